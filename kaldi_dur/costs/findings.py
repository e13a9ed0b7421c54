"""How a set of lattices differs from the first pass that a model learned from."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from kaldi_dur.lattice.measurement import LatticeMeasurement
from kaldi_dur.models.first_pass import (
    SHALLOW,
    FirstPassSummary,
    decoder_beam,
    pruning_lmwt,
    typical,
)

Measurements = Sequence[LatticeMeasurement]

# The limits were set on dev, by benchmarks/monitoring. A difference must be this many standard
# errors, and also large enough to matter.
_STANDARD_ERRORS = 5.0
_LEAST_SCALE = 1.25
_LEAST_COST_CHANGE = 0.35
_LEAST_DURATION_RATIO = 1.3
_FEWEST_UTTERANCES = 3
_LEAST_WIDENING = 1.5
_LEAST_RIVALS_RATIO = 1.5
_LEAST_BEAM = 0.5
# No change of speech moves the acoustic cost of a frame by such a factor.
_SURELY_SCALE = 4.0
# That holds only for a cost that is well away from 0, with at most this relative error.
_STEADY_COST = 0.25
_SHALLOW_BY_CHANCE = 1e-5
# Some speakers are far easier than the average one.
_LEAST_SHALLOW_SHARE = 0.3
_SCALE_PRECISION = 0.08
# Hard speech and another language model move graph costs, and pruning moves the beam.
_LEAST_GRAPH_SCALE = 1.7
_GRAPH_AGREEMENT = 1.4
_NO_GRAPH_COSTS = 1e-4

_REFIT = "run kaldi-dur fit on transcribed lattices like these"


@dataclass(frozen=True)
class Finding:
    """One way in which lattices are unlike those that the model learned from.

    Attributes:
        kind: `recogniser`, `acoustic_scale`, `acoustic_costs`, `graph_scale`, `depth` or
            `durations`.
        message: What differs and what to do, in words that may change from release to release.
        ratio: The figure of these lattices over the model's, or None for `recogniser`. For
            `acoustic_scale` it is the value to give that option.
    """

    kind: str
    message: str
    ratio: float | None = None

    def __str__(self) -> str:
        return self.message


def other_recogniser(final_mdl: str) -> Finding:
    return Finding(
        "recogniser",
        f"{final_mdl} is not the recogniser that the model learned from: its tied states differ. "
        f"Rescoring may add errors, and confidences will be off; {_REFIT}",
    )


def scale_findings(
    learned: FirstPassSummary, seen: Measurements, scale_in_use: float
) -> list[Finding | None]:
    """A scale on the graph costs moves the beam and the LM weight of the pruning, so it is taken
    out before the acoustic costs and the depth are judged."""
    scale = _graph_scale(learned, [m for m in seen if not m.is_rescored])
    if scale is None:
        return [acoustic_finding(learned, seen, scale_in_use), depth_finding(learned, seen)]
    if not scale:
        cause = "the lattices have no graph costs, unlike those that the model learned from"
        return [Finding("graph_scale", f"{cause}; rescore them before those are taken out", 0.0)]
    seen = [m._replace(beam=m.beam / scale, pruning_lmwt=m.pruning_lmwt * scale) for m in seen]
    acoustic = acoustic_finding(learned, seen, 1.0)
    cause, cure = f"graph costs are about {scale:g}", f"--lm-scale={1 / scale:.4g}"
    # Undoing only one of two scales would do more harm than leaving both.
    if acoustic and acoustic.kind == "acoustic_scale" and acoustic.ratio:
        cause += f" times, and their acoustic costs {acoustic.ratio:g}"
        cure += f" --acoustic-scale={1 / acoustic.ratio:.4g}"
        acoustic = None
    message = (
        f"the lattices' {cause} times those that the model learned from, which spoils words and "
        f"confidences; put them through lattice-scale {cure} first"
    )
    return [Finding("graph_scale", message, scale), acoustic, depth_finding(learned, seen)]


def _graph_scale(learned: FirstPassSummary, seen: Measurements) -> float | None:
    """Two witnesses tell it: the graph cost of a phone, which also moves with the speech, and the
    beam, which is exact but also moves with pruning."""
    if not seen:
        return None
    usual, lmwt = learned.graph_cost, pruning_lmwt(seen)
    has_beam = lmwt and learned.beam > _LEAST_BEAM
    by_beam = decoder_beam(seen) / learned.beam if has_beam else 1.0
    error = usual.error(_speakers(seen), len(seen)) / usual.centre if usual and usual.centre else 0
    if usual and 0 < error < 2 * _STEADY_COST:
        level = typical([m.graph_cost for m in seen]) / usual.centre
        if abs(level) < _NO_GRAPH_COSTS:
            return 0.0
    elif lmwt and learned.pruning_lmwt and learned.acoustic_cost.centre:
        # The pruning's LM weight moves with the acoustic scale over the graph's.
        acoustic = typical([m.acoustic_cost for m in seen]) / learned.acoustic_cost.centre
        level, error = acoustic * learned.pruning_lmwt / lmwt, math.inf
    else:
        return None
    if level <= 0:
        return None
    if _factor(by_beam) >= _LEAST_GRAPH_SCALE and _factor(level / by_beam) <= _GRAPH_AGREEMENT:
        return _roundest(by_beam, _SCALE_PRECISION, learned.pruning_lmwt)
    is_sure = _factor(level) > _SURELY_SCALE and math.log(_factor(level)) > _STANDARD_ERRORS * error
    return _roundest(level, max(2 * error, _SCALE_PRECISION), None) if is_sure else None


def acoustic_finding(
    learned: FirstPassSummary, seen: Measurements, scale_in_use: float
) -> Finding | None:
    """Two witnesses tell a scale: the cost of a frame, which also moves with the speech, and the
    LM weight of the pruning, which is exact but also moves with the decoder's settings."""
    usual = learned.acoustic_cost.centre
    if not usual:
        return None
    level = typical([m.acoustic_cost for m in seen]) / usual
    error = learned.acoustic_cost.error(_speakers(seen), len(seen)) / abs(usual)
    margin = max(_STANDARD_ERRORS * error, _LEAST_COST_CHANGE)

    def explains_level(scale: float) -> bool:
        is_far_below = error < _STEADY_COST and level / scale < 1 / _SURELY_SCALE
        return abs(level / scale - 1) <= margin and not is_far_below

    lmwt = pruning_lmwt(seen)
    by_pruning = lmwt / learned.pruning_lmwt if lmwt and learned.pruning_lmwt else None
    is_pruned_alike = by_pruning is not None and _factor(by_pruning) < _LEAST_SCALE
    if (
        by_pruning
        and not is_pruned_alike
        and explains_level(by_pruning)
        and abs(level / by_pruning - 1) < abs(level - 1)
    ):
        return _scale_finding(learned, by_pruning * scale_in_use, _SCALE_PRECISION)
    if explains_level(1.0):
        return None
    if level > 0 and (_factor(level) > _SURELY_SCALE or not is_pruned_alike):
        return _scale_finding(learned, level * scale_in_use, max(2 * error, _SCALE_PRECISION))
    return Finding(
        "acoustic_costs",
        f"a frame's acoustic cost is {level * usual:.3g}, against {usual:.3g} in the lattices that "
        "the model learned from, and no acoustic scale explains that. The audio, the features or "
        f"the acoustic model differ, so confidences may be off; check those, or {_REFIT}",
        level,
    )


def _scale_finding(learned: FirstPassSummary, estimate: float, precision: float) -> Finding:
    scale = _roundest(estimate, precision, learned.pruning_lmwt)
    return Finding(
        "acoustic_scale",
        f"the lattices' acoustic costs are about {scale:g} times those that the model learned "
        f"from, which spoils words and confidences; pass --acoustic-scale {scale:g} "
        f"(acoustic_scale={scale:g} in Python)",
        scale,
    )


def _roundest(estimate: float, precision: float, decoder_lmwt: float | None) -> float:
    """The likeliest scale for someone to have set, of those within `precision` of `estimate`."""
    powers = [10.0 ** round(math.log10(estimate))]
    # A live decoder leaves its own acoustic weight in the lattice.
    whole = round(decoder_lmwt or 0)
    decoders = [1 / whole, whole] if whole else []
    rounded = [float(f"{estimate:.1g}"), float(f"{estimate:.2g}")]
    for candidates in (powers + decoders, rounded[:1], rounded[1:]):
        nearest = min(candidates, key=lambda scale: _factor(scale / estimate))
        if _factor(nearest / estimate) <= 1 + precision:
            return float(f"{nearest:.4g}")
    return float(f"{estimate:.3g}")


def depth_finding(learned: FirstPassSummary, seen: Measurements) -> Finding | None:
    """Both the beam and the arcs must differ. Hard speech adds arcs within the same beam, and a
    step that splits states, such as lattice-align-words, seems to widen the beam."""
    beam, depth = decoder_beam(seen), median(m.depth for m in seen)
    rivals, usual_rivals = depth - 1, learned.depth - 1
    by_chance = max(learned.shallow_share, _LEAST_SHALLOW_SHARE) ** _utterances(learned, seen)
    is_narrower = beam < SHALLOW * learned.beam and learned.beam > _LEAST_BEAM
    has_fewer = _LEAST_RIVALS_RATIO * rivals <= usual_rivals
    has_more = rivals >= _LEAST_RIVALS_RATIO * usual_rivals
    if is_narrower and has_fewer and by_chance < _SHALLOW_BY_CHANCE:
        verdict = "shallower"
        harm = "Confidences will be too high, and the gain smaller; decode with that lattice beam "
        harm += "and do not prune"
    elif has_more and _is_wider(learned, [m for m in seen if not m.is_rescored]):
        verdict = "deeper"
        harm = "Confidences may be off; prune to that beam, use the same language model"
    else:
        return None
    return Finding(
        "depth",
        f"the lattices are {verdict} than those that the model learned from: a beam of {beam:.1f} "
        f"and {depth:.1f} arcs a frame, against {learned.beam:.1f} and {learned.depth:.1f}. "
        f"{harm}, or {_REFIT}",
        beam / max(learned.beam, 0.1),
    )


def _is_wider(learned: FirstPassSummary, seen: Measurements) -> bool:
    wide = sum(m.beam > max(_LEAST_WIDENING * learned.beam, _LEAST_BEAM) for m in seen)
    return wide >= max(3, len(seen) / 2)


def duration_finding(learned: FirstPassSummary, seen: Measurements) -> Finding | None:
    if _utterances(learned, seen) < _FEWEST_UTTERANCES:
        return None
    difference = typical([m.log_duration for m in seen]) - learned.log_duration.centre
    error = learned.log_duration.error(_speakers(seen), len(seen))
    if abs(difference) <= max(_STANDARD_ERRORS * error, math.log(_LEAST_DURATION_RATIO)):
        return None
    ratio = math.exp(difference)
    return Finding(
        "durations",
        f"phones last {ratio:.2f} times as long as in the speech that the model learned from, "
        f"which is more than its speakers differed. Rescoring may add errors; {_REFIT}",
        ratio,
    )


def _utterances(learned: FirstPassSummary, seen: Measurements) -> float:
    """The amount of speech, in usual utterances. A short one has few rivals and odd durations."""
    return sum(m.frames for m in seen) / learned.frames


def _speakers(seen: Measurements) -> float:
    """The effective number of speakers. Utterances with none named count as one person's."""
    counts = Counter(m.speaker for m in seen).values()
    return len(seen) ** 2 / sum(count**2 for count in counts)


def _factor(ratio: float) -> float:
    return max(ratio, 1 / ratio)
