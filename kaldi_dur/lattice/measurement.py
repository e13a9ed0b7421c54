"""What one lattice shows of the first pass that made it, with no transcript."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.search import Graphs
from kaldi_dur.util.arrays import Bools

_LMWT_RANGE = (0.02, 5000.0)
# Leaves the LM weight within half a percent.
_SEARCH_STEPS = 16
_GOLDEN = (math.sqrt(5) - 1) / 2


class LatticeMeasurement(NamedTuple):
    speaker: str | None
    frames: int
    acoustic_cost: float
    """Of the best path, per frame."""
    log_duration: float
    """The mean log of the frames of the best path's speech phones."""
    depth: float
    """The mean number of arcs that cross a frame, as Kaldi's lattice-depth gives it."""
    beam: float
    """The narrowest beam that holds every arc, at any LM weight."""
    pruning_lmwt: float
    """The LM weight at which that beam holds them."""
    is_rescored: bool = False
    graph_cost: float = 0.0
    """Of the best path, per speech phone."""


def measure_lattice(
    lattice: Lattice,
    transitions: TransitionModel,
    is_speech: Bools,
    speaker: str | None = None,
    is_rescored: bool = False,
) -> LatticeMeasurement | None:
    """None if the lattice holds no speech or cannot be read; `is_speech` is indexed by phone."""
    if not len(lattice.tids.values):
        return None
    graph = Graphs.of([lattice])
    beam, pruning_lmwt = _pruning(lattice, graph)
    # At the lattice's own weight, the path is the same whatever the acoustic scale.
    path = graph.best_paths(lattice.costs(pruning_lmwt))[0]
    try:
        sequence = transitions.split_to_phones(lattice.tids.take(path).values)
    except ValueError:
        return None
    durations = sequence.frames[is_speech[sequence.phones]]
    if not len(durations):
        return None
    frames = int(sequence.frames.sum())
    return LatticeMeasurement(
        speaker=speaker,
        frames=frames,
        acoustic_cost=float(lattice.acoustic_cost[path].sum(dtype=np.float64)) / frames,
        log_duration=float(np.log(durations).sum()) / len(durations),
        depth=len(lattice.tids.values) / frames,
        beam=beam,
        pruning_lmwt=pruning_lmwt,
        is_rescored=is_rescored or lattice.is_rescored,
        graph_cost=float(lattice.graph_cost[path].sum(dtype=np.float64)) / len(durations),
    )


def _pruning(lattice: Lattice, graph: Graphs) -> tuple[float, float]:
    """The beam and the LM weight at which the lattice was last pruned, by golden-section search.

    At the decoder's own weight no arc lies beyond its lattice beam, and at any other some do. So
    the minimum is sharp, and it depends on the decoder's settings and not on the speaker.
    """
    graph_cost = lattice.graph_cost.astype(np.float64)
    acoustic_cost = lattice.acoustic_cost.astype(np.float64)

    def beam_at(log_lmwt: float) -> float:
        slack = graph.slack(graph_cost + acoustic_cost * math.exp(-log_lmwt))
        return float(slack[slack.argmax()])

    low, high = map(math.log, _LMWT_RANGE)
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = beam_at(left), beam_at(right)
    for _ in range(_SEARCH_STEPS - 1):
        if at_left <= at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = beam_at(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = beam_at(right)
    beam, log_lmwt = min((at_left, left), (at_right, right))
    return beam, math.exp(log_lmwt)
