"""Word errors without and with durations, and how they move with the weights."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from kaldi_dur.costs.cost import BasicCost
from kaldi_dur.costs.registry import cost_names, registered_costs
from kaldi_dur.costs.weights import Weights, every_weight, weights_of
from kaldi_dur.evaluation.baseline import fair_baseline
from kaldi_dur.evaluation.candidates import WORD_PENALTY, Candidates
from kaldi_dur.evaluation.comparison import baseline_point, holding
from kaldi_dur.evaluation.grid import Point, SearchRange, warn_if_unusual
from kaldi_dur.evaluation.model_costs import weight_vector
from kaldi_dur.evaluation.significance import Comparison, compare, wer_interval
from kaldi_dur.evaluation.wer import WordErrors
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import Doubles

log = logging.getLogger(__name__)

_STEPS = np.arange(-5, 6)


@dataclass(frozen=True)
class Side:
    """One set of weights and the errors that it leaves."""

    weights: Weights
    tuned_here: bool
    """Whether the LM weight and word penalty were chosen on this very set."""
    errors: WordErrors
    interval: tuple[float, float]
    candidates: Candidates = field(compare=False, repr=False)

    @property
    def vector(self) -> Doubles:
        return weight_vector(self.candidates, self.weights)


@dataclass(frozen=True)
class Outcome:
    before: Side
    after: Side
    comparison: Comparison


def _side(candidates: Candidates, weights: Weights, tuned_here: bool) -> Side:
    errors = candidates.word_errors(weight_vector(candidates, weights))
    return Side(weights, tuned_here, errors, wer_interval(errors), candidates)


def _with_best_point(candidates: Candidates, weights: Weights, limits: SearchRange) -> Weights:
    # As a scoring script sees the rescored lattices: the weights are in the graph costs.
    rescored = replace(candidates, graph_cost=candidates.costs(candidates.vector(weights.active)))
    lmwt, penalty = fair_baseline(rescored, limits)
    return weights_of(
        vars(weights) | {"lmwt": lmwt, "word_penalty": weights.word_penalty + penalty}
    )


def find_outcome(
    first_pass: Candidates,
    candidates: Candidates,
    weights: Weights,
    limits: SearchRange,
    *,
    tuned: bool,
    has_word_costs: bool,
    dev: tuple[Candidates, Candidates] | None = None,
    baseline: Point | None = None,
) -> Outcome:
    """Each side's LM weight and word penalty are searched alike: on `dev`, or else on this set.

    `dev` is a first pass and its candidates too. The search is left out for `weights` if they are
    `tuned`, and for a `baseline` that is given.
    """
    (plain_chooser, chooser), here = dev or (first_pass, candidates), dev is None
    if tuned:
        limits = holding(limits, weights.lmwt)
    point = baseline or baseline_point(plain_chooser, limits, plain_chooser.references.path)
    plain = Weights(lmwt=point.lmwt, word_penalty=point.word_penalty)
    before = after = _side(first_pass, plain, here and baseline is None)
    warn_if_unusual(point.lmwt, "the baseline's")
    if weights.active.keys() <= {WORD_PENALTY} and not has_word_costs:
        log.warning("these weights leave durations out, so nothing changes")
    else:
        weights = weights if tuned else _with_best_point(chooser, weights, limits)
        after = _side(candidates, weights, here and not tuned)
        warn_if_unusual(weights.lmwt, "the rescored")
    return Outcome(before, after, compare(before.errors, after.errors))


@dataclass(frozen=True, eq=False)
class Surface:
    """WER over `dur_scale` and one other weight, the rest staying as they are."""

    other: str
    scales: Doubles
    values: Doubles
    wer: Doubles
    """One row a value of the other weight."""


def _around(weights: Weights, name: str) -> Doubles:
    value = every_weight(weights)[name]
    if name == "lmwt":
        return value + _STEPS * (1.0 if 5 < value <= 30 else value / 10)
    if name == "phone_penalty":
        return value + _STEPS * 0.2
    # A scale goes from off to twice its value.
    return np.sort((value or 0.2) * (1 + _STEPS / 5))


def tuning_surfaces(
    candidates: Candidates, model: DurationModel, weights: Weights
) -> list[Surface]:
    words = len(candidates.truth.values)

    def costs(changed: Mapping[str, float]) -> Doubles:
        moved = weights_of(every_weight(weights) | dict(changed))
        return candidates.costs(weight_vector(candidates, moved))

    optional = [n for n in cost_names(model) if not issubclass(registered_costs()[n], BasicCost)]
    scales, surfaces = _around(weights, "dur_scale"), []
    for other in ("phone_penalty", "lmwt", *optional):
        values = _around(weights, other)
        errors = candidates.errors_under(
            costs({"dur_scale": scale, other: value}) for value in values for scale in scales
        )
        totals = np.sum(errors, axis=1).reshape(len(values), len(scales))
        surfaces.append(Surface(other, scales, values, 100 * totals / words))
    return surfaces
