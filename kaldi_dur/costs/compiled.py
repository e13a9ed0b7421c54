"""Costs in the form that the compiled loops add up, with no help from Python."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from kaldi_dur import _native
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.expansion import Expansion
from kaldi_dur.models.terms import Term, Terms, phone_values, word_values
from kaldi_dur.util.arrays import Doubles

NO_COSTS = np.zeros(0)


class CompiledCost(NamedTuple):
    """In the order that csrc/weighted_costs.h reads. Each term comes with its weight."""

    per_word: float = 0.0
    per_transition: Doubles = NO_COSTS
    """For each transition-id; or empty."""
    per_phone: float = 0.0
    """For each phone of speech."""
    phone_terms: Sequence[tuple[float, Term]] = ()
    word_terms: Sequence[tuple[float, Term]] = ()

    @classmethod
    def of_terms(cls, terms: Terms, weight: float = 1.0, per_phone: float = 0.0) -> CompiledCost:
        return cls(
            per_phone=per_phone,
            phone_terms=[(weight, term) for term in terms.phones],
            word_terms=[(weight, term) for term in terms.words],
        )

    @classmethod
    def weighted_sum(cls, weighted: Iterable[tuple[float, CompiledCost]]) -> CompiledCost:
        costs = list(weighted)
        tables = [w * cost.per_transition for w, cost in costs if len(cost.per_transition)]
        return cls(
            per_word=sum(w * cost.per_word for w, cost in costs),
            per_transition=np.sum(tables, axis=0) if tables else NO_COSTS,
            per_phone=sum(w * cost.per_phone for w, cost in costs),
            phone_terms=[(w * own, term) for w, cost in costs for own, term in cost.phone_terms],
            word_terms=[(w * own, term) for w, cost in costs for own, term in cost.word_terms],
        )

    def arc_costs(self, expansion: Expansion) -> Doubles:
        lattice, phones, words = expansion.lattice, expansion.phones, expansion.words
        per_original = self.per_word * (lattice.word != 0).astype(np.float64)
        if len(self.per_transition):
            per_original += lattice.tids.sum_of(self.per_transition)
        costs = per_original[expansion.origin]
        if self.per_phone:
            costs += self.per_phone * expansion.arc_phones.lengths
        for weight, term in self.phone_terms:
            costs += weight * expansion.arc_phones.sum_of(phone_values(term, phones))
        for weight, term in self.word_terms:
            assert words is not None
            costs += weight * expansion.arc_words.sum_of(word_values(term, words))
        return costs

    def added_to(self, expansion: Expansion, others: Doubles) -> Lattice:
        """The expanded lattice, with this cost and `others` in its graph costs.

        `others` has an entry for each arc, or is empty.
        """
        word, graph_cost, acoustic_cost, offsets, tids = _native.costed_arcs(
            self,
            expansion.lattice.arcs[2:],
            expansion.origin,
            expansion.phones.table,
            (expansion.arc_phones.offsets, expansion.arc_phones.values),
            None if expansion.words is None else expansion.words.columns,
            (expansion.arc_words.offsets, expansion.arc_words.values),
            others,
        )
        arcs = (expansion.src, expansion.dst, word, graph_cost, acoustic_cost, offsets, tids)
        return Lattice.from_arcs(arcs, is_rescored=True)
