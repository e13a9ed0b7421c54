"""The penalties of phones and words.

While `fit` is at work, the cost's state is a table of penalties for each of its features. Some are
counted from speech here, and pipeline/penalties/ learns the others from errors. Once the tables
have weights, their sum is one part of the model.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from kaldi_dur.costs.compiled import CompiledCost
from kaldi_dur.costs.cost import Cost, Feature, Setting, TrainingSpeech
from kaldi_dur.costs.registry import register
from kaldi_dur.files.storage import State
from kaldi_dur.lattice.contexts import ContextSpec
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.penalties.model import LearnedPenalties, PenaltyFeatures
from kaldi_dur.models.penalties.tables import keyed_features, penalty_features, summed_penalties


@register
class PenaltyCost(Cost):
    name = "learned_scale"
    help = "times the penalties learned from errors"
    title = "penalties learned from errors"
    default_weight = 0.8
    prior = 0.5
    weights_version = 1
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

    @classmethod
    def learn(cls, speech: TrainingSpeech) -> State | None:
        features = cls.table_features(speech.model)
        tables = keyed_features(speech.lang, speech.corpus, speech.model.phones, features)
        return {name: table.state() for name, table in tables.items()}

    @staticmethod
    def table_features(model: DurationModel) -> PenaltyFeatures:
        """Penalties gain nothing by seeing durations, and blind ones show how much is timing."""
        return penalty_features(model, with_durations=False)

    @classmethod
    def tables(cls, model: DurationModel) -> dict[str, LearnedPenalties]:
        states = model.costs[cls.name].items()
        return {name: LearnedPenalties.from_state(state, model.phones) for name, state in states}

    @classmethod
    def with_tables(cls, model: DurationModel, tables: Mapping[str, State]) -> DurationModel:
        return replace(model, costs={**model.costs, cls.name: {**model.costs[cls.name], **tables}})

    @classmethod
    def weighed(cls, model: DurationModel, weights: Mapping[str, float]) -> DurationModel:
        tables = cls.tables(model)
        model = replace(
            model, costs={n: state for n, state in model.costs.items() if n != cls.name}
        )
        if not any(weights[name] for name in tables):
            return model
        parts = (*model.parts, summed_penalties(tables, weights))
        return replace(model, parts=parts, weights={**model.weights, cls.name: 1.0})

    def compiled(self, spec: ContextSpec) -> CompiledCost:
        return CompiledCost.of_terms(self._penalties.terms(spec))
