"""The ways in which a recogniser can write a word, whole or in several of its units."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice, product

from kaldi_dur.corpus.characters import characters
from kaldi_dur.kaldi.lang.folder import Lang

Labels = tuple[int, ...]

# Each spelling is a phrase to look for. Decoders seldom choose those of very many units.
_MOST_SPELLINGS = 512
# SentencePiece marks the first unit of a word, and subword-nmt all but the last.
_FIRST, _NOT_LAST = "\u2581", "@@"
# Thai, Lao, Tibetan, Burmese, Khmer, and the scripts of China, Japan and Korea.
_UNSPACED = re.compile("[\u0e00-\u109f\u1780-\u17ff\u3040-\u9fff\uac00-\ud7a3]")


def _forms(word: str) -> Iterator[str]:
    for text in (word, word.replace("’", "'")):
        for form in (text, *(unicodedata.normalize(name, text) for name in ("NFC", "NFD"))):
            yield from (form, form.upper(), form.lower(), form.capitalize())


class UnitSpeller:
    """A recogniser of whole words has letters and short words too, which could spell anything. So
    a word is put together only from units that are marked as parts, or in a script whose
    recognisers divide words as they please."""

    def __init__(self, lang: Lang) -> None:
        self._labels = lang.word_ids

    def phrase(self, words: Sequence[str]) -> list[Labels]:
        spellings = islice(product(*map(self.word, words)), 16 * _MOST_SPELLINGS)
        return [sum(parts, ()) for parts in spellings]

    def word(self, word: str) -> list[Labels]:
        """Empty if the recogniser cannot write it."""
        forms = list(dict.fromkeys(_forms(word)))
        if label := next((self._labels[form] for form in forms if form in self._labels), 0):
            return [(label,)]
        return next(filter(None, map(self._in_units, forms)), [])

    def _in_units(self, word: str) -> list[Labels]:
        up_to: list[list[Labels]] = [[()]]
        for stop in range(1, len(word) + 1):
            found = [
                (*before, label)
                for start in range(stop)
                for label in self._units(word, start, stop)
                for before in up_to[start]
            ]
            up_to.append(sorted(found, key=len)[:_MOST_SPELLINGS])
        return up_to[-1]

    def _units(self, word: str, start: int, stop: int) -> Iterable[int]:
        text = word[start:stop]
        if _FIRST in self._marks and not start:
            text = _FIRST + text
        elif _NOT_LAST in self._marks and stop < len(word):
            text += _NOT_LAST
        elif not self._marks:
            return self._by_text.get(text, ()) if _UNSPACED.search(word) else ()
        return [self._labels[text]] if text in self._labels else []

    @cached_property
    def _marks(self) -> list[str]:
        names = "".join(self._labels)
        return [mark for mark in (_FIRST, _NOT_LAST) if mark in names]

    @cached_property
    def _by_text(self) -> dict[str, list[int]]:
        labels = defaultdict(list)
        for name, label in self._labels.items():
            labels[characters(name)].append(label)
        return labels
