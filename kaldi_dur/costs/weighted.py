"""The weighted sum of the costs that costs/arcs.py lists one by one, in one compiled pass."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kaldi_dur import _native
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.contexts import ContextSpec
from kaldi_dur.lattice.expansion import Expansion
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.protocols import CostPart
from kaldi_dur.models.terms import Term, Terms, prior_term, terms_of
from kaldi_dur.util.arrays import Doubles

_NONE = np.zeros(0)


class _Plan(NamedTuple):
    """In the order that csrc/weighted_costs.h reads. Each term comes with its weight."""

    word_penalty: float
    per_transition: Doubles
    per_phone: float
    phone_terms: list[tuple[float, Term]]
    word_terms: list[tuple[float, Term]]


class WeightedCosts:
    """Adds one model's costs, by `weights`, to expansions whose contexts are those of `spec`.

    `per_transition` is the weighted cost of each transition-id, or is empty if they have none.
    """

    def __init__(
        self,
        model: DurationModel,
        weights: Mapping[str, float],
        per_transition: Doubles,
        spec: ContextSpec,
    ) -> None:
        self._model, self._weights = model, weights
        dur_scale, prior_scale = weights.get("dur_scale", 0.0), weights.get("prior_scale", 0.0)
        centring = prior_scale * model.mean_prior_cost - dur_scale * model.mean_cost
        self._plan = _Plan(
            word_penalty=weights.get("word_penalty", 0.0),
            per_transition=per_transition,
            per_phone=weights.get("phone_penalty", 0.0) + centring,
            phone_terms=[],
            word_terms=[],
        )
        self._has_python_scorer = False
        self._python_parts: list[CostPart] = []

        if dur_scale and (terms := terms_of(model.scorer, spec)):
            self._add(-dur_scale, terms)
        elif dur_scale:
            self._has_python_scorer = True
        if prior_scale:
            self._add(prior_scale, Terms([prior_term(model.prior, model.phones.phoneme, spec)]))
        for part in model.parts:
            if weights.keys().isdisjoint(part.cost_names):
                continue
            if terms := terms_of(part, spec):
                (name,) = part.cost_names
                self._add(weights[name], terms)
            else:
                self._python_parts.append(part)

    def _add(self, weight: float, terms: Terms) -> None:
        self._plan.phone_terms.extend((weight, term) for term in terms.phones)
        self._plan.word_terms.extend((weight, term) for term in terms.words)

    def __call__(self, expansion: Expansion) -> Lattice:
        """The expanded lattice, with the costs in its graph costs."""
        original = expansion.lattice
        word, graph_cost, acoustic_cost, offsets, tids = _native.costed_arcs(
            self._plan,
            original.arcs[2:],
            expansion.origin,
            expansion.phones.table,
            (expansion.arc_phones.offsets, expansion.arc_phones.values),
            None if expansion.words is None else expansion.words.columns,
            (expansion.arc_words.offsets, expansion.arc_words.values),
            self._costs_without_terms(expansion),
        )
        arcs = (expansion.src, expansion.dst, word, graph_cost, acoustic_cost, offsets, tids)
        return Lattice.from_arcs(arcs, is_rescored=True)

    def _costs_without_terms(self, expansion: Expansion) -> Doubles:
        weighted = []
        if self._has_python_scorer:
            log_prob = expansion.arc_phones.sum_of(self._model.scorer.log_prob(expansion.phones))
            weighted.append(-self._weights["dur_scale"] * log_prob)
        for part in self._python_parts:
            for name, costs in part.arc_costs(expansion).items():
                weighted.append(self._weights.get(name, 0.0) * costs)
        return np.sum(weighted, axis=0) if weighted else _NONE
