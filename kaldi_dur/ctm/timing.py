"""Words and phones in time, with their expected lengths and their duration scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kaldi_dur.corpus.paths import Path
from kaldi_dur.corpus.segmented import path_words
from kaldi_dur.intervals.segmentations import Segmentation, Span
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import PhoneFlag, sequence_contexts
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import Bools, Doubles, Seconds


@dataclass(frozen=True)
class Word:
    """A word in time; or a phone, where phones were asked for.

    `text` is its spelling. `start`, from the beginning of its utterance, and `duration` are in
    seconds. `confidence` is the probability that the word is right, or None if the model has no
    confidences.
    """

    text: str
    start: Seconds
    duration: Seconds
    confidence: float | None = None


@dataclass(frozen=True, kw_only=True)
class TimedUnit(Word):
    """A `Word` or phone, with what a duration model makes of it.

    `expected` is the length in seconds that its phones predict, and `log_prob` the log probability
    of their lengths. Silence, and a phone that the utterance cuts short, score 0 and are expected
    to be as long as they are.
    """

    expected: Seconds
    log_prob: float

    @property
    def rate(self) -> float:
        """The expected length over the actual one; above 1 is fast."""
        return self.expected / self.duration


class PhoneScores(NamedTuple):
    """One entry for each phone of an utterance."""

    scored: Bools
    expected_frames: Doubles
    log_prob: Doubles

    @classmethod
    def of(cls, model: DurationModel, sequence: PhoneSequence) -> PhoneScores:
        phones, frames, complete = sequence
        spec = model.scorer.spec | model.expected.spec
        contexts, _ = sequence_contexts(phones, frames, model.phones.flags, spec)
        scored = model.phones.having(PhoneFlag.SCORED)[phones]
        expected, log_prob = frames.astype(np.float64), np.zeros(len(phones))
        expected[scored] = model.expected.expected_frames(contexts)
        log_prob[scored] = model.scorer.log_prob(contexts)
        if not complete:
            scored[-1], expected[-1], log_prob[-1] = False, frames[-1], 0
        return cls(scored, expected, log_prob)


def timed_spans(
    utterance: Segmentation, spans: Sequence[Span], confidences: Doubles | None = None
) -> list[Word]:
    """A Word for each span of the utterance's phones."""
    starts, durations = utterance.starts.tolist(), utterance.durations.tolist()
    known = [None] * len(spans) if confidences is None else confidences.tolist()
    return [
        Word(text, starts[first], sum(durations[first:stop]), confidence)
        for (text, first, stop, _), confidence in zip(spans, known, strict=True)
    ]


def scored_spans(
    utterance: Segmentation,
    spans: Sequence[Span],
    scores: PhoneScores,
    confidences: Doubles | None = None,
) -> list[TimedUnit]:
    seconds = scores.expected_frames * utterance.frame_shift
    expected = np.where(scores.scored, seconds, utterance.durations).tolist()
    log_prob = scores.log_prob.tolist()
    words = timed_spans(utterance, spans, confidences)
    return [
        TimedUnit(
            **vars(word), expected=sum(expected[first:stop]), log_prob=sum(log_prob[first:stop])
        )
        for word, (_, first, stop, _) in zip(words, spans, strict=True)
    ]


def timed_words(model: DurationModel, lang: Lang, path: Path) -> list[TimedUnit]:
    """Raises UtteranceError if the path's words do not fit its phones."""
    utterance = Segmentation.of_frames(path.sequence, model.frame_shift)
    return scored_spans(utterance, path_words(lang, path), PhoneScores.of(model, path.sequence))
