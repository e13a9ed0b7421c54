"""Speaking rate, after Yeh, Lee and Lee: the expected time of speech over its actual time."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol, Self, TypeVar

import numpy as np

from kaldi_dur.corpus.segmented import Alignments, holds_lattices
from kaldi_dur.costs.applied import CostedLattice
from kaldi_dur.costs.context import Context
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.reading import reading_weights
from kaldi_dur.costs.source import CostedSource
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.intervals.segmentations import Segmentation
from kaldi_dur.kaldi.data.datadir import read_utt2spk
from kaldi_dur.kaldi.exp.folders import System, decode_system
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import PhoneContexts, sequence_contexts
from kaldi_dur.models.adaptation.personal import PersonalModels
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.models.phones.listed import lang_or_phone_list
from kaldi_dur.util.arrays import Doubles, PathLike, Seconds

log = logging.getLogger(__name__)

METHODS = ("lattice", "best-path", "cfrn")
# Below this many frames of speech, a ratio only reflects paths of no weight.
_LEAST_FRAMES = 0.5


@dataclass(frozen=True)
class SpeakingRate:
    """The `expected` and the `actual` time of some speech, in seconds, and their ratio, `rate`.

    Silences and noises count in neither. Adding two rates adds their times.
    """

    expected: Seconds = 0.0
    actual: Seconds = 0.0

    @property
    def rate(self) -> float:
        """Above 1 is fast. With no speech it is 1."""
        return self.expected / self.actual if self.actual else 1.0

    def __add__(self, other: SpeakingRate) -> SpeakingRate:
        return SpeakingRate(self.expected + other.expected, self.actual + other.actual)


def _rate(
    model: DurationModel, phones: PhoneContexts, shares: Doubles, method: str
) -> SpeakingRate:
    """`shares` says how often each phone in context occurs, on average over paths."""
    actual = float(shares @ phones.frames)
    if actual < _LEAST_FRAMES:
        return SpeakingRate()
    if method == "cfrn":
        expected = model.mean_frames * float(shares.sum())
    else:
        expected = float(shares @ model.expected.expected_frames(phones))
    return SpeakingRate(expected * model.frame_shift, actual * model.frame_shift)


def rate_of(costed: CostedLattice, method: str = "lattice") -> SpeakingRate:
    """The expansion must hold the context of `model.expected`."""
    expansion = costed.expansion
    if method == "lattice":
        weights = costed.posteriors
    else:
        weights = np.bincount(costed.best_path, minlength=len(costed.costs)).astype(float)
    shares = expansion.arc_phones.spread(weights, len(expansion.phones))
    return _rate(costed.model, expansion.phones, shares, method)


@dataclass(frozen=True)
class RateEstimator:
    """Gives each utterance of `source` its rate, beside what that was measured on."""

    lang: Lang
    models: PersonalModels
    source: PathLike
    method: str
    job: int | None
    options: RescoringOptions | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"{self.method!r} is not one of: {', '.join(METHODS)}")

    def of_lattices(
        self, system: System, lmwt: float | None
    ) -> Iterator[tuple[str, SpeakingRate, CostedLattice | None]]:
        model, source = self.models.general, self.source
        lattices = CostedSource.open(
            self.lang,
            model,
            system,
            source,
            reading_weights(self.lang, model, source, lmwt),
            options=self.options,
            utt2spk=self.models,
            also=model.expected.spec,
        )

        def apply(utterance: Utterance, context: Context) -> tuple[CostedLattice, str | None]:
            costed = lattices.costed(utterance, context)
            return costed, costed.added.costs.expander.pruning_notice(costed.expansion)

        for utterance, costed in lattices.walk(self.job, "given rate 1", apply):
            key = utterance.key
            rate = self._checked(key, rate_of(costed, self.method)) if costed else SpeakingRate()
            yield key, rate, costed

    def of_alignments(
        self, utterances: Iterator[tuple[str, Segmentation]]
    ) -> Iterator[tuple[str, SpeakingRate, Segmentation]]:
        count = 0
        for count, (key, utterance) in enumerate(utterances, 1):
            model = self.models[key]
            if count == 1:
                model.check(self.lang, utterance.frame_shift, self.source)
            phones, frames, _ = utterance.sequence
            contexts, _ = sequence_contexts(phones, frames, model.phones.flags, model.expected.spec)
            rate = _rate(model, contexts, np.ones(len(contexts)), self.method)
            yield key, self._checked(key, rate), utterance
        if not count and not self.job:
            raise InputError(f"{self.source}: no utterances")

    def _checked(self, key: str, rate: SpeakingRate) -> SpeakingRate:
        if not rate.actual:
            log.warning("%s: utterance %s: it is all silence; given rate 1", self.source, key)
        return rate


def speaking_rates(
    lang: Lang | PathLike | None,
    model: DurationModel | PathLike,
    source: PathLike,
    *,
    method: str = "lattice",
    lmwt: float | None = None,
    job: int | None = None,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    utt2spk: PathLike | None = None,
    options: RescoringOptions | None = None,
) -> dict[str, SpeakingRate]:
    """The rate of each utterance of `source`: a decode folder, alignments, or TextGrids, for which
    `lang` may be None. A `model` from `fit` rescores a first pass in memory.

    `method` is `lattice` (all paths by posterior), `best-path`, or `cfrn` (the best path, with
    every phone expected to be average). `lmwt` is the LM weight: by default that of a model from
    `fit`, else 10. `job` reads only that job. `mdl` and `frame_shift` (seconds) override the
    folder's. With `utt2spk`, a speaker that the model was adapted to is measured against their
    own habit. `options` has word costs, and what is known about the lattices.
    """
    model = as_model(model)
    lang = lang_or_phone_list(lang, source, model)
    estimator = RateEstimator(lang, PersonalModels(model, utt2spk), source, method, job, options)
    if holds_lattices(source, job):
        system = decode_system(lang, source, mdl, frame_shift, utt2spk)
        return {key: rate for key, rate, _ in estimator.of_lattices(system, lmwt)}
    alignments = Alignments(lang, source, mdl, frame_shift, job, utt2spk)
    return {key: rate for key, rate, _ in estimator.of_alignments(alignments.phones())}


class _Summable(Protocol):
    def __add__(self, other: Self) -> Self: ...


Totals = TypeVar("Totals", bound=_Summable)


def speaker_rates(rates: Mapping[str, Totals], utt2spk: PathLike) -> dict[str, Totals]:
    """Sum the `rates` of utterances, from `speaking_rates` or `speech_measures`, by the speakers
    of `utt2spk`. A speaker's rate is then a ratio of totals, not a mean of ratios."""
    speakers = read_utt2spk(utt2spk)
    totals: dict[str, Totals] = {}
    for key, rate in rates.items():
        if key not in speakers:
            raise MismatchError(f"{utt2spk}: utterance {key} has no speaker")
        speaker = speakers[key]
        totals[speaker] = totals[speaker] + rate if speaker in totals else rate
    return totals
