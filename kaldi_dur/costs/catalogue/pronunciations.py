"""The cost of how each word is said. models/penalties/pronunciations.py counts it."""

from __future__ import annotations

from kaldi_dur.costs.compiled import CompiledCost
from kaldi_dur.costs.cost import PartCost
from kaldi_dur.costs.registry import register
from kaldi_dur.lattice.contexts import ContextSpec
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.penalties.pronunciations import Pronunciations


@register
class PronunciationCost(PartCost):
    name = "pronunciation_scale"
    help = "times the cost of how each word is said"
    title = "pronunciations"
    default_weight = 0.7
    prior = 0.4
    spec = Pronunciations.spec

    @classmethod
    def is_in(cls, model: DurationModel) -> bool:
        return model.has_part(Pronunciations)

    def compiled(self, spec: ContextSpec) -> CompiledCost:
        return CompiledCost.of_terms(self.model.part(Pronunciations).terms(spec))
