"""Rescoring a decode folder into a decode folder, at once or job by job."""

from __future__ import annotations

import json
import logging
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import asdict, replace
from functools import partial
from itertools import groupby
from pathlib import Path

from kaldi_dur.corpus.tally import Tally
from kaldi_dur.costs.folder_contexts import InContext
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.record import RescoringRecord, read_record
from kaldi_dur.costs.source import CostedSource
from kaldi_dur.costs.weights import Weights
from kaldi_dur.errors import InputError
from kaldi_dur.files.guard import guarded
from kaldi_dur.files.output import write_text
from kaldi_dur.kaldi.exp.folders import decode_system
from kaldi_dur.kaldi.exp.jobs import job_files, refuse_repeats
from kaldi_dur.kaldi.io.compression import gzip_member
from kaldi_dur.kaldi.io.tables import archive_entry
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.kaldi.lattices.sources import Source, count_jobs, lattice_sources
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.rescoring.archives import UNCHANGED, Outcome, RescoringCounts, rescored_or_copied
from kaldi_dur.rescoring.out_dir import OutDir, check_out_dir
from kaldi_dur.util.arrays import PathLike, Seconds
from kaldi_dur.util.progress import progress
from kaldi_dur.util.workers import ordered_map

log = logging.getLogger(__name__)

_BATCH_FRAMES = 200_000
_BATCH_LATTICES = 200


def _batches(entries: Iterable[InContext]) -> Iterator[list[InContext]]:
    """Each is of one file."""
    for _, of_file in groupby(entries, key=lambda entry: entry.file):
        batch, frames = list[InContext](), 0
        for entry in of_file:
            if frames >= _BATCH_FRAMES or len(batch) >= _BATCH_LATTICES:
                yield batch
                batch, frames = [], 0
            batch.append(entry)
            frames += len(entry.utterance.lattice.tids.values)
        yield batch


def _rescore_batch(
    source: CostedSource, batch: list[InContext]
) -> tuple[Source, bytes, list[Outcome]]:
    """Each batch is a gzip member of its own, so the workers share the compressing too."""
    entries, outcomes = [], []
    for entry in batch:
        rescored, outcome = rescored_or_copied(source, entry)
        entries.append(archive_entry(outcome.key, rescored.serialise()))
        outcomes.append(outcome)
    return batch[0].file, gzip_member(b"".join(entries)), outcomes


def _record(source: CostedSource) -> RescoringRecord:
    """Of the costs that the output holds, which may be those that the input held already."""
    earlier, word_costs = read_record(source.source), source.applier.word_costs
    record = RescoringRecord.of(source.source, source.models.general, source.applier.weights)
    if earlier and source.holds_costs:
        record = replace(earlier, source=record.source)
    held = earlier.word_costs if earlier else None
    return replace(record, word_costs=word_costs.digest if word_costs else held)


def _write_jobs(
    source: CostedSource, job: int | None, targets: dict[Source, Path], nj: int
) -> tuple[Tally, list[str]]:
    """Rescore each job's file into its target. Returns the tally and the utterances."""
    tally, keys = Tally(UNCHANGED), []
    batches = _batches(progress(source.read(job), "rescoring"))
    with closing(ordered_map(partial(_rescore_batch, source), batches, nj)) as results:
        for file, compressed, outcomes in results:
            with open(targets[file], "ab") as output:
                output.write(compressed)
            for outcome in outcomes:
                outcome.record(tally, file)
                keys.append(outcome.key)
    # A job with no utterance stays a job.
    for target in targets.values():
        if not target.exists():
            target.write_bytes(gzip_member(b""))
    return tally, keys


def plan_rescoring(decode_dir: PathLike, out_dir: PathLike) -> int:
    """Check both folders, and return the number of jobs. Nothing is written."""
    with guarded():
        sources = lattice_sources(decode_dir)
        check_out_dir(out_dir, decode_dir)
    return len(sources)


@guarded()
def rescore(
    lang: Lang | PathLike,
    model: DurationModel | PathLike,
    decode_dir: PathLike,
    out_dir: PathLike,
    weights: Weights | None = None,
    *,
    nj: int = 1,
    job: int | None = None,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    utt2spk: PathLike | None = None,
    max_arcs: int = DEFAULT_MAX_ARCS,
    work_dir: PathLike | None = None,
    options: RescoringOptions | None = None,
) -> RescoringCounts:
    """Add duration costs to the graph costs of a decode folder's lattices.

    Args:
        lang: A lang, graph or Vosk model folder.
        model: The duration model, or its file.
        decode_dir: A folder of `lat.N.gz`, one archive, or a read specifier.
        out_dir: Gets `lat.N.gz` in the input's split into jobs, `num_jobs`, `weights.conf`, and
            `rescored.json`, which says what made it. Earlier lattices and their scores go.
        weights: In units of graph cost; by default, the model's.
        nj: How many processes to use.
        job: Rescore only this job, counted from 1.
        mdl: The acoustic model, if it is not in its usual place.
        frame_shift: Seconds a frame, after any subsampling, if the folders do not say.
        utt2spk: A file or data folder, to use each speaker's adapted model.
        max_arcs: A lattice that would expand to more arcs than this is pruned first.
        work_dir: With `job`, leave the result here for `gather_rescoring`, not in `out_dir`.
        options: Word costs, and what is known about the lattices.
    """
    if work_dir is not None and not job:
        raise InputError("--work-dir goes with --plan, --job or --gather")
    lang, model = as_lang(lang), as_model(model)
    files = lattice_sources(decode_dir, job)
    check_out_dir(out_dir, decode_dir)
    system = decode_system(lang, decode_dir, mdl, frame_shift, utt2spk)
    source = CostedSource.open(
        lang,
        model,
        system,
        decode_dir,
        weights,
        options=options,
        utt2spk=utt2spk,
        max_arcs=max_arcs,
        writes=True,
    )
    record = _record(source).with_system(system)
    folder = OutDir(out_dir if work_dir is None else work_dir, record, count_jobs(decode_dir))
    with folder.one_job(model) if job else folder.whole(model) as draft:
        numbered = enumerate(files, job or 1)
        targets = {file: draft / f"lat.{number}.gz" for number, file in numbered}
        tally, keys = _write_jobs(source, job, targets, nj)
        tally.finish(decode_dir, job)
        if not job and (caution := model.learned_from.caution(keys)):
            log.info("%s: %s", decode_dir, caution)
        counts = RescoringCounts.of(tally)
        if work_dir is not None:
            summary = {"counts": asdict(counts), "utterances": keys}
            write_text(draft / f"job.{job}.json", json.dumps(summary))
    return counts


@guarded()
def gather_rescoring(
    model: DurationModel | PathLike, work_dir: PathLike, out_dir: PathLike
) -> RescoringCounts:
    """Move the jobs that `rescore` left in `work_dir` into `out_dir`, if every one came."""
    files = job_files(work_dir, "lat")
    record = read_record(work_dir)
    if record is None:
        raise InputError(f"{work_dir}: no lattices")
    summaries = {
        file: json.loads(summary.read_bytes())
        for file, summary in zip(files, job_files(work_dir, "job", extension="json"), strict=True)
    }
    refuse_repeats({Path(record.source, f.name): s["utterances"] for f, s in summaries.items()})
    check_out_dir(out_dir, record.source)
    with OutDir(out_dir, record, len(files)).whole(as_model(model)) as draft:
        for file in files:
            _link_or_copy(file, draft / file.name)
    counts = [summary["counts"] for summary in summaries.values()]
    return RescoringCounts(**{name: sum(job[name] for job in counts) for name in counts[0]})


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
