"""The chance that an aligned word is what was said, from its sound and its durations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kaldi_dur.ctm.timing import PhoneScores
from kaldi_dur.intervals.segmentations import Span
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import Doubles, Floats, offsets_of

FEATURES = ("bias", "mean cost", "worst phone", "phones", "squeezed", "duration score")
# Logistic regressions on dev, by benchmarks/align, where a tenth of the script's words are wrong.
_WITHOUT_MODEL = (8.84, -2.87, -0.58, 0.38, -0.31, 0.0)
_WITH_MODEL = (10.52, -2.7, -0.72, -0.26, 0.0, 1.07)


def word_features(
    sequence: PhoneSequence, words: Sequence[Span], costs: Floats, model: DurationModel | None
) -> Doubles:
    """A row of `FEATURES` for each word. `costs` is how far each frame is from its best pdf."""
    frames = sequence.frames
    phone_costs = np.add.reduceat(costs.astype(np.float64), offsets_of(frames)[:-1])
    surprise = np.zeros(len(frames))
    if model is not None:
        scores = PhoneScores.of(model, sequence)
        surprise = (scores.log_prob + model.mean_cost) * scores.scored
    rows = [
        (
            1,
            phone_costs[own].sum() / frames[own].sum(),
            (phone_costs[own] / frames[own]).max(),
            np.log(len(frames[own])),
            (frames[own] == 1).mean(),
            surprise[own].mean(),
        )
        for own in (slice(word.first, word.stop) for word in words)
    ]
    return np.array(rows).reshape(-1, len(FEATURES))


def confidences(features: Doubles, has_model: bool) -> Doubles:
    odds = features @ (_WITH_MODEL if has_model else _WITHOUT_MODEL)
    return np.asarray((1 + np.tanh(odds / 2)) / 2)
