"""Learning ratings from timing: an additive model of broken lines, by ridge regression."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.record import model_digest
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.models.model import DurationModel
from kaldi_dur.profile.ratings import read_ratings
from kaldi_dur.profile.scorer import LEAST_SOUNDS, Agreement, Curve, Scorer, measure_table
from kaldi_dur.profile.source import SpeechSource, read_speech
from kaldi_dur.rate.measures import MIN_PAUSE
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
_KNOT_QUANTILES = (0.01, 0.5, 0.99)
_L2 = 10.0
_MAX_FOLDS = 10
_LEAST_SPEAKERS, _LEAST_UTTERANCES = 3, 20
_DIGITS = 6

Table = Mapping[str, Doubles]


def learn_ratings(
    lang: Lang | PathLike | None,
    model: DurationModel | PathLike | None,
    source: PathLike,
    ratings: PathLike,
    *,
    about: str | None = None,
    min_pause: Seconds = MIN_PAUSE,
    text: PathLike | None = None,
    utt2spk: PathLike | None = None,
    phone_classes: PathLike | None = None,
    lmwt: float | None = None,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    options: RescoringOptions | None = None,
) -> Scorer:
    """Learn to predict the `utterance number` lines of the file `ratings` from timing.

    A line may name a recording of the source's `segments`, to rate all its utterances.
    The scorer's `agreement` is measured on speakers held out in folds. With a `model`, it uses
    that model's measures too, and then needs it to rate. `about` describes it to its users.
    `lang`, `source`, `min_pause`, `text`, `utt2spk`, `phone_classes`, `lmwt`, `mdl`,
    `frame_shift` and `options` are as in `timing_profile`.
    """
    speech = read_speech(
        lang,
        model,
        source,
        text=text,
        utt2spk=utt2spk,
        phone_classes=phone_classes,
        lmwt=lmwt,
        mdl=mdl,
        frame_shift=frame_shift,
        options=options,
    )
    rated = read_ratings(ratings, speech)
    if short := [key for key in rated if len(speech.utterances[key]) < LEAST_SOUNDS]:
        log.warning("%d utterances, such as %s, are too short to learn from", len(short), short[0])
    for key in short:
        del rated[key]
    return _learn(speech, rated, ratings, about, min_pause)


def _learn(
    source: SpeechSource,
    ratings: Mapping[str, float],
    path: PathLike,
    about: str | None,
    min_pause: Seconds,
) -> Scorer:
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
    table = measure_table(utterances, FEATURES, min_pause)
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
