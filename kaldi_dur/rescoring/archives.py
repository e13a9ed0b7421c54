"""Rescoring one lattice, or a stream of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from kaldi_dur.corpus.tally import Tally
from kaldi_dur.costs.applied import CostApplier, warn_if_idle
from kaldi_dur.costs.record import warn_of_second_rescoring
from kaldi_dur.costs.weights import Weights
from kaldi_dur.errors import UtteranceError
from kaldi_dur.files.guard import guarded
from kaldi_dur.files.kinds import LATTICES
from kaldi_dur.kaldi.exp.folders import System, load_system
from kaldi_dur.kaldi.io.tables import check_table_output, write_table
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.kaldi.lattices.lattice import Lattice, read_lattices
from kaldi_dur.kaldi.lattices.sample import sample_lattices
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.util.arrays import PathLike, Seconds
from kaldi_dur.util.lazy import lazy
from kaldi_dur.util.progress import progress

UNCHANGED = "copied unchanged"
_CHECKED_LATTICES = 30


class Outcome(NamedTuple):
    key: str
    problem: str | None
    pruning_notice: str | None

    def record(self, tally: Tally, source: PathLike) -> None:
        if self.problem:
            tally.fail(source, self.key, self.problem)
        else:
            tally.succeed(source, self.key, self.pruning_notice)


@dataclass(frozen=True)
class RescoringCounts:
    """How many lattices were `rescored`, were left `unchanged`, and were `pruned` first."""

    rescored: int
    unchanged: int
    """Lattices that could not be rescored, and were copied as they were."""
    pruned: int
    """Those of the rescored that were first pruned to fit the expansion limit."""

    @classmethod
    def of(cls, tally: Tally) -> RescoringCounts:
        return cls(tally.done, tally.failed, tally.pruned)

    def __str__(self) -> str:
        return (
            f"rescored {self.rescored} lattices ({self.pruned} pruned first); "
            f"{self.unchanged} {UNCHANGED}"
        )


@dataclass(frozen=True, eq=False)
class ArchiveRescorer:
    """Rescores the lattices of an archive, and copies those that cannot be rescored."""

    apply_costs: CostApplier

    @classmethod
    def build(
        cls,
        lang: Lang,
        model: DurationModel,
        system: System,
        weights: Weights | None = None,
        utt2spk: PathLike | None = None,
        max_arcs: int = DEFAULT_MAX_ARCS,
    ) -> ArchiveRescorer:
        applier = CostApplier.build(
            lang, model, system, weights, utt2spk=utt2spk, max_arcs=max_arcs
        )
        warn_if_idle(applier.weights)
        return cls(applier)

    @property
    def weights(self) -> Weights:
        return self.apply_costs.weights

    @lazy
    def _changes_nothing(self) -> bool:
        return not self.weights.active

    def __call__(self, key: str, lattice: Lattice) -> tuple[Lattice, Outcome]:
        try:
            costed = self.apply_costs(key, lattice)
        except UtteranceError as error:
            return lattice, Outcome(key, str(error), None)
        if self._changes_nothing:
            return lattice, Outcome(key, None, None)
        return costed.lattice, Outcome(key, None, costed.pruning_notice)


def _checked_lattices(
    rspecifier: str, lang: Lang, model: DurationModel, system: System
) -> Iterator[tuple[str, Lattice]]:
    """Check the first lattices once they have passed, so that a live pipe is not held up."""
    lattices, first = read_lattices(rspecifier, lang), []
    for entry in islice(lattices, _CHECKED_LATTICES):
        first.append(entry)
        yield entry
    sample = sample_lattices(rspecifier, first, lang, system.transitions)
    first.clear()
    # So few lattices may all be one odd speaker's, and only chain systems mix frame rates.
    if system.transitions.has_chain_topology:
        replace(system, sample=sample).check_phone_lengths(model.mean_frames, model.source)
    if sample.is_rescored:
        warn_of_second_rescoring(rspecifier)
    yield from lattices


@guarded()
def rescore_table(
    lang: Lang | PathLike,
    model: DurationModel | PathLike,
    mdl: PathLike,
    rspecifier: str,
    wspecifier: str,
    weights: Weights | None = None,
    *,
    frame_shift: Seconds | None = None,
    utt2spk: PathLike | None = None,
    max_arcs: int = DEFAULT_MAX_ARCS,
) -> RescoringCounts:
    """Add duration costs to lattices, from one Kaldi specifier to another, one at a time.

    Args:
        lang: A lang, graph or Vosk model folder.
        model: The duration model, or its file.
        mdl: The acoustic model that made the lattices.
        rspecifier: Where they come from, such as `ark:gunzip -c lat.1.gz |`.
        wspecifier: Where they go, such as `ark:-`.
        weights: In units of graph cost; by default, the model's.
        frame_shift: Seconds a frame, after any subsampling, if the model's folder does not say.
        utt2spk: A file or data folder, to use each speaker's adapted model.
        max_arcs: A lattice that would expand to more arcs than this is pruned first.
    """
    lang, model = as_lang(lang), as_model(model)
    system = load_system(lang, mdl, frame_shift)
    rescorer = ArchiveRescorer.build(lang, model, system, weights, utt2spk, max_arcs)
    check_table_output(wspecifier, LATTICES, rspecifier)
    tally, lattices = Tally(UNCHANGED), _checked_lattices(rspecifier, lang, model, system)
    with write_table(wspecifier) as table:
        for key, lattice in progress(lattices, "rescoring"):
            rescored, outcome = rescorer(key, lattice)
            outcome.record(tally, rspecifier)
            table.write(key, rescored.serialise(table.binary))
        tally.finish(rspecifier)
    return RescoringCounts.of(tally)
