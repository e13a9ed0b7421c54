"""The steps of `fit` in order, run here or one job at a time on a cluster."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from kaldi_dur.corpus.filters import WordFilter
from kaldi_dur.errors import InputError
from kaldi_dur.evaluation.grid import Grid, SearchRange
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.options import TrainingOptions
from kaldi_dur.pipeline.fit import steps
from kaldi_dur.pipeline.fit.assembly import assemble
from kaldi_dur.pipeline.fit.graph_costs import save_graph_costs
from kaldi_dur.pipeline.fit.inputs import DEFAULT_FOLDS, DEFAULT_OPTIONS, Inputs
from kaldi_dur.pipeline.fit.workspace import Workspace
from kaldi_dur.util.arrays import PathLike, Seconds
from kaldi_dur.util.progress import progress
from kaldi_dur.util.threads import one_thread
from kaldi_dur.util.workers import ordered_map

log = logging.getLogger(__name__)

LAST_STEP = "finish"


class Step(NamedTuple):
    name: str
    doing: str
    jobs: int
    run: Callable[[Inputs, Workspace, int], None]


def _learn_from_errors(inputs: Inputs, work: Workspace, job: int) -> None:
    """Job 1 learns the costs that `export` writes into a graph; the others learn penalties.

    The two have nothing to do with each other. They share a step so that they run side by side.
    """
    if job == 1:
        save_graph_costs(inputs, work)
    else:
        steps.learn_fold_penalties(inputs, work, job - 1)


def _learning_steps(inputs: Inputs) -> list[Step]:
    if inputs.folds < 2:
        raise InputError("--folds starts from 2")
    models, transcribed = inputs.folds + 1, steps.transcribed_jobs(inputs)
    return [
        Step("setup", "making folds and tuning the baseline", 1, steps.make_setup),
        Step("paths", "finding the best paths", len(inputs.lattice_jobs), steps.find_paths),
        Step("durations", "learning durations", models, steps.learn_durations),
        Step("errors", "collecting the errors", transcribed, steps.collect_errors),
        Step("background", "learning from further lattices, if any", 1, steps.learn_background),
        Step("penalties", "learning from each fold's errors", models + 1, _learn_from_errors),
    ]


def plan(inputs: Inputs) -> list[tuple[str, int]]:
    """Check what can be checked at once, and list each step with its number of jobs."""
    steps = [(step.name, step.jobs) for step in _learning_steps(inputs)]
    # Each is read when first used, so a bad file is reported now and not in a later step.
    _ = inputs.aligned, inputs.speakers, inputs.recordings, inputs.domain
    return [*steps, (LAST_STEP, 1)]


@one_thread()
def run_job(inputs: Inputs, work_dir: PathLike, name: str, job: int) -> DurationModel | None:
    """Run one job of `plan`. The last step returns the model."""
    steps, work = {step.name: step for step in _learning_steps(inputs)}, Workspace(Path(work_dir))
    if not 1 <= job <= (steps[name].jobs if name in steps else name == LAST_STEP):
        raise InputError(f"there is no job {job} of a step {name!r}; --plan lists them")
    if name != "setup":
        inputs.leave_out(work.left_out)
    if name == LAST_STEP:
        return assemble(inputs, work)
    steps[name].run(inputs, work, job)
    return None


@contextmanager
def _quiet_training() -> Iterator[None]:
    """Hide the nets' progress. Several are trained at once, and their lines would hide ours."""
    training = logging.getLogger("kaldi_dur.models")
    level = training.level
    training.setLevel(logging.WARNING)
    try:
        yield
    finally:
        training.setLevel(level)


@one_thread()
def run_all(inputs: Inputs, work_dir: PathLike | None, nj: int) -> DurationModel:
    count = len(plan(inputs))
    if work_dir is not None:
        Path(work_dir).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="kaldi-dur-fit.", dir=work_dir) as folder:
        work = Workspace(Path(folder))
        for number, step in enumerate(_learning_steps(inputs), 1):
            log.info("step %d of %d: %s", number, count, step.doing)
            jobs = range(1, step.jobs + 1)
            done = ordered_map(partial(step.run, inputs, work), jobs, min(nj, step.jobs))
            with _quiet_training(), closing(done):
                for _ in progress(jobs, step.name, "job"):
                    next(done)
        log.info("step %d of %d: tuning the weights and forecasting the gain", count, count)
        return assemble(inputs, work)


def fit(
    lang: Lang | PathLike,
    decode_dir: PathLike,
    text: PathLike,
    *,
    utt2spk: PathLike | None = None,
    alignments: PathLike | None = None,
    also: Sequence[tuple[PathLike, PathLike]] = (),
    untranscribed: Sequence[PathLike] = (),
    options: TrainingOptions | None = None,
    folds: int = DEFAULT_FOLDS,
    grid: Grid | SearchRange | None = None,
    word_filter: WordFilter | None = None,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    max_arcs: int = DEFAULT_MAX_ARCS,
    nj: int = 1,
    work_dir: PathLike | None = None,
    domain_text: PathLike | None = None,
) -> DurationModel:
    """Learn a model, its weights and its word confidences from one transcribed decode.

    The model's `forecast` says what it should gain on new speech.

    Args:
        lang: The lang folder, graph folder or Vosk model that the lattices were decoded with.
        decode_dir: A decode folder, a lattice file or a read specifier. The recogniser should not
            have been trained on this speech.
        text: Its transcripts, or the data folder that holds them.
        utt2spk: Its speakers. By default, the `utt2spk` beside `text`.
        alignments: Further aligned speech to learn durations from, as `train` takes it.
        also: Further (lattices, transcripts) pairs to learn durations and errors from.
        untranscribed: Further lattices, whose best paths durations are learned from.
        options: The duration model's options. By default, those of the net.
        folds: How many parts the speech is held out in.
        grid: Limits on the LM weight, and on the baseline's word penalty. By default, none.
        word_filter: What to leave out before words are compared.
        mdl: The acoustic model of all the lattices, if it is not in the folder above them.
        frame_shift: The length of a frame in seconds, if the model's folder does not say.
        max_arcs: A lattice that would expand to more arcs than this is pruned first.
        nj: How many processes to use. The result does not depend on it.
        work_dir: Where to keep temporary files, if not in the system's folder for them.
        domain_text: Text like the speech to come, or an ARPA language model of it.
    """
    inputs = Inputs(
        lang=as_lang(lang),
        decode_dir=decode_dir,
        text=text,
        utt2spk=utt2spk,
        alignments=alignments,
        also=also,
        untranscribed=untranscribed,
        options=options or DEFAULT_OPTIONS,
        folds=folds,
        limits=SearchRange.of(grid),
        word_filter=word_filter,
        mdl=mdl,
        frame_shift=frame_shift,
        max_arcs=max_arcs,
        domain_text=domain_text,
    )
    return run_all(inputs, work_dir, nj)
