"""The largest of a model's penalties and bonuses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from kaldi_dur.costs.weights import Weights
from kaldi_dur.evaluation.candidates import Candidates
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.models.model import DurationModel
from kaldi_dur.pipeline.listing import (
    PhonePenalty,
    WordPenalty,
    has_word_costs,
    penalties_of_words,
    phone_penalties,
)
from kaldi_dur.pipeline.vocabulary import find_vocabulary
from kaldi_dur.util.arrays import PathLike

_SHOWN = 8

Penalty = TypeVar("Penalty", WordPenalty, PhonePenalty)


@dataclass(frozen=True)
class LargestPenalties:
    """Each pair is the penalised and the favoured, the largest first."""

    words: tuple[list[WordPenalty], list[WordPenalty]]
    phones: tuple[list[PhonePenalty], list[PhonePenalty]]

    def __bool__(self) -> bool:
        return any((*self.words, *self.phones))


def _extremes(rows: Sequence[Penalty]) -> tuple[list[Penalty], list[Penalty]]:
    penalised = [row for row in rows[:_SHOWN] if row.cost > 0]
    return penalised, [row for row in rows[::-1][:_SHOWN] if row.cost < 0]


def _in_lattices(rows: Sequence[WordPenalty], candidates: Candidates) -> list[WordPenalty]:
    references = candidates.references
    labels = np.array([references.lang.word_ids.get(row.word, 0) for row in rows], np.int32)
    occurs = np.isin(references.rows_of(labels, references.path), candidates.word_rows)
    return [row for row, kept in zip(rows, occurs & (labels != 0), strict=True) if kept]


def _homophones_joined(rows: Sequence[WordPenalty]) -> list[WordPenalty]:
    joined: dict[tuple[str, ...], WordPenalty] = {}
    for row in rows:
        earlier = joined.get(row.phones)
        joined[row.phones] = replace(row, word=f"{earlier.word}, {row.word}") if earlier else row
    return list(joined.values())


def largest_penalties(
    model: DurationModel,
    weights: Weights,
    candidates: Candidates,
    decode_dir: PathLike,
    transitions: TransitionModel,
) -> LargestPenalties:
    """Only words in the lattices count; the lexicon's rarest would otherwise fill the list."""
    words, lang = [], candidates.references.lang
    if has_word_costs(model, weights):
        lattices = (lattice for _, _, lattice in read_decode_dir(decode_dir, lang))
        vocabulary = find_vocabulary(model, lang, transitions, lattices)
        words = _in_lattices(penalties_of_words(model, vocabulary, weights), candidates)
    return LargestPenalties(
        _extremes(_homophones_joined(words)), _extremes(phone_penalties(model, weights))
    )
