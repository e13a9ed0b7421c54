"""The graph that the search walks: HMM states, and junctions between phones that take no time.

`PhoneGraph` gives the grammar as arcs of one phone each, between junctions that remember enough
phones to either side for the tree. `build_graph` replaces each such arc by its HMM. The graph is
not determinised or minimised, as Kaldi's is: that would merge the states of different words, and
the search must know which word a state is in, to time it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.kaldi.exp.transition_model import NO_PDF, TransitionModel
from kaldi_dur.kaldi.exp.tree import PhoneticTree
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.papers.decoding.grammar import Grammar
from kaldi_dur.papers.decoding.phone_graph import Junction, PhoneGraph, Phones, Pronunciation
from kaldi_dur.util.arrays import AnyArray, Doubles, Offsets, offsets_of

_STATE = np.dtype(
    [(name, "i4") for name in ("pronunciation", "place", "hmm_state", "pdf", "loop_pdf", "loop")]
)
_ARC = np.dtype(
    [(name, "i4") for name in ("source", "target", "tid", "ends_word")] + [("cost", "f8")]
)


@dataclass(frozen=True, eq=False)
class SearchGraph:
    """Vertices are the states, then the junctions from the start to the goal.

    As in Kaldi's reordered graphs, a state emits `pdf` on its first frame and `loop_pdf` after.
    """

    pronunciations: list[Pronunciation]
    states: AnyArray
    """Records; `loop` is the transition-id of the self-loop, or 0."""
    arcs: AnyArray
    """Records, by source. An arc out of a state has a `tid`; one out of a junction has a `cost`."""
    first_arc: Offsets

    def transition_costs(
        self, model: TransitionModel, self_loop_scale: float
    ) -> tuple[Doubles, Doubles]:
        """Costs of each state's self-loop and of each arc, as Kaldi's mkgraph.sh sets them."""
        loop, tid = self.states["loop"], self.arcs["tid"]
        staying = np.where(loop > 0, np.exp(model.log_prob[loop]), 0)
        log_leaving = np.log(np.maximum(1 - staying, 1e-10))
        from_state = tid > 0
        costs = np.zeros(len(tid))
        # An exit's probability is that of leaving, times that of this exit among the exits. Kaldi
        # scales the first factor as it does the self-loop, and leaves the second whole.
        costs[from_state] = (1 - self_loop_scale) * log_leaving[self.arcs["source"][from_state]]
        costs[from_state] -= model.log_prob[tid[from_state]]
        return np.where(loop > 0, -self_loop_scale * model.log_prob[loop], math.inf), costs


class _HmmState(NamedTuple):
    pdf: int
    loop_pdf: int
    loop: int
    exits: tuple[tuple[int, int], ...]
    """(transition-id, next state) of every transition but the self-loop."""


class _Hmms:
    """Numbers the distinct HMMs that phones take in their contexts."""

    def __init__(self, model: TransitionModel, tree: PhoneticTree) -> None:
        self._model, self._tree = model, tree
        if tree.num_pdfs != model.num_pdfs:
            raise self._mismatch(
                f"{tree.num_pdfs} pdfs in the first, {model.num_pdfs} in the second"
            )
        # A transition state's ids are consecutive, in the order of its topology's transitions.
        first_tids = np.searchsorted(model.transition_state, np.arange(len(model.tuples)) + 1)
        self._first_tid = dict(
            zip(map(tuple, model.tuples.tolist()), first_tids.tolist(), strict=True)
        )
        self.numbers: dict[tuple[_HmmState, ...], int] = {}
        self.number = cache(self._number)

    def _mismatch(self, cause: str) -> MismatchError:
        return MismatchError(
            f"{self._tree.source} and {self._model.source} come from different systems: {cause}"
        )

    def _number(self, window: Phones) -> int:
        phone, states = window[self._tree.centre], []
        for index, (forward, looping, targets) in enumerate(self._model.topology[phone][:-1]):
            if forward == NO_PDF:
                raise InputError(
                    f"{self._model.source}: phone {phone} has an inner state that emits nothing, "
                    "which the decoder does not support"
                )
            pdf = self._tree.pdf(window, forward)
            loop_pdf = pdf if looping == forward else self._tree.pdf(window, looping)
            first = self._first_tid.get((phone, index, pdf, loop_pdf))
            if first is None or pdf is None or loop_pdf is None:
                raise self._mismatch(f"they disagree on state {index} of phone {phone}")
            loop = first + targets.index(index) if index in targets else 0
            exits = tuple(pair for pair in enumerate(targets, first) if pair[1] != index)
            states.append(_HmmState(pdf, loop_pdf, loop, exits))
        return self.numbers.setdefault(tuple(states), len(self.numbers))


class _PhoneCopy(NamedTuple):
    """A phone of a pronunciation, once for all contexts that give it the same HMM and exits."""

    pronunciation: int
    place: int
    hmm: int
    exits: tuple[Junction, ...]


class _Arc(NamedTuple):
    """A record of `_ARC`."""

    source: int
    target: int
    tid: int = 0
    ends_word: bool = False
    cost: float = 0.0


def build_graph(
    lang: Lang,
    model: TransitionModel,
    tree: PhoneticTree,
    grammar: Grammar,
    silence_probability: float,
) -> SearchGraph:
    phones, hmms = PhoneGraph(lang, grammar, silence_probability), _Hmms(model, tree)
    starts, goal, phone_arcs = phones.in_context(tree.centre, tree.width - 1 - tree.centre)
    origin = Junction(-1, (), ())
    junctions = {origin, goal, *starts}
    epsilons = [(origin, start, 0.0) for start in starts]

    # First gather, for each way into a phone, all the junctions that the same HMM leads to.
    exits: dict[tuple[int, int, int, Junction, float], list[Junction]] = defaultdict(list)
    for source, target, arc, window in phone_arcs:
        junctions.add(target)
        if arc.pronunciation < 0:
            epsilons.append((source, target, arc.cost))
        else:
            key = (arc.pronunciation, arc.place, hmms.number(window), source, arc.cost)
            exits[key].append(target)
    # Ways in that have the same exits can then share a copy, without adding any path.
    entries: dict[_PhoneCopy, list[tuple[Junction, float]]] = defaultdict(list)
    for (pronunciation, place, hmm, source, cost), targets in exits.items():
        copy = _PhoneCopy(pronunciation, place, hmm, tuple(sorted(targets)))
        entries[copy].append((source, cost))

    # Junctions sort so that every epsilon leads upward. The search can then pass them all in one
    # sweep of the vertices, with the origin first and the goal last.
    hmm_states = list(hmms.numbers)
    emitting = sum(len(hmm_states[copy.hmm]) for copy in entries)
    vertex = {junction: index for index, junction in enumerate(sorted(junctions), emitting)}

    states: list[tuple[int, ...]] = []
    arcs = [_Arc(vertex[source], vertex[target], cost=cost) for source, target, cost in epsilons]
    for copy, ways_in in sorted(entries.items()):
        first, size = len(states), len(hmm_states[copy.hmm])
        ends_word = copy.place == len(phones.pronunciations[copy.pronunciation].phones) - 1
        arcs += [_Arc(vertex[source], first, cost=cost) for source, cost in ways_in]
        for index, state in enumerate(hmm_states[copy.hmm]):
            states.append(
                (copy.pronunciation, copy.place, index, state.pdf, state.loop_pdf, state.loop)
            )
            for tid, following in state.exits:
                if following < size:
                    arcs.append(_Arc(first + index, first + following, tid))
                else:
                    arcs += [_Arc(first + index, vertex[end], tid, ends_word) for end in copy.exits]
    table = _bypass_junctions(np.array(arcs, _ARC), emitting, emitting + len(vertex))
    table = table[np.argsort(table["source"], kind="stable")]
    first_arc = offsets_of(np.bincount(table["source"], minlength=emitting + len(vertex)))
    return SearchGraph(phones.pronunciations, np.array(states, _STATE), table, first_arc)


def _bypass_junctions(arcs: AnyArray, emitting: int, vertices: int) -> AnyArray:
    """Inside a word, join two phones directly where the junction between them offers no choice."""
    source, target = arcs["source"], arcs["target"]
    # An inner junction is reached from a state by an arc that ends no word. The arcs out of it
    # have no cost, so if there is just one, the arcs into it can take that one's target.
    inner = np.zeros(vertices, bool)
    inner[target[(source < emitting) & (target >= emitting) & (arcs["ends_word"] == 0)]] = True
    needless = (inner & (np.bincount(source, minlength=vertices) == 1))[source]
    onward = np.arange(vertices)
    onward[source[needless]] = target[needless]
    kept = arcs[~needless]
    kept["target"] = onward[kept["target"]]
    return kept
