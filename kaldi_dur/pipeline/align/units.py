"""Spelling a script's words with a model's units, which may be words or parts of them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from kaldi_dur.corpus.characters import characters
from kaldi_dur.corpus.scripts.script import ScriptWord

_LONGEST_UNIT = 40
# Thai, Lao, Myanmar, Khmer, kana and Chinese characters are written without spaces.
_UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]")
_FULL_STOPS = "。！？"
_SPOKEN_MARKS = "%&@#'"


def letters(word: str) -> str:
    """What is compared: a word without its case, or the punctuation that is not pronounced."""
    text = unicodedata.normalize("NFKC", word if word.isalnum() else characters(word)).casefold()
    if text.isalnum():
        return text
    kept = (c for c in text.replace("’", "'") if c in _SPOKEN_MARKS or _is_sounded(c))
    return "".join(kept).strip("'")


def _is_sounded(character: str) -> bool:
    return unicodedata.category(character)[0] not in "PZC"


class Piece(NamedTuple):
    """A unit that spells a word's letters from `first` up to `stop`."""

    first: int
    stop: int
    label: int


class Spelling(NamedTuple):
    letters: str
    pieces: tuple[Piece, ...]
    """Each lies on some way through the letters. Empty if there is none."""
    is_sure: bool
    """Whether the pieces sound like the word. Digits and single letters seldom do."""


class Units:
    """A model's words, by their letters."""

    def __init__(self, words: Mapping[int, str]) -> None:
        self._words = words
        self._labels: dict[str, tuple[int, ...]] = {}
        for label, word in words.items():
            if key := letters(word):
                self._labels[key] = (*self._labels.get(key, ()), label)

    def among(self, labels: Iterable[int]) -> Units:
        return Units({label: self._words[label] for label in labels})

    def letters_of(self, labels: Iterable[int]) -> str:
        return "".join(letters(self._words[label]) for label in labels)

    def _spans(self, text: str) -> list[tuple[int, int]]:
        return [
            (first, stop)
            for first in range(len(text))
            for stop in range(first + 1, min(len(text), first + _LONGEST_UNIT) + 1)
            if text[first:stop] in self._labels
        ]

    def spell(self, word: str) -> Spelling:
        """The ways with the fewest units; or, where they are syllables, with one more."""
        text = letters(word)
        spans, size = self._spans(text), len(text)
        before, after = [0] + [size + 9] * size, [size + 9] * size + [0]
        for first, stop in spans:
            before[stop] = min(before[stop], before[first] + 1)
        for first, stop in reversed(spans):
            after[first] = min(after[first], after[stop] + 1)
        # A syllable's sign sounds much the same in any word, unlike a letter of an alphabet.
        is_syllabic = all(unicodedata.east_asian_width(c) == "W" for c in text)
        most = min(size, after[0] + is_syllabic)
        pieces = tuple(
            Piece(first, stop, label)
            for first, stop in spans
            if before[first] + 1 + after[stop] <= most
            for label in self._labels[text[first:stop]]
        )
        is_sure = (is_syllabic or after[0] == 1) and not any(map(str.isdigit, text))
        return Spelling(text, pieces, bool(pieces) and is_sure)

    def likeness(self, word: str) -> float:
        """1 for a word that the model has, and less for one that takes many units."""
        text = letters(word)
        spans = [
            (first, stop) for first, stop in self._spans(text) if not text[first:stop].isascii()
        ]
        return max((stop - first for first, stop in spans), default=0) / max(len(text), 1)

    def separated(self, word: ScriptWord) -> Iterator[ScriptWord]:
        """Writing that has no spaces, cut into the fewest of the model's words."""
        text = word.text
        if not _UNSPACED.search(text):
            yield word
            return
        cuts = [0] + [
            place
            for place in range(1, len(text))
            if text[place].isalnum() and letters(text[:place][-_LONGEST_UNIT:])
            if _UNSPACED.search(text[place - 1 : place + 1]) or text[place - 1] in _FULL_STOPS
        ]
        # For each cut, the fewest words before it, and where the last of them starts.
        best = {0: (0, 0)}
        for number, stop in enumerate([*cuts[1:], len(text)], 1):
            starts = cuts[max(0, number - _LONGEST_UNIT) : number]
            known = [first for first in starts if letters(text[first:stop]) in self._labels]
            known = [
                first
                for first in known
                if text[first:stop].rstrip(_FULL_STOPS + "、，」").isalnum()
            ]
            best[stop] = min((best[first][0] + 1, first) for first in known or starts[-1:])
        bounds = [len(text)]
        while bounds[-1]:
            bounds.append(best[bounds[-1]][1])
        for first, stop in pairwise(reversed(bounds)):
            part = replace(word, text=text[first:stop], after=word.after * (stop == len(text)))
            if first:
                is_new = any(c in _FULL_STOPS for c in text[max(0, first - 2) : first])
                part = replace(part, before="", starts_line=False, starts_sentence=is_new)
            yield part
