"""Reading lattices, alignments or TextGrids for a profile."""

from __future__ import annotations

import logging
import shlex
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kaldi_dur.corpus.segmented import holds_lattices
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.ctm.units import TimedUtterance, timed_utterances
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.data.datadir import beside
from kaldi_dur.kaldi.data.recordings import SegmentLine
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lang.phone_names import UNNAMED_PREFIX
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.models.phones.listed import lang_or_phone_list
from kaldi_dur.profile.cuts import find_segments, silences_at_cuts
from kaldi_dur.profile.reading import Reading
from kaldi_dur.profile.speech import Speech
from kaldi_dur.rate.phone_kinds import PhoneKinds
from kaldi_dur.rate.speakers import speakers_from_ids, stated_speakers
from kaldi_dur.util.arrays import Doubles, PathLike, Seconds
from kaldi_dur.util.lazy import lazy

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SourceOptions:
    """How a source is read. `timing_profile` describes each."""

    text: PathLike | None = None
    utt2spk: PathLike | None = None
    phone_classes: PathLike | None = None
    lmwt: float | None = None
    mdl: PathLike | None = None
    frame_shift: Seconds | None = None
    options: RescoringOptions | None = None
    nj: int = 1
    on_error: Callable[[InputError], None] | None = None


@dataclass(frozen=True, eq=False)
class SpeechSource:
    """All the utterances of one source."""

    path: PathLike
    lang: Lang
    model: DurationModel | None
    frame_shift: Seconds
    is_recognised: bool
    """Whether the words are a recogniser's, and not a transcript's."""
    utterances: Mapping[str, Speech]
    stated_speakers: Mapping[str, str] | None
    recordings: Mapping[str, str]
    """Of each utterance, if the folder has `segments`."""
    readings: Mapping[str, Reading] = field(default_factory=dict)
    """Of each utterance, if it is a recording that was aligned with its text."""

    @lazy
    def speakers(self) -> Mapping[str, str]:
        return self.stated_speakers or speakers_from_ids(self.path, self.utterances)

    @lazy
    def keys_by_speaker(self) -> dict[str, list[str]]:
        keys: dict[str, list[str]] = {}
        for key, speaker in self.speakers.items():
            keys.setdefault(speaker, []).append(key)
        return dict(sorted(keys.items()))

    @lazy
    def has_vowels(self) -> bool:
        return all(speech.is_vowel is not None for speech in self.utterances.values())

    @lazy
    def mean_lengths(self) -> Doubles:
        """By phone id, over all the speakers."""
        speech = Speech.join(list(self.utterances.values()))
        means: Doubles = np.bincount(speech.phone, speech.duration) / np.bincount(
            speech.phone
        ).clip(1)
        return means

    def speech_of(self, speaker: str) -> Speech:
        return Speech.join([self.utterances[key] for key in self.keys_by_speaker[speaker]])


def read_speech(
    lang: Lang | PathLike | None,
    model: DurationModel | PathLike | None,
    source: PathLike,
    how: SourceOptions,
    *,
    spelled: bool = False,
    with_words: bool = False,
) -> SpeechSource:
    """With `spelled`, the words' spellings are needed; `with_words` keeps those that are known.

    Lengths are expected by the general model. A personal one would expect each speaker's own
    habits, which are what a profile is to show.
    """
    model = None if model is None else as_model(model)
    lang = lang_or_phone_list(lang, source, model)
    is_recognised = holds_lattices(source)
    # Position marks show where words lie, with no need to load a lexicon.
    needs_lexicon = is_recognised and not lang.word_positions and bool(lang.pronunciations)
    utterances = timed_utterances(
        lang,
        model,
        source,
        unit="word" if spelled or how.text is not None or needs_lexicon else "phone",
        text=how.text,
        lmwt=how.lmwt,
        mdl=how.mdl,
        frame_shift=how.frame_shift,
        utt2spk=how.utt2spk,
        options=how.options,
        with_words=with_words,
    )
    timed = [replace(each, model=model) for each in utterances]
    segments = find_segments(source, how.options.segments if how.options else None)
    return speech_source(source, timed, segments, how, is_recognised)


def speech_source(
    source: PathLike,
    timed: Sequence[TimedUtterance],
    segments: list[SegmentLine],
    how: SourceOptions,
    is_recognised: bool = False,
) -> SpeechSource:
    if not timed:
        raise InputError(f"{source}: no utterances")
    lang, model = timed[0].lang, timed[0].model
    found = {each.key: each.segmentation for each in timed}
    if len(found) < len(timed):
        ((repeated, _),) = Counter(each.key for each in timed).most_common(1)
        raise InputError(f"{source}: two utterances are named {repeated}")
    kinds = PhoneKinds.find(lang, model, list(found.values()), how.phone_classes)
    utt2spk = how.utt2spk or (beside(how.text, "utt2spk") if how.text else None)
    speakers = stated_speakers(source, {key: each.speaker for key, each in found.items()}, utt2spk)
    at_cuts = {}
    if segments:
        silences = {key: kinds.sounds(each)[1] for key, each in found.items()}
        at_cuts = silences_at_cuts(segments, silences, speakers or {})
    utterances = {each.key: Speech.of(each, kinds, at_cuts.get(each.key, 0.0)) for each in timed}
    _warn_of_gaps(source, utterances, kinds)
    return SpeechSource(
        path=source,
        lang=lang,
        model=model,
        frame_shift=timed[0].segmentation.frame_shift,
        is_recognised=is_recognised,
        utterances=utterances,
        stated_speakers=speakers,
        recordings={segment.utterance: segment.recording for segment in segments},
    )


def _warn_of_gaps(source: PathLike, utterances: Mapping[str, Speech], kinds: PhoneKinds) -> None:
    silent = [key for key, speech in utterances.items() if not len(speech)]
    if len(silent) == len(utterances):
        raise InputError(f"{source}: no utterance holds any speech")
    if silent:
        log.warning("%s: %d utterances, such as %s, hold no speech", source, len(silent), silent[0])
    if kinds.guessed_vowels and kinds.guessed_vowels[0].startswith(UNNAMED_PREFIX):
        log.info("the recogniser does not name its phones, so syllables and rhythm are left empty")
    elif kinds.guessed_vowels is not None:
        log.warning(
            "%s: its vowels are not known, so the measures of syllables and rhythm are empty; "
            "name them, as in this guess: --phone-classes %s",
            source,
            shlex.quote(f"vowels={','.join(kinds.guessed_vowels)}"),
        )
    if any(len(speech) and speech.starts_word is None for speech in utterances.values()):
        log.warning(
            "%s: its phones do not mark words, so the measures of words are empty; alignments "
            "need --text, and a TextGrid needs a tier named 'words'",
            source,
        )
