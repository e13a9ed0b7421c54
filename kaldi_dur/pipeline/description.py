"""A model, in words."""

from __future__ import annotations

from kaldi_dur.costs.cost import BasicCost
from kaldi_dur.costs.registry import cost_names, registered_costs
from kaldi_dur.costs.weights import default_weights
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.kaldi.io.options import option_name
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.util.arrays import PathLike


def describe_model(model: DurationModel | PathLike) -> str:
    """Several lines on what `model`, or the model file of that name, holds."""
    model = as_model(model)
    spec, weights = model.scorer.spec, default_weights(model)
    costs = [registered_costs()[name] for name in cost_names(model)]
    titles = (cost.title or cost.name for cost in costs if not issubclass(cost, BasicCost))
    parts = list(dict.fromkeys(titles))
    parts += ["word confidences"] if model.confidence else []
    flags = {"lmwt": weights.lmwt, **weights.active}
    lines = [
        f"type: {model.kind}",
        f"phones: {len(model.phones.names)}",
        f"frame shift: {model.frame_shift:g} s",
        f"mean phone length: {model.mean_frames * model.frame_shift:.3f} s",
        f"context: {spec.left} phones to the left, {spec.right} to the right, "
        f"and {spec.durations} earlier durations",
        f"other parts: {', '.join(parts) or 'none'}",
        f"adapted speakers: {len(model.speakers)}",
        f"{'its own' if model.weights else 'default'} weights: "
        + " ".join(f"{option_name(name)}={value:g}" for name, value in flags.items()),
    ]
    if model.baseline:
        point = Point(model.baseline["lmwt"], model.baseline.get("word_penalty", 0.0))
        lines.append(f"baseline: {point}")
    if model.forecast:
        lines.append(str(model.forecast))
    if model.graph_costs:
        lines.append(str(model.graph_costs))
    return "\n".join(lines)
