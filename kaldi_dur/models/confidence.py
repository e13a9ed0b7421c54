"""The probability that a word is right: a logistic regression on what is known of the word and of
its neighbours, plus a bias for each word, pronunciation and neighbouring word that was seen."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from kaldi_dur import _agreement
from kaldi_dur.files.storage import State, require
from kaldi_dur.kaldi.io.textfile import checksum
from kaldi_dur.models.penalties.keyed import KeyedValues, mixed
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.util.arrays import Doubles, Ints, Offsets
from kaldi_dur.util.lazy import lazy

# A model file names the features that it uses, so a name keeps its meaning for good, and a new one
# may go anywhere. csrc/evidence.h works out these, in this order, and WordCounts the rest.
EVIDENCE = (
    "posterior_logit",
    "posterior",
    "entropy",
    "insertions_before",
    "insertions_after",
    "flat_posterior_logit",
    "flat_entropy",
    "flat_deletion",
    "flat_phoneme_posterior",
    "lattice_depth",
    "graph_cost",
    "repeated",
    "letters",
    "phones",
    "length",
    "pause_before",
    "pause_after",
    "duration_score",
    "worst_duration_score",
    "context_free_score",
    "relative_rate",
    "fastest_phone",
    "shortest_share",
    "acoustic_posterior_logit",
    "rival_phonemes",
)
FEATURES = (*EVIDENCE, "seen", "pair_association")
# In standard deviations. It keeps a freak value from deciding a word alone.
_LARGEST_INPUT = 5.0
# No word is ever certain, and one wrong word at confidence 1 would ruin a cross-entropy.
_LARGEST_LOGIT = 7.0


class Evidence(NamedTuple):
    """One row for each word of an utterance."""

    features: Doubles
    """A column for each of EVIDENCE."""
    keys: Offsets
    """Columns that stand for the word's spelling, its phones, the word before and the next."""


_spelling_key = lru_cache(maxsize=50_000)(checksum)


def spelling_keys(words: Iterable[str]) -> Offsets:
    return np.fromiter(map(_spelling_key, words), np.int64)


@dataclass(frozen=True, eq=False)
class WordCounts:
    """How often each word, and each word after another, came in the transcripts."""

    counts: KeyedValues
    total: float

    @staticmethod
    def _keys(spellings: Offsets) -> tuple[Offsets, Offsets]:
        """The words after 0, which stands for the utterance's start; and each pair of those.
        csrc/agreement.cpp makes the same keys."""
        words = np.concatenate([[0], spellings])
        return words, mixed(mixed(words[:-1], 1), spellings)

    @classmethod
    def of(cls, transcripts: Sequence[Offsets]) -> WordCounts:
        found = [keys for spellings in transcripts for keys in cls._keys(spellings)]
        keys, counts = np.unique(np.concatenate([[0], *found]), return_counts=True)
        return cls(KeyedValues.of(keys, counts.astype(float)), 1.0 + sum(map(len, transcripts)))

    def features(self, evidence: Evidence) -> Doubles:
        """A column for each of FEATURES."""
        features, keys = evidence
        return _agreement.with_count_features(features, keys, *self.counts.arguments, self.total)


Input = tuple[int, str]
"""A feature of the word at that offset from the one that is judged."""


@dataclass(frozen=True, eq=False)
class Inputs:
    """What the regression sees: the `plain` inputs, then the product of each pair of `factors`.

    `mean` and `deviation` standardise each of `features`.
    """

    features: Sequence[str]
    mean: Doubles
    deviation: Doubles
    plain: Sequence[Input]
    factors: Sequence[Input]

    @classmethod
    def fit(cls, features: Doubles) -> Inputs:
        """`features` has a column for each of FEATURES."""
        deviation = features.std(axis=0).clip(1e-2)
        return cls(FEATURES, features.mean(axis=0), deviation, *_standard_inputs(FEATURES))

    def __len__(self) -> int:
        return len(self.plain) + len(self.factors) * (len(self.factors) + 1) // 2

    @lazy
    def _sources(self) -> tuple[Doubles, Doubles, Ints, Ints]:
        own = [self.features.index(name) for _, name in self.plain]
        places = [(offset, FEATURES.index(name)) for offset, name in self.plain]
        pairs = [*combinations_with_replacement(map(self.plain.index, self.factors), 2)]
        tables = (np.array(table, np.int32).reshape(-1, 2) for table in (places, pairs))
        return self.mean[own], self.deviation[own], next(tables), next(tables)

    def __call__(self, features: Doubles) -> Doubles:
        """A row for each word of one utterance. Beyond its ends, a neighbour counts as average."""
        return _agreement.confidence_inputs(features, *self._sources, _LARGEST_INPUT)

    def state(self) -> State:
        return {
            "features": list(self.features),
            "mean": self.mean,
            "deviation": self.deviation,
            "inputs": [self.plain, self.factors],
        }

    @classmethod
    def from_state(cls, state: State) -> Inputs:
        features, mean, deviation = list(state["features"]), state["mean"], state["deviation"]
        unknown = [name for name in features if name not in FEATURES]
        require(not unknown, f"its confidences have unknown features: {unknown}")
        plain, factors = (
            [(int(offset), name) for offset, name in listed]
            for listed in state.get("inputs") or _standard_inputs(features)
        )
        is_sound = all(abs(offset) < 100 and name in features for offset, name in plain)
        require(is_sound and set(factors) <= set(plain), "bad confidences")
        require(mean.shape == deviation.shape == (len(features),), "bad confidences")
        require(deviation.min() > 1e-9 and abs(mean).max() < 1e9, "bad confidences")
        return cls(features, mean, deviation, plain, factors)


def _standard_inputs(features: Sequence[str]) -> tuple[list[Input], list[Input]]:
    """(plain, factors). Model files of version 2 do not list theirs, which are these."""
    telling = ("posterior_logit", "graph_cost", "phones")
    plain = [(offset, name) for offset in (0, -1, 1) for name in features]
    plain += [(offset, name) for offset in (-2, 2) for name in (*telling, "duration_score")]
    factors = [(offset, name) for offset in (0, -1, 1) for name in telling]
    own = ("flat_posterior_logit", "length", "duration_score", "lattice_depth")
    return plain, factors + [(0, name) for name in own]


@dataclass(frozen=True, eq=False)
class Confidence:
    word_counts: WordCounts
    inputs: Inputs
    intercept: float
    coefficients: Doubles
    biases: KeyedValues

    def __call__(self, evidence: Evidence) -> Doubles:
        inputs, biases = (
            self.inputs(self.word_counts.features(evidence)),
            self.biases[evidence.keys],
        )
        return _agreement.logistic(
            inputs, self.coefficients, biases, self.intercept, _LARGEST_LOGIT
        )

    def state(self) -> State:
        return {
            **self.inputs.state(),
            "word_counts": self.word_counts.counts.state(),
            "total_words": self.word_counts.total,
            "intercept": self.intercept,
            "coefficients": self.coefficients,
            "biases": self.biases.state(),
        }

    @classmethod
    def from_state(cls, state: State, phones: PhoneSet) -> Confidence:
        inputs, coefficients = Inputs.from_state(state), state["coefficients"]
        intercept = float(state["intercept"])
        require(coefficients.shape == (len(inputs),), "bad confidences")
        require(max(abs(intercept), abs(coefficients).max()) < 1e9, "bad confidences")
        counts, total = KeyedValues.from_state(state["word_counts"]), float(state["total_words"])
        require(total >= 1 and counts.values.min() >= 0, "bad word counts")
        return cls(
            word_counts=WordCounts(counts, total),
            inputs=inputs,
            intercept=intercept,
            coefficients=coefficients,
            biases=KeyedValues.from_state(state["biases"]),
        )
