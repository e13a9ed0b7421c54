"""What a rescored lattice and a duration model say about whether each word of a path is right.

It all comes from the lattice as `rescore` writes it, so a rescored folder and a first pass that is
rescored in memory give the same confidences. csrc/evidence.h works out each feature.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain

import numpy as np

from kaldi_dur import _agreement
from kaldi_dur.ctm.timing import PhoneScores
from kaldi_dur.intervals.segmentations import Span
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence, TransitionModel
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.models.confidence import Evidence, spelling_keys
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.util.arrays import Ints


@lru_cache(maxsize=4)
def _phoneme_of_transition(phones: PhoneSet, transitions: TransitionModel) -> Ints:
    return phones.phoneme[transitions.phone]


def word_evidence(
    model: DurationModel,
    transitions: TransitionModel,
    lattice: Lattice,
    arcs: Ints,
    sequence: PhoneSequence,
    words: Sequence[Span],
    scores: PhoneScores,
) -> Evidence:
    """For at least one word, among that `sequence` of phones. `arcs` carry their labels."""
    phones, frames, scored = sequence.phones, sequence.frames, scores.scored
    in_context = (scores.log_prob + model.mean_cost) * scored
    context_free = (model.mean_prior_cost - model.prior_costs(phones, frames)) * scored
    phonemes = model.phones.phoneme[phones]
    texts = [word.text for word in words]
    occurrences = Counter(texts)
    rows = [
        (first, stop, place, len(text), occurrences[text]) for text, first, stop, place in words
    ]
    features, keys = _agreement.word_evidence(
        lattice.arcs,
        arcs,
        (phones, frames, phonemes, scored, scores.expected_frames, in_context, context_free),
        np.fromiter(chain.from_iterable(rows), np.int32).reshape(len(rows), -1),
        spelling_keys(texts),
        _phoneme_of_transition(model.phones, transitions),
        # Whatever LM weight chose the path, the calibration knows only the model's own.
        model.weights["lmwt"],
        model.frame_shift,
        model.prior.shortest,
    )
    return Evidence(features, keys)
