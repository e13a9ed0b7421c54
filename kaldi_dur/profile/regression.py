"""Learning ratings from timing: an additive model of broken lines, by ridge regression."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from kaldi_dur.costs.record import model_digest
from kaldi_dur.errors import InputError
from kaldi_dur.profile.scorer import LEAST_SOUNDS, Agreement, Curve, Scorer, measure_table
from kaldi_dur.profile.source import SpeechSource
from kaldi_dur.util.arrays import AnyArray, Doubles, PathLike, Seconds

log = logging.getLogger(__name__)

# These, the knots and the L2 weight were chosen by folds on speechocean762's train and dev.
FEATURES = (
    *("seconds", "syllables", "speech_rate", "pauses", "silence_share", "percent_v"),
    *("syllable_mean", "syllable_median", "syllable_max", "slow_syllables"),
    *("word_sd", "word_spread", "phone_spread", "held_seconds", "clipped_share", "final_phone"),
    *("log_prob", "extra_seconds", "stretched_seconds", "squeezed_share"),
    *("phone_misfit", "word_misfit"),
)
_IN_PLACE_OF_SYLLABLES = ("words", "words_per_minute")
_KNOT_QUANTILES = (0.01, 0.5, 0.99)
_L2 = 10.0
_MAX_FOLDS = 10
_LEAST_SPEAKERS, _LEAST_UTTERANCES = 3, 20
_DIGITS = 6

Table = Mapping[str, Doubles]


def fit_scorer(
    source: SpeechSource,
    ratings: Mapping[str, float],
    path: PathLike,
    about: str | None,
    min_pause: Seconds,
) -> Scorer:
    """`path` is the file that the ratings came from."""
    if short := [key for key in ratings if len(source.utterances[key]) < LEAST_SOUNDS]:
        log.warning("%d utterances, such as %s, are too short to learn from", len(short), short[0])
    ratings = {key: ratings[key] for key in ratings if len(source.utterances[key]) >= LEAST_SOUNDS}
    names, speaker = np.unique([source.speakers[key] for key in ratings], return_inverse=True)
    amount = f"{len(ratings)} rated utterances of {len(names)} speakers"
    if len(names) < _LEAST_SPEAKERS or len(ratings) < _LEAST_UTTERANCES:
        raise InputError(
            f"{path}: {amount} are too few; folds by speaker need at least {_LEAST_UTTERANCES} "
            f"utterances of {_LEAST_SPEAKERS} speakers"
        )
    target = np.array(list(ratings.values()))
    if target.min() == target.max():
        raise InputError(f"{path}: every rating is {target[0]:g}, so there is nothing to learn")
    utterances = [source.utterances[key] for key in ratings]
    stand_ins = () if source.has_vowels else _IN_PLACE_OF_SYLLABLES
    table = measure_table(utterances, FEATURES + stand_ins, min_pause)
    curves = fit_curves(table, target)
    if not curves:
        raise InputError(f"{source.path}: the rated utterances all have the same timing")

    predicted = held_out_predictions(table, target, speaker)
    towards_speaker = (np.bincount(speaker, predicted) / np.bincount(speaker))[speaker] - predicted
    slope = np.linalg.lstsq(towards_speaker[:, None].round(9), target - predicted, rcond=None)[0]
    speaker_weight = round(float(slope.clip(0, 1)[0]), 2)
    expected = agreement(predicted, target, speaker)
    if expected.low <= 0:
        log.warning("%s: timing may say nothing about these ratings; do not rely on it", path)
    sounds = [len(speech) for speech in utterances]
    return Scorer(
        about=about or f"learned from {amount}",
        agreement=expected,
        pooled_agreement=agreement(predicted + speaker_weight * towards_speaker, target, speaker),
        frame_shift=source.frame_shift,
        model_digest=model_digest(source.model) if source.model else None,
        is_from_lattices=source.is_recognised,
        min_pause=min_pause,
        typical_sounds=int(np.median(sounds)),
        most_sounds=max(sounds),
        lowest=float(target.min()),
        highest=float(target.max()),
        mean=float(target.mean()),
        speaker_weight=speaker_weight,
        curves=curves,
    )


def _rounded(values: Doubles) -> Doubles:
    return np.array([float(f"{value:.{_DIGITS}g}") for value in values])


def fit_curves(table: Table, target: Doubles) -> dict[str, Curve]:
    """A curve for each measure that varies. Each has a mean effect of 0 on this speech."""
    knots: dict[str, Doubles] = {}
    ramps, means = [], []
    for name, values in table.items():
        known = values[~np.isnan(values)]
        if 2 * len(known) <= len(values):
            continue
        points = np.unique(_rounded(np.quantile(known, _KNOT_QUANTILES).round(9)))
        if len(points) > 1:
            knots[name] = points
        for low, high in pairwise(points):
            ramp = (values.clip(low, high) - low) / (high - low)
            means.append(np.nanmean(ramp))
            ramps.append(np.nan_to_num(ramp - means[-1]))
    if not ramps:
        return {}
    design = np.column_stack(ramps)
    penalty = _L2 * np.eye(len(ramps))
    rises = np.linalg.solve(design.T @ design + penalty, design.T @ (target - target.mean()))
    curves, first = {}, 0
    for name, points in knots.items():
        own = slice(first, first := first + len(points) - 1)
        effects = np.append(0, rises[own].cumsum()) - rises[own] @ np.array(means[own])
        curves[name] = Curve(tuple(points.tolist()), tuple(_rounded(effects).tolist()))
    return curves


def held_out_predictions(table: Table, target: Doubles, speaker: AnyArray) -> Doubles:
    """Each utterance's rating, by curves that were learned without its speaker."""
    fold, predicted = speaker % _MAX_FOLDS, np.zeros(len(target))
    for number in np.unique(fold):
        held, known = fold == number, target[fold != number]
        curves = fit_curves({name: values[~held] for name, values in table.items()}, known)
        effects = sum(curve(table[name][held]) for name, curve in curves.items())
        predicted[held] = np.clip(known.mean() + effects, known.min(), known.max())
    return predicted


def _fisher_z(first: Doubles, second: Doubles) -> float:
    if not (np.ptp(first) and np.ptp(second)):
        return 0.0
    return math.atanh(np.clip(np.corrcoef(first, second)[0, 1], -0.999999, 0.999999))


def agreement(predicted: Doubles, target: Doubles, speaker: AnyArray) -> Agreement:
    """The interval is a jackknife over speakers, whose utterances are far from independent."""
    from scipy.special import stdtrit

    kept = (speaker != left_out for left_out in np.unique(speaker))
    partial = np.array([_fisher_z(predicted[rows], target[rows]) for rows in kept])
    freedom = len(partial) - 1
    margin = stdtrit(freedom, 0.975) * math.sqrt(freedom * partial.var())
    whole = _fisher_z(predicted, target)
    return Agreement(*(round(math.tanh(whole + step), 4) for step in (0, -margin, margin)))
