"""Where the weight of each column of a shard starts, and how far it is expected to move."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kaldi_dur.evaluation.candidates import ACOUSTIC, WORD_PENALTY
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.pipeline.penalties.shards import GRAPH
from kaldi_dur.util.arrays import Doubles

# The standard deviation of a Gaussian prior on each weight, in units of graph cost. A weight stays
# near its start until enough errors speak against that.
_SPREADS = {
    GRAPH: 2.0,
    WORD_PENALTY: 10.0,
    "dur_scale": 0.3,
    "phone_penalty": 0.3,
    "frame_penalty": 0.012,
    "pause_penalty": 0.35,
    "prior_scale": 0.06,
    "transition_scale": 0.03,
    "pronunciation_scale": 0.4,
    "learned_scale": 0.5,
    "background_scale": 0.5,
    "variants": 0.2,
    "syllables": 0.12,
    "one_phone": 0.2,
    "two_phones": 0.2,
    "log_phones": 0.2,
    "tempo": 0.25,
    "tempo_squared": 0.2,
}
_USUAL_SPREAD = 0.07


def first_pass_weights(names: Sequence[str], first_pass: Point) -> Doubles:
    weights = {GRAPH: 1.0, ACOUSTIC: 1 / first_pass.lmwt, WORD_PENALTY: first_pass.word_penalty}
    return np.array([weights.get(name, 0.0) for name in names])


def precisions(names: Sequence[str], first_pass: Point) -> Doubles:
    """The inverse of each weight's prior variance."""
    spreads = _SPREADS | {ACOUSTIC: _SPREADS[GRAPH] / first_pass.lmwt}
    return np.array([spreads.get(name, _USUAL_SPREAD) for name in names]) ** -2
