"""The probability that a word is right: a logistic regression on what is known of the word and of
its neighbours, plus a bias for each word and each pronunciation that was seen."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from kaldi_dur import _agreement
from kaldi_dur.files.storage import State, require
from kaldi_dur.kaldi.io.textfile import checksum
from kaldi_dur.models.penalties.keyed import KeyedValues, mixed
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.util.arrays import Doubles, Offsets

# Model files name the features, so a name keeps its meaning for good. csrc/evidence.h works out
# these, in this order, and WordCounts the rest.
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
)
FEATURES = (*EVIDENCE, "seen", "pair_association")
# The inputs are features of the words at these offsets from the one that is judged.
_TELLING = ("posterior_logit", "graph_cost", "phones")
PLAIN_INPUTS = (
    *((offset, name) for offset in (0, -1, 1) for name in FEATURES),
    *((offset, name) for offset in (-2, 2) for name in (*_TELLING, "duration_score")),
)
# After them comes the product of each pair of these.
_FACTORS = (
    *((offset, name) for offset in (0, -1, 1) for name in _TELLING),
    *((0, name) for name in ("flat_posterior_logit", "length", "duration_score", "lattice_depth")),
)
_PLAIN = np.array([(offset, FEATURES.index(name)) for offset, name in PLAIN_INPUTS], np.int32)
_PRODUCTS = np.array(
    [*combinations_with_replacement(map(PLAIN_INPUTS.index, _FACTORS), 2)], np.int32
)
NUM_INPUTS = len(_PLAIN) + len(_PRODUCTS)
# In standard deviations. It keeps a freak value from deciding a word alone.
_LARGEST_INPUT = 5.0
# No word is ever certain, and one wrong word at confidence 1 would ruin a cross-entropy.
_LARGEST_LOGIT = 7.0
# Added to a pair's count, and to the count that chance would give it.
_PAIR_PRIOR = 0.3


class Evidence(NamedTuple):
    """One row for each word of an utterance."""

    features: Doubles
    """A column for each of EVIDENCE."""
    keys: Offsets
    """Two columns, which stand for the word's spelling and for its phones."""


def spelling_keys(words: Iterable[str]) -> Offsets:
    return np.fromiter(map(checksum, words), np.int64)


@dataclass(frozen=True, eq=False)
class WordCounts:
    """How often each word, and each word after another, came in the transcripts."""

    counts: KeyedValues
    total: float

    @staticmethod
    def _keys(spellings: Offsets) -> tuple[Offsets, Offsets]:
        """The words after 0, which stands for the utterance's start; and each pair of those."""
        words = np.concatenate([[0], spellings])
        return words, mixed(mixed(words[:-1], 1), spellings)

    @classmethod
    def of(cls, transcripts: Sequence[Offsets]) -> WordCounts:
        found = [keys for spellings in transcripts for keys in cls._keys(spellings)]
        keys, counts = np.unique(np.concatenate([[0], *found]), return_counts=True)
        return cls(KeyedValues.of(keys, counts.astype(float)), 1.0 + sum(map(len, transcripts)))

    def features(self, evidence: Evidence) -> Doubles:
        """A column for each of FEATURES."""
        words, pairs = (self.counts[keys] for keys in self._keys(evidence.keys[:, 0]))
        by_chance = words[:-1] * words[1:] / self.total
        association = np.log((pairs + _PAIR_PRIOR) / (by_chance + _PAIR_PRIOR))
        return np.column_stack([evidence.features, words[1:] > 0, association])


@dataclass(frozen=True, eq=False)
class Scaling:
    mean: Doubles
    deviation: Doubles

    @classmethod
    def fit(cls, features: Doubles) -> Scaling:
        return cls(features.mean(axis=0), features.std(axis=0).clip(1e-2))

    def inputs(self, features: Doubles) -> Doubles:
        """NUM_INPUTS columns for one utterance. Beyond its ends, a neighbour counts as average."""
        return _agreement.confidence_inputs(
            features, self.mean, self.deviation, _LARGEST_INPUT, _PLAIN, _PRODUCTS
        )


@dataclass(frozen=True, eq=False)
class Confidence:
    word_counts: WordCounts
    scaling: Scaling
    intercept: float
    coefficients: Doubles
    biases: KeyedValues

    def __call__(self, evidence: Evidence) -> Doubles:
        logits = self.scaling.inputs(self.word_counts.features(evidence)) @ self.coefficients
        logits += self.intercept + self.biases[evidence.keys].sum(axis=1)
        return 1 / (1 + np.exp(-logits.clip(-_LARGEST_LOGIT, _LARGEST_LOGIT)))

    def state(self) -> State:
        return {
            "features": list(FEATURES),
            "word_counts": self.word_counts.counts.state(),
            "total_words": self.word_counts.total,
            "mean": self.scaling.mean,
            "deviation": self.scaling.deviation,
            "intercept": self.intercept,
            "coefficients": self.coefficients,
            "biases": self.biases.state(),
        }

    @classmethod
    def from_state(cls, state: State, phones: PhoneSet) -> Confidence:
        require(tuple(state["features"]) == FEATURES, "its confidences have unknown features")
        mean, deviation, coefficients = state["mean"], state["deviation"], state["coefficients"]
        intercept = float(state["intercept"])
        shapes = (mean.shape, deviation.shape, coefficients.shape)
        require(shapes == ((len(FEATURES),), (len(FEATURES),), (NUM_INPUTS,)), "bad confidences")
        largest = max(abs(intercept), abs(coefficients).max(), abs(mean).max())
        require(deviation.min() > 1e-9 and largest < 1e9, "bad confidences")
        counts, total = KeyedValues.from_state(state["word_counts"]), float(state["total_words"])
        require(total >= 1 and counts.values.min() >= 0, "bad word counts")
        return cls(
            word_counts=WordCounts(counts, total),
            scaling=Scaling(mean, deviation),
            intercept=intercept,
            coefficients=coefficients,
            biases=KeyedValues.from_state(state["biases"]),
        )
