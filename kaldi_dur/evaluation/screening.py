"""Transcripts that do not belong to their lattices: blank, shuffled, or of other speech.

A lattice holds each piece of its transcript either because it was recognised or by chance. The rate
of recognition differs among utterances, and is zero under a wrong transcript. So a mixture of rates
is fitted to the set, which tells a wrong transcript from speech that is only hard to recognise.
"""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kaldi_dur.corpus.references import References
from kaldi_dur.errors import MismatchError
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.io.textfile import checksum
from kaldi_dur.lattice.search import DEFAULT_LMWT, Shape, best_path
from kaldi_dur.util.arrays import Bools, Doubles, Ints, PathLike

log = logging.getLogger(__name__)

# Noise with a truly blank transcript often gets a word or two.
_FULL_OF_WORDS = 3
_RATES = np.array([0.0, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95])
_LONGEST_PIECE = 5
_RARE_ENOUGH = 0.3
_SAMPLE = 500
# Pieces of several tokens are sought in the best path and in this many random ones.
_RIVAL_PATHS = 6
_ITERATIONS = 100
# The log likelihood ratio that shows a share of wrong transcripts, and the share assumed without.
_LEAST_EVIDENCE = 6.0
_RARE_SLIP = 0.001
_LEAST_ODDS = 4.0
_MOST_WRONG = 0.1
_NAMED = 5

_Piece = tuple[int, ...]


class _Screened(NamedTuple):
    key: str
    pieces: list[_Piece]
    """Of its transcript."""
    found: Bools
    lattice_pieces: int


class Suspects(NamedTuple):
    blank: list[str]
    foreign: list[str]
    foreign_share: float
    """An estimate that also counts utterances too short to judge singly; 0 without evidence."""


class Screening:
    """Give it each transcribed lattice, then ask for `unfit_to_learn_from` or `warn`."""

    def __init__(self, references: References, source: PathLike) -> None:
        self._references, self._source = references, source
        written = [tokens for tokens in references.transcripts.values() if len(tokens)]
        sample = written[:: len(written) // _SAMPLE + 1]
        self._length = _piece_length(sample)
        self._half_usual = np.median([len(tokens) for tokens in sample] or [1]) / 2
        self._blank: list[str] = []
        self._utterances: list[_Screened] = []
        self._lattices_with: Counter[_Piece] = Counter()

    def add(self, key: str, shape: Shape, word_labels: Ints, path: Ints) -> None:
        """`word_labels` has each arc's word, and `path` the arcs of a best path."""
        references, transcript = self._references, self._references.transcripts[key]
        rows = references.rows_of(word_labels, f"{self._source}: utterance {key}")
        if not len(transcript):
            lengths = references.word_tokens(rows[path]).lengths
            if np.count_nonzero(lengths) >= _FULL_OF_WORDS or lengths.sum() >= self._half_usual:
                self._blank.append(key)
            return
        if self._length == 1:
            said = [np.unique(rows)]
        else:
            costs = np.random.default_rng(checksum(key)).random((_RIVAL_PATHS, len(rows)))
            said = [rows[path], *(rows[best_path(shape, each)] for each in costs)]
        tokens = (references.word_tokens(each).values for each in said)
        held = {piece for each in tokens for piece in _pieces(each, self._length)}
        pieces = list(dict.fromkeys(_pieces(transcript, self._length)[:: self._length]))
        found = np.array([piece in held for piece in pieces], bool)
        self._utterances.append(_Screened(key, pieces, found, len(held)))
        self._lattices_with.update(held)

    def suspects(self) -> Suspects:
        # Units that a filter joins are not the transcripts' tokens until the whole path is known.
        if len(self._utterances) < 2 or self._references.joins_units:
            return Suspects(self._blank, [], 0.0)
        self._utterances.sort(key=lambda utterance: utterance.key)
        usual_size = max(float(np.mean([each.lattice_pieces for each in self._utterances])), 1.0)
        logs = np.array([self._log_likelihoods(each, usual_size) for each in self._utterances])
        likelihoods = np.maximum(np.exp(logs - logs.max(axis=1, keepdims=True)), 1e-100)
        shares, of_right = _mixture(likelihoods), _mixture(likelihoods[:, 1:])
        evidence = np.log(likelihoods @ shares / (likelihoods[:, 1:] @ of_right)).sum()
        # A few hard utterances can look wrong, but seldom dozens that are a fifth of the set.
        are_many = shares[0] > max(0.2, 30 / len(likelihoods))
        share = float(shares[0]) if evidence > _LEAST_EVIDENCE / (2 if are_many else 1) else 0.0
        prior = max(share, _RARE_SLIP)
        if_wrong = prior * likelihoods[:, 0]
        odds = if_wrong / ((1 - prior) * likelihoods[:, 1:] @ shares[1:] / shares[1:].sum())
        surest = np.argsort(-odds, kind="stable")[: np.count_nonzero(odds > _LEAST_ODDS)]
        return Suspects(self._blank, [self._utterances[index].key for index in surest], share)

    def _log_likelihoods(self, utterance: _Screened, usual_size: float) -> Doubles:
        """Of what its lattice holds, at each rate of recognition."""
        elsewhere = np.array([self._lattices_with[p] for p in utterance.pieces]) - utterance.found
        share = (elsewhere + 0.5) / len(self._utterances)
        missed_by_chance = (1 - share) ** (max(utterance.lattice_pieces, 1) / usual_size)
        missed = np.outer(1 - _RATES, missed_by_chance).clip(1e-4, 1 - 1e-4)
        logs: Doubles = np.log(np.where(utterance.found, 1 - missed, missed)).sum(axis=1)
        return logs

    def unfit_to_learn_from(self) -> set[str]:
        """The utterances to leave out, with a warning. Too many wrong transcripts are refused."""
        if self._references.verbatim:
            self.warn()
            return set()
        suspects = self.suspects()
        if suspects.foreign_share > _MOST_WRONG:
            advice = "If they are right, pass --verbatim"
            raise MismatchError(f"{self._many_foreign(suspects)} {advice}")
        if suspects.blank and not self._utterances:
            raise MismatchError(
                f"{self._references.path}: the transcript of every utterance in {self._source} "
                f"is blank, such as {suspects.blank[0]}"
            )
        self._name(suspects, "they are left out")
        return {*suspects.blank, *suspects.foreign}

    def warn(self) -> None:
        """For scoring, which counts every utterance as Kaldi does. Once for each text."""
        if self._references.were_screened:
            return
        self._references.were_screened = True
        suspects = self.suspects()
        if suspects.foreign_share > _MOST_WRONG:
            log.warning("%s", self._many_foreign(suspects))
            suspects = suspects._replace(foreign=[])
        self._name(suspects, "their words count as errors, as in Kaldi")

    def _many_foreign(self, suspects: Suspects) -> str:
        examples = f", such as {', '.join(suspects.foreign[:_NAMED])}" if suspects.foreign else ""
        return (
            f"{self._references.path}: about {suspects.foreign_share:.0%} of the transcripts do "
            f"not belong to their lattices in {self._source}{examples}; they agree no better than "
            "chance. Are they shuffled, or of other speech?"
        )

    def _name(self, suspects: Suspects, consequence: str) -> None:
        for keys, fault in (
            (suspects.blank, "are blank, but their lattices in %s are full of words"),
            (suspects.foreign, "do not belong to their lattices in %s"),
        ):
            if keys:
                log.warning(
                    f"%s: %d transcripts {fault}, such as %s; %s",
                    self._references.path,
                    len(keys),
                    self._source,
                    ", ".join(keys[:_NAMED]),
                    consequence,
                )


class Length(NamedTuple):
    frames: int
    words: int


def screened_lengths(source: PathLike, references: References) -> dict[str, Length]:
    """The best path's length for each utterance that has a lattice and a sound transcript.

    The others are warned of, and the unsound transcripts are left out of `references`.
    """
    screening, lengths, unlisted = Screening(references, source), {}, []
    for _, key, lattice in read_decode_dir(source, references.lang):
        if key not in references.transcripts:
            unlisted.append(key)
        elif lattice.num_arcs:
            path = best_path(lattice, lattice.costs(DEFAULT_LMWT))
            screening.add(key, lattice, lattice.word, path)
            frames = int(lattice.tids.lengths[path].sum())
            lengths[key] = Length(frames, int(np.count_nonzero(lattice.word[path])))
    references.report_coverage(list(lengths), unlisted, source)
    references.leave_out(screening.unfit_to_learn_from())
    return {key: lengths[key] for key in sorted(lengths) if key in references.transcripts}


def _pieces(tokens: Ints, length: int) -> list[_Piece]:
    listed = tokens.tolist()
    return list(zip(*(listed[start:] for start in range(length)), strict=False))


def _piece_length(transcripts: Sequence[Ints]) -> int:
    """The fewest tokens in a row that other utterances seldom hold: one word, or a few letters."""
    for length in range(1, _LONGEST_PIECE):
        counts = Counter(piece for each in transcripts for piece in set(_pieces(each, length)))
        shared = sum(count * (count - 1) for count in counts.values())
        if shared <= _RARE_ENOUGH * counts.total() * (len(transcripts) - 1):
            return length
    return _LONGEST_PIECE


def _mixture(likelihoods: Doubles) -> Doubles:
    """The share of each column that explains the rows best, by EM. None is ever zero."""
    rows, columns = likelihoods.shape
    shares = np.full(columns, 1 / columns)
    for _ in range(_ITERATIONS):
        counts = shares * (likelihoods / (likelihoods @ shares)[:, None]).sum(axis=0)
        shares = (counts + 1 / columns) / (rows + 1)
    return shares
