"""The fair baseline: the best that an LM weight and a word penalty can do with no durations.

Rescoring tunes both freely, so a baseline held to Kaldi's grid would let either pass for a gain.
The search is in the logarithm of the LM weight and assumes no origin for the penalty, so it ends
at the same hypotheses however the acoustic costs are scaled and whatever penalty the lattices hold.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from kaldi_dur.evaluation.candidates import WORD_PENALTY, Candidates
from kaldi_dur.evaluation.grid import Grid, Point, SearchRange, clearly_fewer, round_lmwt
from kaldi_dur.util.arrays import AnyArray

# The search moves between nodes this far apart, so that folds share each node's error counts.
_NODES_PER_OCTAVE = 3
_PENALTY_STEP = 0.5
# Long jumps, in nodes. They cross the plateaus where one cost alone decides every path.
_LMWT_JUMPS = (1, 3, 6, 9, 12, 18, 24, 36)
_PENALTY_JUMPS = (1, 2, 4, 8, 16, 32)
_FARTHEST_PENALTY = 2.0**14
_PATCH = range(-2, 3)
_MAX_MOVES = 8

# With fewer errors than this, the lowest point is mostly luck, however far away it lies.
_FEW_ERRORS = 150
_USUAL_LMWT = 11

_Node = tuple[int, int]


@dataclass(frozen=True)
class _Search:
    candidates: Candidates
    limits: SearchRange
    utterances: AnyArray | slice

    def errors(self, points: Sequence[Point]) -> list[int]:
        return [int(row[self.utterances].sum()) for row in self.candidates.errors_at(points)]

    def best(self, points: Sequence[Point]) -> Point:
        """Of equals, the first."""
        return points[int(np.argmin(self.errors(points)))]

    def point(self, lmwt_node: float, penalty_node: float) -> Point:
        lmwt = 2 ** (lmwt_node / _NODES_PER_OCTAVE)
        return self.limits.nearest(Point(lmwt, penalty_node * _PENALTY_STEP))

    def node(self, point: Point) -> _Node:
        lmwt_node = _NODES_PER_OCTAVE * math.log2(point.lmwt)
        return round(lmwt_node), round(point.word_penalty / _PENALTY_STEP)

    def usable(self, lmwt_node: float, penalty_node: float) -> Point:
        """The point in figures that a scoring script can take."""
        lmwt, penalty = self.point(lmwt_node, penalty_node)
        return self.limits.nearest(Point(round_lmwt(lmwt), round(penalty, 1) + 0.0))

    def descend(self, node: _Node) -> _Node:
        """Jump along one axis, then the other, until no jump leaves fewer errors."""
        along_lmwt = [(sign * jump, 0) for jump in _LMWT_JUMPS for sign in (1, -1)]
        along_penalty = [(0, sign * jump) for jump in _PENALTY_JUMPS for sign in (1, -1)]
        for _ in range(_MAX_MOVES):
            start = node
            for jumps in (along_lmwt, along_penalty):
                points = [self.point(node[0] + x, node[1] + y) for x, y in [(0, 0), *jumps]]
                node = self.node(self.best(points))
            # From here on, smoothing is a better guide than single points.
            if abs(node[0] - start[0]) <= 1 and abs(node[1] - start[1]) <= 1:
                break
        return node

    def smoothed_minimum(self, node: _Node) -> Point:
        """Fit a quadratic to the errors around `node`, and follow its minimum until it stays."""
        patch = np.array(list(product(_PATCH, _PATCH)), float)
        fine = np.array(list(product(np.linspace(_PATCH[0], _PATCH[-1], 41), repeat=2)))
        visited: set[_Node] = set()
        while node not in visited and len(visited) < _MAX_MOVES:
            visited.add(node)
            errors = self.errors([self.point(*place) for place in (node + patch).tolist()])
            shape = np.linalg.lstsq(_quadratic_terms(patch), np.array(errors, float), rcond=None)[0]
            # The small pull to the centre decides where the errors are flat.
            fitted = _quadratic_terms(fine) @ shape + 1e-6 * (fine**2).sum(axis=1)
            lowest = (node + fine[fitted.argmin()]).tolist()
            node = self.node(self.point(*lowest))
        return self.usable(*lowest)


def _quadratic_terms(places: AnyArray) -> AnyArray:
    x, y = places.T
    return np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])


def _grid_around(centre: Point) -> list[Point]:
    """A patch of round figures: whole LM weights near 10, tenths near 1, and so on."""
    step = 10.0 ** math.floor(math.log10(centre.lmwt / 5))
    nearby = (float(f"{(round(centre.lmwt / step) + n) * step:.3g}") for n in range(-3, 4))
    lmwts = [float(max(round(centre.lmwt) + n, 1)) for n in (0, -1, 1)]
    lmwts += [lmwt for lmwt in nearby if lmwt.is_integer() or centre.lmwt != round(centre.lmwt)]
    middle = round(centre.word_penalty / _PENALTY_STEP)
    return [Point(lmwt, (middle + n) * _PENALTY_STEP) for n in (0, -1, 1) for lmwt in lmwts]


def _balancing_penalty(candidates: Candidates) -> float:
    """The penalty at which graph costs alone give paths of middling length.

    It moves with any penalty that the lattices hold, so the optimum is never far from it.
    """
    words = candidates.column(WORD_PENALTY)

    def length(penalty: float) -> float:
        paths = candidates.graphs.best_paths(candidates.graph_cost + penalty * words)
        return float(words[paths.values].sum())

    low, high = -_FARTHEST_PENALTY, _FARTHEST_PENALTY
    longest, shortest = length(low), length(high)
    while longest > shortest and high - low > 1:
        middle = (low + high) / 2
        low, high = (middle, high) if 2 * length(middle) > longest + shortest else (low, middle)
    return (low + high) / 2


def fair_baseline(
    candidates: Candidates,
    limits: SearchRange | Grid | None = None,
    utterances: Sequence[int] | AnyArray | None = None,
) -> Point:
    """The LM weight and word penalty with least word error when no other cost is weighed.

    It leaves no more errors than the best point of Kaldi's grid. `limits` are those that the user
    fixed, if any. `utterances` picks some of `candidates.keys`, by index or by mask; error counts
    are kept with the candidates, so a search on another subset costs little.
    """
    limits = SearchRange.of(limits)
    search = _Search(
        candidates, limits, slice(None) if utterances is None else np.asarray(utterances)
    )
    on_grid = search.best(limits.grid.points)
    starts = (on_grid, Point(on_grid.lmwt, _balancing_penalty(candidates)))
    ends = [search.point(*search.descend(search.node(start))) for start in starts]
    node = search.node(search.best(ends))
    smoothed = search.smoothed_minimum(node)
    # A user who moved Kaldi's grid to the optimum would get its best point, luck included.
    around = [limits.nearest(point) for point in _grid_around(smoothed)]
    chosen = search.best([on_grid, smoothed, *around])
    lowest = search.usable(*node)
    return lowest if clearly_fewer(*search.errors([lowest, chosen])) else chosen


def cautious_baseline(candidates: Candidates, limits: SearchRange) -> Point:
    """A point to use on other speech: `fair_baseline`, unless the set is too small to choose one.

    Then it is the most usual point that does as well as the best, within chance.
    """
    best = fair_baseline(candidates, limits)
    points = [*limits.grid.points, best]
    *_, least = errors = candidates.errors_at(points)
    if least.sum() >= _FEW_ERRORS:
        return best

    def is_as_good(added: AnyArray) -> bool:
        return bool(added.sum() <= 2 * np.sqrt(np.abs(added).sum()))

    def oddness(point: Point) -> float:
        return abs(math.log(point.lmwt / _USUAL_LMWT)) + abs(point.word_penalty)

    good = (point for point, each in zip(points, errors, strict=True) if is_as_good(each - least))
    return min(good, key=oddness)
