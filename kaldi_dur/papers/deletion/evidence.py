"""What alignments say about skips: for each utterance, the ways its words may have been said."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kaldi_dur.corpus.transcribed import split_phones
from kaldi_dur.errors import UtteranceError
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.search import best_path
from kaldi_dur.util.arrays import Doubles, Ints, Ragged

Labels = tuple[int, ...]
# How far a path has come: the words finished, and the phones of the next one so far.
_Progress = tuple[int, Labels]


class Route(NamedTuple):
    """One way through a word: a listed pronunciation, and the places of the phones skipped."""

    listed: Labels
    skipped: Labels


class PhoneArc(NamedTuple):
    src: int
    dst: int
    phones: Sequence[int]
    cost: float


class Choices(NamedTuple):
    """A lattice, in the order that `Lattice` describes, whose arcs finish spoken words."""

    src: Ints
    dst: Ints
    cost: Doubles
    spoken: Ragged


def alignment_arcs(transitions: TransitionModel, tids: Ints) -> list[PhoneArc]:
    phones = split_phones(transitions, tids).phones.tolist()
    return [PhoneArc(i, i + 1, (phone,), 0.0) for i, phone in enumerate(phones)]


def lattice_arcs(transitions: TransitionModel, lattice: Lattice, acwt: float) -> list[PhoneArc]:
    """Graph costs hold the skip probabilities of the day, so they give way to the HMMs' own."""
    tids = lattice.tids
    if not len(tids.values):
        raise UtteranceError("the lattice is empty, or holds no alignments")
    if tids.values.min() < 1 or tids.values.max() >= len(transitions.log_prob):
        raise UtteranceError(f"its transition-ids are not those of {transitions.source}")
    costs = acwt * (lattice.acoustic_cost - tids.sum_of(transitions.log_prob))
    # Each phone leaves its HMM exactly once, wherever the self-loops stand.
    leaves = np.flatnonzero(transitions.ends_phone[tids.values])
    phones = transitions.phone[tids.values[leaves]].tolist()
    ends = np.searchsorted(leaves, tids.offsets).tolist()
    arcs = zip(lattice.src.tolist(), lattice.dst.tolist(), costs.tolist(), strict=True)
    return [PhoneArc(s, d, phones[ends[i] : ends[i + 1]], c) for i, (s, d, c) in enumerate(arcs)]


@dataclass(eq=False)
class Evidence:
    """A spoken word is a word with its observed phones; they are numbered as they come."""

    lang: Lang
    min_phones: int
    routes: list[list[Route]] = field(default_factory=list)
    words: list[int] = field(default_factory=list)
    certain: Counter[int] = field(default_factory=Counter)
    """The spoken words of utterances that leave no choice."""
    uncertain: list[Choices] = field(default_factory=list)
    num_words: int = 0
    _partial: dict[tuple[int, Labels], list[Route]] = field(default_factory=dict)
    _numbers: dict[tuple[int, Labels], int | None] = field(default_factory=dict)

    def add(self, arcs: list[PhoneArc], words: list[int]) -> None:
        """Raises UtteranceError if no path through `arcs` says `words`."""
        steps = self._steps(arcs, words)
        if not steps:
            raise UtteranceError(
                f"its phones do not fit its words, with skips in words of {self.min_phones} phones "
                "or more (--min-phones)"
            )
        self.num_words += len(words)
        src, dst, costs, spoken = zip(*steps, strict=True)
        if len(set(src)) == len(src):
            self.certain.update(number for row in spoken for number in row)
            return
        states = np.unique(src + dst)
        ends = (np.searchsorted(states, column).astype(np.int32) for column in (src, dst))
        choices = Choices(next(ends), next(ends), np.array(costs), Ragged.from_rows(spoken))
        # Measured from the best path, so that the likelihood is not lost among acoustic costs.
        choices.cost[choices.src == 0] -= choices.cost[best_path(choices, choices.cost)].sum()
        self.uncertain.append(choices)

    def _steps(
        self, arcs: list[PhoneArc], words: list[int]
    ) -> list[tuple[int, int, float, Labels]]:
        """Split states by progress through `words`, and keep the arcs of paths that finish."""
        if not arcs:
            return []
        sink = arcs[-1].src + 1
        reached: list[dict[_Progress, None]] = [{} for _ in range(sink + 1)]
        reached[0][0, ()] = None
        leaving: list[list[PhoneArc]] = [[] for _ in range(sink)]
        for arc in arcs:
            leaving[arc.src].append(arc)
        numbers: dict[tuple[int, _Progress], int] = {}
        forward = []
        for state in range(sink):
            for before in reached[state]:
                number = numbers[state, before] = len(numbers)
                for _, dst, phones, cost in leaving[state]:
                    for after, spoken in self._advance(before, phones, words):
                        reached[dst][after] = None
                        forward.append((number, (dst, after), cost, spoken))
        end = numbers[sink, (len(words), ())] = len(numbers)
        alive, steps = {end}, []
        for number, target, cost, spoken in reversed(forward):
            if numbers.get(target) in alive:
                alive.add(number)
                steps.append((number, numbers[target], cost, spoken))
        return steps[::-1]

    def _advance(
        self, start: _Progress, phones: Iterable[int], words: list[int]
    ) -> list[tuple[_Progress, Labels]]:
        """Where `phones` can lead, with the spoken words that they finish on the way."""
        found: list[tuple[_Progress, Labels]] = [(start, ())]
        for phone in phones:
            earlier, found = found, []
            for (done, observed), spoken in earlier:
                if not observed and phone == self.lang.optional_silence:
                    found.append(((done, ()), spoken))
                observed = (*observed, phone)
                if done < len(words) and self._routes_so_far(words[done], observed):
                    found.append(((done, observed), spoken))
                    if (number := self._number(words[done], observed)) is not None:
                        found.append(((done + 1, ()), (*spoken, number)))
        return found

    def _routes_so_far(self, word: int, observed: Labels) -> list[Route]:
        if not observed:
            return [Route(listed, ()) for listed in self.lang.pronunciations.get(word, ())]
        if (word, observed) not in self._partial:
            routes = []
            for listed, skipped in self._routes_so_far(word, observed[:-1]):
                place = len(observed) - 1 + len(skipped)
                if listed[place : place + 1] == observed[-1:]:
                    routes.append(Route(listed, skipped))
                may_skip = place and len(listed) >= self.min_phones
                if may_skip and listed[place + 1 : place + 2] == observed[-1:]:
                    routes.append(Route(listed, (*skipped, place)))
            self._partial[word, observed] = routes
        return self._partial[word, observed]

    def _number(self, word: int, observed: Labels) -> int | None:
        """None unless `observed` is the whole word."""
        if (word, observed) not in self._numbers:
            routes = self._routes_so_far(word, observed)
            whole = [r for r in routes if len(r.listed) == len(observed) + len(r.skipped)]
            self._numbers[word, observed] = len(self.routes) if whole else None
            if whole:
                self.routes.append(whole)
                self.words.append(word)
        return self._numbers[word, observed]
