"""Telling whether a lattice holds a model's costs already, so that they go in only once.

Most of Kaldi's programs drop the mark in a rescored lattice's header, so the costs themselves are
looked for. Rescoring splits states, which leaves twin arcs: the same word and frames, after other
phones. Twins had the same graph cost in the first pass, and afterwards they differ by exactly what
the model charges them. That is next to impossible by chance.
"""

from __future__ import annotations

import logging
import os
from collections import deque
from typing import NamedTuple

import numpy as np

from kaldi_dur.costs.record import RECORD_FILE, any_record, read_record
from kaldi_dur.costs.weights import Weights
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.expansion import Expansion
from kaldi_dur.lattice.search import DEFAULT_LMWT, Graphs, state_times
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.penalties.keyed import mixed
from kaldi_dur.recogniser.export_mark import find_export
from kaldi_dur.util.arrays import AnyArray, Doubles, PathLike

log = logging.getLogger(__name__)

# The text form keeps about six figures.
_TOLERANCE = 5e-4
_LEAST_DIFFERENCE = 0.03
_FEWEST_MATCHES = 3
# Under one trial in a hundred matches by chance.
_LEAST_SHARE = 0.06
_ENOUGH_TRIALS = 40
# In a rescored lattice about half match, so this many with none make it a first pass.
_ENOUGH_MISSES = 10
_REMEMBERED_LATTICES = 20
_RECHECK_EVERY = 250
_FEWEST_MERGES = 8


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


class CostsOnce:
    """Decides, for each lattice of one source, whether it holds the costs already.

    Args:
        source: What to call the lattices in messages.
        stated: What settles it, if anything does.
        reason: Why they are taken to hold the costs, unless it is the user's word. If nothing is
            `stated`, the lattices may still show otherwise.
        is_certain: Whether that reason is beyond doubt.
    """

    def __init__(
        self, source: str, stated: bool | None, reason: str | None = None, is_certain: bool = True
    ) -> None:
        self.warns = False
        """Whether rescored lattices are a mistake, as they are where lattices are written."""
        self._is_certain = is_certain
        self._source, self._stated, self._reason = source, stated, reason
        self._recent: deque[Twins] = deque(maxlen=_REMEMBERED_LATTICES)
        self._verdict: bool | None = None
        self._count = 0
        self._has_seen_mark = False
        # As they do after word alignment.
        self._rescored_ones_grow = True
        self._has_spoken = False

    @classmethod
    def of(
        cls,
        lang: Lang,
        model: DurationModel,
        weights: Weights,
        source: PathLike | None,
        rescored: bool | None,
    ) -> CostsOnce:
        """`rescored` is the user's word, if any."""
        name = "the rescorer" if source is None else os.fspath(source)
        if rescored is not None:
            return cls(name, rescored)
        if export := find_export(lang, source):
            return cls(name, True, f"{export.path.parent} is an export, whose graph holds costs")
        record = None if source is None else any_record(source)
        if record is None or not record.weights.active:
            return cls(name, None)
        # Only the very costs that were added can be looked for.
        is_checkable = record.made_by(model) and record.weights.active == weights.active
        is_marked = read_record(name) is not None
        reason = f"{RECORD_FILE} says that {record.model} made them from {record.source}"
        return cls(name, True if is_marked or not is_checkable else None, reason, is_marked)

    @property
    def is_settled(self) -> bool:
        return self._stated is not None or self._verdict is not None or self._has_seen_mark

    @property
    def holds_costs(self) -> bool:
        """Of the lattices so far, on the whole."""
        if self._stated is not None:
            return self._stated
        return self._has_seen_mark or self._unmarked_hold_costs

    @property
    def _unmarked_hold_costs(self) -> bool:
        return self._reason is not None if self._verdict is None else self._verdict

    def by_mark(self, lattice: Lattice) -> bool:
        """Whether that is known without a look at its costs."""
        if self._stated is None and lattice.is_rescored:
            self._has_seen_mark = True
            self._say("they are marked as rescored")
            return True
        if self._stated and self._reason:
            self._say(self._reason, self._is_certain)
        return bool(self._stated)

    def by_costs(self, lattice: Lattice, expansion: Expansion, costed: Lattice) -> bool:
        """`expansion` is that of `lattice`, and `costed` has the costs added."""
        if self._stated is not None:
            return self._stated
        self._count += 1
        is_due = self._verdict is not False or self._count % _RECHECK_EVERY == 0
        # A first pass nearly always grows in expansion, and a rescored lattice does not.
        is_suspect = costed.num_arcs == lattice.num_arcs > lattice.sink + _FEWEST_MERGES
        if not (is_due or is_suspect):
            return False
        own = find_twins(expansion, costed)
        if own.trials:
            self._recent.append(own)
            overall = Twins(*map(sum, zip(*list(self._recent), strict=True))).verdict
            self._verdict = self._verdict if overall is None else overall
        holds = self._unmarked_hold_costs if own.verdict is None else own.verdict
        grew = costed.num_arcs > lattice.num_arcs
        if own.verdict:
            self._rescored_ones_grow = grew
        elif not own.matches:
            # One stream may hold both kinds, so a lattice unlike the others is its own case.
            holds &= own.trials < _ENOUGH_MISSES and (self._rescored_ones_grow or not grew)
        if holds:
            is_shown = own.verdict or self._verdict
            self._say("their graph costs show it" if is_shown else str(self._reason), False)
        return holds

    def stay_silent(self) -> None:
        self._has_spoken = True

    def _say(self, reason: str, is_certain: bool = True) -> None:
        if not self._has_spoken:
            self._has_spoken = True
            # A command that only reads lattices is meant to be given rescored ones too.
            log.log(
                logging.WARNING if self.warns or not is_certain else logging.INFO,
                "%s: the lattices are already rescored (%s), and costs would count twice, so none "
                "are added; --rescored=no adds them anyway",
                self._source,
                reason,
            )
