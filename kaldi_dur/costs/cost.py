"""What a cost is: a registered subclass of `Cost`, in a file of `catalogue/` or in a plugin."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple

import numpy as np

from kaldi_dur.files.storage import State, require
from kaldi_dur.lattice.contexts import ContextSpec, PhoneFlag
from kaldi_dur.util.arrays import AnyArray, Doubles, PathLike

if TYPE_CHECKING:
    from kaldi_dur.corpus.aligned import Corpus
    from kaldi_dur.costs.compiled import CompiledCost
    from kaldi_dur.costs.context import Context
    from kaldi_dur.costs.utterance import Utterance
    from kaldi_dur.kaldi.exp.transition_model import TransitionModel
    from kaldi_dur.kaldi.lang.folder import Lang
    from kaldi_dur.lattice.automata import WordAutomaton
    from kaldi_dur.lattice.expansion import Expansion
    from kaldi_dur.models.model import DurationModel
    from kaldi_dur.models.ngram.model import Ngram

Kind = Literal["timing", "words", "penalties"]
"""The part of the gain that a cost is credited to."""
Need = Literal["context", "speaker_model", "word_boundaries", "domain_text"]
"""What a cost may ask for. Nothing is worked out for a model whose costs do not ask.

`context` is the words of the recording's other utterances. With `speaker_model`, the cost is built
anew for each speaker that the model is adapted to. `fit` leaves a cost out if it needs
`word_boundaries` and the phones do not mark them, or `domain_text` and none was given.
"""
USUAL_PRIOR = 0.07
FEATURE_WEIGHTS = "feature_weights"
"""Where `fit` leaves the weights of a cost's features, in its state."""


class Feature(NamedTuple):
    """A column that `fit` gives a weight."""

    prior: float = USUAL_PRIOR
    """The standard deviation of a Gaussian prior on the weight. The weight stays near 0 until
    enough errors speak against that."""
    kind: Kind = "penalties"


class Setting(NamedTuple):
    """A model, and the recogniser whose lattices it is used on."""

    model: DurationModel
    lang: Lang
    transitions: TransitionModel


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainingSpeech:
    """What one fold of `fit` may learn from."""

    lang: Lang
    model: DurationModel
    """The fold's duration model."""
    corpus: Corpus
    transcripts: Sequence[Sequence[str]]
    held_out_transcripts: Sequence[Sequence[str]]
    """Those that the fold will be judged on, only so that other text can be cleared of them."""
    ignored_words: frozenset[str]
    by_characters: bool
    domain_text: PathLike | None
    domain: Ngram | Sequence[Sequence[str]] = ()
    """That file's language model, or its sentences less any that the fold may not see."""

    def lacks(self, needs: Collection[Need]) -> list[Need]:
        is_there: dict[Need, bool] = {
            "word_boundaries": bool(self.model.phones.having(PhoneFlag.WORD_END).any()),
            "domain_text": self.domain_text is not None,
        }
        return [need for need in needs if not is_there.get(need, True)]


class Cost:
    """Something that rescoring adds to graph costs, times its weight.

    A subclass gives its value on each arc in one of three ways: `arc_costs`, in Python;
    `automaton`, if it needs earlier words; or `compiled`, which is the fastest. It is built from
    a `setting`: the model, the lang and the transition model.
    """

    name: ClassVar[str]
    """That of its weight: `dur_scale` is the flag `--dur-scale`."""
    help: ClassVar[str]
    default_weight: ClassVar[float] = 0.0
    """For a model that has no weights of its own."""
    prior: ClassVar[float] = USUAL_PRIOR
    kind: ClassVar[Kind] = "penalties"
    features: ClassVar[Mapping[str, Feature]] = {}
    """If the cost is a weighted sum of several. Their names must differ from all others."""
    title: ClassVar[str | None] = None
    """What `info` calls it, if not by its name."""

    spec = ContextSpec()
    """The phones in context, and the whole words, that it needs in an expansion."""
    needs: ClassVar[tuple[Need, ...]] = ()
    weights_version: ClassVar[int] = 3
    """The first version of the weights file that can hold its weight."""

    def __init__(self, setting: Setting) -> None:
        """A subclass checks its stored `state` here, with `require`."""
        self.model, self.lang, self.transitions = setting
        self.state: State = self.model.costs.get(self.name, {})
        self._feature_weights = None
        if (stored := self.state.get(FEATURE_WEIGHTS)) is not None:
            require(stored.keys() <= self.features.keys(), "it has an unknown feature")
            self._feature_weights = np.array([float(stored.get(f, 0)) for f in self.features])

    def __reduce__(self) -> tuple[object, ...]:
        """Another process builds it anew, so a subclass may hold what cannot be pickled."""
        return type(self), (Setting(self.model, self.lang, self.transitions),)

    @classmethod
    def is_in(cls, model: DurationModel) -> bool:
        return cls.name in model.costs

    @classmethod
    def learn(cls, speech: TrainingSpeech) -> State | None:
        """The state for the model file to keep: numbers, strings and arrays. It may be empty.

        None leaves the cost out, if the speech has nothing for it to learn from.
        """
        return {}

    @classmethod
    def weighed(cls, model: DurationModel, weights: Mapping[str, float]) -> DurationModel:
        """`model` with this cost as `fit` stores it, given the `weights` of all the columns.

        A cost with no weight is taken out, so that it takes neither room nor time.
        """
        states, own = dict(model.costs), dict(model.weights)
        state = states.pop(cls.name, None)
        if weights.get(cls.name):
            own[cls.name] = float(f"{weights[cls.name]:.5g}")
        elif cls.name not in weights and any(map(weights.get, cls.features)):
            own[cls.name] = 1.0
            state = (state or {}) | {FEATURE_WEIGHTS: {f: weights[f] for f in cls.features}}
        if state is not None and cls.name in own:
            states[cls.name] = state
        return replace(model, costs=states, weights=own)

    @property
    def columns(self) -> Sequence[str]:
        """What it gives a value for: each feature until `fit` has weighed them, then their sum."""
        is_unweighed = (
            self.features and self.name in self.model.costs and self._feature_weights is None
        )
        return list(self.features) if is_unweighed else [self.name]

    def by_column(self, by_feature: AnyArray) -> AnyArray:
        """`by_feature` has a row for each feature. Once they have weights, this is their sum."""
        if self._feature_weights is None:
            return by_feature
        rows = by_feature.reshape(len(self._feature_weights), -1)
        return (self._feature_weights @ rows).reshape(by_feature.shape[1:])

    def arc_costs(self, utterance: Utterance, context: Context, expansion: Expansion) -> Doubles:
        """Its value on each arc of `expansion`; or a row of them for each of several `columns`."""
        raise NotImplementedError

    def automaton(self, utterance: Utterance, context: Context) -> WordAutomaton | None:
        """It is composed with the lattice before the phones are expanded."""
        return None

    def compiled(self, spec: ContextSpec) -> CompiledCost | None:
        """For expansions whose contexts are those of `spec`."""
        return None


class PartCost(Cost):
    """The cost of a part of the duration model. It has no state of its own to learn."""

    weights_version = 1

    @classmethod
    def learn(cls, speech: TrainingSpeech) -> State | None:
        return None


class BasicCost(PartCost):
    """A cost that every model has."""

    @classmethod
    def is_in(cls, model: DurationModel) -> bool:
        return True
