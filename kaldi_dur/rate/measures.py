"""Speaking rate in plain units, as de Jong and Wempe's Praat script defines them."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from kaldi_dur.corpus.aligned import Corpus
from kaldi_dur.corpus.paths import Path, best_paths_of_decode_dir
from kaldi_dur.corpus.segmented import Alignments, holds_lattices, path_words
from kaldi_dur.costs.pending import pending_weights
from kaldi_dur.errors import InputError, UtteranceError
from kaldi_dur.intervals.segmentations import Segmentation
from kaldi_dur.kaldi.exp.folders import decode_system
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lang.word_check import marked_words
from kaldi_dur.lattice.contexts import PhoneFlag
from kaldi_dur.models.adaptation.personal import PersonalModels
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.models.phones.classes import build_phone_set
from kaldi_dur.models.phones.listed import lang_or_phone_list
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.rate.estimation import RateEstimator, SpeakingRate
from kaldi_dur.util.arrays import Bools, PathLike, Seconds

log = logging.getLogger(__name__)

MIN_PAUSE: Seconds = 0.3
# Ten frames of 0.03 s must count as 0.3 s, however they were rounded.
_TOLERANCE: Seconds = 1e-6


def _ratio(count: float, total: float) -> float | None:
    return count / total if total else None


@dataclass(frozen=True)
class SpeechMeasures:
    """The `words`, `syllables` and times of some speech, with its rates. Two can be added.

    `seconds` runs from the first speech sound to the last, less any noises. `pauses` are the
    silences within that which reach the threshold, `pause_seconds` their length, and `runs` the
    stretches between them. `times` is the model's `SpeakingRate`, or None with no model. With no
    speech, a rate is None.
    """

    words: int = 0
    syllables: int = 0
    seconds: Seconds = 0.0
    pauses: int = 0
    pause_seconds: Seconds = 0.0
    runs: int = 0
    times: SpeakingRate | None = None

    @property
    def rate(self) -> float | None:
        """The model's expected time over the actual time; above 1 is fast."""
        return self.times.rate if self.times else None

    @property
    def words_per_minute(self) -> float | None:
        return _ratio(60 * self.words, self.seconds)

    @property
    def speech_rate(self) -> float | None:
        """Syllables a second, with the pauses."""
        return _ratio(self.syllables, self.seconds)

    @property
    def articulation_rate(self) -> float | None:
        """Syllables a second, without the pauses."""
        return _ratio(self.syllables, self.seconds - self.pause_seconds)

    @property
    def mean_run(self) -> float | None:
        """Syllables between pauses."""
        return _ratio(self.syllables, self.runs)

    def __add__(self, other: SpeechMeasures) -> SpeechMeasures:
        return SpeechMeasures(
            words=self.words + other.words,
            syllables=self.syllables + other.syllables,
            seconds=self.seconds + other.seconds,
            pauses=self.pauses + other.pauses,
            pause_seconds=self.pause_seconds + other.pause_seconds,
            runs=self.runs + other.runs,
            times=self.times + other.times if self.times and other.times else None,
        )


@dataclass(frozen=True)
class _Spoken:
    """An utterance; and its number of word labels, for when its words cannot be placed."""

    utterance: Segmentation
    num_labels: int | None = None

    @classmethod
    def of_path(cls, lang: Lang, path: Path, frame_shift: Seconds) -> _Spoken:
        words = None
        if lang.word_positions or lang.pronunciations:
            with suppress(UtteranceError):
                words = path_words(lang, path)
        return cls(Segmentation.of_frames(path.sequence, frame_shift, words), len(path.words))


class _Counter:
    def __init__(self, lang: Lang, phones: PhoneSet, min_pause: Seconds, source: PathLike) -> None:
        self._lang, self._min_pause, self._source = lang, min_pause, source
        self._speech = phones.having(PhoneFlag.SCORED)
        self._nucleus = phones.having(PhoneFlag.NUCLEUS)
        pause = lang.base_name(lang.optional_silence or min(lang.silence_phones or lang.phones))
        self._silence = np.zeros(len(phones), bool)
        self._silence[[p for p in lang.silence_phones if lang.base_name(p) == pause]] = True
        # Only classes that were derived from the data have this one.
        if "neighbours-1" in phones.groups["classes"]:
            vowels = sorted({lang.base_name(p) for p in lang.phones if self._nucleus[p]})
            log.warning(
                "syllables are counted by these phones, which were guessed to be the vowels: %s; "
                "train with --phone-classes to name them",
                " ".join(vowels),
            )

    def __call__(self, spoken: _Spoken | None) -> SpeechMeasures:
        if spoken is None:
            return SpeechMeasures()
        phones, durations = spoken.utterance.sequence.phones, spoken.utterance.durations
        is_speech = self._speech[phones]
        sounds = np.flatnonzero(is_speech)
        if not len(sounds):
            return SpeechMeasures()
        # The silence between each speech sound and the next.
        silences = np.diff(np.cumsum(durations * self._silence[phones])[sounds])
        pauses = silences[(silences > 0) & (silences >= self._min_pause - _TOLERANCE)]
        return SpeechMeasures(
            words=self._count_words(spoken, is_speech),
            syllables=int(self._nucleus[phones].sum()),
            seconds=float(durations[sounds].sum() + silences.sum()),
            pauses=len(pauses),
            pause_seconds=float(pauses.sum()),
            runs=len(pauses) + 1,
        )

    def _count_words(self, spoken: _Spoken, is_speech: Bools) -> int:
        utterance = spoken.utterance
        if utterance.words is not None:
            bounds = [(word.first, word.stop) for word in utterance.words]
        elif spoken.num_labels is not None:
            return spoken.num_labels
        elif self._lang.word_positions:
            bounds = marked_words(self._lang.word_positions, utterance.sequence.phones.tolist())
        else:
            raise InputError(
                f"{self._source}: its phones do not mark words; pass the transcripts with --text "
                "(a TextGrid needs a tier named 'words')"
            )
        return sum(bool(is_speech[first:stop].any()) for first, stop in bounds)


def _without_model(
    lang: Lang, source: PathLike, spoken: dict[str, _Spoken], min_pause: Seconds
) -> dict[str, SpeechMeasures]:
    """The vowels are found as training would find them."""
    if not spoken:
        return {}
    sequences = ((key, item.utterance.sequence) for key, item in spoken.items())
    corpus = Corpus.of(source, sequences, next(iter(spoken.values())).utterance.frame_shift)
    count = _Counter(lang, build_phone_set(lang, corpus), min_pause, source)
    return {key: count(item) for key, item in spoken.items()}


def speech_measures(
    lang: Lang | PathLike | None,
    model: DurationModel | PathLike | None,
    source: PathLike,
    *,
    min_pause: Seconds = MIN_PAUSE,
    text: PathLike | None = None,
    method: str = "lattice",
    lmwt: float | None = None,
    job: int | None = None,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    utt2spk: PathLike | None = None,
) -> dict[str, SpeechMeasures]:
    """Words, syllables and pauses of each utterance of `source`, on a lattice's best path.

    `min_pause` is the shortest silence that is a pause, in seconds. `text` holds the transcripts
    of alignments whose phones do not mark words. `model` may be None, which leaves out its rate.
    `lang`, `method`, `lmwt`, `job`, `mdl`, `frame_shift` and `utt2spk` are as in `speaking_rates`.
    """
    model = None if model is None else as_model(model)
    lang = lang_or_phone_list(lang, source, model)
    system = decode_system(lang, source, mdl, frame_shift) if holds_lattices(source, job) else None
    alignments = Alignments(lang, source, mdl, frame_shift, job)
    aligned = alignments.phones() if text is None else alignments.words(text)
    if model is None:
        if system is None:
            spoken = {key: _Spoken(utterance) for key, utterance in aligned}
        else:
            lmwt = pending_weights(None, system, source, lmwt).lmwt
            paths = best_paths_of_decode_dir(source, lang, system.transitions, lmwt, job=job)
            spoken = {key: _Spoken.of_path(lang, path, system.frame_shift) for key, path in paths}
        return _without_model(lang, source, spoken, min_pause)

    lang.check_phones(model.phones.names, model.source)
    count = _Counter(lang, model.phones, min_pause, source)
    estimator = RateEstimator(lang, PersonalModels(model, utt2spk), source, method, job)
    measures = {}
    if system is None:
        for key, rate, utterance in estimator.of_alignments(aligned):
            measures[key] = replace(count(_Spoken(utterance)), times=rate)
        return measures
    for key, rate, costed in estimator.of_lattices(system, lmwt):
        path = costed and Path.along(costed.lattice, costed.best_path, system.transitions)
        best = _Spoken.of_path(lang, path, system.frame_shift) if path else None
        measures[key] = replace(count(best), times=rate)
    return measures
