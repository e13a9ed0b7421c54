"""Exact context expansion: the same paths, on states split until each arc's phones are known."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from kaldi_dur import _native
from kaldi_dur.errors import UtteranceError
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.automata import WordAutomaton
from kaldi_dur.lattice.contexts import ContextSpec, PhoneContexts, WordContexts
from kaldi_dur.lattice.search import prune
from kaldi_dur.util.arrays import Doubles, Ints, Ragged

DEFAULT_MAX_ARCS = 2_000_000
# In units of graph cost. The last leaves the best path alone.
_BEAMS = (12.0, 8.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.5, 1.0, 0.5, 0.0)


@dataclass(frozen=True, eq=False)
class Expansion:
    """Each arc copies the arc `origin` of `lattice`, and is charged for some phones and words."""

    lattice: Lattice
    src: Ints
    dst: Ints
    origin: Ints
    phones: PhoneContexts
    """Each distinct phone in context, once."""
    arc_phones: Ragged
    words: WordContexts | None
    arc_words: Ragged
    automaton_costs: Mapping[str, Doubles]
    """What each word automaton charges the arcs of `lattice`, which it has split already."""
    beam: float | None = None
    """Set if the lattice was pruned to fit the limit."""


@dataclass(frozen=True, eq=False)
class Expander:
    transitions: TransitionModel
    flags: Ints
    spec: ContextSpec
    lmwt: float
    """Used only to prune a lattice that would outgrow `max_arcs`."""
    max_arcs: int = DEFAULT_MAX_ARCS

    def __call__(
        self, lattice: Lattice, automata: Mapping[str, WordAutomaton] | None = None
    ) -> Expansion:
        """Raises UtteranceError if the lattice is empty or cannot be read as phones."""
        if not lattice.num_arcs:
            raise UtteranceError("the lattice is empty")
        if not len(lattice.tids.values):
            raise UtteranceError("the lattice holds no alignments")
        expansion = self._attempt(lattice, automata or {}, None)
        for beam in _BEAMS:
            if expansion:
                break
            pruned = prune(lattice, self.lmwt, beam)
            if pruned.num_arcs < lattice.num_arcs:
                lattice, expansion = pruned, self._attempt(pruned, automata or {}, beam)
        if not expansion:
            raise UtteranceError(f"its best path alone is past the limit of {self.max_arcs} arcs")
        return expansion

    def pruning_notice(self, expansion: Expansion) -> str | None:
        if expansion.beam is None:
            return None
        return f"pruned to beam {expansion.beam:g}, to expand within {self.max_arcs} arcs"

    def _composed(
        self, lattice: Lattice, automata: Mapping[str, WordAutomaton]
    ) -> tuple[Lattice, dict[str, Doubles]] | None:
        src, dst, words, origin = lattice.src, lattice.dst, lattice.word, None
        costs: dict[str, Doubles] = {}
        for name, automaton in automata.items():
            found = automaton.compose(src, dst, words, self.max_arcs)
            if found is None:
                return None
            if len(found.origin) > len(src):
                src, dst, words = found.src, found.dst, words[found.origin]
                origin = found.origin if origin is None else origin[found.origin]
                costs = {earlier: each[..., found.origin] for earlier, each in costs.items()}
            costs[name] = found.costs
        return (lattice if origin is None else lattice.rewired(src, dst, origin)), costs

    def _attempt(
        self, lattice: Lattice, automata: Mapping[str, WordAutomaton], beam: float | None
    ) -> Expansion | None:
        if (composed := self._composed(lattice, automata)) is None:
            return None
        lattice, automaton_costs = composed
        try:
            result = _native.expand(
                lattice.src,
                lattice.dst,
                lattice.tids.offsets,
                lattice.tids.values,
                self.transitions.table,
                self.flags,
                self.spec.fields,
                self.max_arcs,
            )
        except ValueError as error:
            raise UtteranceError(f"{error} {self.transitions.source}") from error
        if result is None:
            return None
        src, dst, origin, phones, arc_phones, words, arc_words = result
        return Expansion(
            lattice=lattice,
            src=src,
            dst=dst,
            origin=origin,
            phones=PhoneContexts(self.spec, phones),
            arc_phones=Ragged(*arc_phones),
            words=WordContexts.from_columns(*words) if words else None,
            arc_words=Ragged(*arc_words),
            automaton_costs=automaton_costs,
            beam=beam,
        )
