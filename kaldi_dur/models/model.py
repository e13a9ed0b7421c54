"""The duration model, and the file that holds it."""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from kaldi_dur.errors import MismatchError
from kaldi_dur.files.storage import State, loaded_state, require, save_state
from kaldi_dur.kaldi.exp.folders import System
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import ContextSpec
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS, Expander
from kaldi_dur.models.adaptation.transforms import SpeakerTransforms
from kaldi_dur.models.distributions import RoundedNormals
from kaldi_dur.models.first_pass import FirstPassSummary
from kaldi_dur.models.forecast import Forecast
from kaldi_dur.models.graph_costs import GraphCosts
from kaldi_dur.models.learned_from import LearnedFrom
from kaldi_dur.models.penalties.vocabulary import Vocabulary
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.models.protocols import ModelPart, PhoneModel
from kaldi_dur.models.tree.model import ClusterModel
from kaldi_dur.util.arrays import Doubles, Ints, PathLike, Seconds

if TYPE_CHECKING:
    from kaldi_dur.models.confidence import Confidence

Part = TypeVar("Part")

MODEL_VERSION = 3
_ADDED_IN_VERSION_2: State = {
    "weights": {},
    "baseline": {},
    "confidence": None,
    "forecast": None,
    "learned_from": {"checksums": []},
}
_ADDED_IN_VERSION_3: State = {"first_pass": None, "vocabulary": None, "graph_costs": None}

# The only classes that a model file can name; each is imported when first needed.
_CLASSES = {
    "ClusterModel": "tree.model",
    "NeuralModel": "neural.model",
    "LearnedPenalties": "penalties.model",
    "Pronunciations": "penalties.pronunciations",
    "Hierarchy": "hierarchy",
}


@dataclass(frozen=True, eq=False, repr=False)
class DurationModel:
    """A duration model. Make one with `fit`, `train` or `load_model`, and store it with `save`.

    Attributes:
        kind: Its type, such as `neural`.
        frame_shift: The length of its frames in seconds.
        forecast: The `Forecast` of a model from `fit`, or else None.
        baseline: From `fit`, the `lmwt` and `word_penalty` that suit the first pass best.

    Its other attributes may change from release to release.
    """

    kind: str
    frame_shift: Seconds
    phones: PhoneSet
    scorer: PhoneModel
    expected: ClusterModel
    """Predicts durations from phones alone. The scorer also sees earlier durations, so it would
    absorb the very rate that is to be measured."""
    prior: RoundedNormals
    """Each phoneme's duration with no context, which the acoustic model knows already."""
    mean_cost: float
    mean_prior_cost: float
    mean_frames: float
    parts: tuple[ModelPart, ...] = ()
    speakers: Mapping[str, SpeakerTransforms] = field(default_factory=dict)
    source: str = "the model"
    weights: Mapping[str, float] = field(default_factory=dict)
    """From `fit`: the weight of each cost, and the LM weight, by their names in `Weights`."""
    baseline: Mapping[str, float] = field(default_factory=dict)
    """From `fit`: the best `lmwt` and `word_penalty` of the lattices as they were."""
    confidence: Confidence | None = None
    """From `fit`: what gives the probability that a word is right."""
    forecast: Forecast | None = None
    """From `fit`: the change in word errors to expect."""
    learned_from: LearnedFrom = field(default_factory=LearnedFrom)
    costs: Mapping[str, State] = field(default_factory=dict)
    """From `fit`: what each registered cost has learned, by its name."""
    first_pass: FirstPassSummary | None = None
    """What the lattices that it learned from were like."""
    vocabulary: Vocabulary | None = None
    """The spellings of the words that it has costs for."""
    graph_costs: GraphCosts | None = None
    """From `fit`: what `export` writes into a graph."""

    def __repr__(self) -> str:
        facts = [self.kind, f"{len(self.phones.names)} phones", f"{self.frame_shift:g} s frames"]
        facts += [type(part).__name__ for part in self.parts] + list(self.costs)
        facts += [f"{len(self.speakers)} speakers"] if self.speakers else []
        facts += [f"weights for LM weight {self.weights['lmwt']:g}"] if self.weights else []
        return f"<DurationModel: {', '.join(facts)}>"

    @property
    def spec(self) -> ContextSpec:
        return reduce(or_, (part.spec for part in self.parts), self.scorer.spec)

    def has_part(self, kind: type) -> bool:
        return any(isinstance(part, kind) for part in self.parts)

    def part(self, kind: type[Part]) -> Part:
        return next(part for part in self.parts if isinstance(part, kind))

    def for_speaker(self, speaker: str | None) -> DurationModel:
        """The model adapted to `speaker`, or the general one if there is no such speaker."""
        transforms = self.speakers.get(speaker or "")
        if transforms is None:
            return self
        scorer, expected = transforms.applied_to(self.scorer, self.expected)
        return replace(self, scorer=scorer, expected=expected, speakers={})

    def prior_costs(self, phones: Ints, frames: Ints) -> Doubles:
        entry = np.minimum(self.phones.phoneme[phones], len(self.prior.mean) - 1)
        return -self.prior.log_prob(entry, frames)

    def check(self, lang: Lang, frame_shift: Seconds, source: PathLike) -> None:
        """Fail unless `source`, with its lang folder and frames, is of this model's system."""
        lang.check_phones(self.phones.names, self.source)
        check_frame_shifts(self.source, self.frame_shift, source, frame_shift)

    def expander(
        self,
        lang: Lang,
        system: System,
        lmwt: float,
        spec: ContextSpec | None = None,
        max_arcs: int = DEFAULT_MAX_ARCS,
    ) -> Expander:
        self.check(lang, system.frame_shift, system.transitions.source)
        system.check_phone_lengths(self.mean_frames, self.source)
        return Expander(system.transitions, self.phones.flags, spec or self.spec, lmwt, max_arcs)

    def save(self, path: PathLike) -> None:
        """Write the model to the file `path`, whole or not at all."""
        state = {
            "kind": self.kind,
            "frame_shift": self.frame_shift,
            "phones": self.phones.state(),
            "scorer": _tagged(self.scorer),
            "expected": self.expected.state(),
            "prior": self.prior.state(),
            "means": [self.mean_cost, self.mean_prior_cost, self.mean_frames],
            "parts": [_tagged(part) for part in self.parts],
            "speakers": [[name, *found.state()] for name, found in self.speakers.items()],
            "weights": dict(self.weights),
            "baseline": dict(self.baseline),
            "confidence": self.confidence.state() if self.confidence else None,
            "forecast": self.forecast.state() if self.forecast else None,
            "learned_from": self.learned_from.state(),
            "costs": dict(self.costs),
            "first_pass": self.first_pass.state() if self.first_pass else None,
            "vocabulary": None if self.vocabulary is None else self.vocabulary.state(),
            "graph_costs": self.graph_costs.state() if self.graph_costs else None,
        }
        save_state(path, "model", MODEL_VERSION, state)


def check_frame_shifts(trained: PathLike, ours: Seconds, used: PathLike, theirs: Seconds) -> None:
    if not math.isclose(ours, theirs, rel_tol=1e-4):
        raise MismatchError(
            f"{trained} has frames of {ours:g} s, but {used} has frames of {theirs:g} s; run "
            "kaldi-dur fit on those lattices, or train on alignments made with the acoustic model "
            "that decodes (steps/nnet3/align.sh), or, if a figure is wrong, pass --frame-shift "
            "or write the right one to frame_shift beside final.mdl"
        )


def _tagged(part: PhoneModel | ModelPart) -> State:
    return {"class": type(part).__name__, "state": part.state()}


def _untagged(entry: State, phones: PhoneSet, is_scorer: bool) -> Any:
    module = importlib.import_module(f"kaldi_dur.models.{_CLASSES[entry['class']]}")
    part = getattr(module, entry["class"]).from_state(entry["state"], phones)
    require(hasattr(part, "log_prob") == is_scorer, "a part is in the wrong place")
    return part


def _optional(from_state: Callable[..., Part], state: State | None, *more: object) -> Part | None:
    return None if state is None else from_state(state, *more)


def _confidence_from(state: State | None, phones: PhoneSet) -> Confidence | None:
    from kaldi_dur.models.confidence import Confidence

    return None if state is None else Confidence.from_state(state, phones)


def _weights_from(state: State) -> dict[str, float]:
    weights = {str(name): float(value) for name, value in state.items()}
    require(not weights or weights["lmwt"] > 0, "bad weights")
    return weights


def _from_version_2(state: State) -> State:
    """The word lengths were a part of the model, and are a cost's own state."""
    parts, costs = [], {}
    for part in state["parts"]:
        if part["class"] == "WordLengths":
            costs["word_length_scale"] = part["state"]
        else:
            parts.append(part)
    return state | _ADDED_IN_VERSION_3 | {"parts": parts, "costs": costs}


def load_model(path: PathLike) -> DurationModel:
    """Read the model file `path`, of any release. This runs no code from the file."""
    with loaded_state(path, "model", MODEL_VERSION) as (version, state):
        if version == 1:
            state |= _ADDED_IN_VERSION_2
        if version <= 2:
            state = _from_version_2(state)
        phones = PhoneSet.from_state(state["phones"])
        scorer = _untagged(state["scorer"], phones, is_scorer=True)
        expected = ClusterModel.from_state(state["expected"], phones)
        speakers = {
            str(name): SpeakerTransforms.from_state(transforms, scorer, expected)
            for name, *transforms in state["speakers"]
        }
        prior = RoundedNormals.from_state(state["prior"])
        require(len(prior.mean) and state["frame_shift"] > 0, "bad prior or frame shift")
        mean_cost, mean_prior_cost, mean_frames = map(float, state["means"])
        require(abs(mean_cost) + abs(mean_prior_cost) < 1e3 and 0 < mean_frames < 1e6, "bad means")
        return DurationModel(
            kind=str(state["kind"]),
            frame_shift=float(state["frame_shift"]),
            phones=phones,
            scorer=scorer,
            expected=expected,
            prior=prior,
            mean_cost=mean_cost,
            mean_prior_cost=mean_prior_cost,
            mean_frames=mean_frames,
            parts=tuple(_untagged(part, phones, is_scorer=False) for part in state["parts"]),
            speakers=speakers,
            source=str(path),
            weights=_weights_from(state["weights"]),
            baseline=_weights_from(state["baseline"]),
            confidence=_confidence_from(state["confidence"], phones),
            forecast=_optional(Forecast.from_state, state["forecast"]),
            learned_from=LearnedFrom.from_state(state["learned_from"]),
            costs={str(name): dict(each) for name, each in state["costs"].items()},
            first_pass=_optional(FirstPassSummary.from_state, state["first_pass"]),
            vocabulary=_optional(Vocabulary.from_state, state["vocabulary"], phones),
            graph_costs=_optional(GraphCosts.from_state, state["graph_costs"]),
        )


def as_model(model: DurationModel | PathLike) -> DurationModel:
    return model if isinstance(model, DurationModel) else load_model(model)
