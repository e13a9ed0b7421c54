"""A transcript as the words that were to be said, in the writer's own spelling."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from kaldi_dur.corpus.scripts.annotations import speech_of
from kaldi_dur.corpus.scripts.layouts import Line, lines_of
from kaldi_dur.corpus.spelling import ENCODINGS
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.textfile import read_text
from kaldi_dur.util.arrays import PathLike, Seconds

log = logging.getLogger(__name__)

# With a terminal's colours, and the fences that a chat puts around pasted text.
_INVISIBLE = re.compile(
    "^\ufeff?```[a-z]*|[\ufeff\u00ad\u200e\u200f\u2060\u202a-\u202e]|\x1b\\[[0-9;]*m", re.MULTILINE
)
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_SPACE = re.compile(r"[\s\u200b]+")
_FULL_STOP = re.compile(r"[.!?…。！？؟।][\s\"'”’»」』)]*$")
_ABBREVIATION = re.compile(r"\W*(Mrs?|Ms|Dr|Prof|St|[A-HJ-Z]|(\w\.)+\w)\.")
_OPENING = "«“„¿¡(「『"
_SAMPLE_WORDS = 300
# A text is punctuated if its sentences are no longer than this, on average.
_LONGEST_SENTENCE = 60

Likeness = Callable[[str], float]
"""How much a word looks like the language that is expected, from 0 to 1."""


@dataclass(frozen=True, kw_only=True)
class ScriptWord:
    text: str
    before: str = ""
    after: str = " "
    """The spaces, and punctuation that stands alone, around the word."""
    speaker: str | None = None
    hint: Seconds | None = None
    """When the transcript says that its line starts."""
    starts_line: bool = False
    starts_sentence: bool = False


def running_text(words: Iterable[ScriptWord]) -> str:
    return "".join(word.before + word.text + word.after for word in words).strip()


@dataclass(frozen=True)
class Script:
    source: str
    words: Sequence[ScriptWord]
    set_aside: Counter[str] = field(default_factory=Counter)
    """How many there were of each thing that is not speech."""

    @classmethod
    def of_text(cls, text: str, source: str, likeness: Likeness | None = None) -> Script:
        set_aside = Counter[str]()
        try:
            lines = lines_of(_INVISIBLE.sub("", _decoded(text, likeness)), set_aside)
        except ValueError as error:
            raise InputError(f"{source}: {error}") from error
        words = _with_sentences(_words_of(speech_of(lines, set_aside)))
        return cls(source, words, +set_aside)


def read_script(path: PathLike, likeness: Likeness | None = None) -> Script:
    """Plain text, labels, SRT, WebVTT or Whisper's JSON, told apart by their content.

    `likeness` chooses among the encodings that came before Unicode.
    """
    return Script.of_text(read_text(Path(path)), str(path), likeness)


def say_what_is_set_aside(scripts: Iterable[Script]) -> None:
    """In one line, however many they are."""
    sources = {script.source: script.set_aside for script in scripts if script.set_aside}
    if sources:
        others = f" and {len(sources) - 1} more" if len(sources) > 1 else ""
        counts = sum(sources.values(), Counter[str]())
        kinds = ", ".join(f"{kind} ({count})" for kind, count in counts.items())
        log.info("%s%s: set aside as not speech: %s", next(iter(sources)), others, kinds)


def _decoded(text: str, likeness: Likeness | None) -> str:
    """`text` holds the bytes that are not UTF-8 as surrogates."""
    if not _NOT_UTF8.search(text):
        return text
    data = text.encode("utf-8", "surrogateescape")
    sample = [word for word in data.split() if not word.isascii()][:_SAMPLE_WORDS]

    def merit(encoding: str) -> float:
        words = ((len(word), word.decode(encoding, "replace")) for word in sample)
        return sum(
            size * (1e-3 + (likeness(word) if likeness else 0))
            for size, word in words
            if "\ufffd" not in word
        )

    # Windows's supersets come first, since they are what its editors save.
    encodings = ["cp1252", "utf-8", "cp949", "cp932", *ENCODINGS]
    return data.decode(max(encodings, key=merit), "replace")


def _is_punctuation(token: str) -> bool:
    return all(unicodedata.category(c)[0] == "P" and c not in "%&@#" for c in token)


def _words_of(lines: Iterable[Line]) -> list[ScriptWord]:
    words: list[ScriptWord] = []
    is_new_paragraph = True
    for line in lines:
        before, first = "", len(words)
        for token in filter(None, _SPACE.split(line.text)):
            if not _is_punctuation(token):
                is_new_turn = bool(words) and words[-1].speaker != line.speaker
                words.append(
                    ScriptWord(
                        text=token,
                        before=before,
                        speaker=line.speaker,
                        hint=line.start,
                        starts_line=len(words) == first,
                        starts_sentence=is_new_paragraph or is_new_turn,
                    )
                )
                before, is_new_paragraph = "", False
            elif len(words) == first or token[0] in _OPENING:
                before += f"{token} "
            else:
                words[-1] = replace(words[-1], after=f"{words[-1].after}{token} ")
        is_new_paragraph |= not line.text
    return words


def _with_sentences(words: Sequence[ScriptWord]) -> list[ScriptWord]:
    """Lines stand in for sentences where there are no full stops."""
    stops = [
        bool(_FULL_STOP.search(word.text + word.after)) and not _ABBREVIATION.fullmatch(word.text)
        for word in words
    ]
    by_line = sum(stops) * _LONGEST_SENTENCE < len(words)
    return [
        replace(word, starts_sentence=True)
        if follows_stop or (by_line and word.starts_line)
        else word
        for word, follows_stop in zip(words, [True, *stops], strict=False)
    ]
