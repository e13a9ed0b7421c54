"""Reference transcripts, and a lattice's word labels, as tokens that can be compared."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from kaldi_dur import _native
from kaldi_dur.corpus.characters import characters
from kaldi_dur.corpus.filters import HypothesisFilter, WordFilter, run_filter
from kaldi_dur.corpus.spelling import Vocabulary, match_characters, match_spelling, separate_ids
from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.kaldi.data.datadir import read_transcripts
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.util.arrays import Ints, PathLike, Ragged

log = logging.getLogger(__name__)

_SENTENCE_MARKS = frozenset({"<s>", "</s>"})


class References:
    """Transcripts as token numbers, from 1; `hypotheses` turns words into the same numbers.

    A token is a word or, if `cer` is true, a character.
    A lattice's word is given as its row: 0 for no word, else its place in the vocabulary plus 1.
    """

    def __init__(self, text: PathLike, lang: Lang, word_filter: WordFilter | None = None) -> None:
        word_filter = word_filter or WordFilter()
        self.path, self.lang = text, lang
        self.cer, self.verbatim = word_filter.cer, word_filter.verbatim
        self.names = [""]
        """Each token's spelling."""
        self._numbers: dict[str, int] = {}
        self.ignored = _SENTENCE_MARKS | set(word_filter.ignore)
        self._filtered: dict[bytes, list[int]] = {}
        self.left_out: set[str] = set()
        self.were_screened = False
        """Whether the user has been told of those that do not fit their lattices."""

        labels = sorted(lang.words.keys() - {0})
        self._labels = np.array([0, *labels], np.int32)
        self.filter = HypothesisFilter(word_filter.hyp_command, [lang.words[n] for n in labels])
        self._row_tokens = Ragged.from_rows([[], *map(self.encode, self.filter.alone)])

        transcripts = read_transcripts(text)
        if not word_filter.verbatim:
            transcripts = separate_ids(transcripts, text)
        lines = run_filter(word_filter.ref_command, list(transcripts.values()))
        lines = [[word for word in words if word not in self.ignored] for words in lines]
        if not any(lines):
            raise InputError(f"{text}: every transcript is empty")
        if not word_filter.verbatim:
            lines = self._as_recogniser_spells(lines)
        self.words: Mapping[str, Sequence[str]] = dict(zip(transcripts, lines, strict=True))
        """Each transcript after the filters, in words even where characters are counted."""
        self.transcripts: Mapping[str, Ints] = {
            key: np.array(self.encode(words), np.int32) for key, words in self.words.items()
        }

    def _as_recogniser_spells(self, lines: list[list[str]]) -> list[list[str]]:
        if self.cer:
            return match_characters(lines, set(self._numbers), self.path, self.lang.words_file)
        vocabulary = Vocabulary({*self._numbers, *self.ignored}, self.joins_units)
        return match_spelling(lines, vocabulary, self.path, self.lang.words_file)

    @property
    def joins_units(self) -> bool:
        """Whether a token can be made of several of the lattice's words."""
        return not self.cer and self.filter.edits_across_words

    def leave_out(self, keys: Collection[str]) -> None:
        """From now on these utterances have no transcript, and nothing more is said of them."""
        self.left_out.update(keys)
        self.words = {k: words for k, words in self.words.items() if k not in self.left_out}
        self.transcripts = {key: self.transcripts[key] for key in self.words}

    def encode(self, words: Iterable[str]) -> list[int]:
        """The tokens of the words that are not ignored. A new one gets the next number."""
        tokens = []
        for word in words:
            if word in self.ignored:
                continue
            for name in characters(word) if self.cer else (word,):
                if name not in self._numbers:
                    self._numbers[name] = len(self.names)
                    self.names.append(name)
                tokens.append(self._numbers[name])
        return tokens

    def rows_of(self, labels: Ints, source: PathLike) -> Ints:
        """Where each word label is in the vocabulary; the form that `tokens` takes."""
        rows = np.searchsorted(self._labels, labels).clip(max=len(self._labels) - 1)
        if (unknown := labels[self._labels[rows] != labels]).size:
            raise MismatchError(
                f"{source}: word {unknown[0]} is not in {self.lang.words_file}; "
                "is that the lang folder that these lattices were decoded with?"
            )
        return rows.astype(np.int32)

    def labels_of(self, rows: Ints) -> Ints:
        """The inverse of `rows_of`."""
        return self._labels[rows]

    def tokens(self, rows: Ragged) -> Ragged:
        """The tokens of each sequence of rows, when the filter is given each word alone."""
        taken = self.word_tokens(rows.values)
        return Ragged(taken.offsets[rows.offsets], taken.values)

    def word_tokens(self, rows: Ints) -> Ragged:
        """The tokens of each row by itself."""
        return self._row_tokens.take(rows)

    def hypotheses(self, batches: Sequence[Ragged]) -> list[Ragged]:
        """The tokens of each sequence of rows in each batch, exactly as Kaldi's scripts get them.

        A filter may edit across words, so it sees each whole hypothesis, but only once.
        """
        if self.filter.command is None:
            return [self.tokens(rows) for rows in batches]
        new: dict[bytes, Ints] = {}
        keyed_batches = []
        for rows in batches:
            is_word = rows.values != 0
            words = Ragged(np.append(0, is_word.cumsum())[rows.offsets], rows.values[is_word] - 1)
            keys = [words[line].tobytes() for line in range(len(words))]
            new.update((key, words[n]) for n, key in enumerate(keys) if key not in self._filtered)
            keyed_batches.append(keys)
        edited = self.filter([line.tolist() for line in new.values()])
        self._filtered.update(zip(new, map(self.encode, edited), strict=True))
        return [Ragged.from_rows(self._filtered[key] for key in keys) for keys in keyed_batches]

    def spell(self, tokens: Ints) -> list[str]:
        return [self.names[token] for token in tokens]

    def report_coverage(
        self, keys: Sequence[str], unlisted: Sequence[str], source: PathLike
    ) -> None:
        """Say what is left unscored, given the usable lattices with and without a transcript."""
        unlisted = [key for key in unlisted if key not in self.left_out]
        if not keys:
            example = f", such as {unlisted[0]}" if unlisted else ""
            raise MismatchError(f"{self.path}: no transcript of any utterance in {source}{example}")
        if unlisted:
            log.warning(
                "%s: no transcript of %d utterances in %s, such as %s; they are left out",
                self.path,
                len(unlisted),
                source,
                unlisted[0],
            )
        if absent := sorted(self.transcripts.keys() - set(keys)):
            log.warning(
                "%s: no lattice for %d utterances in %s, such as %s; they are left out",
                source,
                len(absent),
                self.path,
                absent[0],
            )


def edit_distances(hypotheses: Ragged, references: Ragged) -> Ints:
    return _native.edit_distances(
        hypotheses.offsets, hypotheses.values, references.offsets, references.values
    )
