"""Telling whether lattices hold a model's costs already, so that the costs go in only once.

There are four signs, from the surest down:

1. The user says so, with `--rescored`.
2. The lattices come from an exported graph, or their folder has the record of a rescoring.
3. A lattice has the mark that rescoring leaves in its header. Most of Kaldi's programs drop it.
4. Its graph costs show it; `twins.py` says how.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from kaldi_dur.costs.record import RECORD_FILE, any_record, read_record
from kaldi_dur.costs.twins import Twins, find_twins
from kaldi_dur.costs.weights import Weights
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.expansion import Expansion
from kaldi_dur.models.model import DurationModel
from kaldi_dur.recogniser.export_mark import find_export
from kaldi_dur.util.arrays import PathLike

MARKED = "they are marked as rescored"
SHOWN = "their graph costs show it"

# In a rescored lattice about half the trials match, so this many with no match make a first pass.
_ENOUGH_MISSES = 10


@dataclass(frozen=True)
class Verdict:
    """Whether the lattices of a source hold the costs. It is reached before any is scored."""

    holds_costs: bool | None = None
    """None if nothing is known, as in a `Rescorer`: each lattice then speaks for itself."""
    is_final: bool = False
    """Whether it goes for every lattice, whatever one shows."""
    reason: str | None = None
    """Why they hold the costs. None if they do not, or if the user said so."""
    is_certain: bool = True

    @classmethod
    def on_paper(
        cls,
        lang: Lang,
        model: DurationModel,
        weights: Weights,
        source: PathLike | None,
        rescored: bool | None,
    ) -> Verdict:
        """What can be told without reading a lattice. `rescored` is the user's word, if any."""
        if rescored is not None:
            return cls(rescored, is_final=True)
        if export := find_export(lang, source):
            return cls(True, True, f"{export.path.parent} is an export, whose graph holds costs")
        if source is None or (record := any_record(source)) is None or not record.weights.active:
            return cls()
        # A record outlives its lattices if Kaldi writes into the folder. Their graph costs can
        # overrule it, but only the very costs that were added can be looked for.
        is_current = read_record(source) is not None
        is_checkable = record.made_by(model) and record.weights.active == weights.active
        reason = f"{RECORD_FILE} says that {record.model} made them from {record.source}"
        return cls(True, is_current or not is_checkable, reason, is_current)

    def after(self, evidence: Iterable[Twins | None]) -> Verdict:
        """Read on in the twins of the first lattices until they settle it. None is a mark."""
        total = Twins(0, 0)
        for twins in evidence:
            if twins is None:
                return replace(self, holds_costs=True, reason=MARKED, is_certain=True)
            total = Twins(total.trials + twins.trials, total.matches + twins.matches)
            if total.verdict is not None:
                return Verdict(total.verdict, False, SHOWN if total.verdict else None, False)
        return self

    def is_known_of(self, lattice: Lattice) -> bool:
        """Whether `lattice` holds the costs, as far as is known without working them out."""
        return bool(self.holds_costs) if self.is_final else lattice.is_rescored

    def is_shown_by(self, expansion: Expansion, costed: Lattice, original: Lattice) -> bool:
        """Whether `original` holds the costs that `costed` has had added to its `expansion`.

        One archive may join lattices of both kinds, so a lattice's own twins outrank the verdict.
        """
        # The states of a rescored lattice are split already, so its expansion is no larger.
        has_grown = costed.num_arcs > original.num_arcs
        is_first_pass = self.holds_costs is False or self.reason == MARKED
        if self.is_final or (is_first_pass and has_grown):
            return False
        twins = find_twins(expansion, costed)
        if twins.verdict is not None:
            return twins.verdict
        if self.holds_costs and not is_first_pass:
            return twins.matches > 0 or twins.trials < _ENOUGH_MISSES
        return twins.matches > 0 and (not has_grown or 2 * twins.matches >= twins.trials > 1)
