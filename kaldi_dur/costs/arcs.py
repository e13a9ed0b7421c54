"""A model's costs on the arcs of an utterance: apart, for weighing, or as one weighted sum."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

import numpy as np

from kaldi_dur.costs.compiled import NO_COSTS, CompiledCost
from kaldi_dur.costs.context import Context, FirstPass
from kaldi_dur.costs.cost import Cost, Setting
from kaldi_dur.costs.registry import cost_names, load_costs
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.kaldi.exp.folders import System
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.contexts import ContextSpec
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS, Expander, Expansion
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import Doubles
from kaldi_dur.util.lazy import lazy


@dataclass(frozen=True, eq=False)
class ArcCosts:
    """Some costs of one model, and the expansion that they need."""

    model: DurationModel
    costs: Sequence[Cost]
    expander: Expander

    @classmethod
    def build(
        cls,
        lang: Lang,
        model: DurationModel,
        system: System,
        lmwt: float,
        names: Collection[str] | None = None,
        *,
        max_arcs: int = DEFAULT_MAX_ARCS,
        also: ContextSpec | None = None,
    ) -> ArcCosts:
        """`names` are by default all that the model has. `also` is further context to expand."""
        model.check(lang, system.frame_shift, system.transitions.source)
        setting = Setting(model, lang, system.transitions)
        costs = load_costs(setting, cost_names(model) if names is None else names)
        spec = reduce(or_, (cost.spec for cost in costs), also or ContextSpec())
        # With any cost at all, the model's own context: lattices then keep one shape.
        spec = spec | model.spec if costs else spec
        return cls(model, costs, model.expander(lang, system, lmwt, spec, max_arcs))

    def of_speaker(self, model: DurationModel) -> ArcCosts:
        """The same costs under a speaker's adaptation of the model."""
        if model is self.model:
            return self
        costs = [
            type(cost)(Setting(model, cost.lang, cost.transitions))
            if "speaker_model" in cost.needs
            else cost
            for cost in self.costs
        ]
        return replace(self, model=model, costs=costs)

    @lazy
    def first_pass(self) -> FirstPass | None:
        """How to read the words of a context; None if no cost needs one."""
        is_needed = any("context" in cost.needs for cost in self.costs)
        return FirstPass.of(self.model) if is_needed else None

    @lazy
    def compiled(self) -> dict[str, CompiledCost]:
        forms = {cost.name: cost.compiled(self.expander.spec) for cost in self.costs}
        return {name: form for name, form in forms.items() if form is not None}

    @lazy
    def uncompiled(self) -> list[Cost]:
        return [cost for cost in self.costs if cost.name not in self.compiled]

    def expand(self, utterance: Utterance, context: Context) -> Expansion:
        """Raises UtteranceError if the lattice is empty or cannot be read as phones."""
        offered = ((cost.name, cost.automaton(utterance, context)) for cost in self.uncompiled)
        automata = {name: automaton for name, automaton in offered if automaton is not None}
        return self.expander(utterance.lattice, automata)

    def of_cost(
        self, cost: Cost, utterance: Utterance, context: Context, expansion: Expansion
    ) -> Doubles:
        if cost.name in self.compiled:
            return self.compiled[cost.name].arc_costs(expansion)
        if cost.name in expansion.automaton_costs:
            return expansion.automaton_costs[cost.name][..., expansion.origin]
        return cost.arc_costs(utterance, context, expansion)

    def columns(
        self, utterance: Utterance, context: Context, expansion: Expansion
    ) -> dict[str, Doubles]:
        """Each cost, or each of its features, on each arc of `expansion`."""
        columns = dict[str, Doubles]()
        for cost in self.costs:
            rows = np.atleast_2d(self.of_cost(cost, utterance, context, expansion))
            columns.update(zip(cost.columns, rows, strict=True))
        return columns


@dataclass(frozen=True, eq=False)
class WeightedCosts:
    """The weighted sum of some costs. Those that are compiled take one pass together."""

    costs: ArcCosts
    weights: Mapping[str, float]

    @lazy
    def _compiled(self) -> CompiledCost:
        forms = self.costs.compiled.items()
        return CompiledCost.weighted_sum((self.weights[name], form) for name, form in forms)

    def of_speaker(self, model: DurationModel | None) -> WeightedCosts:
        if model is None or model is self.costs.model:
            return self
        return WeightedCosts(self.costs.of_speaker(model), self.weights)

    def __call__(self, utterance: Utterance, context: Context, expansion: Expansion) -> Lattice:
        """The expanded lattice, with the costs in its graph costs."""
        others = NO_COSTS
        for cost in self.costs.uncompiled:
            weighted = self.weights[cost.name] * self.costs.of_cost(
                cost, utterance, context, expansion
            )
            others = others + weighted if len(others) else weighted
        return self._compiled.added_to(expansion, others)
