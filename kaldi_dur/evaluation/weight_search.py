"""Finding the weights with least word error, without fitting the dev set's noise.

The error count is a rough step function of the weights, and its lowest point is mostly luck. So
the search never trusts one point: it scatters a cloud of them, fits a quadratic, and moves to
that quadratic's minimum.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_dur.evaluation.candidates import ACOUSTIC, Candidates
from kaldi_dur.evaluation.grid import round_lmwt
from kaldi_dur.util.arrays import AnyArray, Doubles, Ints
from kaldi_dur.util.progress import progress

# The cloud's radius in each round, in nats by which a typical pair of rival paths is moved.
_RADII = (1.2, 1.2, 1.0, 1.0, 1.0)
_POOLED_ROUNDS = 3
_POINTS_PER_TERM = 6
_MIN_POINTS = 120
_RIVAL_DRAWS = 8
# The factor by which one round may move the LM weight.
_LMWT_STRIDE = 2.0


@dataclass(frozen=True)
class _Quadratic:
    slope: Doubles
    curvature: Doubles

    @classmethod
    def fit(cls, points: Doubles, errors: Doubles, reach: float) -> _Quadratic:
        """Least squares about the origin, curved enough that the minimum is within `reach`."""
        size = points.shape[1]
        rows, columns = np.triu_indices(size)
        design = np.column_stack([points, points[:, rows] * points[:, columns]])
        design -= design.mean(axis=0)
        solution = np.linalg.lstsq(design, errors - errors.mean(), rcond=None)[0]
        upper = np.zeros((size, size))
        upper[rows, columns] = solution[size:]
        slope = solution[:size]
        values, vectors = np.linalg.eigh(upper + upper.T)
        # In whitened coordinates all directions should curve alike; most of the rest is noise.
        typical = max(values.mean(), 1e-9)
        values = np.maximum((values.clip(0) + typical) / 2, np.linalg.norm(slope) / reach)
        return cls(slope, (vectors * values) @ vectors.T)

    def minimum(self, direction: Doubles | None = None, value: float = 0.0) -> Doubles:
        """The lowest point; with `direction`, the lowest whose product with it is `value`."""
        point: Doubles = -np.linalg.solve(self.curvature, self.slope).astype(np.float64)
        if direction is None:
            return point
        along = np.linalg.solve(self.curvature, direction)
        return point + along * (value - direction @ point) / (direction @ along)


def _whitening(
    candidates: Candidates, start: Doubles, free: list[int], rng: np.random.Generator
) -> Doubles:
    """Maps unit steps to changes in the free weights that reorder rival paths about equally.

    The columns differ hugely in scale and are strongly correlated, so raw steps would not do.
    """
    costs, columns = candidates.costs(start), candidates.columns[free]

    def totals(noise: float) -> Doubles:
        paths = candidates.graphs.best_paths(costs + noise * rng.standard_normal(len(costs)))
        return np.array([paths.sum_of(column) for column in columns])

    best = totals(0.0)
    for noise in (1.0, 3.0, 10.0):
        gaps = np.hstack([totals(noise) - best for _ in range(_RIVAL_DRAWS)])
        gaps = gaps[:, np.abs(gaps).max(axis=0) > 1e-6]
        if gaps.shape[1] >= 10 * len(free):
            break
    spread = gaps @ gaps.T / max(gaps.shape[1], 1)
    scale = np.sqrt(np.diag(spread))
    # A column that never tells rivals apart stays where it started.
    inverse = np.divide(1, scale, out=np.zeros(len(free)), where=scale > 1e-6)
    values, vectors = np.linalg.eigh(spread * np.outer(inverse, inverse))
    # So does a mix of columns that cancel, as frames and transition costs do in a chain model.
    return inverse[:, None] * vectors * (values > 1e-6) / np.sqrt(values.clip(0) + 0.01)


class WeightSearch:
    """Tunes the columns in `names`, which include ACOUSTIC; the others stay as in `start`.

    The LM weight stays within `lmwts`, and comes out as `round_lmwt` gives it.
    """

    def __init__(
        self,
        candidates: Candidates,
        start: Doubles,
        names: Sequence[str],
        lmwts: tuple[float, float],
        seed: int = 0,
    ) -> None:
        rng = np.random.default_rng(seed)
        free = [candidates.names.index(name) for name in names]
        self._start, self._lmwts = start, lmwts
        self._acoustic = candidates.names.index(ACOUSTIC)
        self._basis = np.zeros((len(start), len(free)))
        self._basis[free] = _whitening(candidates, start, free, rng)
        count = max(_MIN_POINTS, _POINTS_PER_TERM * len(free) * (len(free) + 3) // 2)

        self._centre = np.zeros(len(free))
        self._points: list[Doubles] = []
        self._errors: list[Ints] = []
        for number, radius in enumerate(progress(_RADII, "tuning", "round")):
            if number:
                self._centre = self._lowest(slice(None), rounded=False)
            if number <= len(_RADII) - _POOLED_ROUNDS:
                self._points, self._errors = [], []
            half = rng.standard_normal((count // 2, len(free))) * radius / np.sqrt(len(free))
            cloud = [*(self._centre + half), *(self._centre - half)]
            self._radius = radius
            self._points += cloud
            self._errors += candidates.errors_under(
                candidates.costs(self._weights(point)) for point in cloud
            )

    def best(self, utterances: AnyArray | slice = slice(None)) -> Doubles:
        """The weights that the errors of these utterances choose, from the clouds already tried."""
        return self._weights(self._lowest(utterances, rounded=True))

    def _weights(self, point: Doubles) -> Doubles:
        return self._start + self._basis @ point

    def _lowest(self, utterances: AnyArray | slice, rounded: bool) -> Doubles:
        errors = np.array([row[utterances].sum() for row in self._errors], float)
        quadratic = _Quadratic.fit(np.array(self._points) - self._centre, errors, 2 * self._radius)
        direction = self._basis[self._acoustic]
        if not direction.any():
            return self._centre + quadratic.minimum()
        here = self._weights(self._centre)[self._acoustic]
        scale = here + direction @ quadratic.minimum()
        lmwt = 1 / float(np.clip(scale, here / _LMWT_STRIDE, here * _LMWT_STRIDE))
        lmwt = float(np.clip(round_lmwt(lmwt) if rounded else lmwt, *self._lmwts))
        return self._centre + quadratic.minimum(direction, 1 / lmwt - here)
