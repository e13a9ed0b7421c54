"""The ways of saying a stretch of a script, as a graph whose every arc takes one frame."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from kaldi_dur.pipeline.align.units import Spelling
from kaldi_dur.recogniser.graphs.word_graph import WordGraph
from kaldi_dur.util.arrays import offsets_of

Place = tuple[int, int]
"""In a script: a word's number, and how many of its letters have been said."""
Said = tuple[tuple[int, int], ...]
"""Units, each as the number of its word and its label."""

# Where the bit of a label would be, this one says that the speech may end.
_END = 1


class Arc(NamedTuple):
    source: int
    target: int
    transition: int
    said: Said


class Exit(NamedTuple):
    source: int
    next_word: int
    said: Said


class Composition(NamedTuple):
    """Runs of the script's words, with optional silence. The first states are the entries, one
    before each word, in order."""

    is_in_word: list[bool]
    """For each state, whether it lies between two units of one word."""
    arcs: list[Arc]
    exits: list[Exit]


class _Paths:
    """A `WordGraph` as lists, with the labels that can come next at each state."""

    def __init__(self, graph: WordGraph) -> None:
        self.start, self.is_final = graph.start, np.isfinite(graph.finals).tolist()
        bounds = offsets_of(np.bincount(graph.sources, minlength=len(graph.finals))).tolist()
        rows = list(
            zip(*(graph.arcs[n].tolist() for n in ("input", "output", "target")), strict=True)
        )
        self.arcs = [rows[first:stop] for first, stop in zip(bounds, bounds[1:], strict=False)]
        self.bits = {label: 2 << bit for bit, label in enumerate(graph.words.tolist())}
        self.ahead = [_END * is_final for is_final in self.is_final]
        earlier: list[list[int]] = [[] for _ in self.arcs]
        for source, (_, label, target) in zip(graph.sources.tolist(), rows, strict=True):
            if label:
                self.ahead[source] |= self.bits[label]
            elif source != target:
                earlier[target].append(source)
        changed = {state for state, bits in enumerate(self.ahead) if bits}
        while changed:
            due, changed = changed, set()
            for state in due:
                for source in earlier[state]:
                    if self.ahead[state] & ~self.ahead[source]:
                        self.ahead[source] |= self.ahead[state]
                        changed.add(source)


def compose(graph: WordGraph, spellings: Mapping[int, Spelling]) -> Composition:
    """`spellings` has the words by their numbers, in order.

    A graph gives a word's label late, so paths that lead to no label that is due are not followed.
    The graph's weights are left out: the script says which words to expect.
    """
    moves: dict[Place, dict[int, Place]] = {}
    for word, (text, pieces, _) in spellings.items():
        for first, stop, label in pieces:
            reached = (word + 1, 0) if stop == len(text) else (word, stop)
            moves.setdefault((word, first), {})[label] = reached
    paths = _Paths(graph.restricted({label for own in moves.values() for label in own}))
    due = {place: sum(paths.bits.get(label, 0) for label in own) for place, own in moves.items()}

    def steps(
        state: int, place: Place, said: Said, seen: frozenset[int]
    ) -> Iterator[tuple[int, int, Place, Said]]:
        """(transition-id, state, place, units) after one frame. The id is 0 for an ending."""
        if paths.is_final[state] and not place[1]:
            yield 0, state, place, said
        own, wanted = moves.get(place, {}), due.get(place, 0) | (not place[1])
        for transition, label, target in paths.arcs[state]:
            if label in own:
                reached, units = own[label], (*said, (place[0], label))
            elif label or not paths.ahead[target] & wanted:
                continue
            else:
                reached, units = place, said
            if transition:
                yield transition, target, reached, units
            elif target not in seen:
                yield from steps(target, reached, units, seen | {state})

    # An entry is kept apart from the graph's own start, which paths may come back to.
    pairs = [(paths.start, (word, 0)) for word in spellings]
    numbers: dict[tuple[int, Place], int] = {}
    arcs, exits, nothing = [], [], frozenset[int]()
    for source, (state, place) in enumerate(pairs):
        for transition, target, reached, said in steps(state, place, (), nothing):
            if not transition:
                if source >= len(spellings):
                    exits.append(Exit(source, reached[0], said))
                continue
            if (number := numbers.get((target, reached))) is None:
                number = numbers[target, reached] = len(pairs)
                pairs.append((target, reached))
            arcs.append(Arc(source, number, transition, said))
    return Composition([bool(place[1]) for _, place in pairs], arcs, exits)
