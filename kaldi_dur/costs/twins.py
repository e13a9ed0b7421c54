"""Reading from a lattice's graph costs whether a model's costs are in them already.

Rescoring splits each state by the phones before it, so one arc of the first pass becomes several
"twins" with the same word and frames. Twins start with the same graph cost, and the model then
charges each a different amount. So if two twins' graph costs differ by exactly what the model would
charge them, it has charged them before. That is next to impossible by chance.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.expansion import Expansion
from kaldi_dur.lattice.search import DEFAULT_LMWT, Graphs, state_times
from kaldi_dur.models.penalties.keyed import mixed
from kaldi_dur.util.arrays import AnyArray, Doubles

# The text form keeps about six figures.
_TOLERANCE = 5e-4
_LEAST_DIFFERENCE = 0.03
_FEWEST_MATCHES = 3
# Far more than match by chance.
_LEAST_SHARE = 0.06
_ENOUGH_TRIALS = 40


class Twins(NamedTuple):
    trials: int
    """The distinct differences between what the model charges two twins."""
    matches: int
    """Those that their graph costs show already."""

    @property
    def verdict(self) -> bool | None:
        """Whether the costs are in; None if there is too little to tell by."""
        if self.matches >= max(_FEWEST_MATCHES, _LEAST_SHARE * self.trials):
            return True
        return False if self.trials >= _ENOUGH_TRIALS else None


def _as_choices(lattice: Lattice, columns: Doubles) -> Doubles:
    """Each column's total along an arc and the best way on, less that along the best way on from
    the arc's own state. This stays the same when costs slide along the paths."""
    slack = Graphs.of([lattice]).slack(lattice.costs(DEFAULT_LMWT))
    order = np.lexsort((slack, lattice.src))
    best_arc = order[np.searchsorted(lattice.src[order], np.arange(lattice.sink))]
    reached = np.append(lattice.dst[best_arc], lattice.sink)
    to_go = np.pad(columns[:, best_arc], ((0, 0), (0, 1)))
    # Each round doubles the number of arcs that are summed.
    for _ in range(lattice.sink.bit_length()):
        to_go, reached = to_go + to_go[:, reached], reached[reached]
    return columns + to_go[:, lattice.dst] - to_go[:, lattice.src]


def _compared(keys: AnyArray, held: Doubles, charged: Doubles) -> Twins:
    """Arcs with the same key, other than 0, are twins."""
    order = np.argsort(keys, kind="stable")
    are_twins = (np.diff(keys[order]) == 0) & (keys[order][1:] != 0)
    shown, expected = (np.diff(costs[order])[are_twins] for costs in (held, charged))
    is_trial = np.abs(expected) > _LEAST_DIFFERENCE
    is_match = is_trial & (np.abs(shown - expected) < _TOLERANCE)
    distinct = (np.unique(np.abs(expected[kept]).round(3)) for kept in (is_trial, is_match))
    return Twins(*map(len, distinct))


def _hashes(numbers: AnyArray) -> Doubles:
    """Small enough that their sums are exact."""
    return (mixed(mixed(numbers, 0), 0) >> 40).astype(np.float64)


def find_twins(expansion: Expansion, costed: Lattice) -> Twins:
    """`costed` is `expansion` with the model's costs added."""
    held = expansion.lattice.graph_cost[expansion.origin].astype(np.float64)
    charged = costed.graph_cost - held
    tids = costed.tids
    content = tids.sum_of(_hashes(np.arange(tids.values.max() + 1))) + _hashes(costed.word)
    times = state_times(costed)[costed.src]
    of_arcs = _compared(mixed(mixed(content, 0), times), held, charged)
    # Word alignment moves costs to other arcs, so the choices between paths are compared too.
    choices = _as_choices(costed, np.array([content, held, charged]))
    of_choices = _compared(*(choices * np.sign(choices[0])))
    return max(of_arcs, of_choices, key=lambda twins: (twins.matches, -twins.trials))
