"""A model, in words."""

from __future__ import annotations

from kaldi_dur.costs.weights import default_weights
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.kaldi.io.options import option_name
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.util.arrays import PathLike

_PART_NAMES = {
    "Pronunciations": "pronunciations",
    "LearnedPenalties": "penalties learned from errors",
    "WordLengths": "word lengths",
    "Hierarchy": "the hierarchy",
}


def describe_model(model: DurationModel | PathLike) -> str:
    """Several lines on what `model`, or the model file of that name, holds."""
    model = as_model(model)
    spec, weights = model.scorer.spec, default_weights(model)
    parts = [_PART_NAMES[type(part).__name__] for part in model.parts]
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
    return "\n".join(lines)
