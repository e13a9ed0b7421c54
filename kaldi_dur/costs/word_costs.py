"""The costs that a user gives to words and phrases, to overrule the recogniser and the model."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kaldi_dur._words import Trie
from kaldi_dur.corpus.units import UnitSpeller
from kaldi_dur.costs.record import read_record
from kaldi_dur.costs.word_cost_file import Entry, read_word_costs
from kaldi_dur.errors import InputError, MismatchError, UtteranceError
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.automata import NgramAutomaton, summed_over_suffixes
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.util.arrays import PathLike, Ragged

log = logging.getLogger(__name__)

# Beyond this, single precision would lose the lattice's own costs.
_LARGEST = 1e4
NO_WORD_COSTS = 1
"""The mark of a lattice that was rescored with none. Any program of Kaldi's resets a mark to 0."""


def _refuse_unknown(entries: Sequence[Entry], speller: UnitSpeller, lang: Lang) -> None:
    unknown: dict[str, str] = {}
    for place, words, _ in entries:
        unknown |= {word: place for word in words if word not in unknown and not speller.word(word)}
    if unknown:
        (first, place), *others = unknown.items()
        more = ", ".join(f"{word} ({where.rpartition(', ')[2]})" for word, where in others)
        raise MismatchError(
            f"{place}: {first} is not in {lang.words_file}, and rescoring cannot add a word"
            + f"; the same goes for {more}" * bool(others)
        )


class WordCosts:
    """Adds its cost to a path for each time that a phrase occurs there, and marks the lattice.

    A lattice that has that mark already is left as it is.
    """

    def __init__(self, lang: Lang, given: Mapping[str, float] | PathLike) -> None:
        if isinstance(given, Mapping):
            entries = [Entry("word costs", text.split(), cost) for text, cost in given.items()]
        elif not (entries := list(read_word_costs(given, lang))):
            log.warning("%s: it gives no word a cost", given)
        speller = UnitSpeller(lang)
        _refuse_unknown(entries, speller, lang)
        costs: dict[tuple[int, ...], float] = {}
        for place, words, cost in entries:
            if not words or not abs(cost) <= _LARGEST:
                raise InputError(f"{place}: expected words and a cost within ±{_LARGEST:g}")
            for phrase in speller.phrase(words):
                if costs.setdefault(phrase, float(cost)) != cost:
                    raise InputError(f"{place}: {' '.join(words)} has another cost already")
        self.digest = hashlib.sha256(repr(sorted(costs.items())).encode()).hexdigest()[:16]
        self._mark = int(self.digest[:15], 16)
        self._has_spoken = False
        phrases = Ragged.from_rows(costs)
        trie, nodes = Trie.of_rows(phrases.offsets, phrases.values)
        values = np.zeros(len(trie.parents()))
        values[nodes] = list(costs.values())
        self._automaton = NgramAutomaton(trie, summed_over_suffixes(trie, values))

    def __call__(self, lattice: Lattice) -> Lattice:
        if not lattice.num_arcs:
            return lattice
        if lattice.word_costs_mark > NO_WORD_COSTS and not self._has_spoken:
            self._has_spoken = True
            _say_held("the lattices' header", lattice.word_costs_mark == self._mark)
        if lattice.word_costs_mark == self._mark:
            return lattice
        most = max(DEFAULT_MAX_ARCS, 4 * lattice.num_arcs)
        found = self._automaton.compose(lattice.src, lattice.dst, lattice.word, most)
        if found is None:
            raise UtteranceError(f"the phrases with costs would split it into over {most} arcs")
        split = lattice.rewired(found.src, found.dst, found.origin)
        graph_cost = (split.graph_cost + found.costs).astype(np.float32)
        return replace(
            split,
            graph_cost=graph_cost,
            is_rescored=lattice.is_rescored,
            word_costs_mark=self._mark,
        )


def _say_held(witness: PathLike, are_same: bool) -> None:
    if are_same:
        log.info("%s shows these word costs already, so they are not added again", witness)
    else:
        log.warning(
            "%s shows other word costs, and these go on top of them; to replace them, rescore the "
            "first pass",
            witness,
        )


def word_costs_for(
    lang: Lang, given: Mapping[str, float] | PathLike | None, source: PathLike | None = None
) -> WordCosts | None:
    """None if none are given, or if the record of `source` says that it holds just these."""
    if given is None:
        return None
    word_costs, record = WordCosts(lang, given), read_record(source) if source else None
    if record and record.word_costs == word_costs.digest:
        _say_held(f"the record in {source}", are_same=True)
        return None
    return word_costs
