"""The steps of `fit` that learn: first the durations, then the penalties, for each fold and for
the final model. Each takes the number of its job, from 1."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from kaldi_dur.corpus.aligned import Corpus, join_corpora, load_examples
from kaldi_dur.corpus.references import References
from kaldi_dur.corpus.tally import Tally
from kaldi_dur.costs.catalogue.penalties import PenaltyCost
from kaldi_dur.costs.context import FirstPass
from kaldi_dur.costs.cost import TrainingSpeech
from kaldi_dur.costs.folder_contexts import InContext, best_words, in_context
from kaldi_dur.costs.grouping import Contexts, Grouping
from kaldi_dur.costs.registry import built_in_costs, registered_costs
from kaldi_dur.errors import InputError
from kaldi_dur.evaluation.baseline import cautious_baseline
from kaldi_dur.evaluation.candidates import Candidates, Entry
from kaldi_dur.files.storage import State
from kaldi_dur.kaldi.exp.folders import read_sorted
from kaldi_dur.kaldi.exp.jobs import job_files, refuse_repeats
from kaldi_dur.kaldi.lattices.silences import SilenceLabels
from kaldi_dur.kaldi.lattices.sources import every_job, read_source
from kaldi_dur.models.from_alignments import fit_model
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.penalties.model import LearnedPenalties, PenaltyFeatures
from kaldi_dur.models.phones.classes import build_phone_set
from kaldi_dur.pipeline.best_paths import lattice_corpus
from kaldi_dur.pipeline.fit.inputs import Decode, Inputs
from kaldi_dur.pipeline.fit.pruning import affordable_beam
from kaldi_dur.pipeline.fit.survey import survey, warn_of_repeated_ids
from kaldi_dur.pipeline.fit.workspace import Workspace
from kaldi_dur.pipeline.penalties.collecting import (
    ShardWriter,
    collect,
    sampled_keys,
)
from kaldi_dur.pipeline.penalties.mmi import (
    L2,
    Shards,
    learn_penalties,
)
from kaldi_dur.pipeline.penalties.shards import Shard

log = logging.getLogger(__name__)

_FOLD_L2 = L2(phones=45.0, words=8.0)
# The background is often training speech, on which the recogniser makes too few errors.
_BACKGROUND_L2 = L2(phones=60.0, words=12.0, first_pass=0.5)
# A fold's net only has to rank paths about as the final one does, so it may learn from less.
_MAX_FOLD_PHONES = 500_000
# Errors are collected from runs of this many utterances, in the order of their ids. Each run has
# shards of its own, so the shards are the same however the lattices are split into jobs.
_UTTERANCES_A_RUN = 400


def make_setup(inputs: Inputs, work: Workspace, job: int) -> None:
    """Divide the main lattices into folds, and find their baseline."""
    references, source = inputs.references, inputs.decode_dir
    folds, left_out = survey(inputs)
    held_out = {key: lattice for _, key, lattice in read_sorted(source, inputs.lang, folds.fold)}
    silences = SilenceLabels(inputs.lang, inputs.system.transitions)
    labelled = [key for key, lattice in held_out.items() if silences.label(lattice)]
    if 2 * len(labelled) > len(held_out):
        raise InputError(
            f"{source}: its pauses are labelled as words, as in utterance {labelled[0]}, and "
            "would count as errors; fit on the lattices from before lattice-align-words"
        )
    entries = [Entry.of(key, lattice) for key, lattice in held_out.items()]
    first_pass = cautious_baseline(Candidates.of(entries, references, source), inputs.limits)
    beam = affordable_beam(inputs, list(held_out.values()), first_pass)
    if beam is not None:
        log.info("%s is dense, so only paths within %g of the best are learned from", source, beam)
    if inputs.domain:
        inputs.domain.name_unknown_words()
        work.save_repeats(inputs.domain.repeats({key: references.words[key] for key in folds.fold}))
    work.save_setup(folds, left_out, first_pass, beam)


def find_paths(inputs: Inputs, work: Workspace, job: int) -> None:
    decode, number = inputs.lattice_jobs[job - 1]
    corpus = lattice_corpus(
        inputs.lang, decode.system, decode.lattices, work.first_pass, decode.references, number
    )
    corpus.save(work.path("paths", job), inputs.lang)
    # A context may reach into other jobs, so each job leaves its words for the others.
    if decode.references:
        lattices = read_source(every_job(decode.lattices)[number - 1], inputs.lang)
        work.save_best_words(job, best_words(inputs.intake, FirstPass(*work.first_pass), lattices))


def _paths(inputs: Inputs, work: Workspace, decode: Decode) -> Corpus:
    """Joining the jobs also refuses an utterance that two of them hold."""
    jobs = inputs.jobs_of(decode)
    parts = {job: load_examples(work.finished("paths", job), inputs.lang) for job in jobs}
    if len(jobs) > 1:
        files = job_files(decode.lattices, "lat")
        refuse_repeats({file: parts[job].keys for file, job in zip(files, jobs, strict=True)})
    return join_corpora(decode.lattices, list(parts.values())).sorted()


def _training_speech(inputs: Inputs, work: Workspace, warn: bool) -> Corpus:
    """Each utterance once, from the best source that has it: alignments, or else the lattices."""
    sources = [_paths(inputs, work, decode) for decode in inputs.decodes]
    earlier: set[str] = set()
    for decode, corpus in zip(inputs.decodes, sources, strict=True) if warn else ():
        warn_of_repeated_ids(decode.lattices, corpus.keys, earlier)
        earlier.update(corpus.keys)
    parts, seen = [], set[str]()
    for corpus in [inputs.aligned, *sources] if inputs.aligned else sources:
        parts.append(corpus.take(np.flatnonzero([key not in seen for key in corpus.keys])))
        seen.update(corpus.keys)
    return join_corpora(inputs.decode_dir, parts)


def fold_of_job(work: Workspace, job: int) -> int | None:
    """The final model takes longest, so it is the first job."""
    return None if job == 1 else job - 2


def learn_durations(inputs: Inputs, work: Workspace, job: int) -> None:
    options, fold = inputs.options, fold_of_job(work, job)
    corpus = _training_speech(inputs, work, warn=fold is None)
    # One phone set for all the models, so that they key their penalties alike.
    phones = build_phone_set(inputs.lang, corpus, options.phone_classes)
    if fold is not None:
        corpus = corpus.take(np.flatnonzero([work.folds.of(key) != fold for key in corpus.keys]))
        corpus = corpus.sample(min(_MAX_FOLD_PHONES, options.max_phones), options.seed)
    model = fit_model(inputs.lang, corpus, options, inputs.speakers, phones)
    costs = _learned_costs(inputs, work, fold, model, corpus)
    replace(model, costs=costs).save(work.path("durations", fold))


def _learned_costs(
    inputs: Inputs, work: Workspace, fold: int | None, model: DurationModel, corpus: Corpus
) -> dict[str, State]:
    """The state of each registered cost that has something to learn from the fold."""
    transcripts, held_out = list[Sequence[str]](), list[Sequence[str]]()
    for references, key in transcribed_utterances(inputs, work):
        is_held_out = fold is not None and work.folds.of(key) == fold
        (held_out if is_held_out else transcripts).append(references.words[key])
    allowed = {key: inputs.references.words[key] for key, n in work.folds.fold.items() if n != fold}
    speech = TrainingSpeech(
        lang=inputs.lang,
        model=model,
        corpus=corpus,
        transcripts=transcripts,
        held_out_transcripts=held_out,
        ignored_words=frozenset(inputs.references.ignored),
        by_characters=inputs.references.cer,
        domain_text=inputs.domain_text,
        domain=inputs.domain.material(work.repeats, allowed) if inputs.domain else (),
    )
    states = {}
    for name, cost in registered_costs().items():
        lacking = speech.lacks(cost.needs)
        if not lacking and (state := cost.learn(speech)) is not None:
            states[name] = state
        elif fold is None and name not in built_in_costs():
            cause = f"it needs {lacking[0]}" if lacking else "it found nothing to learn"
            log.warning("the cost %s is left out: %s", name, cause)
    return states


def _features(work: Workspace) -> PenaltyFeatures:
    return PenaltyCost.table_features(work.model(None))


def collect_errors(inputs: Inputs, work: Workspace, job: int) -> None:
    """Score each lattice by the model that never saw it. Those in no fold are the background."""
    decode, number = inputs.lattice_jobs[job - 1]
    references, first_pass = decode.references, work.first_pass
    assert references is not None
    runs = _runs_of_job(sorted(_learnable(inputs, work, decode, warn=number == 1)), decode, number)
    features = _features(work)
    writers = {
        (fold, is_scored): ShardWriter(
            stem=work.folder / f"shard.{job}.{fold}.{'scored' if is_scored else 'unscored'}",
            model=work.model(fold),
            features=features,
            system=decode.system,
            references=references,
            first_pass=first_pass,
            max_arcs=inputs.max_arcs,
            beam=work.beam,
            is_held_out=fold is not None,
        )
        for fold in [None, *range(work.folds.count)]
        for is_scored in (True, False)
    }
    utterances = utterances_of(inputs, work, decode, {key for run in runs for key in run})
    tally, shards = Tally("not learned from"), []
    for run in runs:
        writer_of = {key: writers[work.folds.of(key), key in work.folds.fold] for key in run}
        collect(islice(utterances, len(run)), writer_of, tally)
        for kind, writer in writers.items():
            shards += [(*kind, file) for file in writer.take_files()]
    tally.finish(decode.lattices, number)
    work.save_shard_list(job, shards)


def _runs_of_job(keys: list[str], decode: Decode, number: int) -> list[list[str]]:
    """Each job of a decode takes an equal share of the runs, in order."""
    runs = [keys[n : n + _UTTERANCES_A_RUN] for n in range(0, len(keys), _UTTERANCES_A_RUN)]
    jobs = len(decode.jobs)
    return runs[(number - 1) * len(runs) // jobs : number * len(runs) // jobs]


def utterances_of(
    inputs: Inputs, work: Workspace, decode: Decode, keys: Collection[str]
) -> Iterator[InContext]:
    """The utterances `keys` in the order of their ids, in the contexts that rescoring gives."""
    found = [work.best_words(job) for job in inputs.jobs_of(decode)]
    jobs = [job for job, own in enumerate(found, 1) if any(best.key in keys for best in own)]
    grouping = Grouping(inputs.speakers, inputs.recordings)
    contexts = Contexts(chain.from_iterable(found), grouping)
    lattices = read_sorted(decode.lattices, inputs.lang, keys, jobs)
    return in_context(lattices, inputs.intake, contexts)


def _learnable(inputs: Inputs, work: Workspace, decode: Decode, warn: bool) -> set[str]:
    """The utterances of `decode` to collect: all that are held out, and a sample of the rest."""
    references, keys = decode.references, _paths(inputs, work, decode).keys
    assert references is not None
    listed = [key for key in keys if key in references.transcripts]
    if warn and decode is not inputs.decodes[0]:
        unlisted = [key for key in keys if key not in references.transcripts]
        references.report_coverage(listed, unlisted, decode.lattices)
    held_out = {key for key in listed if key in work.folds.fold}
    return held_out | sampled_keys(references, listed, decode.lattices, warn)


def transcribed_utterances(inputs: Inputs, work: Workspace) -> Iterator[tuple[References, str]]:
    for decode in inputs.decodes:
        if references := decode.references:
            keys = _paths(inputs, work, decode).keys
            yield from ((references, key) for key in keys if key in references.transcripts)


def transcribed_jobs(inputs: Inputs) -> int:
    return sum(decode.references is not None for decode, _ in inputs.lattice_jobs)


def learn_background(inputs: Inputs, work: Workspace, job: int) -> None:
    """Lattices that no fold holds out are learned from once, for all the folds."""
    files = [file for file, fold in work.shards(transcribed_jobs(inputs)).items() if fold is None]
    found = {}
    if files:
        found["background_scale"] = learn_penalties(
            Shards(files), _features(work), work.first_pass, _BACKGROUND_L2
        )
    work.save_penalties("background", None, found)


def learn_fold_penalties(inputs: Inputs, work: Workspace, job: int) -> None:
    held_out, fold_of_shard = fold_of_job(work, job), work.shards(transcribed_jobs(inputs))
    # A fold's own penalties are learned on top of these.
    fixed: dict[int | None, dict[str, LearnedPenalties]] = {
        fold: PenaltyCost.tables(work.with_penalties(fold, has_own=False))
        for fold in range(work.folds.count)
    }

    def load(file: Path) -> Shard:
        return Shard.load(file).with_columns(fixed[fold_of_shard[file]])

    files = [file for file, fold in fold_of_shard.items() if fold not in (None, held_out)]
    found = learn_penalties(Shards(files, load), _features(work), work.first_pass, _FOLD_L2)
    work.save_penalties("penalties", held_out, {PenaltyCost.name: found})


def held_out_shards(inputs: Inputs, work: Workspace) -> Iterator[Shard]:
    """The main lattices, each with every cost of the models that never saw it."""
    penalties = [PenaltyCost.tables(work.with_penalties(n)) for n in range(work.folds.count)]
    for file, fold in work.shards(len(inputs.decodes[0].jobs), only_scored=True).items():
        assert fold is not None
        yield Shard.load(file).with_columns(penalties[fold])
