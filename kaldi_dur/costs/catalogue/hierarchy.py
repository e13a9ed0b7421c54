"""The two costs of Chung and Seneff's hierarchical model."""

from __future__ import annotations

from typing import ClassVar

from kaldi_dur.costs.context import Context
from kaldi_dur.costs.cost import PartCost, Setting
from kaldi_dur.costs.registry import register
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.lattice.expansion import Expansion
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import Doubles


class _HierarchyCost(PartCost):
    title = "the hierarchy"
    default_weight = 0.1
    prior = 0.2
    kind = "timing"
    place: ClassVar[int]
    """Among the hierarchy's `word_costs`."""

    def __init__(self, setting: Setting) -> None:
        # Few models have one, and start-up would pay for its modules.
        from kaldi_dur.models.hierarchy import Hierarchy

        super().__init__(setting)
        self._hierarchy = self.model.part(Hierarchy)
        self.spec = self._hierarchy.spec

    @classmethod
    def is_in(cls, model: DurationModel) -> bool:
        return any(type(part).__name__ == "Hierarchy" for part in model.parts)

    def arc_costs(self, utterance: Utterance, context: Context, expansion: Expansion) -> Doubles:
        assert expansion.words is not None
        return expansion.arc_words.sum_of(self._hierarchy.word_costs(expansion.words)[self.place])


@register
class RelativeDurations(_HierarchyCost):
    name = "relative_scale"
    help = "times the hierarchical model's relative cost"
    place = 0


@register
class AbsoluteDurations(_HierarchyCost):
    name = "absolute_scale"
    help = "times the hierarchical model's absolute cost"
    place = 1
