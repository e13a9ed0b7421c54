"""The speech of a profile from any source, where recordings are aligned with their text first."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from pathlib import Path

import numpy as np

from kaldi_dur.ctm.units import TimedUtterance
from kaldi_dur.errors import InputError
from kaldi_dur.intervals.segmentations import Segmentation, Span
from kaldi_dur.intervals.textgrids import textgrid_files
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.pipeline.align.aligning import align
from kaldi_dur.pipeline.align.alignment import Alignment
from kaldi_dur.profile.reading import Fate, Reading, ReadWord
from kaldi_dur.profile.source import SourceOptions, SpeechSource, read_speech, speech_source
from kaldi_dur.recogniser.listing import holds_audio
from kaldi_dur.util.arrays import PathLike


def speech_of_source(
    lang: Lang | PathLike | None,
    model: DurationModel | PathLike | None,
    source: PathLike,
    how: SourceOptions,
    *,
    spelled: bool = False,
    with_words: bool = False,
) -> SpeechSource:
    """As `read_speech`, but `source` may be audio too. Each recording is then one utterance."""
    if not _is_to_be_aligned(source, how):
        return read_speech(lang, model, source, how, spelled=spelled, with_words=with_words)
    if lang is None or lang == "-":
        raise InputError(f"{source}: it is audio, so name a Vosk model as LANG to align it")
    for name in ("lmwt", "mdl", "frame_shift"):
        if getattr(how, name) is not None:
            raise InputError(f"{source}: it is audio, so leave out --{name.replace('_', '-')}")
    lang, model = as_lang(lang), None if model is None else as_model(model)
    aligned = align(lang, model, source, text=how.text, nj=how.nj, on_error=how.on_error)
    timed = [TimedUtterance(each.key, lang, model, _joined(each, lang)) for each in aligned]
    speech = speech_source(source, timed, [], replace(how, text=None))
    readings = {each.key: _reading(each, own) for each, own in zip(aligned, timed, strict=True)}
    return replace(speech, readings=readings)


def _is_to_be_aligned(source: PathLike, how: SourceOptions) -> bool:
    """Recordings often lie beside their TextGrids, which are then read, unless a text is given."""
    if any(any(Path(source).glob(jobs)) for jobs in ("ali.*.gz", "lat.*.gz")):
        return False
    return holds_audio(source) and (how.text is not None or not textgrid_files(source))


def _joined(alignment: Alignment, lang: Lang) -> Segmentation:
    """The segments as one utterance, with each pause whole though a cut fell in it."""
    pause = lang.optional_silence or min(lang.silence_phones)
    shift = alignment.segments[0][1].segmentation.frame_shift
    phones, frames, words, reached = list[int](), list[int](), list[Span](), 0
    for start, segment in alignment.segments:
        own = segment.segmentation
        if phones and (gap := round(start / shift) - reached) > 0:
            phones.append(pause)
            frames.append(gap)
        for text, first, stop, _ in own.words or ():
            words.append(Span(text, len(phones) + first, len(phones) + stop, len(words)))
        phones += own.sequence.phones.tolist()
        frames += own.sequence.frames.tolist()
        reached = round(start / shift) + int(own.sequence.frames.sum())
    sequence = PhoneSequence(np.array(phones, np.int32), np.array(frames, np.int32))
    joined = Segmentation.of_frames(sequence, shift, words)
    # With a model that has no noise phone, unknown speech is written as silence. It is no pause.
    starts, durations = alignment.segments[0][0] + joined.starts, joined.durations.copy()
    estimated = (word for word in alignment.script if word.status == "estimated")
    unknown = [
        (w.start, w.start + w.duration) for w in estimated if w.start is not None and w.duration
    ]
    for start, end in (*alignment.extra, *unknown):
        overlap = np.minimum(starts + joined.durations, end) - np.maximum(starts, start)
        durations -= overlap.clip(0) * (sequence.phones == pause)
    return replace(joined, durations=durations.round(6).clip(0), speaker=alignment.speaker)


def _reading(alignment: Alignment, utterance: TimedUtterance) -> Reading:
    found, silences = utterance.segmentation, utterance.lang.silence_phones
    spans, extra = iter(found.words or ()), deque(sorted(alignment.extra))
    timed = [
        (number, word.start, word.start + (word.duration or 0))
        for number, word in enumerate(alignment.script)
        if word.start is not None
    ]
    last = timed[-1][0] if timed else -1
    words = []
    for number, word in enumerate(alignment.script):
        fate: Fate = "skipped" if number < last else "unreached"
        if word.start is not None:
            span = next(spans)
            is_noise = silences.issuperset(found.sequence.phones[span.first : span.stop].tolist())
            fate = "unchecked" if is_noise else "heard"
            while extra and extra[0][0] < word.start:
                start, end = extra.popleft()
                words.append(ReadWord("added", seconds=end - start))
        words.append(ReadWord(fate, word.text, word.duration or 0.0, word.starts_sentence))
        if number == last:
            words += [ReadWord("added", seconds=end - start) for start, end in extra]
    return Reading(words, timed[-1][2] - timed[0][1] if timed else 0.0)
