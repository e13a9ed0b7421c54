"""How long a speaker makes each phone or word, beside what a model expects."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.profile.measures import LEAST_FOR_SPREAD
from kaldi_dur.profile.speech import Speech
from kaldi_dur.rate.measures import MIN_PAUSE, are_pauses
from kaldi_dur.util.arrays import AnyArray, Doubles, Seconds

DECIMALS = {
    "count": 0,
    "observed": 3,
    "expected": 3,
    "ratio": 3,
    "ratio_low": 3,
    "ratio_high": 3,
    "relative": 3,
    "pauses_before": 0,
}


def unit_lengths(
    speech: Speech, lang: Lang, unit: str, frame_shift: Seconds, min_pause: Seconds = MIN_PAUSE
) -> dict[str, dict[str, Any]]:
    """The columns of each `phone` or `word`, in the order of their names."""
    if unit == "phone":
        names = {phone: lang.base_name(phone) for phone in set(speech.phone.tolist())}
        labels = np.array([names[phone] for phone in speech.phone.tolist()], object)
        starts = np.arange(len(speech))
    elif speech.word is None or speech.starts_word is None:
        return {}
    else:
        starts = np.flatnonzero(speech.starts_word)
        labels = speech.word[starts]
    if not len(starts):
        return {}
    is_whole = np.ones(len(starts), bool)
    if speech.log_prob is not None:
        is_whole = ~np.isnan(np.add.reduceat(speech.log_prob, starts))
    found, group = np.unique(labels[is_whole], return_inverse=True)
    observed = np.add.reduceat(speech.duration, starts)[is_whole]
    after_pause = are_pauses(speech.silence[starts], min_pause)[is_whole]
    count = np.bincount(group)
    columns: dict[str, AnyArray] = {name: np.full(len(found), np.nan) for name in DECIMALS}
    columns["count"], columns["observed"] = count, np.bincount(group, observed) / count
    columns["pauses_before"] = np.bincount(group[after_pause], minlength=len(found))
    if speech.expected is not None and len(found):
        expected = np.add.reduceat(speech.expected, starts)[is_whole]
        columns |= _ratios(group, observed, expected, frame_shift)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return {
        label: {name: None if math.isnan(x) else x for name, x in zip(columns, row, strict=True)}
        for label, row in zip(found.tolist(), rows, strict=True)
    }


def _ratios(
    group: AnyArray, observed: Doubles, expected: Doubles, frame_shift: Seconds
) -> dict[str, AnyArray]:
    """Each group's ratio of totals, with a 95% t interval taken on the ratio's logarithm."""
    from scipy.special import stdtrit

    count = np.bincount(group)
    observed_total, expected_total = np.bincount(group, observed), np.bincount(group, expected)
    ratio = observed_total / expected_total
    freedom = np.where(count >= LEAST_FOR_SPREAD, count - 1, np.nan)
    variance = np.bincount(group, (observed - ratio[group] * expected) ** 2) / freedom
    # Equal numbers of frames are not equal lengths: each end was rounded.
    variance = np.maximum(variance, frame_shift**2 / 6)
    margin = np.exp(stdtrit(freedom, 0.975) * np.sqrt(count * variance) / observed_total)
    return {
        "expected": expected_total / count,
        "ratio": ratio,
        "ratio_low": ratio / margin,
        "ratio_high": ratio * margin,
        "relative": ratio * expected.sum() / observed.sum(),
    }
