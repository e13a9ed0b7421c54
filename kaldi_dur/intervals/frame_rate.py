"""The frames of the aligner that made some TextGrids, which only their times can tell."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kaldi_dur.intervals.textgrids import Tiers, is_noise, is_pause, read_tiers
from kaldi_dur.kaldi.exp.folders import DEFAULT_FRAME_SHIFT, checked_frame_shift
from kaldi_dur.util.arrays import Seconds

# Each length of frame, with the number of phones that rules out chance.
_COARSE_FRAMES = {0.04: 30, 0.03: 12, 0.02: 50}
# Someone may have moved a few boundaries by hand.
_LEAST_SHARE = 0.9
_ROUNDING: Seconds = 0.0011
_ENOUGH_PHONES = 500


def phone_lengths(tiers: Tiers) -> list[Seconds]:
    """Lengths, unlike times, do not move with the place of a segment in its recording."""
    return [
        p.end - p.start for p in tiers.phones if not is_pause(p.label) and not is_noise(p.label)
    ]


def _are_whole_frames(lengths: Sequence[Seconds], shift: Seconds) -> bool:
    offsets = np.abs((np.array(lengths) + shift / 2) % shift - shift / 2)
    return bool(np.mean(offsets < _ROUNDING) >= _LEAST_SHARE)


def frame_shift_of(lengths: Sequence[Seconds]) -> Seconds:
    for shift, least in _COARSE_FRAMES.items():
        if len(lengths) >= least and _are_whole_frames(lengths, shift):
            return shift
    return DEFAULT_FRAME_SHIFT


def clear_frame_shift(tiers: Tiers) -> Seconds | None:
    """None if they are too short to tell."""
    lengths = phone_lengths(tiers)
    return frame_shift_of(lengths) if len(lengths) >= max(_COARSE_FRAMES.values()) else None


def textgrid_frame_shift(paths: Sequence[Path], stated: Seconds | None) -> Seconds:
    """The one that is `stated`, or else the one that the first files show."""
    if stated:
        return checked_frame_shift(stated)
    lengths: list[Seconds] = []
    for _, tiers in read_tiers(paths, quiet=True):
        lengths += phone_lengths(tiers)
        if len(lengths) >= _ENOUGH_PHONES:
            break
    return frame_shift_of(lengths)
