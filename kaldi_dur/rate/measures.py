"""Speaking rate in plain units, as de Jong and Wempe's Praat script defines them."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import dataclass, replace

from kaldi_dur.corpus.paths import Path
from kaldi_dur.corpus.segmented import Alignments, holds_lattices, path_words
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.reading import read_rescored, reading_weights
from kaldi_dur.errors import InputError, UtteranceError
from kaldi_dur.intervals.segmentations import Segmentation
from kaldi_dur.kaldi.exp.folders import decode_system
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lang.phone_names import UNNAMED_PREFIX
from kaldi_dur.kaldi.lang.word_check import marked_words
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.search import best_path, scoring_costs
from kaldi_dur.models.adaptation.personal import PersonalModels
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.models.phones.listed import lang_or_phone_list
from kaldi_dur.rate.estimation import RateEstimator, SpeakingRate
from kaldi_dur.rate.phone_kinds import PhoneKinds
from kaldi_dur.util.arrays import Bools, Doubles, PathLike, Seconds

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


def are_pauses(silences: Doubles, min_pause: Seconds) -> Bools:
    return (silences > 0) & (silences >= min_pause - _TOLERANCE)


class _Counter:
    def __init__(self, lang: Lang, kinds: PhoneKinds, min_pause: Seconds, source: PathLike) -> None:
        self._lang, self._kinds, self._min_pause, self._source = lang, kinds, min_pause, source
        # Nobody can name the vowels among phones that have only numbers.
        if kinds.guessed_vowels and kinds.guessed_vowels[0].startswith(UNNAMED_PREFIX):
            log.info("the phones have no names, so syllables are counted by a guess at the vowels")
        elif kinds.guessed_vowels is not None:
            log.warning(
                "syllables are counted by these phones, which were guessed to be the vowels: %s; "
                "name them as in --phone-classes vowels=a,e,i",
                " ".join(kinds.guessed_vowels),
            )

    def __call__(self, spoken: _Spoken | None) -> SpeechMeasures:
        if spoken is None:
            return SpeechMeasures()
        sounds, silences = self._kinds.sounds(spoken.utterance)
        if not len(sounds):
            return SpeechMeasures()
        phones, inner = spoken.utterance.sequence.phones, silences[1:-1]
        pauses = inner[are_pauses(inner, self._min_pause)]
        return SpeechMeasures(
            words=self._count_words(spoken, self._kinds.speech[phones]),
            syllables=int(self._kinds.vowel[phones].sum()),
            seconds=float(spoken.utterance.durations[sounds].sum() + inner.sum()),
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
    phone_classes: PathLike | None = None,
    options: RescoringOptions | None = None,
) -> dict[str, SpeechMeasures]:
    """Words, syllables and pauses of each utterance of `source`, on a lattice's best path.

    `min_pause` is the shortest silence that is a pause, in seconds. `text` holds the transcripts
    of alignments whose phones do not mark words. `model` may be None, which leaves out its rate.
    `phone_classes` names the vowels, as in training: `vowels=a,e,i`, or a file of classes.
    `lang`, `method`, `lmwt`, `job`, `mdl`, `frame_shift`, `utt2spk` and `options` are as in
    `speaking_rates`.
    """
    model = None if model is None else as_model(model)
    lang = lang_or_phone_list(lang, source, model)
    data_dir, system = utt2spk or text, None
    if holds_lattices(source, job):
        system = decode_system(lang, source, mdl, frame_shift, data_dir)
    if system is not None and text is not None:
        raise InputError(f"{source}: lattices hold their own words; leave out {text}")
    alignments = Alignments(lang, source, mdl, frame_shift, job, data_dir)
    aligned = alignments.phones() if text is None else alignments.words(text)
    spoken: dict[str, _Spoken | None] = {}
    rates: dict[str, SpeakingRate] = {}
    if model is not None:
        lang.check_phones(model.phones.names, model.source)
        models = PersonalModels(model, utt2spk)
        estimator = RateEstimator(lang, models, source, method, job, options)
        if system is None:
            for key, rate, utterance in estimator.of_alignments(aligned):
                spoken[key], rates[key] = _Spoken(utterance), rate
        else:
            for key, rate, costed in estimator.of_lattices(system, lmwt):
                path = costed and Path.along(costed.lattice, costed.best_path, system.transitions)
                spoken[key] = _Spoken.of_path(lang, path, system.frame_shift) if path else None
                rates[key] = rate
    elif system is None:
        spoken = {key: _Spoken(utterance) for key, utterance in aligned}
    else:
        weights = reading_weights(lang, None, source, lmwt)

        def best_of(key: str, lattice: Lattice, _: object) -> tuple[str, _Spoken]:
            arcs = best_path(lattice, scoring_costs(lattice, weights.lmwt, 0.0))
            path = Path.along(lattice, arcs, system.transitions)
            return key, _Spoken.of_path(lang, path, system.frame_shift)

        spoken.update(
            read_rescored(lang, None, system, weights, source, best_of, job=job, options=options)
        )

    utterances = [item.utterance for item in spoken.values() if item]
    if not utterances:
        return {key: SpeechMeasures(times=rates.get(key)) for key in spoken}
    kinds = PhoneKinds.find(lang, model, utterances, phone_classes)
    count = _Counter(lang, kinds, min_pause, source)
    return {key: replace(count(item), times=rates.get(key)) for key, item in spoken.items()}
