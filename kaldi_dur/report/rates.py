"""Speaking rates, grouped by speaker and set against word errors."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kaldi_dur.evaluation.wer import WordErrors
from kaldi_dur.rate.estimation import SpeakingRate
from kaldi_dur.report.breakdown import NO_SPEAKER
from kaldi_dur.report.outcome import Outcome
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

_MAX_BANDS = 7
_BAND_UTTERANCES = 10


@dataclass(frozen=True)
class Speaker:
    name: str
    rate: float
    """Total expected time over total actual time."""
    utterances: list[float]


def group_by_speaker(
    rates: Mapping[str, SpeakingRate], speakers: Mapping[str, str], utt2spk: PathLike | None
) -> list[Speaker]:
    """Slowest first. Utterances with no speaker form one group."""
    if speakers and (unlisted := [key for key in rates if key not in speakers]):
        log.warning(
            "%s: no speaker for %d utterances, such as %s; they are drawn as one group",
            utt2spk,
            len(unlisted),
            unlisted[0],
        )
    groups: dict[str, list[SpeakingRate]] = {}
    for key, rate in rates.items():
        name = speakers.get(key, NO_SPEAKER if speakers else "all utterances")
        groups.setdefault(name, []).append(rate)
    found = [
        Speaker(
            name,
            sum(rate.expected for rate in group) / sum(rate.actual for rate in group),
            [rate.rate for rate in group],
        )
        for name, group in groups.items()
    ]
    return sorted(found, key=lambda speaker: speaker.rate)


@dataclass(frozen=True)
class RateBand:
    rate: float
    """The median."""
    before: WordErrors
    after: WordErrors


def rate_bands(rates: Mapping[str, SpeakingRate], outcome: Outcome) -> list[RateBand]:
    """Bands with equal numbers of utterances, slowest first."""
    before, after = outcome.before.errors.utterances, outcome.after.errors.utterances
    keys = sorted((key for key in rates if before[key].words), key=lambda key: rates[key].rate)
    cer = outcome.after.errors.cer
    count = min(max(len(keys) // _BAND_UTTERANCES, 1), _MAX_BANDS)
    return [
        RateBand(
            rate=float(np.median([rates[key].rate for key in band])),
            before=WordErrors({key: before[key] for key in band}, cer=cer),
            after=WordErrors({key: after[key] for key in band}, cer=cer),
        )
        for band in filter(len, np.array_split(np.array(keys, object), count))
    ]
