"""Many words' parse trees at once, and their durations normalised from the bottom up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kaldi_dur.lattice.contexts import WordContexts
from kaldi_dur.models.hierarchy.grammar import Grammar, Parse
from kaldi_dur.models.hierarchy.layers import Layer, shares_of
from kaldi_dur.models.hierarchy.morphs import Pronunciation
from kaldi_dur.util.arrays import Doubles, Ints, Offsets

# A pronunciation, and whether a pause follows it.
Form = tuple[Pronunciation, bool]

_MAX_CACHED = 50_000


def distinct_forms(grammar: Grammar, words: WordContexts) -> tuple[list[Form], Ints]:
    """The forms among `words`, and each word's place in that list."""
    phones = words.phones.values.tolist()
    spans = zip(
        pairwise(words.phones.offsets.tolist()), grammar.before_pause(words).tolist(), strict=True
    )
    places: dict[Form, int] = {}
    index = [
        places.setdefault((tuple(phones[first:stop]), pause), len(places))
        for (first, stop), pause in spans
    ]
    return list(places), np.array(index, np.int32)


class Level(NamedTuple):
    """One layer of all the words, end to end."""

    durations: Doubles
    """Of each node, normalised, in frames."""
    sizes: Offsets
    """Each node's number of children. The other fields have one entry a child."""
    word: Offsets
    shares: Doubles
    expected_shares: Doubles
    deviations: Doubles


@dataclass(frozen=True, eq=False)
class Normaliser:
    grammar: Grammar
    layers: Sequence[Layer]
    _tables: dict[Form, Doubles]

    def _table(self, parse: Parse) -> Doubles:
        """A row for each child in each layer, after one another: the layer, the parent's number
        of children and its ratio (both 0 but for a first child), and the child's Gaussian."""
        rows = []
        for depth, (layer, nodes) in enumerate(zip(self.layers, parse, strict=True)):
            for node in nodes:
                ratio, shares, deviations = layer.pattern(node)
                size = len(shares)
                for share, deviation in zip(shares, deviations, strict=True):
                    rows.append((depth, size, ratio, share, deviation))
                    size, ratio = 0, 0.0
        return np.array(rows)

    def __call__(self, words: WordContexts) -> list[Level]:
        """The layers from the phonemes up. There must be at least one word."""
        forms, index = distinct_forms(self.grammar, words)
        if len(self._tables) > _MAX_CACHED:
            self._tables.clear()
        for form in forms:
            if form not in self._tables:
                self._tables[form] = self._table(self.grammar.parse(*form))
        by_form = [self._tables[form] for form in forms]
        tables = [by_form[place] for place in index.tolist()]
        rows = np.concatenate(tables)
        row_depth = rows[:, 0]
        word = np.repeat(np.arange(len(words)), [len(table) for table in tables])

        levels, durations = [], words.frames.values.astype(np.float64)
        for depth in range(len(self.layers)):
            own = np.flatnonzero(row_depth == depth)
            _, size, ratio, expected, deviation = rows[own].T
            firsts = np.flatnonzero(size)
            sizes = size[firsts].astype(np.int64)
            totals, shares = shares_of(durations, sizes)
            durations = totals * ratio[firsts]
            levels.append(Level(durations, sizes, word[own], shares, expected, deviation))
        return levels
