"""The penalties of phones and words that pipeline/penalties/ learns from errors."""

from __future__ import annotations

from kaldi_dur.costs.compiled import CompiledCost
from kaldi_dur.costs.cost import Cost, Feature, Setting
from kaldi_dur.costs.registry import register
from kaldi_dur.lattice.contexts import ContextSpec
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.penalties.model import LearnedPenalties


@register
class PenaltyCost(Cost):
    name = "learned_scale"
    help = "times the penalties learned from errors"
    title = "penalties learned from errors"
    default_weight = 0.8
    prior = 0.5
    # Tables that `fit` weighs apart, and then sums into the penalties' own.
    features = {
        "background_scale": Feature(0.5),
        "phone_count": Feature(),
        "pair_count": Feature(),
        "triple_count": Feature(),
        "word_count": Feature(),
        "syllables": Feature(0.12),
        "variants": Feature(0.2),
    }

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._penalties = self.model.part(LearnedPenalties)
        self.spec = self._penalties.spec

    @classmethod
    def is_in(cls, model: DurationModel) -> bool:
        return model.has_part(LearnedPenalties)

    def compiled(self, spec: ContextSpec) -> CompiledCost:
        return CompiledCost.of_terms(self._penalties.terms(spec))
