"""Each cost that a model can add to a lattice, arc by arc, before its weight."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from kaldi_dur.costs.weights import Weights
from kaldi_dur.errors import MismatchError
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.kaldi.io.options import option_name
from kaldi_dur.lattice.contexts import PhoneContexts, PhoneFlag
from kaldi_dur.lattice.expansion import Expansion
from kaldi_dur.models.adaptation.personal import PersonalModels
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import Doubles
from kaldi_dur.util.lazy import lazy

_BASIC_COSTS = (
    "word_penalty",
    "dur_scale",
    "phone_penalty",
    "prior_scale",
    "frame_penalty",
    "pause_penalty",
    "transition_scale",
)


def cost_names(model: DurationModel) -> list[str]:
    return [*_BASIC_COSTS, *(name for part in model.parts for name in part.cost_names)]


def check_weights(model: DurationModel, weights: Weights) -> None:
    if absent := sorted(weights.active.keys() - set(cost_names(model))):
        raise MismatchError(
            f"{model.source}: it has no part for {option_name(absent[0])} to weigh; "
            "were the weights tuned for another model?"
        )


@dataclass(frozen=True, eq=False)
class ArcCosts:
    """The costs that `names` lists. The basic ones lie on words, phones or transitions."""

    models: PersonalModels
    transitions: TransitionModel
    names: Collection[str] = _BASIC_COSTS

    @lazy
    def by_transition(self) -> Mapping[str, Doubles]:
        table = self.transitions
        speech = self.models.general.phones.having(PhoneFlag.SCORED)[table.phone]
        costs = {
            "frame_penalty": speech.astype(np.float64),
            "pause_penalty": (table.ends_phone & ~speech).astype(np.float64),
            "transition_scale": table.log_prob * speech,
        }
        return {name: cost for name, cost in costs.items() if name in self.names}

    def _by_phone(self, model: DurationModel, phones: PhoneContexts) -> dict[str, Doubles]:
        costs = {}
        # Costs are taken about their mean, or a scale would also act as a phone penalty.
        if "dur_scale" in self.names:
            costs["dur_scale"] = -model.mean_cost - model.scorer.log_prob(phones)
        if "phone_penalty" in self.names:
            costs["phone_penalty"] = np.ones(len(phones))
        if "prior_scale" in self.names:
            prior_costs = model.prior_costs(phones.phone(), phones.frames)
            costs["prior_scale"] = model.mean_prior_cost - prior_costs
        return costs

    def _of_parts(self, model: DurationModel, expansion: Expansion) -> dict[str, Doubles]:
        costs: dict[str, Doubles] = {}
        for part in model.parts:
            if any(name in self.names for name in part.cost_names):
                costs.update(part.arc_costs(expansion))
        return costs

    def __call__(self, key: str, expansion: Expansion) -> dict[str, Doubles]:
        """Each cost on each arc of `expansion`, by name."""
        model, lattice, origin = self.models[key], expansion.lattice, expansion.origin
        costs = {}
        if "word_penalty" in self.names:
            costs["word_penalty"] = (lattice.word[origin] != 0).astype(np.float64)
        for name, per_phone in self._by_phone(model, expansion.phones).items():
            costs[name] = expansion.arc_phones.sum_of(per_phone)
        for name, per_transition in self.by_transition.items():
            costs[name] = lattice.tids.sum_of(per_transition)[origin]
        return costs | self._of_parts(model, expansion)
