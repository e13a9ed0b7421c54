"""Telling whether lattices hold a model's costs already, so that the costs go in only once.

There are four signs, from the surest down:

1. The user says so, with `--rescored`.
2. The lattices come from an exported graph, or their folder has the record of a rescoring.
3. A lattice has the mark that rescoring leaves in its header. Most of Kaldi's programs drop it.
4. Its graph costs show it; `twins.py` says how.
"""

from __future__ import annotations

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
# A lattice with fewer arcs than this beyond those of one path has too few twins to tell by.
_FEWEST_RIVAL_ARCS = 8
FIRST_LOOK = 20
"""The most lattices that are looked at to reach a verdict on their source."""
_NO_TWINS = Twins(0, 0)


@dataclass(frozen=True)
class Verdict:
    """Whether the lattices of a source hold the costs. It is reached before any is scored, except
    in a live stream, which must go by those that have come."""

    holds_costs: bool | None = None
    """None if nothing is known: each lattice then speaks for itself."""
    is_final: bool = False
    """Whether it goes for every lattice, whatever one shows."""
    reason: str | None = None
    """Why they hold the costs. None if they do not, or if the user said so."""
    is_certain: bool = True
    evidence: Twins = _NO_TWINS
    lattices_to_see: int = FIRST_LOOK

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

    @property
    def is_settled(self) -> bool:
        return self.is_final or not self.lattices_to_see

    def after_mark(self) -> Verdict:
        return Verdict(True, reason=MARKED, lattices_to_see=0)

    def after(self, twins: Twins) -> Verdict:
        """With the twins of one more lattice."""
        total = Twins(self.evidence.trials + twins.trials, self.evidence.matches + twins.matches)
        if total.verdict:
            return Verdict(True, reason=SHOWN, is_certain=False, lattices_to_see=0)
        if total.verdict is False or (self.lattices_to_see == 1 and self.holds_costs is None):
            return Verdict(False, lattices_to_see=0)
        return replace(self, evidence=total, lattices_to_see=self.lattices_to_see - 1)

    def is_known_of(self, lattice: Lattice) -> bool:
        """Whether `lattice` holds the costs, as far as is known without working them out."""
        return bool(self.holds_costs) if self.is_final else lattice.is_rescored

    def hides_word_costs(self, lattice: Lattice) -> bool:
        """For a `lattice` that holds the model's costs: whether it has lost the mark or record
        that would tell which word costs went in with them."""
        return not (lattice.word_costs_mark or (self.is_final and self.is_certain))

    def is_shown_by(self, expansion: Expansion, costed: Lattice, original: Lattice) -> bool:
        """Whether `original` holds the costs that `costed` has had added to its `expansion`.

        One archive may join lattices of both kinds, so a lattice's own twins outrank the verdict.
        """
        # The states of a rescored lattice are split already, so its expansion is no larger.
        has_grown = costed.num_arcs > original.num_arcs
        is_simple = original.num_arcs < original.sink + _FEWEST_RIVAL_ARCS
        is_first_pass = self.holds_costs is False or self.reason == MARKED
        if self.is_final or (is_first_pass and (has_grown or is_simple)):
            return False
        twins = find_twins(expansion, costed)
        if twins.verdict is not None:
            return twins.verdict
        if self.holds_costs and not is_first_pass:
            return twins.matches > 0 or twins.trials < _ENOUGH_MISSES
        # About one trial in a thousand matches by chance, so one match needs a second sign.
        return twins.matches >= (2 if has_grown else 1)
