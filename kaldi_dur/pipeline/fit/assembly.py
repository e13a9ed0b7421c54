"""The last step of `fit`: weights, forecast and confidences, put together in one model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from kaldi_dur.costs.arcs import cost_names
from kaldi_dur.evaluation.candidates import ACOUSTIC
from kaldi_dur.evaluation.grid import warn_if_unusual
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.models.learned_from import LearnedFrom
from kaldi_dur.models.model import DurationModel
from kaldi_dur.pipeline.confidence import learn_confidence
from kaldi_dur.pipeline.fit.features import length_traits, summed_lengths, summed_penalties
from kaldi_dur.pipeline.fit.forecasting import weigh
from kaldi_dur.pipeline.fit.inputs import Inputs
from kaldi_dur.pipeline.fit.steps import all_penalties, held_out_shards, transcribed_utterances
from kaldi_dur.pipeline.fit.weighing import HeldOut
from kaldi_dur.pipeline.fit.workspace import Workspace

# A cost that no two paths differ in is left with a weight of rounding noise.
_NEGLIGIBLE = 1e-8


def weighted_model(
    work: Workspace, fold: int | None, weights: Mapping[str, float]
) -> DurationModel:
    """The model of `fold` with its own weights. `weights` has one for each column of a shard."""
    model = work.model(fold)
    used = [name for name in cost_names(model) if abs(weights[name]) > _NEGLIGIBLE]
    own = {name: float(f"{weights[name]:.5g}") for name in used}
    own["lmwt"] = float(f"{1 / weights[ACOUSTIC]:.6g}")
    parts = list(model.parts)
    penalties, lengths = all_penalties(work, fold), length_traits(work.model(None))
    if any(weights[name] for name in penalties):
        parts.append(summed_penalties(penalties, weights))
        own["learned_scale"] = 1.0
    if any(weights[name] for name in lengths):
        parts.append(summed_lengths(lengths, weights))
        own["word_length_scale"] = 1.0
    return replace(model, parts=tuple(parts), weights=own, source=DurationModel.source)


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
    fold_of, lattices = work.folds.fold, read_decode_dir(inputs.decode_dir, inputs.lang)
    unseen = ((models[fold_of[key]], key, each) for _, key, each in lattices if key in fold_of)
    return replace(
        model,
        baseline={name: float(value) for name, value in work.first_pass._asdict().items()},
        forecast=forecast,
        learned_from=LearnedFrom.of(transcribed_utterances(inputs, work)),
        confidence=learn_confidence(unseen, inputs.references, inputs.system),
    )
