"""How likely each phone of each pronunciation is to be skipped, and the file that holds this."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from kaldi_dur.files.storage import loaded_state, require, save_state
from kaldi_dur.kaldi.lang.lexicon import Phones
from kaldi_dur.util.arrays import Doubles, PathLike, offsets_of

DEFAULT_MIN_PHONES = 6
DEFAULT_PRUNE = 0.01
DEFAULT_SKIP_PROB = 0.05

_KIND = "skips"
_VERSION = 1

# A word and one of its pronunciations, without word-position marks.
Pronunciation = tuple[str, Phones]
# The phone before, the phone, and the phone after; "" stands for any.
Context = tuple[str, str, str]


def contexts_of(left: str, phone: str, right: str) -> tuple[Context, ...]:
    """The contexts whose effects add up to a skip's log odds, from the widest to the narrowest."""
    return (
        ("", "", ""),
        ("", phone, ""),
        (left, phone, ""),
        ("", phone, right),
        (left, phone, right),
    )


def inner_triples(phones: Phones) -> list[Context]:
    """Each phone that may be skipped, between its neighbours."""
    return list(zip(phones, phones[1:], phones[2:], strict=False))


@dataclass(frozen=True, eq=False)
class Skips:
    """A probability is that of skipping a phone, given that the one before it was said."""

    min_phones: int
    phones: frozenset[str]
    effects: dict[Context, float]
    words: dict[Pronunciation, tuple[float, ...]]
    """One probability for each phone but the first and the last."""
    _rates: dict[Context, float] = field(default_factory=dict, init=False, repr=False)

    def log_odds(self, triple: Context) -> float:
        return sum(self.effects.get(context, 0.0) for context in contexts_of(*triple))

    def rate_in_context(self, triple: Context) -> float:
        if triple not in self._rates:
            self._rates[triple] = float(probability_of(np.array(self.log_odds(triple))))
        return self._rates[triple]

    def of(self, word: str, phones: Phones) -> tuple[float, ...]:
        """A pronunciation's own probabilities, or for a new one its phones' rates in context."""
        known = self.words.get((word, phones))
        return known or tuple(map(self.rate_in_context, inner_triples(phones)))

    @property
    def probabilities(self) -> Doubles:
        return np.array([p for row in self.words.values() for p in row], np.float64)

    def save(self, path: PathLike) -> None:
        state = {
            "min_phones": self.min_phones,
            "phones": sorted(self.phones),
            "contexts": list(self.effects),
            "effects": np.array(list(self.effects.values()), np.float64),
            "pronunciations": [" ".join((word, *phones)) for word, phones in self.words],
            "probabilities": self.probabilities,
        }
        save_state(path, _KIND, _VERSION, state)


def probability_of(log_odds: Doubles) -> Doubles:
    """The logistic function, kept clear of 0 and 1."""
    return 1 / (1 + np.exp(-np.clip(log_odds, -30, 30)))


def read_skips(path: PathLike) -> Skips:
    """Read the file at `path`, which `Skips.save` or `kaldi-dur learn-deletions` wrote."""
    with loaded_state(path, _KIND, _VERSION) as (_, state):
        rows = [line.split(" ") for line in state["pronunciations"]]
        flat = state["probabilities"]
        require(rows and all(len(row) > 3 for row in rows), "a word is too short to skip in")
        ends = offsets_of([len(row) - 3 for row in rows]).tolist()
        require(flat.shape == (ends[-1],), "its probabilities do not fit its words")
        require(((flat > 0) & (flat < 1)).all(), "a probability is not between 0 and 1")
        values = flat.tolist()
        words = {
            (row[0], tuple(row[1:])): tuple(values[start:stop])
            for row, start, stop in zip(rows, ends, ends[1:], strict=False)
        }
        contexts = [(left, phone, right) for left, phone, right in state["contexts"]]
        effects = dict(zip(contexts, map(float, state["effects"]), strict=True))
        return Skips(int(state["min_phones"]), frozenset(state["phones"]), effects, words)


def read_skip_probabilities(path: PathLike) -> Doubles:
    """Every skip arc's probability, before pruning, from a file of `kaldi-dur learn-deletions`."""
    return read_skips(path).probabilities
