"""The last step of `fit`: weights, forecast and confidences, put together in one model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from kaldi_dur.costs.cost import FEATURE_WEIGHTS
from kaldi_dur.costs.registry import cost_names, registered_costs
from kaldi_dur.evaluation.grid import warn_if_unusual
from kaldi_dur.models.learned_from import LearnedFrom
from kaldi_dur.models.model import DurationModel
from kaldi_dur.pipeline.confidence import learn_confidence
from kaldi_dur.pipeline.first_pass import with_first_pass
from kaldi_dur.pipeline.fit.features import summed_penalties
from kaldi_dur.pipeline.fit.forecasting import weigh
from kaldi_dur.pipeline.fit.graph_costs import saved_graph_costs
from kaldi_dur.pipeline.fit.inputs import Inputs
from kaldi_dur.pipeline.fit.steps import (
    all_penalties,
    held_out_shards,
    transcribed_utterances,
    utterances_of,
)
from kaldi_dur.pipeline.fit.weighing import HeldOut, rounded
from kaldi_dur.pipeline.fit.workspace import Workspace


def weighted_model(
    work: Workspace, fold: int | None, weights: Mapping[str, float]
) -> DurationModel:
    """The model of `fold` with its own weights. `weights` has one for each column of a shard."""
    model = work.model(fold)
    own, states = rounded(weights, cost_names(model)), {}
    for name in cost_names(model):
        features, state = registered_costs()[name].features, model.costs.get(name)
        if name not in weights and any(weights[feature] for feature in features):
            own[name] = 1.0
            state = (state or {}) | {FEATURE_WEIGHTS: {each: weights[each] for each in features}}
        if state is not None and name in own:
            states[name] = state
    parts, penalties = list(model.parts), all_penalties(work, fold)
    if any(weights[name] for name in penalties):
        parts.append(summed_penalties(penalties, weights))
        own["learned_scale"] = 1.0
    source = DurationModel.source
    return replace(model, parts=tuple(parts), costs=states, weights=own, source=source)


def held_out_lattices(inputs: Inputs, work: Workspace) -> HeldOut:
    shards = held_out_shards(inputs, work)
    return HeldOut.of(shards, inputs.references, work.first_pass, inputs.limits)


def assemble(inputs: Inputs, work: Workspace) -> DurationModel:
    weights, fold_weights, forecast = weigh(held_out_lattices(inputs, work), work.folds)
    model = weighted_model(work, None, weights)
    warn_if_unusual(model.weights["lmwt"], "the model's")
    # A model that changes nothing must have confidences for the first pass's words.
    fold_weights = fold_weights if forecast.strength else [weights] * len(fold_weights)
    models = [weighted_model(work, fold, each) for fold, each in enumerate(fold_weights)]
    fold_of, utterances = work.folds.fold, utterances_of(inputs, work, inputs.decodes[0])
    unseen = ((models[fold_of[each.key]], each) for _, each in utterances if each.key in fold_of)
    model = with_first_pass(model, inputs.lang, inputs.system, inputs.decode_dir, inputs.speakers)
    return replace(
        model,
        baseline={name: float(value) for name, value in work.first_pass._asdict().items()},
        forecast=forecast,
        graph_costs=saved_graph_costs(work),
        learned_from=LearnedFrom.of(key for _, key in transcribed_utterances(inputs, work)),
        confidence=learn_confidence(unseen, inputs.references, inputs.system),
    )
