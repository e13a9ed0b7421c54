"""A recogniser's units as a reader expects to see them: their spelling, spaces and width."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from kaldi_dur.corpus.characters import without_brackets
from kaldi_dur.ctm.timing import Word

# Chinese and Japanese, with their punctuation; then Thai, Lao, Tibetan, Burmese and Khmer.
_IDEOGRAPHIC = (
    "\u2e80-\u30ff\u31f0-\u31ff\u3400-\u9fff\uf900-\ufaff\uff01-\uff9f\U00020000-\U0003ffff"
)
_UNSPACED = _IDEOGRAPHIC + "\u0e00-\u109f\u1780-\u17ff"
_NO_SPACE = re.compile(rf"[{_UNSPACED}]{{2}}|[{_IDEOGRAPHIC}]\d|\d[{_IDEOGRAPHIC}]")
# How SentencePiece marks the first part of a word, and subword-nmt all but the last.
_BEGINS, _GOES_ON = "\u2581", "@@"


def width(text: str) -> int:
    """In columns. A mark takes none, since it is drawn on its letter, and an ideograph two."""
    letters = (c for c in unicodedata.normalize("NFC", text) if not _is_mark(c))
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in letters)


def _is_mark(character: str) -> bool:
    return unicodedata.category(character) in ("Mn", "Mc", "Me", "Cf")


def joined(words: Sequence[str]) -> str:
    """With spaces, but for where the script has none."""
    line = ""
    for word in words:
        line += word if not line or _NO_SPACE.fullmatch(line[-1] + word[:1]) else f" {word}"
    return line


def as_written(units: Sequence[Word]) -> list[Word]:
    """Parts of words are put together, and `[1]` is `1`."""
    marks_starts = any(unit.text.startswith(_BEGINS) for unit in units)
    words, goes_on = list[Word](), False
    for unit in units:
        text = without_brackets(unit.text.removeprefix(_BEGINS).removesuffix(_GOES_ON))
        is_part = marks_starts and not unit.text.startswith(_BEGINS)
        if words and (goes_on or (is_part and not _NO_SPACE.match(words[-1].text[-1:] + text))):
            last = words.pop()
            words.append(
                Word(last.text + text, last.start, unit.start + unit.duration - last.start)
            )
        else:
            words.append(Word(text, unit.start, unit.duration))
        goes_on = unit.text.endswith(_GOES_ON)
    return [word for word in words if word.text]


def broken(word: Word, columns: int) -> Iterator[Word]:
    """Text with no spaces may be given as one word. If it is wider than `columns`, it is parted
    wherever `joined` would put it together again, and the parts share its time."""
    text, whole = word.text, width(word.text)
    if whole <= columns:
        yield word
        return
    places = (n for n in range(1, len(text)) if _NO_SPACE.fullmatch(text[n - 1 : n + 1]))
    cuts = [0, *(n for n in places if text[n].isalnum()), len(text)]
    parts = [text[first:stop] for first, stop in pairwise(cuts)]
    times = accumulate((word.duration * width(part) / whole for part in parts), initial=word.start)
    for part, (start, end) in zip(parts, pairwise(times), strict=True):
        yield replace(word, text=part, start=start, duration=end - start)
