"""Finding the penalties that make the oracle paths win, one shard in memory at a time."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kaldi_dur.evaluation.candidates import ACOUSTIC
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.models.penalties.keyed import NO_VALUES, KeyedValues
from kaldi_dur.models.penalties.model import LearnedPenalties, PenaltyFeatures
from kaldi_dur.pipeline.penalties.objective import minimise, whitening
from kaldi_dur.pipeline.penalties.priors import first_pass_weights, precisions
from kaldi_dur.pipeline.penalties.shards import GRAPH, PenaltyUses, Shard
from kaldi_dur.util.arrays import Doubles, Ints, Offsets

_ITERATIONS = 30
_LEAST_PENALTY = 2e-3
# Shards beyond this are read again at each step of the search.
_BYTES_HELD = 1 << 29
_MAX_PENALTIES = 2_000_000
_CURVATURE_SHARDS = 4
# Multiplies the precision of a prior that no amount of data may overrule.
_PINNED = 1e9


class L2(NamedTuple):
    """The factors of the squared penalties in the objective."""

    phones: float
    words: float
    first_pass: float | None = None
    """If set, the first pass's costs are held at this share of their weight, so that more rivals
    come close enough to be learned from."""


TRAINING_L2 = L2(phones=25.0, words=5.0)


class Shards:
    """Shards that can be gone through many times. As many as fit are kept in memory."""

    def __init__(self, files: Sequence[Path], load: Callable[[Path], Shard] = Shard.load) -> None:
        self._files, self._load = files, load
        room = np.cumsum([os.path.getsize(file) for file in files]) <= _BYTES_HELD
        self._held = [load(file) for file in files[: max(int(room.sum()), 1)]]

    def __len__(self) -> int:
        return len(self._files)

    def __getitem__(self, index: int) -> Shard:
        return self._held[index] if index < len(self._held) else self._load(self._files[index])

    def __iter__(self) -> Iterator[Shard]:
        return map(self.__getitem__, range(len(self)))


@dataclass(frozen=True, eq=False)
class _Vocabulary:
    """The phone penalties, or the word penalties, of all the shards."""

    keys: Offsets
    curvature: Doubles
    places: Sequence[Ints]
    """For each shard, where each of its keys is in `keys`; one past the end if it is left out."""

    @classmethod
    def of(cls, found: Sequence[tuple[Offsets, Doubles]]) -> _Vocabulary:
        """`found` has each shard's keys, and the objective's curvature along each."""
        keys = np.zeros(0, np.int64)
        for start in range(0, len(found), 16):
            keys = np.unique(np.concatenate([keys, *(own for own, _ in found[start : start + 16])]))
        places = [np.searchsorted(keys, own).astype(np.int32) for own, _ in found]
        curvature = np.zeros(len(keys))
        for place, (_, own_curvature) in zip(places, found, strict=True):
            curvature[place] += own_curvature
        # A penalty along which the objective is flat would stay at 0.
        kept = np.sort(np.argsort(-curvature, kind="stable")[:_MAX_PENALTIES])
        renumbered = np.full(len(keys), len(kept), np.int32)
        renumbered[kept] = np.arange(len(kept))
        return cls(keys[kept], curvature[kept], [renumbered[place] for place in places])

    def table(self, penalties: Doubles) -> KeyedValues:
        large = np.abs(penalties) >= _LEAST_PENALTY
        return KeyedValues.of(self.keys[large], penalties[large])


def _curvature_by_key(uses: PenaltyUses, posterior: Doubles) -> tuple[Offsets, Doubles]:
    """A rough figure, which only sets the size of the search's steps."""
    return uses.keys, uses.per_penalty(posterior * (1 - posterior)) / 4


class PenaltyObjective:
    """Its parameters are the phone penalties, the word penalties, then a change to the weight of
    each column. Those changes are thrown away: they keep the penalties from learning what tuning
    will set anyway. All are scaled so that the objective curves alike along them."""

    def __init__(self, shards: Shards | Sequence[Shard], first_pass: Point, l2: L2) -> None:
        self.shards, self.l2 = shards, l2
        self.start = first_pass_weights(shards[0].names, first_pass)
        self.precisions = precisions(shards[0].names, first_pass)
        if l2.first_pass is not None:
            self.start *= l2.first_pass
            self.precisions[np.isin(shards[0].names, [GRAPH, ACOUSTIC])] *= _PINNED
        phones, words, hessians = [], [], []
        for index, shard in enumerate(shards):
            costs = shard.lattices.boosted(self.start @ shard.columns)
            posterior = shard.lattices.graphs.expectations(costs).posterior
            phones.append(_curvature_by_key(shard.phones, posterior))
            words.append(_curvature_by_key(shard.words, posterior))
            if index % (1 + len(shards) // (2 * _CURVATURE_SHARDS)) == 0:
                hessians.append(shard.lattices.curvature(costs, shard.columns))
        self.phones, self.words = _Vocabulary.of(phones), _Vocabulary.of(words)
        self.phone_steps = 1 / np.sqrt(l2.phones + self.phones.curvature)
        self.word_steps = 1 / np.sqrt(l2.words + self.words.curvature)
        hessian = len(shards) * np.mean(hessians, axis=0) + np.diag(self.precisions)
        self.column_steps = whitening(hessian)
        self.size = len(self.phone_steps) + len(self.word_steps) + len(self.start)

    def unscaled(self, point: Doubles) -> tuple[Doubles, Doubles, Doubles]:
        phones, words, columns = np.split(point, [len(self.phone_steps), -len(self.start)])
        return phones * self.phone_steps, words * self.word_steps, self.column_steps @ columns

    def __call__(self, point: Doubles) -> tuple[float, Doubles]:
        phones, words, changes = self.unscaled(point)
        # The last entry stands for every key that is left out.
        phones, words = np.append(phones, 0.0), np.append(words, 0.0)
        by_phone, by_word = self.l2.phones * phones, self.l2.words * words
        by_column = self.precisions * changes
        total = (by_phone @ phones + by_word @ words + by_column @ changes) / 2
        for index, shard in enumerate(self.shards):
            phone_places, word_places = self.phones.places[index], self.words.places[index]
            costs = (self.start + changes) @ shard.columns
            costs += shard.phones.arc_costs(phones[phone_places])
            costs += shard.words.arc_costs(words[word_places])
            losses, slope = shard.lattices.loss(costs)
            total += losses.sum()
            by_phone[phone_places] += shard.phones.per_penalty(slope)
            by_word[word_places] += shard.words.per_penalty(slope)
            by_column += shard.columns @ slope
        gradient = (
            by_phone[:-1] * self.phone_steps,
            by_word[:-1] * self.word_steps,
            by_column @ self.column_steps,
        )
        return float(total), np.concatenate(gradient)


def learn_penalties(
    shards: Shards, features: PenaltyFeatures, first_pass: Point, l2: L2
) -> LearnedPenalties:
    if not len(shards):
        return LearnedPenalties(features, NO_VALUES, NO_VALUES)
    objective = PenaltyObjective(shards, first_pass, l2)
    phones, words, _ = objective.unscaled(minimise(objective, objective.size, _ITERATIONS))
    return LearnedPenalties(features, objective.phones.table(phones), objective.words.table(words))
