"""Reading a decode folder with each utterance's context, however it is split into jobs."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from kaldi_dur.costs.context import BestWords, Context, FirstPass
from kaldi_dur.costs.grouping import Contexts, Grouping, could_be_ranked, is_n_best_list
from kaldi_dur.costs.utterance import Intake, Utterance
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.kaldi.lattices.sources import Source, every_job, read_source
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

NO_CONTEXTS = Contexts([], Grouping({}, {}))


class InContext(NamedTuple):
    file: Source
    utterance: Utterance
    context: Context


def best_words(
    intake: Intake, first_pass: FirstPass, lattices: Iterable[tuple[str, Lattice]]
) -> list[BestWords]:
    """An empty lattice is no part of any context."""
    utterances = (intake.utterance(key, lattice) for key, lattice in lattices if lattice.num_arcs)
    return [first_pass.best_words(each.key, each.lattice) for each in utterances]


def contexts_of(archive: Collection[BestWords], intake: Intake, source: PathLike) -> Contexts:
    """Decide whether the archive is an n-best list, and group its utterances."""
    is_n_best = is_n_best_list(archive, intake.recordings)
    if is_n_best:
        say_n_best(source)
    grouping = Grouping(intake.speakers, intake.recordings, is_n_best)
    keys = (best.key for best in archive)
    if len(archive) > 1 and not any(grouping.is_listed(k) or grouping.groups(k) for k in keys):
        log.info(
            "%s: its ids show no speaker, so each utterance is scored without the words of the "
            "others; --segments or --utt2spk can tell which belong together",
            source,
        )
    return Contexts(archive, grouping)


def say_n_best(source: PathLike) -> None:
    log.info("%s: it is an n-best list, so the entries of one utterance share a context", source)


def folder_contexts(
    decode_dir: PathLike, lang: Lang, intake: Intake, first_pass: FirstPass, job: int | None = None
) -> Contexts:
    """The contexts of the whole folder, or at least of one `job`.

    A recording may go on in other jobs. They are read nearest first, and only until the tables
    show that nothing is missing, so that the work of a job does not grow with the folder.
    """
    read, jobs = partial(read_source, lang=lang), every_job(decode_dir)
    own = (job or 1) - 1
    found = best_words(intake, first_pass, read(jobs[own]))
    missing = _companions(found, intake) if job else None
    for other in sorted(range(len(jobs)), key=lambda number: abs(number - own))[1:]:
        if missing is not None and not missing:
            break
        more = best_words(intake, first_pass, read(jobs[other]))
        found += more
        if missing:
            missing -= {best.key for best in more}
    return contexts_of(found, intake, decode_dir)


def _companions(own: Collection[BestWords], intake: Intake) -> set[str] | None:
    """The other utterances of the groups that `own` are in; None if the tables cannot tell."""
    grouping = Grouping(intake.speakers, intake.recordings)
    keys = {best.key for best in own}
    may_be_n_best = all(could_be_ranked(best, intake.recordings) for best in own)
    if own and (may_be_n_best or not all(map(grouping.is_listed, keys))):
        return None
    groups = {group for key in keys for group in grouping.groups(key)}
    listed = {*intake.speakers, *intake.recordings} - keys
    return {key for key in listed if not groups.isdisjoint(grouping.groups(key))}


def in_context(
    lattices: Iterable[tuple[Source, str, Lattice]], intake: Intake, contexts: Contexts
) -> Iterator[InContext]:
    for file, key, lattice in lattices:
        yield InContext(file, intake.utterance(key, lattice), contexts[key])


def read_in_context(
    decode_dir: PathLike,
    lang: Lang,
    intake: Intake,
    first_pass: FirstPass | None,
    job: int | None = None,
) -> Iterator[InContext]:
    """Stream a folder, or one of its jobs. With no `first_pass`, every context is empty."""
    lattices, contexts = read_decode_dir(decode_dir, lang, job), NO_CONTEXTS
    # The first read checks the folder's jobs, and names any that is missing.
    head = list(islice(lattices, 1))
    if first_pass and head:
        contexts = folder_contexts(decode_dir, lang, intake, first_pass, job)
    return in_context(chain(head, lattices), intake, contexts)
