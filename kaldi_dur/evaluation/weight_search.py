"""Finding the weights with least word error, without fitting the dev set's noise.

The error count is a rough step function of the weights, and its lowest point is mostly luck. So
the search never trusts one point: it scatters a cloud of them, fits a quadratic, and moves to
that quadratic's minimum.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_dur.arrays import Doubles
from kaldi_dur.evaluation.candidates import ACOUSTIC, Candidates
from kaldi_dur.progress import progress

# The cloud's radius in each round, in nats by which a typical pair of rival paths is moved.
_RADII = (1.2, 1.2, 1.0, 1.0, 1.0)
_POOLED_ROUNDS = 3
_POINTS_PER_TERM = 6
_MIN_POINTS = 120
_RIVAL_DRAWS = 8


@dataclass(frozen=True)
class _Quadratic:
    slope: Doubles
    curvature: Doubles

    @classmethod
    def fit(cls, points: Doubles, errors: Doubles, reach: float) -> _Quadratic:
        """Least squares about the origin, bent enough that the minimum is within `reach`."""
        size = points.shape[1]
        rows, columns = np.triu_indices(size)
        design = np.column_stack([points, points[:, rows] * points[:, columns]])
        design -= design.mean(axis=0)
        solution = np.linalg.lstsq(design, errors - errors.mean(), rcond=None)[0]
        upper = np.zeros((size, size))
        upper[rows, columns] = solution[size:]
        slope = solution[:size]
        values, vectors = np.linalg.eigh(upper + upper.T)
        # In whitened coordinates all directions should bend alike; most of the rest is noise.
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


def search_weights(
    candidates: Candidates,
    start: Doubles,
    names: Sequence[str],
    lmwts: tuple[int, int],
    seed: int = 0,
) -> Doubles:
    """Tune the columns in `names`, which include ACOUSTIC. The LM weight comes out whole and
    within `lmwts`, so that the user's scoring grid has it."""
    rng = np.random.default_rng(seed)
    free = [candidates.names.index(name) for name in names]
    acoustic = candidates.names.index(ACOUSTIC)
    basis = np.zeros((len(start), len(free)))
    basis[free] = _whitening(candidates, start, free, rng)
    count = max(_MIN_POINTS, _POINTS_PER_TERM * len(free) * (len(free) + 3) // 2)

    centre = np.zeros(len(free))
    points: list[Doubles] = []
    errors: list[int] = []
    for number, radius in enumerate(progress(_RADII, "tuning", "round"), 1):
        half = rng.standard_normal((count // 2, len(free))) * radius / np.sqrt(len(free))
        if number <= len(_RADII) - _POOLED_ROUNDS + 1:
            points, errors = [], []
        for point in (*(centre + half), *(centre - half)):
            points.append(point)
            errors.append(int(candidates.errors(start + basis @ point).sum()))
        quadratic = _Quadratic.fit(np.array(points) - centre, np.array(errors, float), 2 * radius)
        here = (start + basis @ centre)[acoustic]
        scale = here + basis[acoustic] @ quadratic.minimum()
        scale = float(np.clip(scale, 1 / lmwts[1], 1 / lmwts[0]))
        if number == len(_RADII):
            scale = 1 / round(1 / scale)
        movable = basis[acoustic] if basis[acoustic].any() else None
        centre = centre + quadratic.minimum(movable, scale - here)
    return start + basis @ centre
