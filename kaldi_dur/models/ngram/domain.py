"""The user's domain text, and the part of it that a forecast may rest on."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress, pairwise

import numpy as np

from kaldi_dur.corpus.spelling import Vocabulary, recoded_lines
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.textfile import read_lines
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.models.forecast import DomainUse
from kaldi_dur.models.ngram.arpa import is_arpa, read_arpa
from kaldi_dur.models.ngram.model import MARKS, Ngram
from kaldi_dur.models.ngram.overlap import Overlap, Row, was_made_from
from kaldi_dur.models.ngram.text import Respelling, character_tokens
from kaldi_dur.util.arrays import Bools, PathLike, offsets_of

log = logging.getLogger(__name__)

_NAMED_WORDS = 10


@dataclass(frozen=True, eq=False)
class Repeats:
    """What a domain text shares with the transcripts that the forecast is made on."""

    is_cut: Bools
    """For each of its tokens; or one flag for the whole of a language model."""
    keys: Sequence[str]
    """The utterances whose transcripts it holds."""


class DomainText:
    """Either `sentences` of the recogniser's words or of characters, or a finished `ngram`."""

    def __init__(self, path: PathLike, lang: Lang, by_characters: bool) -> None:
        self.path, self._lang, self._by_characters = path, lang, by_characters
        self.sentences: list[list[str]] = []
        self.ngram: Ngram | None = None
        respelling = Respelling(lang)
        vocabulary = Vocabulary(lang.word_ids, units=by_characters)
        lines = recoded_lines(list(read_lines(path)), vocabulary, path)
        if is_arpa(lines):
            self.ngram = read_arpa(path, lines, respelling.word, lang.word_ids)
        else:
            self.sentences = list(respelling.sentences([line for _, line in lines]))
            if by_characters:
                self.sentences = list(filter(None, map(self._characters, self.sentences)))
        if not self._counts:
            raise InputError(f"{path}: it has no words")
        if self._counts.keys() == self._unknown.keys():
            raise InputError(f"{path}: none of its {self._unit} is in {lang.words_file}")

    @staticmethod
    def _characters(words: Row) -> list[str]:
        return [token for word in words for token in character_tokens(word)]

    @property
    def _unit(self) -> str:
        return "characters" if self._by_characters and not self.ngram else "words"

    @cached_property
    def _counts(self) -> Counter[str]:
        if self.ngram:
            return Counter(w for w in self.ngram.vocabulary[len(MARKS) :] if w.lower() != "<unk>")
        return Counter(chain.from_iterable(self.sentences))

    @cached_property
    def _unknown(self) -> dict[str, int]:
        """The commonest first."""
        known: Collection[str] = self._lang.word_ids
        if self._unit == "characters":
            known = set("".join(known).lower())
        return {token: count for token, count in self._counts.most_common() if token not in known}

    def name_unknown_words(self) -> None:
        if unknown := list(self._unknown):
            log.warning(
                "%s: the recogniser lacks %d of its %d different %s, and rescoring cannot add "
                "them: %s",
                self.path,
                len(unknown),
                len(self._counts),
                self._unit,
                " ".join(unknown[:_NAMED_WORDS] + ["..."] * (len(unknown) > _NAMED_WORDS)),
            )

    def repeats(self, transcripts: Mapping[str, Row]) -> Repeats:
        keys = sorted(transcripts)
        rows = [transcripts[key] for key in keys]
        if self.ngram:
            spell = Respelling(self._lang).word
            spelled = [list(map(spell, row)) for row in rows]
            return Repeats(np.array([was_made_from(self.ngram, spelled)]), [])
        is_cut = Overlap(rows).repeats(self.sentences)
        is_held = Overlap(self._kept(is_cut)).repeats(rows)
        spans = pairwise(offsets_of(list(map(len, rows))))
        held = (2 * is_held[first:stop].sum() > stop - first for first, stop in spans)
        return Repeats(is_cut, list(compress(keys, held)))

    def _kept(self, is_kept: Bools) -> list[list[str]]:
        flags = iter(is_kept.tolist())
        rows = ([token for token in row if next(flags)] for row in self.sentences)
        return [row for row in rows if row]

    def material(self, repeats: Repeats, allowed: Mapping[str, Row]) -> Ngram | list[Row]:
        """What a fold may learn, given the transcripts that it is `allowed` to see.

        Those are put back, so that a text which lists all that can be said, as a grammar does,
        does not come to rule out what was said.
        """
        if repeats.is_cut.all():
            return []
        put_back = [allowed[key] for key in repeats.keys if key in allowed]
        return self.ngram or [*self._kept(~repeats.is_cut), *put_back]

    def use(self, repeats: Repeats, is_weighed: bool) -> DomainUse:
        total = self._counts.total()
        if self.ngram:
            repeated = total * int(repeats.is_cut[0])
            unknown = 0 if repeated else len(self._unknown)
        else:
            rest = compress(chain.from_iterable(self.sentences), (~repeats.is_cut).tolist())
            repeated, unknown = int(repeats.is_cut.sum()), sum(t in self._unknown for t in rest)
        unit = "different words" if self.ngram else self._unit
        return DomainUse(unit, total, repeated, unknown, is_weighed)
