"""Rescoring one lattice, or a stream of them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from kaldi_dur.corpus.tally import Tally
from kaldi_dur.costs.context import NO_CONTEXT, FirstPass
from kaldi_dur.costs.folder_contexts import (
    NO_CONTEXTS,
    InContext,
    best_words,
    contexts_of,
    in_context,
    say_n_best,
)
from kaldi_dur.costs.grouping import Grouping, LiveContexts, could_be_ranked
from kaldi_dur.costs.once import FIRST_LOOK
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.source import CostedSource
from kaldi_dur.costs.weights import Weights
from kaldi_dur.errors import UtteranceError
from kaldi_dur.files.guard import guarded
from kaldi_dur.files.kinds import LATTICES
from kaldi_dur.kaldi.exp.folders import System, load_system
from kaldi_dur.kaldi.io.tables import check_table_output, table_files, write_table
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.kaldi.lattices.lattice import Lattice, read_lattices
from kaldi_dur.kaldi.lattices.sample import sample_lattices
from kaldi_dur.kaldi.lattices.store import lattice_store
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.util.arrays import PathLike, Seconds
from kaldi_dur.util.progress import progress

UNCHANGED = "copied unchanged"
_CHECKED_LATTICES = 30
_READS_FILES = re.compile(r"(gunzip|gzip|zcat|cat)\s.*")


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


def rescored_or_copied(source: CostedSource, entry: InContext) -> tuple[Lattice, Outcome]:
    utterance, written = entry.utterance, partial(source.intake.for_writing, entry.utterance)
    try:
        costed = source.costed(utterance, entry.context)
        # A lattice that cannot be read as phones is named, even if nothing is added to it.
        _ = costed.expansion
    except UtteranceError as error:
        return written(utterance.lattice), Outcome(utterance.key, str(error), None)
    return written(costed.result), Outcome(utterance.key, None, costed.pruning_notice)


def _is_live(rspecifier: str) -> bool:
    """Whether lattices may be slow to arrive: from anything but files, or gunzip on files."""
    target = rspecifier.partition(":")[2].strip()
    is_command = target.endswith("|") and not _READS_FILES.fullmatch(target)
    return is_command or not table_files(rspecifier)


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
    yield from lattices


def _in_whole_context(
    source: CostedSource, first_pass: FirstPass, lattices: Iterable[tuple[str, Lattice]]
) -> Iterator[InContext]:
    """The archive is read only once, since its specifier may be a command."""
    with lattice_store() as store:
        places, found = [], []
        for key, lattice in lattices:
            places.append((key, store.put(lattice)))
            found += best_words(source.intake, first_pass, [(key, lattice)])
        contexts = contexts_of(found, source.intake, source.source)
        stored = ((str(source.source), key, store.get(place)) for key, place in places)
        yield from in_context(stored, source.intake, contexts)


def _in_live_context(
    source: CostedSource, first_pass: FirstPass, lattices: Iterable[tuple[str, Lattice]]
) -> Iterator[InContext]:
    """Each lattice goes on at once, so the first alone must tell if this is an n-best list."""
    intake, contexts = source.intake, None
    for key, lattice in lattices:
        context = NO_CONTEXT
        for best in best_words(intake, first_pass, [(key, lattice)]):
            if contexts is None:
                if is_n_best := key.endswith("-1") and could_be_ranked(best, intake.recordings):
                    say_n_best(source.source)
                contexts = LiveContexts(Grouping(intake.speakers, intake.recordings, is_n_best))
            context = contexts.next(best)
        yield InContext(str(source.source), intake.utterance(key, lattice), context)


def _in_context(
    source: CostedSource, lattices: Iterable[tuple[str, Lattice]], is_live: bool
) -> Iterator[InContext]:
    if first_pass := source.applier.first_pass:
        return (_in_live_context if is_live else _in_whole_context)(source, first_pass, lattices)
    entries = ((str(source.source), key, lattice) for key, lattice in lattices)
    return in_context(entries, source.intake, NO_CONTEXTS)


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
    options: RescoringOptions | None = None,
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
        options: Word costs, and what is known about the lattices.
    """
    lang, model = as_lang(lang), as_model(model)
    system = load_system(lang, mdl, frame_shift, data_dir=utt2spk)
    check_table_output(wspecifier, LATTICES, rspecifier)
    files, is_live = table_files(rspecifier), _is_live(rspecifier)
    lattices = _checked_lattices(rspecifier, lang, model, system)
    head = list(islice(lattices, 0 if is_live else FIRST_LOOK))
    source = CostedSource.open(
        lang,
        model,
        system,
        # A job of a decode folder has that folder's record and tables.
        files[0] if len(files) == 1 else rspecifier,
        weights,
        options=options,
        utt2spk=utt2spk,
        max_arcs=max_arcs,
        writes=True,
        head=head,
    )
    tally, entries = Tally(UNCHANGED), _in_context(source, chain(head, lattices), is_live)
    with write_table(wspecifier) as table:
        for entry in progress(source.watch(entries), "rescoring"):
            source = source.having_seen(entry.utterance) if is_live else source
            rescored, outcome = rescored_or_copied(source, entry)
            outcome.record(tally, rspecifier)
            table.write(outcome.key, rescored.serialise(table.binary))
        tally.finish_stream(rspecifier)
    return RescoringCounts.of(tally)
