"""Distributions over whole frames, 1, 2, 3 and so on, each summing to exactly 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kaldi_dur import _native
from kaldi_dur.files.storage import State, require
from kaldi_dur.util.arrays import AnyArray, Doubles, Ints
from kaldi_dur.util.lazy import fields_of, lazy

# The share of every distribution that is spread as 1 / (d (d + 1)), which sums to 1. It bounds
# what one freak duration can cost.
OUTLIER_SHARE = 1e-4
_FIT_ROUNDS = 20
_PRIOR_PHONES = 2.0
_REMEMBERED_LENGTHS = 48
_SQRT_2PI = np.sqrt(2 * np.pi)


def shortest_duration(frames: Ints) -> int:
    """The least length that the topology allows, as the data shows it."""
    return int(np.quantile(frames, 1e-3, method="lower"))


@dataclass(frozen=True, eq=False)
class RoundedNormals:
    """One normal a cluster, over frames or their logarithm, rounded to whole frames.

    An HMM cannot be passed in under `shortest` frames, so all mass below that is moved up to it.
    """

    logarithmic: bool
    shortest: int
    mean: Doubles
    deviation: Doubles

    def warp(self, frames: AnyArray) -> Doubles:
        return np.log(frames) if self.logarithmic else frames.astype(np.float64)

    def _bounds(self, cluster: AnyArray, frames: AnyArray) -> tuple[Doubles, Doubles]:
        mean, deviation = self.mean[cluster], self.deviation[cluster]
        lower = np.where(frames > self.shortest, self.warp(frames - 0.5), -np.inf)
        return (lower - mean) / deviation, (self.warp(frames + 0.5) - mean) / deviation

    @lazy
    def arguments(self) -> tuple[object, ...]:
        """For the compiled loops, which fill in `known` as they meet each cluster and length."""
        known = np.zeros((len(self.mean), _REMEMBERED_LENGTHS))
        return self.mean, self.deviation, known, self.logarithmic, self.shortest, OUTLIER_SHARE

    def log_prob(self, cluster: AnyArray, frames: AnyArray) -> Doubles:
        if np.shape(cluster) != np.shape(frames):
            cluster, frames = np.broadcast_arrays(cluster, frames)
        return _native.rounded_normal_log_probs(self.arguments, cluster, frames)

    def unrounded_moments(self, cluster: AnyArray, frames: AnyArray) -> tuple[Doubles, Doubles]:
        """The mean and mean square of the warped value before it was rounded to `frames`."""
        lower, upper = (np.clip(bound, -40, 40) for bound in self._bounds(cluster, frames))
        mass = _native.normal_mass(lower, upper)
        at_lower, at_upper = (np.exp(-(bound**2) / 2) / _SQRT_2PI for bound in (lower, upper))
        shift = (at_lower - at_upper) / mass.clip(1e-200)
        square = 1 + (lower * at_lower - upper * at_upper) / mass.clip(1e-200)
        mean, deviation = self.mean[cluster], self.deviation[cluster]
        first = np.where(mass > 1e-100, mean + deviation * shift, self.warp(frames))
        spread = np.where(mass > 1e-100, deviation**2 * (square - shift**2), 0)
        return first, first**2 + spread

    @classmethod
    def fit(cls, cluster: Ints, frames: Ints, logarithmic: bool, shortest: int) -> RoundedNormals:
        """Maximum likelihood by EM, with each variance drawn a little toward the pooled one."""
        codes, counts = np.unique(cluster.astype(np.int64) << 32 | frames, return_counts=True)
        owner, length = codes >> 32, codes & 0xFFFFFFFF
        sizes = np.bincount(owner, counts)
        first = np.log(length) if logarithmic else length.astype(np.float64)
        second = first**2 + (1 / length**2 if logarithmic else 1) / 12
        for _ in range(_FIT_ROUNDS):
            mean = np.bincount(owner, counts * first) / sizes
            scatter = (np.bincount(owner, counts * second) - sizes * mean**2).clip(0)
            pooled = scatter.sum() / sizes.sum() + 1e-4
            variance = (scatter + _PRIOR_PHONES * pooled) / (sizes + _PRIOR_PHONES)
            fitted = cls(logarithmic, shortest, mean, np.sqrt(variance))
            first, second = fitted.unrounded_moments(owner, length)
        return fitted

    def state(self) -> State:
        return fields_of(self)

    @classmethod
    def from_state(cls, state: State) -> RoundedNormals:
        mean, deviation = state["mean"], state["deviation"]
        require(mean.ndim == 1 and mean.shape == deviation.shape, "bad distributions")
        require((deviation > 1e-9).all() and 1 <= state["shortest"] < 2**31, "bad distributions")
        return cls(bool(state["logarithmic"]), int(state["shortest"]), mean, deviation)
