"""The duration tables of one graph: a row for each timed state and word."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.papers.decoding.distributions import UNBOUNDED, Duration, WordDurations
from kaldi_dur.papers.decoding.graph import SearchGraph
from kaldi_dur.util.arrays import Doubles, Ints, Offsets, offsets_of

UNTIMED = 0
# Cumulative probabilities make a length costly, never impossible: that is the bounds' job.
LEAST_PROBABILITY = 1e-8


class Bounds(NamedTuple):
    """The fewest and most frames, by row."""

    lower: Ints
    upper: Ints


class LengthCosts(NamedTuple):
    """The costs of going on and of stopping after 1, 2, 3… frames, row after row."""

    first_length: Offsets
    stay: Doubles
    leave: Doubles


class Timing:
    """Silences and noises share the row UNTIMED, which costs nothing and has no bounds."""

    def __init__(self, graph: SearchGraph, model: WordDurations, lang: Lang) -> None:
        self._model = model
        self._rows = [Duration(np.ones(2) / 2)]
        self.word_row = np.zeros(len(graph.pronunciations), np.int32)
        for number, (word, phones) in enumerate(graph.pronunciations):
            if word and not lang.silence_phones.issuperset(phones):
                self.word_row[number] = len(self._rows)
                self._rows.append(model.word(lang.words[word], phones))
        self._first_state = len(self._rows)
        owners = list(range(self._first_state))

        # Copies of a state for different contexts and grammar states share its row.
        identity = np.column_stack(
            [graph.states[n] for n in ("pronunciation", "place", "hmm_state")]
        )
        distinct, which = np.unique(identity, axis=0, return_inverse=True)
        rows = np.zeros(len(distinct), np.int32)
        for index, (number, place, state) in enumerate(distinct.tolist()):
            if self.word_row[number] != UNTIMED:
                word, phones = graph.pronunciations[number]
                rows[index] = len(self._rows)
                self._rows.append(model.state(lang.words[word], phones, place, state))
                owners.append(int(self.word_row[number]))
        self.state_row: Ints = rows[which.ravel()]

        self.mean: Doubles = np.array([row.mean for row in self._rows])
        # A word's bounds move by its own change in length, and each of its N states by 1 / N.
        self._stretch = self.mean[owners]
        state_owners = np.array(owners[self._first_state :], np.int64)
        self._stretch[self._first_state :] /= np.bincount(state_owners)[state_owners]
        self._stretch[UNTIMED] = 0

    def costs(self, scale: float, slowness: float = 1.0) -> LengthCosts:
        """Equations 6 and 7, for speech in which everything lasts `slowness` times as long."""
        if not scale:
            free = np.zeros(len(self._rows))
            return LengthCosts(offsets_of([1] * len(free)), free, free)
        first_length, cumulative = self._stretched(slowness)
        costs = -scale * np.log(np.maximum([cumulative, 1 - cumulative], LEAST_PROBABILITY))
        costs[:, : first_length[UNTIMED + 1]] = 0
        return LengthCosts(first_length, *costs)

    @cached_property
    def _cumulative(self) -> tuple[Offsets, Doubles]:
        """Each row's chances of lasting more than 0, 1, 2… frames."""
        rows = [np.append(1.0, row.cumulative) for row in self._rows]
        return offsets_of([len(row) for row in rows]), np.concatenate(rows)

    def _stretched(self, slowness: float) -> tuple[Offsets, Doubles]:
        """Each row's chances of lasting more than 1, 2, 3… frames, at this slowness."""
        starts, cumulative = self._cumulative
        longest = np.diff(starts) - 1
        sizes = np.ceil(longest * slowness).astype(np.int64)
        first_length = offsets_of(sizes)
        frames = np.arange(first_length[-1]) - np.repeat(first_length[:-1], sizes) + 1
        # Lengths are rounded, so "more than n frames" means a true length above n + 1/2.
        unstretched = ((frames + 0.5) / slowness - 0.5).clip(0, np.repeat(longest, sizes))
        places = np.repeat(starts[:-1], sizes) + unstretched
        return first_length, np.interp(places, np.arange(len(cumulative)), cumulative)

    def unbounded(self) -> Bounds:
        return Bounds(*np.repeat(np.array([[1], [UNBOUNDED]], np.int32), len(self._rows), 1))

    def bounds(self, thresholds: list[float], shared: bool) -> Bounds:
        """`thresholds` are in the order of `settings.THRESHOLDS`."""
        bounds = self.unbounded()
        for rows, pooled, pair in (
            (slice(self._first_state, None), self._model.any_state, thresholds[:2]),
            (slice(UNTIMED + 1, self._first_state), self._model.any_word, thresholds[2:]),
        ):
            pairs = [row.bounds(*pair) for row in ([pooled] if shared else self._rows[rows])]
            bounds.lower[rows], bounds.upper[rows] = np.reshape(pairs, (-1, 2)).T
        return bounds

    def shifted(self, bounds: Bounds, slowness: float) -> Bounds:
        """Equations 13 to 16, for speech whose words last `slowness` times their means."""
        shift = np.rint((slowness - 1) * self._stretch).astype(np.int32)
        # One frame is no bound, and stays none: many of Kaldi's states are brief at any rate.
        lower = np.where(bounds.lower > 1, np.maximum(bounds.lower + shift, 1), bounds.lower)
        return Bounds(lower, np.maximum(bounds.upper + shift, lower))
