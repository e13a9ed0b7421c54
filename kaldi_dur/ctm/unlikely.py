"""The words whose timing is least likely, which is where alignments and transcripts go wrong."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_dur.ctm.timing import TimedUnit
from kaldi_dur.ctm.units import TimedUtterance
from kaldi_dur.errors import InputError
from kaldi_dur.files.spreadsheet import text_cell
from kaldi_dur.intervals.segmentations import Span
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence
from kaldi_dur.lattice.contexts import PhoneFlag, sequence_contexts
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import Doubles


@dataclass(frozen=True)
class UnlikelyWord:
    """A `word` of an `utterance`, and the `score` of its timing: near 0 for an ordinary word, and
    larger the further its phones are from their expected lengths."""

    utterance: str
    word: TimedUnit
    score: float


def phone_deviations(model: DurationModel, sequence: PhoneSequence) -> Doubles:
    """Each phone's z-score among phones in the same context; NaN for silences and noises.

    The log probability would serve less well. An aligner squeezes a wrong word's phones to their
    least length, which is also the length of many right ones, and so is never improbable.
    """
    phones, frames, complete = sequence
    clusters = model.expected
    contexts, _ = sequence_contexts(phones, frames, model.phones.flags, clusters.spec)
    leaves, normals = clusters.tree.leaves(contexts), clusters.distributions
    deviations = np.full(len(phones), np.nan)
    scored = model.phones.having(PhoneFlag.SCORED)[phones]
    offsets = normals.warp(contexts.frames) - normals.mean[leaves]
    deviations[scored] = offsets / normals.deviation[leaves]
    if not complete:
        deviations[-1] = np.nan
    return deviations


def word_scores(deviations: Doubles, words: Sequence[Span]) -> list[float]:
    """The chi-square of each word's phones, standardised so that long and short words compare."""
    squares, scores = (deviations**2).tolist(), []
    for word in words:
        known = [square for square in squares[word.first : word.stop] if not math.isnan(square)]
        scores.append((sum(known) - len(known)) / math.sqrt(2 * len(known)) if known else 0.0)
    return scores


def unlikely_words(
    utterances: Iterable[TimedUtterance], count: int | None = 100
) -> list[UnlikelyWord]:
    """The `count` words with the least likely timing, worst first; None ranks them all.

    `utterances` come from `timed_utterances`, which must be given a model.
    """

    def scored() -> Iterator[UnlikelyWord]:
        for utterance in utterances:
            if utterance.model is None:
                raise InputError("unlikely words can be found only with a duration model")
            found = utterance.segmentation
            deviations = phone_deviations(utterance.model, found.sequence)
            scores = word_scores(deviations, found.words or ())
            for word, score in zip(utterance.words(), scores, strict=True):
                assert isinstance(word, TimedUnit)
                yield UnlikelyWord(utterance.key, word, score)

    if count is None:
        return sorted(scored(), key=lambda entry: -entry.score)
    return heapq.nlargest(count, scored(), key=lambda entry: entry.score)


def unlikely_lines(words: Iterable[UnlikelyWord]) -> Iterator[str]:
    yield "utterance\tstart\tduration\texpected\tword\tscore"
    for entry in words:
        word = entry.word
        times = (f"{time:.3f}" for time in (word.start, word.duration, word.expected))
        cells = [text_cell(entry.utterance), *times, text_cell(word.text), f"{entry.score:.2f}"]
        yield "\t".join(cells)
