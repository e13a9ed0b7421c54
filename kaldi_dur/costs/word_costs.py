"""The costs that a user gives to words and phrases, to overrule the recogniser and the model."""

from __future__ import annotations

import hashlib
import logging
import math
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from kaldi_dur._words import Trie
from kaldi_dur.costs.record import read_record
from kaldi_dur.errors import InputError, MismatchError, UtteranceError
from kaldi_dur.kaldi.io.textfile import read_lines
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.automata import NgramAutomaton, summed_over_suffixes
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.util.arrays import PathLike, Ragged

log = logging.getLogger(__name__)

# Beyond this, single precision would lose the lattice's own costs.
_LARGEST = 1e4

Entry = tuple[str, Sequence[str], float]
"""Where it is given, its words, and their cost."""


def _entries_of_file(path: PathLike) -> Iterator[Entry]:
    for number, line in read_lines(path):
        *words, cost = line.split() or ["#"]
        if line.lstrip().startswith("#") or cost == "#":
            continue
        place = f"{path}, line {number}"
        try:
            # Word processors and spreadsheets may write a true minus sign, or a decimal comma.
            value = float(cost.replace("\N{MINUS SIGN}", "-").replace(",", "."))
        except ValueError:
            value = math.nan
        if not words or math.isnan(value):
            raise InputError(f"{place}: expected a word or phrase and a cost, found {line[:80]!r}")
        yield place, words, value


def _label(lang: Lang, word: str, place: str) -> int:
    forms = [word, *(unicodedata.normalize(form, word) for form in ("NFC", "NFD"))]
    forms += [form for each in forms for form in (each.upper(), each.lower())]
    if label := next((lang.word_ids[form] for form in forms if form in lang.word_ids), 0):
        return label
    raise MismatchError(
        f"{place}: {word} is not in {lang.words_file}, and rescoring cannot add a word"
    )


class WordCosts:
    """Adds its cost to a path for each time that a phrase occurs there."""

    def __init__(self, lang: Lang, given: Mapping[str, float] | PathLike) -> None:
        if isinstance(given, Mapping):
            entries = [("word costs", text.split(), cost) for text, cost in given.items()]
        elif not (entries := list(_entries_of_file(given))):  # type: ignore[arg-type]
            log.warning("%s: it gives no word a cost", given)
        costs: dict[tuple[int, ...], float] = {}
        for place, words, cost in entries:
            phrase = tuple(_label(lang, word, place) for word in words)
            if not phrase or not abs(cost) <= _LARGEST:
                raise InputError(f"{place}: expected words and a cost within ±{_LARGEST:g}")
            if costs.setdefault(phrase, cost) != cost:
                raise InputError(f"{place}: {' '.join(words)} has another cost already")
        self.digest = hashlib.sha256(repr(sorted(costs.items())).encode()).hexdigest()[:16]
        phrases = Ragged.from_rows(costs)
        trie, nodes = Trie.of_rows(phrases.offsets, phrases.values)
        values = np.zeros(len(trie.parents()))
        values[nodes] = list(costs.values())
        self._automaton = NgramAutomaton(trie, summed_over_suffixes(trie, values))

    def __call__(self, lattice: Lattice) -> Lattice:
        if not lattice.num_arcs:
            return lattice
        most = max(DEFAULT_MAX_ARCS, 4 * lattice.num_arcs)
        found = self._automaton.compose(lattice.src, lattice.dst, lattice.word, most)
        if found is None:
            raise UtteranceError(f"the phrases with costs would split it into over {most} arcs")
        split = lattice.rewired(found.src, found.dst, found.origin)
        graph_cost = (split.graph_cost + found.costs).astype(np.float32)
        return replace(split, graph_cost=graph_cost, is_rescored=lattice.is_rescored)


def word_costs_for(
    lang: Lang, given: Mapping[str, float] | PathLike | None, source: PathLike | None = None
) -> WordCosts | None:
    """None if none are given, or if the record of `source` says that it holds just these."""
    if given is None:
        return None
    word_costs, record = WordCosts(lang, given), read_record(source) if source else None
    if record and record.word_costs == word_costs.digest:
        log.info("%s holds these word costs already, so they are not added again", source)
        return None
    return word_costs
