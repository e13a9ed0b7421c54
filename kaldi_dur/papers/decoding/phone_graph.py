"""From a grammar of words to a graph of phones in context, within and across words."""

from __future__ import annotations

import graphlib
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.papers.decoding.grammar import Grammar

MAX_ARCS = 2_000_000
START, GOAL = 0, 1

Phones = tuple[int, ...]


class Pronunciation(NamedTuple):
    word: int
    """0 for optional silence."""
    phones: Phones


class PhoneArc(NamedTuple):
    source: int
    target: int
    cost: float
    pronunciation: int = -1
    """Its number in the graph's list; -1 on an arc that takes no time."""
    place: int = 0
    """Which phone of the pronunciation this is."""


class Junction(NamedTuple):
    """A point between phones. Timeless arcs only ever lead to a higher rank."""

    rank: int
    before: Phones
    after: Phones
    """The phones that every path from here is bound to say next."""


class PhoneGraph:
    """The grammar's words spelled out, with optional silence as in Kaldi's `L.fst`."""

    def __init__(self, lang: Lang, grammar: Grammar, silence_probability: float) -> None:
        self._source = grammar.source
        self.pronunciations: list[Pronunciation] = []
        self._numbers: dict[int, list[int]] = defaultdict(list)
        for word in grammar.words:
            for phones in dict.fromkeys(filter(None, lang.pronunciations[word])):
                self._numbers[word].append(len(self.pronunciations))
                self.pronunciations.append(Pronunciation(word, phones))
        if lang.optional_silence is None:
            silence_probability = 0
        elif silence_probability:
            self.pronunciations.append(Pronunciation(0, (lang.optional_silence,)))
        self._silence_probability = silence_probability
        self._states: dict[object, int] = {"start": START, "goal": GOAL}
        self._arcs: list[PhoneArc] = []
        self._spell(grammar)

    def _state(self, *key: object) -> int:
        return self._states.setdefault(key, len(self._states))

    def _check_size(self, size: int) -> None:
        if size > MAX_ARCS:
            raise InputError(
                f"{self._source}: the grammar expands past the decoder's limit of {MAX_ARCS} "
                "phones in context; give a smaller grammar, or use kaldi-dur rescore"
            )

    def _spell(self, grammar: Grammar) -> None:
        add, state = self._arcs.append, self._state
        add(PhoneArc(START, state("pause", grammar.start), 0))
        for final, cost in grammar.finals.items():
            add(PhoneArc(state("ready", final), GOAL, cost))
        chance = self._silence_probability
        for point in sorted({grammar.start} | {arc.target for arc in grammar.arcs if arc.word}):
            pause, ready = state("pause", point), state("ready", point)
            add(PhoneArc(pause, ready, -math.log1p(-chance)))
            if chance:
                add(PhoneArc(pause, ready, -math.log(chance), len(self.pronunciations) - 1))

        spelled = set()
        for source, target, word, cost in grammar.arcs:
            if not word:
                add(PhoneArc(state("ready", source), state("ready", target), cost))
            for number in self._numbers[word]:
                size = len(self.pronunciations[number].phones)
                # All arcs with one word and one target share a copy of the word.
                ends = [state(number, target, place) for place in range(size - 1)]
                ends.append(state("pause", target))
                add(PhoneArc(state("ready", source), ends[0], cost, number))
                if (number, target) not in spelled:
                    spelled.add((number, target))
                    for place in range(1, size):
                        add(PhoneArc(ends[place - 1], ends[place], 0, number, place))
            self._check_size(len(self._arcs))

    def _ranks(self) -> dict[int, int]:
        earlier: dict[int, list[int]] = {state: [] for state in self._states.values()}
        for arc in self._arcs:
            if arc.pronunciation < 0:
                earlier[arc.target].append(arc.source)
        try:
            order = list(graphlib.TopologicalSorter(earlier).static_order())
        except graphlib.CycleError:
            raise InputError(
                f"{self._source}: the grammar has a cycle of epsilons; remove it with fstrmepsilon"
            ) from None
        return {state: rank for rank, state in enumerate(order)}

    def _said(self, arc: PhoneArc) -> Phones:
        if arc.pronunciation < 0:
            return ()
        return (self.pronunciations[arc.pronunciation].phones[arc.place],)

    def _futures(self, ranks: dict[int, int], length: int) -> list[set[Phones]]:
        """For each state, the next `length` phones of its paths, with zeros past the end."""
        arcs = sorted(self._arcs, key=lambda arc: -ranks[arc.source])
        futures: list[set[Phones]] = [{()} for _ in ranks]
        for size in range(1, length + 1):
            longer: list[set[Phones]] = [set() for _ in ranks]
            longer[GOAL].add((0,) * size)
            work = 0
            for arc in arcs:
                said = self._said(arc)
                rests = (futures if said else longer)[arc.target]
                longer[arc.source].update(said + rest for rest in rests)
                self._check_size(work := work + len(rests))
            futures = longer
        return futures

    def in_context(
        self, left: int, right: int
    ) -> tuple[list[Junction], Junction, Iterator[tuple[Junction, Junction, PhoneArc, Phones]]]:
        """(starts, goal, arcs), each arc with its two ends and its phone's context window."""
        ranks = self._ranks()
        futures = self._futures(ranks, right)
        choices: dict[tuple[int, Phones], list[tuple[PhoneArc, Phones, Phones]]] = defaultdict(list)
        work = 0
        for arc in self._arcs:
            said = self._said(arc)
            for after in sorted(futures[arc.target]):
                choices[ranks[arc.source], (said + after)[:right]].append((arc, said, after))
            self._check_size(work := work + len(futures[arc.target]))
        starts = [Junction(ranks[START], (0,) * left, after) for after in sorted(futures[START])]
        goal = Junction(len(ranks), (), ())

        def walk() -> Iterator[tuple[Junction, Junction, PhoneArc, Phones]]:
            seen, waiting, count = set(starts), list(starts), 0
            while waiting:
                source = waiting.pop()
                onward = choices.get((source.rank, source.after), ())
                self._check_size(count := count + len(onward))
                for arc, said, after in onward:
                    history = source.before + said
                    target = Junction(ranks[arc.target], history[len(said) :], after)
                    if arc.target == GOAL:
                        target = goal
                    elif target not in seen:
                        seen.add(target)
                        waiting.append(target)
                    yield source, target, arc, history + after

        return starts, goal, walk()
