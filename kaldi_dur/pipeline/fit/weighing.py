"""Weights from out-of-fold costs.

Searching a dozen weights for the fewest errors fits the noise of a small set. So they minimise a
smooth objective under a prior that favours no change. That objective leans a little on the LM
weight and the word penalty, so those two are then set by the expected number of errors.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kaldi_dur.corpus.references import References
from kaldi_dur.evaluation.arc_errors import oracle_errors
from kaldi_dur.evaluation.candidates import ACOUSTIC, WORD_PENALTY, Candidates
from kaldi_dur.evaluation.grid import Point, SearchRange, round_lmwt
from kaldi_dur.lattice.search import Graphs
from kaldi_dur.pipeline.penalties.objective import MarkedLattices, error_marks, minimise, whitening
from kaldi_dur.pipeline.penalties.priors import first_pass_weights, optional_groups, precisions
from kaldi_dur.pipeline.penalties.shards import GRAPH, Shard
from kaldi_dur.util.arrays import Bools, Doubles, Ints, Ragged, offsets_of

_ITERATIONS = 25
# Costs are multiplied by this when errors are expected, so that the best path dominates.
_SHARPNESS = 2.0
# The pull back toward the smooth objective's LM weight and word penalty.
_RISK_PRIOR = 0.1
# A graph or acoustic weight that falls below this share of its start means a failed search.
_LEAST_SHARE = 0.05
# A column is flat if the speech says less of its weight than this share of what its prior says.
_FLAT = 1e-6


def rounded(weights: Mapping[str, float]) -> dict[str, float]:
    """The LM weight, and those of the costs that have any, as they are stored."""
    own = {n: float(f"{w:.5g}") for n, w in weights.items() if w and n not in (GRAPH, ACOUSTIC)}
    return {"lmwt": float(f"{1 / weights[ACOUSTIC]:.6g}"), **own}


def _without_useless(
    change: Doubles,
    covariance: Doubles,
    groups: Sequence[list[int]],
    loss: Callable[[Doubles], float],
) -> Doubles:
    """Set to 0 each group of weights that may be there by chance, and move the others to make up
    for it. A cost that does not help is then left out, and takes no time.

    The covariance is only rough, so a group must pass both a Wald and a likelihood-ratio test.
    """
    for group in groups:
        precision = np.linalg.inv(covariance[np.ix_(group, group)])
        along = covariance[:, group] @ precision
        reduced = change - along @ change[group]
        # About the 98th percentile of chi-squared.
        needed = 2 * len(group) + 4
        is_needed = change[group] @ precision @ change[group] >= needed
        if not (is_needed and 2 * (loss(reduced) - loss(change)) >= needed):
            change, covariance = reduced, covariance - along @ covariance[group]
            change[group] = covariance[group] = covariance[:, group] = 0
    return change


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Lattices with a column for each cost. A vector of weights has an entry for each column."""

    candidates: Candidates
    lattices: MarkedLattices
    first_pass: Point
    limits: SearchRange

    @classmethod
    def of(
        cls, shards: Iterable[Shard], references: References, first_pass: Point, limits: SearchRange
    ) -> HeldOut:
        # The shards' tables of penalties are most of their size, and are not needed here.
        marked, word_rows, columns = [], [], []
        keys: list[str] = []
        names: Sequence[str] = ()
        for shard in shards:
            names = shard.names
            keys += shard.keys
            marked.append(shard.lattices)
            word_rows.append(shard.word_rows)
            columns.append(shard.columns)
        graphs = Graphs(
            np.concatenate([each.graphs.src for each in marked]),
            np.concatenate([each.graphs.dst for each in marked]),
            offsets_of(np.concatenate([np.diff(each.graphs.offsets) for each in marked])),
        )
        candidates = Candidates(
            references=references,
            keys=keys,
            graphs=graphs,
            word_rows=np.concatenate(word_rows),
            graph_cost=np.concatenate([c[names.index(GRAPH)] for c in columns], dtype=np.float64),
            names=names,
            columns=np.concatenate(columns, axis=1, dtype=np.float64),
            truth=Ragged.from_rows(references.transcripts[key] for key in keys),
        )
        added_errors = np.concatenate([each.added_errors for each in marked])
        on_oracle = np.concatenate([each.on_oracle for each in marked])
        return cls(candidates, MarkedLattices(graphs, added_errors, on_oracle), first_pass, limits)

    @classmethod
    def of_candidates(
        cls,
        candidates: Candidates,
        keys: Collection[str],
        first_pass: Point,
        limits: SearchRange,
        without: Collection[str] = (),
    ) -> HeldOut:
        """The utterances `keys` of lattices that are in memory, less some of their columns."""
        references, graphs = candidates.references, candidates.graphs
        is_kept = np.array([key in keys for key in candidates.keys])
        sizes = np.diff(graphs.offsets)
        arcs, marks = np.repeat(is_kept, sizes), []
        for row in np.flatnonzero(is_kept).tolist():
            own = slice(*graphs.offsets[row : row + 2])
            shape = Graphs(graphs.src[own], graphs.dst[own], offsets_of([sizes[row]]))
            labels = references.labels_of(candidates.word_rows[own])
            errors = oracle_errors(references, candidates.keys[row], shape, labels)
            marks.append(error_marks(shape, errors))
        names = [name for name in candidates.names if name not in without]
        columns = [candidates.graph_cost, *map(candidates.column, names)]
        kept = replace(
            candidates,
            keys=[key for key in candidates.keys if key in keys],
            graphs=Graphs(graphs.src[arcs], graphs.dst[arcs], offsets_of(sizes[is_kept])),
            word_rows=candidates.word_rows[arcs],
            graph_cost=candidates.graph_cost[arcs],
            names=[GRAPH, *names],
            columns=np.array([column[arcs] for column in columns]),
            truth=candidates.truth.take(np.flatnonzero(is_kept)),
        )
        added_errors, on_oracle = (np.concatenate(each) for each in zip(*marks, strict=True))
        return cls(kept, MarkedLattices(kept.graphs, added_errors, on_oracle), first_pass, limits)

    @property
    def names(self) -> Sequence[str]:
        return self.candidates.names

    def errors(self, weights: Doubles) -> Ints:
        """Each utterance's word errors."""
        return self.candidates.errors_under([weights @ self.candidates.columns])[0]

    def losses(self, weights: Doubles) -> Doubles:
        """Each utterance's smooth objective."""
        return self.lattices.loss(weights @ self.candidates.columns)[0]

    def named(self, weights: Doubles) -> dict[str, float]:
        return dict(zip(self.names, weights.tolist(), strict=True))

    def weights_at(self, point: Point) -> Doubles:
        return first_pass_weights(self.names, point)

    def smooth_weights(self, utterances: Bools, without: Collection[str] = ()) -> Doubles:
        """The minimum of the smooth objective on some of the utterances."""
        lattices, columns = self._subset(utterances)
        start, prior = self.weights_at(self.first_pass), precisions(self.names, self.first_pass)
        without = {*without, *self._flat_columns}
        free = [index for index, name in enumerate(self.names) if name not in without]
        share = len(lattices.on_oracle) / len(self.lattices.on_oracle)
        steps = np.zeros((len(start), len(free)))
        steps[free] = whitening((share * self._curvature + np.diag(prior))[np.ix_(free, free)])

        def objective(point: Doubles) -> tuple[float, Doubles]:
            change = steps @ point
            losses, slope = lattices.loss((start + change) @ columns)
            value = float(losses.sum() + prior @ change**2 / 2)
            return value, (columns @ slope + prior * change) @ steps

        def loss(change: Doubles) -> float:
            return lattices.loss((start + change) @ columns)[0].sum() + prior @ change**2 / 2

        change = steps @ minimise(objective, len(free), _ITERATIONS)
        groups = optional_groups([name for name in self.names if name not in without])
        places = [[self.names.index(name) for name in group] for group in groups]
        return start + _without_useless(change, steps @ steps.T, places, loss)

    def finished_weights(self, utterances: Bools, smooth: Doubles) -> Doubles:
        """`smooth` with the LM weight and word penalty of least risk, and a graph weight of 1."""
        weights = self._least_risk(*self._subset(utterances), smooth)
        start = self.weights_at(self.first_pass)
        scales = [self.names.index(GRAPH), self.names.index(ACOUSTIC)]
        if not (weights[scales] > _LEAST_SHARE * start[scales]).all():
            return start
        return weights / weights[scales[0]]

    def best_weights(self, utterances: Bools, without: Collection[str] = ()) -> Doubles:
        return self.finished_weights(utterances, self.smooth_weights(utterances, without))

    def usable(self, weights: Doubles) -> Doubles:
        """The weights with an LM weight that is within the limits and that a script can try."""
        acoustic = self.names.index(ACOUSTIC)
        lmwt = float(np.clip(round_lmwt(1 / weights[acoustic]), *self.limits.lmwts))
        return np.where(np.arange(len(weights)) == acoustic, 1 / lmwt, weights)

    def _subset(self, utterances: Bools) -> tuple[MarkedLattices, Doubles]:
        arcs = utterances[self.lattices.lattice_of_arc]
        graphs, sizes = self.lattices.graphs, np.diff(self.lattices.graphs.offsets)
        lattices = replace(
            self.lattices,
            graphs=Graphs(graphs.src[arcs], graphs.dst[arcs], offsets_of(sizes[utterances])),
            added_errors=self.lattices.added_errors[arcs],
            on_oracle=self.lattices.on_oracle[arcs],
        )
        return lattices, self.candidates.columns.compress(arcs, axis=1)

    @cached_property
    def _curvature(self) -> Doubles:
        columns = self.candidates.columns
        costs = self.lattices.boosted(self.weights_at(self.first_pass) @ columns)
        return self.lattices.curvature(costs, columns)

    @cached_property
    def _flat_columns(self) -> list[str]:
        """Those in which no two rival paths differ, as the number of words may not. A search would
        leave them a weight of pure rounding noise, which differs from one processor to another."""
        is_flat = np.diag(self._curvature) < _FLAT * precisions(self.names, self.first_pass)
        flat = (name for name, own in zip(self.names, is_flat, strict=True) if own)
        return [name for name in flat if name not in (GRAPH, ACOUSTIC)]

    def _least_risk(self, lattices: MarkedLattices, columns: Doubles, weights: Doubles) -> Doubles:
        free = [
            self.names.index(n) for n in (ACOUSTIC, WORD_PENALTY) if n not in self._flat_columns
        ]
        costs, moved = weights @ columns, np.vstack([weights @ columns, columns[free]])
        curvature = lattices.curvature(costs, moved)
        curvature += np.diag([1.0, *precisions(self.names, self.first_pass)[free]])
        # Scaling all costs together changes no best path but does lower the expected errors, so
        # each step is stripped of its part along the costs themselves.
        along_costs = curvature[0, 1:] / curvature[0, 0]
        across = whitening(curvature[1:, 1:] - np.outer(along_costs, curvature[0, 1:]))
        steps = np.vstack([-along_costs @ across, across])

        def objective(point: Doubles) -> tuple[float, Doubles]:
            risk, slope = lattices.risk(_SHARPNESS * (costs + (steps @ point) @ moved))
            gradient = _SHARPNESS * (moved @ slope) @ steps + _RISK_PRIOR * point
            return risk + _RISK_PRIOR * float(point @ point) / 2, gradient

        rescaling, *changes = steps @ minimise(objective, len(free), _ITERATIONS)
        weights = (1 + rescaling) * weights
        weights[free] += changes
        return weights
