"""The absolute model: a Gamma density for each phoneme's rate-normalised duration."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kaldi_dur.files.storage import State, require
from kaldi_dur.models.hierarchy.layers import BACK_OFF_TOKENS, require_positive
from kaldi_dur.util.arrays import Doubles, Ints

# Bounds the shape at about 500, for durations that never vary.
_LEAST_GAP = 1e-3


@dataclass(frozen=True, eq=False)
class Gammas:
    shape: Doubles
    mean: Doubles

    @classmethod
    def fit(cls, unit: Ints, durations: Doubles, fallback: Doubles) -> Gammas:
        """Maximum likelihood, drawn toward the `fallback` means and the pooled shape."""
        size = len(fallback)
        tokens = np.bincount(unit, minlength=size) + BACK_OFF_TOKENS
        mean = (np.bincount(unit, durations, size) + BACK_OFF_TOKENS * fallback) / tokens
        relative = durations / mean[unit]
        gaps = relative - 1 - np.log(relative)
        pooled = gaps.mean() if len(gaps) else _LEAST_GAP
        gap = ((np.bincount(unit, gaps, size) + BACK_OFF_TOKENS * pooled) / tokens).clip(_LEAST_GAP)
        # The usual closed form for log k - digamma(k) = gap, good to 1.5%.
        return cls((3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap), mean)

    @cached_property
    def _log_constant(self) -> Doubles:
        log_gamma = np.array([math.lgamma(shape) for shape in self.shape])
        return self.shape * np.log(self.shape) - log_gamma

    def log_density(self, unit: Ints, durations: Doubles) -> Doubles:
        """Of the duration as a multiple of the unit's mean, so that it has no unit of time."""
        shape, relative = self.shape[unit], durations / self.mean[unit]
        return self._log_constant[unit] + (shape - 1) * np.log(relative) - shape * relative

    def state(self) -> State:
        return {"shape": self.shape, "mean": self.mean}

    @classmethod
    def from_state(cls, state: State, size: int) -> Gammas:
        shape, mean = state["shape"], state["mean"]
        require(shape.shape == mean.shape == (size,), "bad Gamma models")
        require_positive([*shape, *mean], "a Gamma model")
        return cls(shape, mean)
