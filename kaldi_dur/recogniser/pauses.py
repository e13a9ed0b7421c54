"""Cutting a long stretch of audio at its pauses. No audio is left out."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from kaldi_dur.util.arrays import Bools, Doubles, Floats, Seconds

FRAME: Seconds = 0.01
LONGEST: Seconds = 20.0
"""No segment is longer. Audio that is no longer stays whole, with its pauses inside it."""

# Lengths in frames. A pause of half a second is what ends an utterance in Vosk's models.
_WINDOW = round(LONGEST / FRAME)
_SHORTEST, _PAUSE, _BREATH = 200, 50, 20
# Levels in decibels.
_LEAST_RANGE, _DEPTH = 6.0, 30.0
_SHARE_OF_RANGE = 0.3


class Cut(NamedTuple):
    """A segment: its first sample, its samples, and which of its frames lie in pauses."""

    first: int
    samples: Floats
    paused: Bools


def _levels(samples: Floats, step: int) -> Doubles:
    frames = samples[: len(samples) // step * step].reshape(-1, step)
    # The variance ignores an offset from zero, and the 1 is the noise of 16-bit rounding.
    return np.asarray(10 * np.log10(frames.var(axis=1, dtype=np.float64) + 1))


def _quiet_runs(levels: Doubles) -> list[tuple[int, int]]:
    if not len(levels):
        return []
    floor, speech = np.percentile(levels, [5, 95])
    if speech - floor < _LEAST_RANGE:
        return [(0, len(levels))]
    # Stretches of digital silence put the floor far below the room's own noise.
    threshold = max(floor + _SHARE_OF_RANGE * (speech - floor), speech - _DEPTH)
    edges = np.flatnonzero(np.diff(levels < threshold, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _quietest(levels: Doubles, first: int, stop: int, width: int) -> int:
    """The middle of the quietest `width` frames from `first` to `stop`."""
    sums = np.convolve(levels[first:stop], np.ones(width), "valid")
    return first + int(sums.argmin()) + width // 2


def _next_cut(levels: Doubles, runs: list[tuple[int, int]], is_last: bool) -> int | None:
    """The frame to cut at; None to keep the last window whole."""
    limit = len(levels) - _SHORTEST if is_last else len(levels)
    for first, stop in runs:
        # A run from frame 0 is the rest of the pause that the last cut was made in.
        earliest, latest = max(first, _SHORTEST), min(stop, limit)
        if first and latest - earliest >= _PAUSE and not (is_last and stop == len(levels)):
            return _quietest(levels, earliest, latest, _PAUSE)
    return None if is_last else _quietest(levels, _WINDOW // 2, _WINDOW - _SHORTEST, _BREATH)


def cut_at_pauses(
    read: Callable[[int, int], Floats], first: int, stop: int, rate: int
) -> Iterator[Cut]:
    """Segments that cover the samples from `first` to `stop`, which `read(first, stop)` gives."""
    step = round(rate * FRAME)
    is_short = stop - first <= _WINDOW * step
    while first < stop:
        samples = read(first, min(stop, first + _WINDOW * step))
        levels = _levels(samples, step)
        runs = _quiet_runs(levels)
        paused = np.zeros(len(levels), bool)
        for start, end in runs:
            paused[start:end] = end - start >= _BREATH
        is_last = stop - first <= _WINDOW * step
        if is_short or (cut := _next_cut(levels, runs, is_last)) is None:
            yield Cut(first, samples, paused)
            return
        # What is left must be long enough to decode.
        cut = min(cut, (stop - first) // step - _SHORTEST)
        yield Cut(first, samples[: cut * step], paused[:cut])
        first += cut * step
