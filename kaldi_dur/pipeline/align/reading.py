"""From the search's routes to words and phones in time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, groupby

import numpy as np

from kaldi_dur.corpus.scripts.script import ScriptWord
from kaldi_dur.ctm.units import TimedUtterance
from kaldi_dur.ctm.words import can_place_words, warn_if_rough
from kaldi_dur.errors import UtteranceError
from kaldi_dur.intervals.segmentations import Segmentation, Span
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.words import WordSpan, word_spans
from kaldi_dur.models.model import DurationModel
from kaldi_dur.pipeline.align.alignment import AlignedWord, Alignment, TrustedSegment
from kaldi_dur.pipeline.align.confidence import confidences, word_features
from kaldi_dur.pipeline.align.search import EXTRA, UNKNOWN, Route
from kaldi_dur.pipeline.align.trust import trusted_words
from kaldi_dur.recogniser.listing import Passage
from kaldi_dur.recogniser.segments import Segment
from kaldi_dur.recogniser.settings import VoskRecogniser
from kaldi_dur.util.arrays import Bools, Seconds, offsets_of

# Less than this is a click or a breath, and a shorter silence is a stop within speech.
_LEAST_EXTRA: Seconds = 0.12
_LEAST_PAUSE: Seconds = 0.3


@dataclass
class _Phones:
    """A segment's phones and words, as they are gathered."""

    phones: list[int]
    frames: list[int]
    words: list[Span]
    """Their places are their numbers in the script."""
    estimated: set[int]
    extra: list[tuple[int, int]]

    def add_silence(self, phone: int, frames: int) -> None:
        is_in_word = bool(self.words) and self.words[-1].stop == len(self.phones)
        if self.phones[-1:] == [phone] and not is_in_word:
            self.frames[-1] += frames
        elif frames:
            self.phones.append(phone)
            self.frames.append(frames)


class RouteReader:
    def __init__(self, lang: Lang, recogniser: VoskRecogniser) -> None:
        warn_if_rough(lang)
        self._lang, self._shift = lang, recogniser.frame_shift
        self._transitions = recogniser.model.transitions
        self._pause = lang.optional_silence or min(lang.silence_phones)
        noises = (
            p for p in lang.silence_phones if lang.word_positions.get(p, "nonword") == "nonword"
        )
        self._noise = min(set(noises) - {self._pause}, default=self._pause)

    def __call__(
        self,
        passage: Passage,
        script: Sequence[ScriptWord],
        routes: Sequence[tuple[Segment, Route]],
        model: DurationModel | None,
    ) -> Alignment:
        found = [self._phones(route, script) for _, route in routes]
        _drop_lone_estimates(found, script)
        words = [AlignedWord(**vars(word)) for word in script]
        segments, extra, trusted = [], [], {}
        for (segment, route), own in zip(routes, found, strict=True):
            sequence = PhoneSequence(np.array(own.phones, np.int32), np.array(own.frames, np.int32))
            spans = [span._replace(place=place) for place, span in enumerate(own.words)]
            features = word_features(sequence, spans, route.costs, model)
            chances = confidences(features, model is not None)
            chances[[word.place in own.estimated for word in own.words]] = 0.5
            timing = Segmentation.of_frames(sequence, self._shift, spans)
            timed = TimedUtterance(segment.key, self._lang, model, timing, chances, passage.speaker)
            segments.append((segment.start, timed))
            for span, word in zip(own.words, timed.words(scores=False), strict=True):
                words[span.place] = replace(
                    words[span.place],
                    status="estimated" if span.place in own.estimated else "spoken",
                    start=round(segment.start + word.start, 6),
                    duration=round(word.duration, 6),
                    confidence=word.confidence,
                )
            stretches = (self._times(segment, *frames) for frames in sorted(own.extra))
            extra.append(list(stretches))
        placed = [[(w.place, words[w.place].start or 0) for w in own.words] for own in found]
        for (segment, route), numbers in zip(
            routes, trusted_words(placed, extra, len(words)), strict=True
        ):
            if numbers:
                is_exact = all(words[number].status == "spoken" for number in numbers)
                trusted[segment.key] = TrustedSegment(
                    [words[number].text for number in numbers],
                    route.transitions if is_exact and route.transitions.min() > 0 else None,
                )
        names = (passage.key, passage.speaker, passage.file, passage.channel_name)
        return Alignment(*names, segments, words, list(chain.from_iterable(extra)), trusted)

    def _times(self, segment: Segment, first: int, stop: int) -> tuple[Seconds, Seconds]:
        start, end = (round(segment.start + frame * self._shift, 6) for frame in (first, stop))
        return start, end

    def _phones(self, route: Route, script: Sequence[ScriptWord]) -> _Phones:
        own = _Phones([], [], [], set(), [])
        for first, stop, said in route.runs:
            is_mute = (
                route.transitions[first] == UNKNOWN and route.is_speech[first:stop].mean() < 0.5
            )
            if route.transitions[first] == EXTRA or is_mute:
                self._add_extra(own, route.is_speech, first, stop)
            elif route.transitions[first] == UNKNOWN:
                word, place = said[0][0], len(own.phones)
                own.words.append(Span(script[word].text, place, place + 1, word))
                own.estimated.add(word)
                own.phones.append(self._noise)
                own.frames.append(stop - first)
            else:
                phones, frames, _ = self._transitions.split_to_phones(route.transitions[first:stop])
                units = self._units([label for _, label in said], phones.tolist())
                # A run may start with the silence that the last one ended in.
                lead = units[0].first if units else len(phones)
                for phone, length in zip(phones[:lead].tolist(), frames.tolist(), strict=False):
                    own.add_silence(phone, length)
                offset = len(own.phones) - lead
                own.phones += phones[lead:].tolist()
                own.frames += frames[lead:].tolist()
                for word, group in groupby(zip(said, units, strict=False), lambda pair: pair[0][0]):
                    parts = [unit for _, unit in group]
                    bounds = (offset + parts[0].first, offset + parts[-1].stop)
                    own.words.append(Span(script[word].text, *bounds, word))
        return own

    def _units(self, labels: Sequence[int], phones: Sequence[int]) -> list[WordSpan]:
        """If the model cannot tell where words part, they get equal shares of the phones."""
        if can_place_words(self._lang):
            with suppress(UtteranceError):
                return word_spans(self._lang, labels, phones)
        spoken = [n for n, phone in enumerate(phones) if phone not in self._lang.silence_phones]
        places = spoken if len(spoken) >= len(labels) else list(range(len(phones)))
        shares = zip(labels, np.array_split(places, len(labels) or 1), strict=False)
        return [WordSpan(label, int(own[0]), int(own[-1]) + 1) for label, own in shares if len(own)]

    def _add_extra(self, own: _Phones, is_speech: Bools, first: int, stop: int) -> None:
        reached = first
        for start, end in self._stretches(is_speech[first:stop]):
            own.add_silence(self._pause, first + start - reached)
            own.add_silence(self._noise, end - start)
            own.extra.append((first + start, reached := first + end))
        own.add_silence(self._pause, stop - reached)

    def _stretches(self, is_speech: Bools) -> Iterator[tuple[int, int]]:
        frames = np.flatnonzero(is_speech)
        breaks = np.flatnonzero(np.diff(frames) * self._shift > _LEAST_PAUSE) + 1
        for stretch in np.split(frames, breaks):
            if len(stretch) >= round(_LEAST_EXTRA / self._shift):
                yield int(stretch[0]), int(stretch[-1]) + 1


def _drop_lone_estimates(segments: Sequence[_Phones], script: Sequence[ScriptWord]) -> None:
    """Any speech fits a word that the model lacks, so only its neighbours can vouch for it: a word
    of its own line or sentence, or both of those around it."""
    estimated = {word for own in segments for word in own.estimated}
    spoken = {word.place for own in segments for word in own.words} - estimated
    doubtful: set[int] = set()
    for _, group in groupby(enumerate(sorted(estimated)), lambda pair: pair[1] - pair[0]):
        words = [word for _, word in group]
        first, stop = words[0], words[-1] + 1
        follows, precedes = first - 1 in spoken, stop in spoken
        is_enclosed = (follows or not first) and (precedes or stop == len(script)) and spoken
        continues = follows and not script[first].starts_sentence
        if not (is_enclosed or continues or (precedes and not script[stop].starts_sentence)):
            doubtful.update(words)
    for own in segments:
        starts = offsets_of(own.frames).tolist()
        own.extra += [(starts[w.first], starts[w.stop]) for w in own.words if w.place in doubtful]
        own.words = [word for word in own.words if word.place not in doubtful]
