"""Smoothed duration distributions, their cumulative form, and bounds (equations 1 to 5, 8)."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable
from functools import cache
from typing import NamedTuple

import numpy as np

from kaldi_dur import _decoder
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.papers.decoding.counts import WHOLE, DurationCounts
from kaldi_dur.papers.decoding.phone_graph import Phones
from kaldi_dur.util.arrays import Doubles

UNBOUNDED = 2**30
# Weights, in observations: of the broader class behind an estimate, and of the fitted Gamma
# beside a histogram.
_PRIOR_WEIGHT = 5.0
_GAMMA_WEIGHT = 200.0
# The phones of a word are slow or fast together, so it varies more than independent phones would.
_PHONE_CORRELATION = 0.5
_LEAST_VARIANCE = 0.25
_MAX_FRAMES = 2000


class Duration(NamedTuple):
    """A distribution over whole frames. Its last entry stands for that length and all longer."""

    probability: Doubles
    """Entry i is the probability of i + 1 frames."""
    seen: int = 0

    @property
    def mean(self) -> float:
        return float(self.probability @ np.arange(1, len(self.probability) + 1))

    @property
    def variance(self) -> float:
        return float(self.probability @ (np.arange(1, len(self.probability) + 1) - self.mean) ** 2)

    @property
    def cumulative(self) -> Doubles:
        """Entry i is the probability of more than i + 1 frames (equation 5)."""
        return np.minimum(np.cumsum(self.probability[:0:-1])[::-1], 1)

    def bounds(self, lower_threshold: float, upper_threshold: float) -> tuple[int, int]:
        """The least lengths at which `cumulative` falls below the one and reaches the other.

        A lower threshold of 1 or an upper threshold of 0 lifts that bound.
        """
        cumulative = self.cumulative
        lower = 1 + int((cumulative >= lower_threshold).sum()) if lower_threshold < 1 else 1
        upper = 1 + int((cumulative > upper_threshold).sum())
        return lower, upper if upper_threshold and upper <= len(cumulative) else UNBOUNDED


def _gamma(mean: float, variance: float, size: int) -> Doubles:
    # Counted from half a frame, so that one frame takes the Gamma's mass between 0 and 1.
    mean, variance = mean - 0.5, max(variance, _LEAST_VARIANCE)
    return _decoder.gamma_mass(mean**2 / variance, mean / variance, size)


def _estimate(lengths: Counter[int], size: int, prior: Duration | None = None) -> Duration:
    """The histogram, smoothed by a Gamma and drawn towards `prior` while observations are few."""
    if prior is not None and not lengths:
        return Duration(prior.probability)
    seen = lengths.total()
    bins = np.minimum(list(lengths), size) - 1
    histogram = np.bincount(bins, list(lengths.values()), size)

    def shrunk_to_prior(own: Doubles) -> Duration:
        trust = 1 if prior is None else seen / (seen + _PRIOR_WEIGHT)
        return Duration(trust * own + (1 - trust) * (prior.probability if prior else 0), seen)

    rough = shrunk_to_prior(histogram / seen)
    gamma = _gamma(rough.mean, rough.variance, size)
    return shrunk_to_prior((histogram + _GAMMA_WEIGHT * gamma) / (seen + _GAMMA_WEIGHT))


class WordDurations:
    """Distributions for any word of the lexicon, seen in training or not.

    A state of a word backs off to that state of its phone, then of the phone at any place in a
    word, then to all states. A word backs off to the sum of its phones.
    """

    def __init__(self, counts: DurationCounts, lang: Lang) -> None:
        self._lang = lang
        self._lengths: dict[Hashable, Counter[int]] = defaultdict(Counter)
        for index, place, state, frames, times in counts.counts.tolist():
            name, phones = counts.words[index]
            keys: list[Hashable] = [(name, phones, place, state)]
            if place == WHOLE:
                keys.append("words")
            else:
                phone = phones[place]
                keys += [(phone, state), (lang.base_name(phone), state)]
                keys.append("phones" if state == WHOLE else "states")
            for key in keys:
                self._lengths[key][frames] += times
        self.any_word, self._any_phone, self.any_state = (
            _estimate(lengths, min(2 * max(lengths) + 20, _MAX_FRAMES))
            for lengths in (self._lengths[kind] for kind in ("words", "phones", "states"))
        )
        self._of_phone = cache(self._estimate_phone)

    def state(self, word: str, phones: Phones, place: int, state: int) -> Duration:
        """Frames in one HMM state of the phone at `place` in a word."""
        return self._refine((word, phones, place, state), self._of_phone(phones[place], state))

    def word(self, word: str, phones: Phones) -> Duration:
        parts = [self._of_phone(phone, WHOLE) for phone in phones]
        mean, spreads = sum(part.mean for part in parts), np.sqrt([p.variance for p in parts])
        variance = np.interp(_PHONE_CORRELATION, (0, 1), (spreads @ spreads, spreads.sum() ** 2))
        size = min(max(len(self.any_word.probability), int(4 * mean)), _MAX_FRAMES)
        prior = Duration(_gamma(mean, float(variance), size))
        return self._refine((word, phones, WHOLE, WHOLE), prior)

    def _estimate_phone(self, phone: int, state: int) -> Duration:
        broadest = self._any_phone if state == WHOLE else self.any_state
        anywhere = self._refine((self._lang.base_name(phone), state), broadest)
        return self._refine((phone, state), anywhere) if self._lang.word_positions else anywhere

    def _refine(self, key: Hashable, prior: Duration) -> Duration:
        return _estimate(self._lengths.get(key, Counter()), len(prior.probability), prior)
