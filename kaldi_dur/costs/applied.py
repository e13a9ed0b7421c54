"""A lattice with a model's weighted costs added: what rescoring writes, and every use reads."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kaldi_dur.costs.arcs import ArcCosts, check_weights
from kaldi_dur.costs.weighted import WeightedCosts
from kaldi_dur.costs.weights import Weights, default_weights
from kaldi_dur.kaldi.exp.folders import System
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.contexts import ContextSpec
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS, Expander, Expansion
from kaldi_dur.lattice.search import best_path, posteriors
from kaldi_dur.models.adaptation.personal import PersonalModels
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import Doubles, Floats, Ints, PathLike
from kaldi_dur.util.lazy import lazy

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class CostedLattice:
    """Every array has an entry for each arc of `expansion`; `lattice` has the same arcs."""

    model: DurationModel
    """The model that gave the costs: the speaker's own, if there is one."""
    weights: Weights
    expansion: Expansion
    lattice: Lattice
    """Its graph costs are in single precision, so every use sees what a rescored file holds."""
    pruning_notice: str | None

    @property
    def graph_cost(self) -> Floats:
        return self.lattice.graph_cost

    @lazy
    def costs(self) -> Doubles:
        return self.lattice.costs(self.weights.lmwt)

    @lazy
    def best_path(self) -> Ints:
        return best_path(self.expansion, self.costs)

    @lazy
    def posteriors(self) -> Doubles:
        return posteriors(self.expansion, self.costs)


@dataclass(frozen=True, eq=False)
class CostApplier:
    """Expands lattices and adds a model's weighted costs to them."""

    expander: Expander
    costs: ArcCosts
    weights: Weights

    @classmethod
    def build(
        cls,
        lang: Lang,
        model: DurationModel,
        system: System,
        weights: Weights | None = None,
        *,
        utt2spk: PathLike | Mapping[str, str] | None = None,
        max_arcs: int = DEFAULT_MAX_ARCS,
        also: ContextSpec | None = None,
    ) -> CostApplier:
        """With no `weights`, the model's default weights apply.

        `also` is context that the caller wants in each expansion, beyond what the costs need.
        """
        weights = weights or default_weights(model)
        check_weights(model, weights)
        # With nothing to weigh, no context is worth splitting a state for.
        spec = (model.spec if weights.active else ContextSpec()) | (also or ContextSpec())
        expander = model.expander(lang, system, weights.lmwt, spec, max_arcs)
        costs = ArcCosts(PersonalModels(model, utt2spk), system.transitions, weights.active)
        return cls(expander, costs, weights)

    @lazy
    def _per_transition(self) -> Doubles:
        weights = self.weights.active
        weighted = [weights[name] * cost for name, cost in self.costs.by_transition.items()]
        return np.sum(weighted, axis=0) if weighted else np.zeros(0)

    @lazy
    def _general_costs(self) -> WeightedCosts:
        return self._costs_of(self.costs.models.general)

    def _costs_of(self, model: DurationModel) -> WeightedCosts:
        return WeightedCosts(model, self.weights.active, self._per_transition, self.expander.spec)

    def __call__(self, key: str, lattice: Lattice) -> CostedLattice:
        """Raises UtteranceError if the lattice is empty or cannot be read as phones."""
        return self.with_model(self.costs.models[key], lattice)

    def with_model(self, model: DurationModel, lattice: Lattice) -> CostedLattice:
        """The same, for a caller that has chosen the speaker's model itself."""
        expansion = self.expander(lattice)
        is_general = model is self.costs.models.general
        add_costs = self._general_costs if is_general else self._costs_of(model)
        notice = self.expander.pruning_notice(expansion)
        return CostedLattice(model, self.weights, expansion, add_costs(expansion), notice)


def warn_if_idle(weights: Weights) -> None:
    if not weights.active:
        log.warning(
            "every weight but the LM weight is 0, so no cost changes; to get a model's usual "
            "weights, give none, or start from default_weights(model)"
        )
