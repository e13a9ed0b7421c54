"""Text as people write it, as the sentences of a recogniser's words or characters."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise

from kaldi_dur.corpus.characters import characters
from kaldi_dur.kaldi.lang.folder import Lang

_SENTENCE_END = re.compile(r"[.!?…。！？]['\"”’»)]*$")
_CUE_TIMES = re.compile(r"[\d:.,]+ *--> *[\d:.,]+")
_DASHES = re.compile(r"[-–—/]+")


def _is_unspoken(character: str) -> bool:
    return unicodedata.category(character)[0] in "PC"


def _without_punctuation(word: str) -> str:
    return word.strip("".join(filter(_is_unspoken, word)))


def _without_cue_times(lines: Sequence[str]) -> Iterator[str]:
    """Subtitles are a common source of text. A cue's number stands above its times."""
    for line, following in pairwise([*lines, ""]):
        if not (_CUE_TIMES.match(line) or (line.isdecimal() and _CUE_TIMES.match(following))):
            yield line


def character_tokens(word: str) -> list[str]:
    return [each for each in characters(word).lower() if not _is_unspoken(each)]


class Respelling:
    """Finds the recogniser's word that differs from a written one only in case or punctuation."""

    def __init__(self, lang: Lang) -> None:
        self._known = lang.word_ids
        self.word = cache(self._word)
        self.words = cache(self._words)

    def _word(self, written: str) -> str:
        """It stays as it is written if the recogniser lacks it."""
        bare = _without_punctuation(written)
        for text in (written, bare, bare.replace("’", "'")):
            for form in (text, *(unicodedata.normalize(name, text) for name in ("NFC", "NFD"))):
                for case in (form, form.lower(), form.upper(), form.capitalize()):
                    if case in self._known:
                        return case
        return bare

    def _words(self, written: str) -> list[str]:
        whole = self.word(written)
        parts = [whole] if whole in self._known else map(self.word, _DASHES.split(whole))
        return [part for part in parts if part]

    def sentences(self, lines: Sequence[str]) -> Iterator[list[str]]:
        """A sentence ends with its line, or with a full stop that is no part of a known word."""
        rows = [row for line in _without_cue_times(lines) if (row := line.split())]
        skipped = int(self._begin_with_ids(rows))
        for row in rows:
            sentence: list[str] = []
            for written in row[skipped:]:
                if written in ("<s>", "</s>"):
                    continue
                sentence += (words := self.words(written))
                is_abbreviation = bool(words) and words[-1].endswith(".")
                if sentence and not is_abbreviation and _SENTENCE_END.search(written):
                    yield sentence
                    sentence = []
            if sentence:
                yield sentence

    def _begin_with_ids(self, rows: Sequence[Sequence[str]]) -> bool:
        """As the lines of a data folder's `text` do."""
        firsts = {row[0] for row in rows}
        return len(firsts) == len(rows) and all(
            first not in self._known and any(map(str.isdigit, first)) for first in firsts
        )
