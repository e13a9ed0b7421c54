"""Deterministic word automata, which let a cost see the words before it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from kaldi_dur._words import Trie
from kaldi_dur.util.arrays import AnyArray, Doubles, Ints, Ragged


class Composition(NamedTuple):
    """The same paths, on states that are split by the automaton's. Arcs are copies of `origin`."""

    src: Ints
    dst: Ints
    origin: Ints
    costs: Doubles
    """One entry an arc; or a row of them for each feature of the cost."""


class WordAutomaton(Protocol):
    def compose(self, src: Ints, dst: Ints, words: Ints, max_arcs: int) -> Composition | None:
        """None if the result would pass `max_arcs`. The arcs are ordered as in `Lattice`."""


class OnDemandAutomaton(ABC):
    """An automaton written in Python, in the manner of Kaldi's `DeterministicOnDemandFst`."""

    start: Hashable = None

    @abstractmethod
    def step(self, state: Hashable, word: int) -> tuple[Hashable, float]:
        """The state after the label `word`, and its cost."""

    def compose(self, src: Ints, dst: Ints, words: Ints, max_arcs: int) -> Composition | None:
        sink = int(src[-1]) + 1
        first_arcs = np.searchsorted(src, np.arange(sink + 1)).tolist()
        copies: list[dict[Hashable, int]] = [{} for _ in range(sink + 1)]
        copies[0][self.start] = 0
        arcs, costs = [], []
        for original in range(sink):
            for state, copy in copies[original].items():
                for arc in range(first_arcs[original], first_arcs[original + 1]):
                    after, cost = self.step(state, int(words[arc])) if words[arc] else (state, 0.0)
                    known = copies[dst[arc]]
                    target = known.setdefault(None if dst[arc] == sink else after, len(known))
                    arcs.append((arc, copy, target))
                    costs.append(cost)
                if len(arcs) > max_arcs:
                    return None
        origin, sources, targets = np.array(arcs, np.int32).T.copy()
        first_copy = np.cumsum([0, *map(len, copies)], dtype=np.int32)
        new_src, new_dst = first_copy[src[origin]] + sources, first_copy[dst[origin]] + targets
        return Composition(new_src, new_dst, origin, np.array(costs))


# For word labels: the row of each, and the rows of tokens.
Tokeniser = Callable[[Ints], tuple[Ints, Ragged]]


def labels_as_tokens(words: Ints) -> tuple[Ints, Ragged]:
    offsets = np.zeros(len(words) + 1, np.int64)
    is_word = words != 0
    is_word.cumsum(out=offsets[1:])
    return np.arange(len(words), dtype=np.int32), Ragged(offsets, words[is_word])


@dataclass(frozen=True, eq=False)
class NgramAutomaton:
    """A compiled automaton. Each token costs the value of the longest n-gram that it completes."""

    trie: Trie
    values: AnyArray
    """One for each node; or a row of them for each feature. The root's is that of a token which
    completes no n-gram."""
    tokenise: Tokeniser = labels_as_tokens
    boundaries: tuple[int, int] = (0, 0)
    """The tokens that are read before and after each path, unless they are 0."""

    def compose(self, src: Ints, dst: Ints, words: Ints, max_arcs: int) -> Composition | None:
        rows, tokens = self.tokenise(words)
        found = self.trie.compose(
            src, dst, rows, tokens.offsets, tokens.values, *self.boundaries, max_arcs
        )
        if found is None:
            return None
        reached = Ragged(*found[3:])
        if self.values.ndim == 1:
            return Composition(*found[:3], reached.sum_of(self.values))
        return Composition(*found[:3], np.array([reached.sum_of(row) for row in self.values]))


def summed_over_suffixes(trie: Trie, values: Doubles) -> Doubles:
    """For each n-gram, its own value and those of all the n-grams that it ends with."""
    suffixes, orders, totals = trie.suffixes(), trie.orders(), values.copy()
    for order in range(2, int(orders.max()) + 1):
        nodes = np.flatnonzero((orders == order) & (suffixes != 0))
        totals[nodes] += totals[suffixes[nodes]]
    return totals
