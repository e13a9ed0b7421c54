"""A summary of the first pass that a model learned from, to compare other lattices with."""

from __future__ import annotations

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from statistics import median, median_low

import numpy as np

from kaldi_dur.files.storage import State, require
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.lattice.measurement import LatticeMeasurement

# A lattice whose beam is below this share of the decoder's counts as shallow.
SHALLOW = 0.7
_FEWEST_LATTICES = 10
_FEWEST_SPEAKERS = 5
_FEWEST_PRUNED = 3
_PRUNING_AGREEMENT = 0.05
_MAD_TO_DEVIATION = 1.4826
# In median absolute deviations.
_MAJORITY_REACH = 5


def recogniser_digest(transitions: TransitionModel) -> str:
    """Equal for acoustic models with the same topology and tied states.

    Transition probabilities are left out, so further training on one tree, an `.alimdl` and a
    text copy are all the same recogniser. A new tree makes another.
    """
    columns = np.column_stack([transitions.table, transitions.target, transitions.pdf])
    return hashlib.sha256(columns.astype("<i4").tobytes()).hexdigest()[:16]


def typical(values: Sequence[float]) -> float:
    """The median of the majority. While a fault sets in, values are of two kinds, and their plain
    median lies at the edge of one."""
    centre = median_low(values)
    reach = _MAJORITY_REACH * median_low(abs(value - centre) for value in values)
    return median(value for value in values if abs(value - centre) <= reach)


def decoder_beam(measurements: Sequence[LatticeMeasurement]) -> float:
    """The lattice beam. Easy utterances have no rival near it, so this is a high quantile."""
    beams = sorted(measurement.beam for measurement in measurements)
    return beams[len(beams) * 9 // 10]


def pruning_lmwt(measurements: Sequence[LatticeMeasurement]) -> float | None:
    """The LM weight at which the lattices were pruned, if those that fill their beam agree."""
    full = 0.9 * decoder_beam(measurements)
    logs = [math.log(m.pruning_lmwt) for m in measurements if m.beam >= max(full, 0.1)]
    if len(logs) < _FEWEST_PRUNED:
        return None
    centre = typical(logs)
    agree = median(abs(value - centre) for value in logs) < _PRUNING_AGREEMENT
    return math.exp(centre) if agree else None


def _deviation(values: Iterable[float]) -> float:
    """A standard deviation that a few wild utterances do not move."""
    values = list(values)
    centre = median(values)
    return _MAD_TO_DEVIATION * median(abs(value - centre) for value in values)


@dataclass(frozen=True)
class Spread:
    """The median of a measurement, and its standard deviations between and within speakers."""

    centre: float
    between: float
    within: float

    @classmethod
    def of(cls, values: Sequence[float], speakers: Sequence[str | None]) -> Spread:
        by_speaker = defaultdict(list)
        for speaker, value in zip(speakers, values, strict=True):
            by_speaker[speaker].append(value)
        groups = [own for name, own in by_speaker.items() if name is not None and len(own) > 2]
        if len(groups) < _FEWEST_SPEAKERS:
            # Speakers can differ by no more than utterances do.
            return cls(median(values), _deviation(values), _deviation(values))
        centres = [median(own) for own in groups]
        residuals = [v - c for own, c in zip(groups, centres, strict=True) for v in own]
        # A few speakers may be alike by chance, so their spread is taken on the high side.
        between = float(np.std(centres, ddof=1)) * (1 + 1 / math.sqrt(len(centres)))
        return cls(median(values), between, float(np.std(residuals)))

    def error(self, speakers: float, utterances: int) -> float:
        """The standard error of the median of a set of this size."""
        return math.sqrt(self.between**2 / speakers + self.within**2 / utterances)


@dataclass(frozen=True, kw_only=True)
class FirstPassSummary:
    """Its fields sum up those of `LatticeMeasurement`. It holds no ids and no words."""

    recogniser: str
    frames: float
    acoustic_cost: Spread
    log_duration: Spread
    depth: float
    beam: float
    shallow_share: float
    pruning_lmwt: float | None
    graph_cost: Spread | None = None
    """None in the models of release 0.3."""

    @classmethod
    def of(
        cls, measurements: Iterable[LatticeMeasurement | None], transitions: TransitionModel
    ) -> FirstPassSummary | None:
        """Measurements may come from any jobs, in any order. None if they are too few."""
        found = [measurement for measurement in measurements if measurement]
        if len(found) < _FEWEST_LATTICES:
            return None
        speakers = [m.speaker for m in found]
        beam = decoder_beam(found)
        return cls(
            recogniser=recogniser_digest(transitions),
            frames=float(median(m.frames for m in found)),
            acoustic_cost=Spread.of([m.acoustic_cost for m in found], speakers),
            log_duration=Spread.of([m.log_duration for m in found], speakers),
            depth=median(m.depth for m in found),
            beam=beam,
            shallow_share=sum(m.beam < SHALLOW * beam for m in found) / len(found),
            pruning_lmwt=pruning_lmwt(found),
            graph_cost=Spread.of([m.graph_cost for m in found], speakers),
        )

    def state(self) -> State:
        return asdict(self)

    @classmethod
    def from_state(cls, state: State) -> FirstPassSummary:
        def spread(name: str) -> Spread:
            return Spread(**{key: float(value) for key, value in state[name].items()})

        lmwt = state["pruning_lmwt"]
        summary = cls(
            recogniser=str(state["recogniser"]),
            frames=float(state["frames"]),
            acoustic_cost=spread("acoustic_cost"),
            log_duration=spread("log_duration"),
            depth=float(state["depth"]),
            beam=float(state["beam"]),
            shallow_share=float(state["shallow_share"]),
            pruning_lmwt=None if lmwt is None else float(lmwt),
            graph_cost=spread("graph_cost") if state.get("graph_cost") else None,
        )
        is_sound = summary.frames > 0 and 0 <= summary.shallow_share < 1
        is_sound &= abs(summary.log_duration.centre) < 20 and (lmwt is None or lmwt > 0)
        require(is_sound, "bad summary of the first pass")
        return summary
