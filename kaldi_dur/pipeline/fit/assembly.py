"""The last step of `fit`: weights, forecast and confidences, put together in one model."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace

from kaldi_dur.costs.catalogue.ngrams import DomainNgram
from kaldi_dur.costs.registry import built_in_costs, registered_costs
from kaldi_dur.evaluation.grid import warn_if_unusual
from kaldi_dur.kaldi.io.options import option_name
from kaldi_dur.models.learned_from import LearnedFrom
from kaldi_dur.models.model import DurationModel
from kaldi_dur.pipeline.confidence import learn_confidence
from kaldi_dur.pipeline.first_pass import with_first_pass
from kaldi_dur.pipeline.fit.forecasting import weigh
from kaldi_dur.pipeline.fit.graph_costs import saved_graph_costs
from kaldi_dur.pipeline.fit.inputs import Inputs
from kaldi_dur.pipeline.fit.steps import (
    held_out_shards,
    transcribed_utterances,
    utterances_of,
)
from kaldi_dur.pipeline.fit.weighing import HeldOut, rounded
from kaldi_dur.pipeline.fit.workspace import Workspace

log = logging.getLogger(__name__)


def weighted_model(
    work: Workspace, fold: int | None, weights: Mapping[str, float]
) -> DurationModel:
    """The model of `fold` with its own weights. `weights` has one for each column of a shard."""
    model = work.with_penalties(fold)
    model = replace(model, weights={"lmwt": rounded(weights)["lmwt"]}, source=DurationModel.source)
    for cost in registered_costs().values():
        if cost.is_in(model) or cost.name in model.costs:
            model = cost.weighed(model, weights)
    return model


def _name_costs_left_out(learned: DurationModel, model: DurationModel) -> None:
    """A cost of words keeps its weight only if its gain is more than chance."""
    for name in sorted(learned.costs.keys() - model.weights.keys()):
        # The user asked for some of them, by installing a plugin or by giving text.
        cost = registered_costs()[name]
        was_asked_for = name not in built_in_costs() or "domain_text" in cost.needs
        log.log(
            logging.WARNING if was_asked_for else logging.INFO,
            "%s (%s) did no better than chance on held-out speech, and is left out",
            cost.title or name,
            option_name(name),
        )


def held_out_lattices(inputs: Inputs, work: Workspace) -> HeldOut:
    shards = held_out_shards(inputs, work)
    return HeldOut.of(shards, inputs.references, work.first_pass, inputs.limits)


def assemble(inputs: Inputs, work: Workspace) -> DurationModel:
    weights, fold_weights, forecast = weigh(held_out_lattices(inputs, work), work.folds)
    model = weighted_model(work, None, weights)
    # A Vosk model's user has no scoring script, and transcribe takes the weight from the model.
    if not inputs.lang.vosk:
        warn_if_unusual(model.weights["lmwt"], "the model's")
    if inputs.domain:
        use = inputs.domain.use(work.repeats, DomainNgram.name in model.weights)
        forecast = replace(forecast, domain_use=use)
    if forecast.strength:
        _name_costs_left_out(work.model(None), model)
    # A model that changes nothing must have confidences for the first pass's words.
    fold_weights = fold_weights if forecast.strength else [weights] * len(fold_weights)
    models = [weighted_model(work, fold, each) for fold, each in enumerate(fold_weights)]
    fold_of, main = work.folds.fold, inputs.decodes[0]
    utterances = utterances_of(inputs, work, main, fold_of)
    unseen = ((models[fold_of[each.utterance.key]], each) for each in utterances)
    keys = {best.key for job in inputs.jobs_of(main) for best in work.best_words(job)}
    model = with_first_pass(model, inputs.lang, inputs.system, main.lattices, keys, inputs.speakers)
    return replace(
        model,
        baseline={name: float(value) for name, value in work.first_pass._asdict().items()},
        forecast=forecast,
        graph_costs=saved_graph_costs(work),
        learned_from=LearnedFrom.of(key for _, key in transcribed_utterances(inputs, work)),
        confidence=learn_confidence(unseen, inputs.references, inputs.system),
    )
