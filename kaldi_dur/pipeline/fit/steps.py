"""The steps of `fit` that learn: first the durations, then the penalties, for each fold and for
the final model. Each takes the number of its job, from 1."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kaldi_dur.corpus.aligned import Corpus, join_corpora, load_examples
from kaldi_dur.corpus.references import References
from kaldi_dur.costs.cost import TrainingSpeech
from kaldi_dur.costs.neighbours import read_utterances
from kaldi_dur.costs.registry import registered_costs
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.evaluation.baseline import cautious_baseline
from kaldi_dur.evaluation.candidates import Candidates, Entry
from kaldi_dur.files.storage import State
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.exp.jobs import job_files, refuse_repeats
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.kaldi.lattices.sources import Source
from kaldi_dur.models.from_alignments import fit_model
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.penalties.model import LearnedPenalties, PenaltyFeatures
from kaldi_dur.models.phones.classes import build_phone_set
from kaldi_dur.pipeline.best_paths import lattice_corpus
from kaldi_dur.pipeline.fit.features import keyed_features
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
    penalty_features,
)
from kaldi_dur.pipeline.penalties.shards import Shard

log = logging.getLogger(__name__)

_FOLD_L2 = L2(phones=45.0, words=8.0)
# The background is often training speech, on which the recogniser makes too few errors.
_BACKGROUND_L2 = L2(phones=60.0, words=12.0, first_pass=0.5)
# A fold's net only has to rank paths about as the final one does, so it may learn from less.
_MAX_FOLD_PHONES = 500_000


def make_setup(inputs: Inputs, work: Workspace, job: int) -> None:
    """Divide the main lattices into folds, and find their baseline."""
    references, source = inputs.references, inputs.decode_dir
    folds, left_out = survey(inputs)
    lattices = read_decode_dir(source, inputs.lang)
    held_out = {key: lattice for _, key, lattice in lattices if key in folds.fold}
    entries = [Entry.of(key, lattice) for key, lattice in held_out.items()]
    first_pass = cautious_baseline(Candidates.of(entries, references, source), inputs.limits)
    beam = affordable_beam(inputs, list(held_out.values()), first_pass)
    if beam is not None:
        log.info("%s is dense, so only paths within %g of the best are learned from", source, beam)
    work.save_setup(folds, left_out, first_pass, beam)


def find_paths(inputs: Inputs, work: Workspace, job: int) -> None:
    decode, number = inputs.lattice_jobs[job - 1]
    corpus = lattice_corpus(
        inputs.lang, decode.system, decode.lattices, work.first_pass, decode.references, number
    )
    corpus.save(work.path("paths", job), inputs.lang)


def _paths(inputs: Inputs, work: Workspace, decode: Decode) -> Corpus:
    """Joining the jobs also refuses an utterance that two of them hold."""
    jobs = [n for n, (owner, _) in enumerate(inputs.lattice_jobs, 1) if owner is decode]
    parts = {job: load_examples(work.finished("paths", job), inputs.lang) for job in jobs}
    if len(jobs) > 1:
        files = job_files(decode.lattices, "lat")
        refuse_repeats({file: parts[job].keys for file, job in zip(files, jobs, strict=True)})
    return join_corpora(decode.lattices, list(parts.values()))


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
    features = penalty_features(model, with_durations=False)
    work.save_penalties("features", fold, keyed_features(inputs.lang, corpus, phones, features))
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
    speech = TrainingSpeech(
        lang=inputs.lang,
        model=model,
        corpus=corpus,
        transcripts=transcripts,
        held_out_transcripts=held_out,
        ignored_words=frozenset(inputs.references.ignored),
        by_characters=inputs.references.cer,
        domain_text=inputs.domain_text,
    )
    states = {name: cost.learn(speech) for name, cost in registered_costs().items()}
    return {name: state for name, state in states.items() if state is not None}


def _features(work: Workspace) -> PenaltyFeatures:
    """Penalties gain nothing by seeing durations, and blind ones show how much is timing."""
    return penalty_features(work.model(None), with_durations=False)


def collect_errors(inputs: Inputs, work: Workspace, job: int) -> None:
    """Score each lattice by the model that never saw it. Those in no fold are the background."""
    decode, number = inputs.lattice_jobs[job - 1]
    references, first_pass = decode.references, work.first_pass
    assert references is not None
    keys = _learnable(inputs, work, decode, warn=number == 1)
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
    writer_of = {key: writers[work.folds.of(key), key in work.folds.fold] for key in keys}
    collect(utterances_of(inputs, work, decode, number), writer_of, decode.lattices, number)
    work.save_shard_list(
        job, [(*kind, f) for kind, writer in writers.items() for f in writer.files]
    )


def utterances_of(
    inputs: Inputs, work: Workspace, decode: Decode, job: int | None = None
) -> Iterator[tuple[Source, Utterance]]:
    def identify(key: str, lattice: Lattice) -> Utterance:
        return Utterance(key, lattice, inputs.speakers.get(key), inputs.recordings.get(key))

    return read_utterances(decode.lattices, inputs.lang, work.first_pass, job, identify)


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


def fixed_penalties(work: Workspace, fold: int | None) -> dict[str, LearnedPenalties]:
    """What a fold's own penalties are learned on top of."""
    return work.penalties("features", fold) | work.penalties("background", None)


def learn_fold_penalties(inputs: Inputs, work: Workspace, job: int) -> None:
    held_out, fold_of_shard = fold_of_job(work, job), work.shards(transcribed_jobs(inputs))
    fixed: dict[int | None, dict[str, LearnedPenalties]] = {
        fold: fixed_penalties(work, fold) for fold in range(work.folds.count)
    }

    def load(file: Path) -> Shard:
        return Shard.load(file).with_columns(fixed[fold_of_shard[file]])

    files = [file for file, fold in fold_of_shard.items() if fold not in (None, held_out)]
    found = learn_penalties(Shards(files, load), _features(work), work.first_pass, _FOLD_L2)
    work.save_penalties("penalties", held_out, {"learned_scale": found})


def all_penalties(work: Workspace, fold: int | None) -> dict[str, LearnedPenalties]:
    return fixed_penalties(work, fold) | work.penalties("penalties", fold)


def held_out_shards(inputs: Inputs, work: Workspace) -> Iterator[Shard]:
    """The main lattices, each with every cost of the models that never saw it."""
    penalties = {fold: all_penalties(work, fold) for fold in range(work.folds.count)}
    for file, fold in work.shards(len(inputs.decodes[0].jobs), only_scored=True).items():
        assert fold is not None
        yield Shard.load(file).with_columns(penalties[fold])
