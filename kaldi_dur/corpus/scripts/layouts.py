"""The lines of a transcript, whichever layout its content shows."""

from __future__ import annotations

import html
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from kaldi_dur.util.arrays import Seconds

CLOCK = r"\d{1,3}(?::\d\d?){1,2}(?:[.,:]\d{1,3})?"
_TIMING = re.compile(
    rf"\[?({CLOCK})\s*(?:-+\s?>|[–—]>|→|,(?=\d+:\d\d:))\s*{CLOCK}(?:\]\s*(.*)|(?:\s+\S+:\S+)*\s*$|\s+(.*))"
)
_JSON = re.compile(r'(?:\s*(?:#|//).*\n)*\s*(?=(?:\[\s*)?\{\s*["}])')
_VTT_ASIDE = re.compile(r"(NOTE|STYLE|REGION|WEBVTT)(\s|$)")
_VOICE = re.compile(r"<v(?:\.[^\s>]+)?\s+([^>]+)>")
_MARKUP = re.compile(rf"<rt>.*?</rt>|</?[a-zA-Z][^<>]*>|<{CLOCK}>|\{{(?:\\|\w:)[^{{}}]*\}}")
_LINE_BREAK = re.compile(r"<br\s*/?>|\\[Nnh]", re.I)
_LABEL_ROW = re.compile(r"(\d+(?:[.,]\d+)?)\s+(\d+(?:[.,]\d+)?)(?:\s+(.*))?")
_LABEL_PAUSES = ("sil", "sp", "pau")
_HTK_UNIT: Seconds = 1e-7
# Labels that run past a day are in HTK's units.
_DAY: Seconds = 86400


class Line(NamedTuple):
    """An empty `text` parts paragraphs."""

    text: str
    start: Seconds | None = None
    speaker: str | None = None
    is_subtitle: bool = False


def seconds_of(clock: str) -> Seconds:
    fields = clock.replace(",", ".").split(":")
    # A fourth field counts frames, or milliseconds.
    return sum(60**place * float(field) for place, field in enumerate(reversed(fields[:3])))


def lines_of(text: str, set_aside: Counter[str]) -> list[Line]:
    """Raises ValueError if `text` is damaged JSON."""
    if found := _JSON.match(text):
        return list(_whisper_lines(text[found.end() :], set_aside))
    rows = [row.strip() for row in text.splitlines()]
    if any(map(_TIMING.match, rows)) or text.lstrip().startswith("WEBVTT"):
        return _subtitle_lines(rows, set_aside)
    return _label_lines(rows, set_aside) or list(map(Line, rows))


def _whisper_lines(text: str, set_aside: Counter[str]) -> Iterator[Line]:
    """As OpenAI's program writes it, or WhisperX, whisper.cpp or Transformers."""
    try:
        content = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it starts as JSON, but is damaged: {error}") from None
    if isinstance(content, dict):
        lists = (content.get(name) for name in ("segments", "transcription", "chunks"))
        content = next(filter(None, lists), [content])
    for segment in content if isinstance(content, list) else [content]:
        if not (isinstance(segment, dict) and isinstance(segment.get("text"), str)):
            # Recorders and corpora leave their own JSON beside audio.
            set_aside["JSON with no text"] += 1
            continue
        speaker = segment.get("speaker")
        name = None if speaker is None else str(speaker)
        yield Line(segment["text"].strip(), _start_of(segment), name)


def _start_of(segment: dict[str, Any]) -> Seconds | None:
    match segment:
        case {"start": int(start) | float(start)} | {"timestamp": [int(start) | float(start), *_]}:
            return start
        case {"offsets": {"from": int(milliseconds)}}:
            return milliseconds / 1000
    return None


def _label_lines(rows: Sequence[str], set_aside: Counter[str]) -> list[Line]:
    """Rows of `start end words`, from HTK or Audacity. Empty if there are other rows."""
    matches = [_LABEL_ROW.fullmatch(row) for row in rows if row]
    labels = [
        (float(found[1].replace(",", ".")), float(found[2].replace(",", ".")), found[3] or "")
        for found in matches
        if found
    ]
    is_ordered = all(start <= end for start, end, _ in labels) and all(
        earlier[0] <= later[0] for earlier, later in pairwise(labels)
    )
    has_words = any(c.isalpha() for *_, words in labels for c in words)
    # One row of whole numbers may as well be speech: "1 2 3 go".
    is_plain = len(labels) == 1 and labels[0][1] < _DAY and "\t" not in "".join(rows)
    if len(labels) < len(matches) or not is_ordered or not has_words or is_plain:
        return []
    set_aside["time stamps"] += len(labels)
    unit = _HTK_UNIT if labels[-1][1] > _DAY else 1
    lines = [Line("" if w in _LABEL_PAUSES else w, start * unit) for start, _, w in labels]
    if any(" " in line.text for line in lines):
        return lines
    # With a word to a row, only the pauses part phrases.
    phrases = [Line("")]
    for line in lines:
        if line.text and phrases[-1].text:
            phrases[-1] = phrases[-1]._replace(text=f"{phrases[-1].text} {line.text}")
        else:
            phrases.append(line)
    return phrases


def _subtitle_lines(rows: Sequence[str], set_aside: Counter[str]) -> list[Line]:
    cues: list[list[Line]] = []
    start, speaker = None, None
    is_vtt, is_aside = "".join(rows).startswith("WEBVTT"), False
    filled = [(number, row) for number, row in enumerate(rows) if row]
    for (number, row), (next_number, following) in pairwise([*filled, (0, "")]):
        opens_block = not number or not rows[number - 1]
        if timing := _TIMING.match(row):
            start, speaker, is_aside = seconds_of(timing[1]), None, False
            set_aside["time stamps"] += 1
            cues.append([])
            row = timing[2] or timing[3] or ""
        elif _TIMING.match(following) and _names_cue(
            row, is_vtt, opens_block, next_number - number
        ):
            continue
        elif opens_block:
            is_aside = is_vtt and bool(_VTT_ASIDE.match(row))
        if is_aside or not cues:
            set_aside["lines of headers and notes"] += 1
            continue
        for part in filter(None, re.split(r"(?=<v[ .])", _LINE_BREAK.sub(" ", row))):
            if voice := _VOICE.match(part):
                speaker = html.unescape(voice[1]).strip()
            plain, count = _MARKUP.subn("", part)
            set_aside["tags"] += count
            if plain := " ".join(html.unescape(plain).split()):
                cues[-1].append(Line(plain, start, speaker, is_subtitle=True))
    return _without_repeats([cue for cue in cues if cue], set_aside)


def _names_cue(row: str, is_vtt: bool, opens_block: bool, rows_to_timing: int) -> bool:
    if row.isdigit():
        return opens_block or rows_to_timing == 1
    return is_vtt and opens_block and rows_to_timing == 1


def _without_repeats(cues: Sequence[list[Line]], set_aside: Counter[str]) -> list[Line]:
    """A rolling caption starts with the last lines of the one before. Elsewhere a line that comes
    twice was said twice."""
    texts = [[line.text for line in cue] for cue in cues]
    repeats = [0] + [
        max(n for n in range(len(later) + 1) if not n or earlier[-n:] == later[:n])
        for earlier, later in pairwise(texts)
    ]
    rolled = sum(0 < count < len(cue) for count, cue in zip(repeats, cues, strict=False))
    if 4 * rolled < len(cues):
        repeats = [0] * len(cues)
    set_aside["repeated lines"] += sum(repeats)
    return [line for count, cue in zip(repeats, cues, strict=False) for line in cue[count:]]
