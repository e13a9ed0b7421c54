"""The duration model's cost, and the two that take back what the recogniser knew of durations.

Costs of phones are taken about their mean, or a scale would also act as a phone penalty.
"""

from __future__ import annotations

from kaldi_dur.costs.catalogue.counts import speech_transitions
from kaldi_dur.costs.compiled import CompiledCost
from kaldi_dur.costs.context import Context
from kaldi_dur.costs.cost import BasicCost, Setting
from kaldi_dur.costs.registry import register
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.lattice.contexts import ContextSpec
from kaldi_dur.lattice.expansion import Expansion
from kaldi_dur.models.terms import Terms, prior_term, terms_of
from kaldi_dur.util.arrays import Doubles


@register
class Durations(BasicCost):
    name = "dur_scale"
    help = "times each non-silence phone's -log p less its mean"
    default_weight = 0.2
    prior = 0.3
    kind = "timing"
    needs = ("speaker_model",)

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.spec = self.model.scorer.spec

    def compiled(self, spec: ContextSpec) -> CompiledCost | None:
        terms = terms_of(self.model.scorer, spec)
        return terms and CompiledCost.of_terms(terms, -1.0, per_phone=-self.model.mean_cost)

    def arc_costs(self, utterance: Utterance, context: Context, expansion: Expansion) -> Doubles:
        """For a scorer that offers no compiled terms."""
        log_prob = self.model.scorer.log_prob(expansion.phones)
        return expansion.arc_phones.sum_of(-log_prob - self.model.mean_cost)


@register
class ContextFreeDurations(BasicCost):
    name = "prior_scale"
    help = "takes back each phoneme's context-free duration cost"
    prior = 0.06
    kind = "timing"

    def compiled(self, spec: ContextSpec) -> CompiledCost:
        term = prior_term(self.model.prior, self.model.phones.phoneme, spec)
        return CompiledCost.of_terms(Terms([term]), per_phone=self.model.mean_prior_cost)


@register
class Transitions(BasicCost):
    name = "transition_scale"
    help = "takes back the HMM's own transition costs in speech"
    prior = 0.03
    kind = "timing"

    def compiled(self, spec: ContextSpec) -> CompiledCost:
        return CompiledCost(per_transition=self.transitions.log_prob * speech_transitions(self))
