"""A back-off n-gram as a trie, and its estimation from sentences."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_dur._words import Trie
from kaldi_dur.files.storage import State, require
from kaldi_dur.lattice.automata import summed_over_suffixes
from kaldi_dur.util.arrays import Doubles, Ragged

START, END = 1, 2
MARKS = ("<eps>", "<s>", "</s>")
"""The first entries of every vocabulary."""
_DISCOUNTS = (0.1, 0.95)


@dataclass(frozen=True, eq=False)
class Ngram:
    vocabulary: Sequence[str]
    """Each token's text."""
    trie: Trie
    costs: Doubles
    """Each n-gram's -log probability. The root has that of a token outside the vocabulary."""
    backoffs: Doubles
    """The cost of leaving each n-gram for its suffix."""

    @classmethod
    def estimate(cls, sentences: Iterable[Sequence[str]], order: int, num_types: int) -> Ngram:
        """Interpolated Kneser-Ney smoothing, over `num_types` possible tokens.

        Estimators on PyPI need a compiler or take minutes, and `fit` makes five of these.
        """
        numbers = {mark: number for number, mark in enumerate(MARKS)}
        rows = Ragged.from_rows(
            [START, *(numbers.setdefault(token, len(numbers)) for token in sentence), END]
            for sentence in sentences
        )
        trie, counts = Trie.count(rows.offsets, rows.values, order)
        parents, suffixes, orders = trie.parents().clip(0), trie.suffixes(), trie.orders()
        size = len(counts)
        # A shorter n-gram counts once for each token that it follows, if any can precede it.
        continuations = np.bincount(suffixes[orders > 1], minlength=size)
        counts = np.where(continuations > 0, continuations, counts)
        counts[trie.tokens() == START] = 0
        totals = np.bincount(parents, counts, size)
        probability, left_over = np.ones(size), np.ones(size)
        probability[0] = 1 / max(num_types, len(numbers))
        for length in range(1, int(orders.max()) + 1):
            nodes = np.flatnonzero((orders == length) & (counts > 0))
            once, twice = ((counts[nodes] == times).sum() for times in (1, 2))
            discount = np.clip(once / max(once + 2 * twice, 1), *_DISCOUNTS)
            histories, followers = np.unique(parents[nodes], return_counts=True)
            left_over[histories] = discount * followers / totals[histories]
            shorter = left_over[parents[nodes]] * probability[suffixes[nodes]]
            probability[nodes] = (counts[nodes] - discount) / totals[parents[nodes]] + shorter
        probability[0] *= left_over[0]
        left_over[0] = 1
        return cls(list(numbers), trie, -np.log(probability), -np.log(left_over))

    def step_costs(self) -> Doubles:
        """A cost for reaching each node, such that a sentence's sum is its -log probability.

        Each node pays for backing off all the way at once, and its child takes back what was not
        needed. So an automaton needs only one number a node.
        """
        to_root = summed_over_suffixes(self.trie, self.backoffs)
        ahead = np.where(self.trie.tokens() == END, 0.0, to_root)
        return self.costs + ahead - to_root[self.trie.parents().clip(0)]

    def unigram_costs(self) -> Doubles:
        """For each node, the cost of its last token with no history."""
        tokens, is_unigram = self.trie.tokens(), self.trie.orders() == 1
        by_token = np.full(len(self.vocabulary), self.costs[0])
        by_token[tokens[is_unigram]] = self.costs[is_unigram]
        return by_token[tokens]

    def state(self) -> State:
        return {
            "vocabulary": list(self.vocabulary),
            "parents": self.trie.parents(),
            "tokens": self.trie.tokens(),
            "costs": self.costs.astype(np.float32),
            "backoffs": self.backoffs.astype(np.float32),
        }

    @classmethod
    def from_state(cls, state: State) -> Ngram:
        vocabulary, tokens = [str(token) for token in state["vocabulary"]], state["tokens"]
        costs, backoffs = (state[name].astype(np.float64) for name in ("costs", "backoffs"))
        is_whole = costs.shape == backoffs.shape == tokens.shape == (len(tokens),) and len(tokens)
        require(is_whole and 0 <= tokens.min() <= tokens.max() < len(vocabulary), "a bad n-gram")
        return cls(vocabulary, Trie.of_nodes(state["parents"], tokens), costs, backoffs)
