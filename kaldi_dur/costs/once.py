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
from kaldi_dur.lattice.search import Graphs, state_times
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.penalties.keyed import mixed, sequence_keys
from kaldi_dur.recogniser.export_mark import find_export
from kaldi_dur.util.arrays import Doubles, PathLike

log = logging.getLogger(__name__)

# The text form keeps about six figures.
_TOLERANCE = 5e-4
_LEAST_DIFFERENCE = 0.03
_FEWEST_MATCHES = 3
# Under one trial in a hundred matches by chance.
_LEAST_SHARE = 0.06
_ENOUGH_TRIALS = 60
_REMEMBERED_LATTICES = 20
_RECHECK_EVERY = 100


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


def _against_rivals(lattice: Lattice, costs: Doubles) -> Doubles:
    """For each arc, the mean cost of the ways on through it, less that of all from its state.

    This stays the same when costs slide along the paths, as they do in word alignment.
    """
    found = Graphs.of([lattice]).expectations(np.zeros(lattice.num_arcs), costs)
    share = found.posterior + 1e-300
    mean = np.bincount(lattice.src, share * found.mean_through) / np.bincount(lattice.src, share)
    return found.mean_through - mean[lattice.src]


def find_twins(expansion: Expansion, costed: Lattice) -> Twins:
    """`costed` is `expansion` with the model's costs added."""
    held = expansion.lattice.graph_cost[expansion.origin].astype(np.float64)
    charged = costed.graph_cost - held
    keys = mixed(mixed(sequence_keys(costed.tids), costed.word), state_times(costed)[costed.src])
    order = np.argsort(keys, kind="stable")
    are_twins = np.diff(keys[order]) == 0
    first, second = order[:-1][are_twins], order[1:][are_twins]
    found = []
    for costs in ((held, charged), (_against_rivals(costed, each) for each in (held, charged))):
        shown, expected = (each[first] - each[second] for each in costs)
        is_trial = np.abs(expected) > _LEAST_DIFFERENCE
        is_match = is_trial & (np.abs(shown - expected) < _TOLERANCE)
        distinct = (np.unique(np.abs(expected[kept]).round(3)) for kept in (is_trial, is_match))
        found.append(Twins(*map(len, distinct)))
    return max(found, key=lambda twins: (twins.matches, twins.trials))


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
        return self._stated is not None or self._verdict is not None

    @property
    def holds_costs(self) -> bool:
        """Of the lattices so far, on the whole."""
        if self._stated is not None:
            return self._stated
        return self._reason is not None if self._verdict is None else self._verdict

    def by_mark(self, lattice: Lattice) -> bool:
        """Whether that is known without a look at its costs."""
        if self._stated is None and lattice.is_rescored:
            self._verdict = True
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
        is_suspect = costed.num_arcs == lattice.num_arcs > lattice.sink + _FEWEST_MATCHES
        if not (is_due or is_suspect):
            return False
        own = find_twins(expansion, costed)
        if own.trials:
            self._recent.append(own)
            overall = Twins(*map(sum, zip(*list(self._recent), strict=True))).verdict
            self._verdict = self._verdict if overall is None else overall
        holds = self.holds_costs if own.verdict is None else own.verdict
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
