"""Words as subtitles, in SubRip's form (SRT) and in WebVTT."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from kaldi_dur.ctm.timing import Word
from kaldi_dur.pipeline.audio.typesetting import as_written, broken, joined, width
from kaldi_dur.util.arrays import Seconds

LINE_WIDTH = 42
LONGEST: Seconds = 7.0
SHORTEST: Seconds = 0.5
_COMFORTABLE: Seconds = 1.0
_PAUSE: Seconds = 0.5
# A break in the middle of a phrase is worth as much as a pause this long near its end.
_BALANCE: Seconds = 0.2
# SRT has no escapes. A word joiner cannot be seen, and stops a player from seeing markup.
_SRT_MARKUP = re.compile(r"(?<=<)|(?<=\{)(?=\\|\w:)|(?<=--)(?=>)|(?<=\\)|(?<=&)(?=#?\w+;)")
_WORD_JOINER = "\u2060"


class Cue(NamedTuple):
    start: Seconds
    end: Seconds
    lines: list[str]


def _end(word: Word) -> Seconds:
    return word.start + word.duration


def _lines(words: Sequence[str]) -> list[str] | None:
    """One line, or two of nearly equal width; None if the words need more."""
    line = joined(words)
    if len(words) == 1 or width(line) <= LINE_WIDTH:
        return [line]
    if width(line) > 2 * LINE_WIDTH + 1:
        return None
    pairs = ([joined(words[:n]), joined(words[n:])] for n in range(1, len(words)))
    lines = min(pairs, key=lambda pair: max(map(width, pair)))
    return lines if max(map(width, lines)) <= LINE_WIDTH else None


def _fitted(words: Sequence[Word], label: Sequence[str]) -> Iterator[Cue]:
    """Break a phrase at its longest pauses until each part fits."""
    texts, start, end = [*label, *(word.text for word in words)], words[0].start, _end(words[-1])
    lines = _lines(texts)
    if len(words) == 1 or (lines and end - start <= LONGEST):
        yield Cue(start, end, lines or [joined(texts)])
        return

    def merit(cut: int) -> tuple[bool, float]:
        can_be_read = start + SHORTEST <= words[cut].start <= end - SHORTEST
        pause = words[cut].start - _end(words[cut - 1])
        return can_be_read, pause + _BALANCE * 2 * min(cut, len(words) - cut) / len(words)

    cut = max(range(1, len(words)), key=merit)
    yield from _fitted(words[:cut], label)
    yield from _fitted(words[cut:], label)


def _phrase_cues(units: Sequence[Word], label: Sequence[str]) -> Iterator[Cue]:
    words = [part for word in as_written(units) for part in broken(word, LINE_WIDTH)]
    gaps = (later.start - _end(word) for word, later in pairwise(words))
    breaks = [0, *(n for n, gap in enumerate(gaps, 1) if gap >= _PAUSE), len(words)]
    phrases = (words[first:stop] for first, stop in pairwise(breaks) if first < stop)
    return (cue for phrase in phrases for cue in _fitted(phrase, label))


def _timed(cues: Sequence[Cue]) -> Iterator[Cue]:
    """A short cue stays up until the next is due. If even that is too short, the next one waits."""
    end = 0.0
    for cue, following in zip(cues, [*cues[1:], None], strict=False):
        start, due = max(cue.start, end), following.start if following else math.inf
        wanted = min(max(cue.end, start + _COMFORTABLE), due, start + LONGEST)
        end = max(wanted, start + SHORTEST)
        yield Cue(start, end, cue.lines)


def make_cues(voices: Mapping[str, Sequence[Word]]) -> list[Cue]:
    """`voices` has the words of each speaker or channel, who is named if there are several."""
    cues: list[Cue] = []
    for name, words in voices.items():
        label = [f"{name}:"] if len(voices) > 1 else []
        cues += _timed(list(_phrase_cues(sorted(words, key=lambda word: word.start), label)))
    return sorted(cues)


def cues_of_sentences(sentences: Iterable[Sequence[Word]]) -> list[Cue]:
    """No cue holds parts of two sentences, and no two cues overlap."""
    return list(_timed(sorted(cue for words in sentences for cue in _phrase_cues(words, []))))


def _span(cue: Cue, point: str) -> str:
    def clock(time: Seconds) -> str:
        seconds, milliseconds = divmod(round(time * 1000), 1000)
        minutes, seconds = divmod(seconds, 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}{point}{milliseconds:03}"

    return f"{clock(cue.start)} --> {clock(cue.end)}"


def srt_lines(cues: Sequence[Cue]) -> Iterator[str]:
    for number, cue in enumerate(cues, 1):
        text = (_SRT_MARKUP.sub(_WORD_JOINER, line) for line in cue.lines)
        yield from (str(number), _span(cue, ","), *text, "")


def vtt_lines(cues: Sequence[Cue]) -> Iterator[str]:
    yield from ("WEBVTT", "")
    for cue in cues:
        yield from (_span(cue, "."), *(html.escape(line, quote=False) for line in cue.lines), "")
