"""Where the weight of each column of a shard starts, and how far it is expected to move."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kaldi_dur.costs.cost import Feature, Kind
from kaldi_dur.costs.registry import registered_costs, registered_features
from kaldi_dur.evaluation.candidates import ACOUSTIC, WORD_PENALTY
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.pipeline.penalties.shards import GRAPH
from kaldi_dur.util.arrays import Doubles

_GRAPH_PRIOR = 2.0
# Only a graph can hold this one, so it is no registered cost.
_GRAPH_FEATURES = {"self_loop_scale": Feature(0.5, "timing")}


def _features(names: Sequence[str]) -> list[Feature]:
    known = registered_features() | _GRAPH_FEATURES
    return [known.get(name, Feature()) for name in names]


def columns_of_kind(names: Sequence[str], kind: Kind) -> list[str]:
    return [name for name, each in zip(names, _features(names), strict=True) if each.kind == kind]


def optional_groups(names: Sequence[str]) -> list[list[str]]:
    """The columns of each cost of words. Unlike timing, these may be of no use to a recogniser."""
    costs = (cost for cost in registered_costs().values() if cost.kind == "words")
    groups = ([name for name in (cost.name, *cost.features) if name in names] for cost in costs)
    return [group for group in groups if group]


def first_pass_weights(names: Sequence[str], first_pass: Point) -> Doubles:
    weights = {GRAPH: 1.0, ACOUSTIC: 1 / first_pass.lmwt, WORD_PENALTY: first_pass.word_penalty}
    return np.array([weights.get(name, 0.0) for name in names])


def precisions(names: Sequence[str], first_pass: Point) -> Doubles:
    """The inverse of each weight's prior variance."""
    priors = dict(zip(names, (each.prior for each in _features(names)), strict=True))
    priors |= {GRAPH: _GRAPH_PRIOR, ACOUSTIC: _GRAPH_PRIOR / first_pass.lmwt}
    return np.array([priors[name] for name in names]) ** -2
