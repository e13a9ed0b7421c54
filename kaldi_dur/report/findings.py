"""Everything that a report shows, as numbers."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from kaldi_dur.corpus.aligned import Corpus, read_corpus
from kaldi_dur.corpus.filters import WordFilter
from kaldi_dur.corpus.paths import best_paths_of_decode_dir
from kaldi_dur.corpus.references import References
from kaldi_dur.costs.arcs import ArcCosts
from kaldi_dur.costs.findings import Finding
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.source import CostedSource
from kaldi_dur.costs.weights import Weights, default_weights, every_weight
from kaldi_dur.ctm.reliability import Reliability, reliability
from kaldi_dur.ctm.units import timed_utterances
from kaldi_dur.errors import InputError
from kaldi_dur.evaluation.candidates import Candidates, Entry
from kaldi_dur.evaluation.grid import Grid, Point, SearchRange
from kaldi_dur.evaluation.model_costs import scored_candidates
from kaldi_dur.evaluation.recipe_scores import check_against_recipe
from kaldi_dur.kaldi.data.datadir import beside, read_utt2spk
from kaldi_dur.kaldi.exp.folders import decode_system, read_decode_dir
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.rate.estimation import SpeakingRate, speaking_rates
from kaldi_dur.report.breakdown import SpeakerErrors, WordChange, errors_by_speaker, errors_by_word
from kaldi_dur.report.changes import Change, ChangeFinder
from kaldi_dur.report.outcome import Outcome, Surface, find_outcome, tuning_surfaces
from kaldi_dur.report.penalties import LargestPenalties, largest_penalties
from kaldi_dur.report.rates import RateBand, Speaker, group_by_speaker, rate_bands
from kaldi_dur.report.trees import Histogram, cluster_histograms, scoring_tree
from kaldi_dur.util.arrays import Doubles, PathLike, Seconds

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """What `examine` found; `outcome` has the errors before and after, and their comparison."""

    model: DurationModel
    decode_dir: PathLike
    text: PathLike
    alignments: PathLike | None
    utt2spk: PathLike | None
    outcome: Outcome
    unlike: list[Finding]
    """How the lattices differ from those that the model learned from."""
    speaker_errors: list[SpeakerErrors]
    words: list[WordChange]
    penalties: LargestPenalties
    fixed: list[Change]
    broken: list[Change]
    surfaces: list[Surface]
    histograms: list[Histogram]
    """Of the leaves of a model that scores phones by a tree."""
    rates: Mapping[str, SpeakingRate]
    """Of the scored utterances that hold speech."""
    speakers: list[Speaker]
    bands: list[RateBand]
    skips: Doubles | None
    reliability: Reliability | None
    """Of the word confidences that `ctm` gives, if the model has them."""


def _skip_probabilities(path: PathLike) -> Doubles:
    # Only a report that is asked to draw them loads a paper's tools.
    from kaldi_dur.papers.deletion.skips import read_skip_probabilities

    return read_skip_probabilities(path)


def _entries(source: CostedSource, decode_dir: PathLike) -> Iterator[Entry]:
    """The lattices with no cost added, at the model's acoustic scale."""
    for _, key, lattice in read_decode_dir(decode_dir, source.lang):
        utterance = source.intake.utterance(key, lattice)
        source.monitor.observe(utterance.lattice, utterance.speaker)
        yield Entry.of(key, utterance.lattice)


def _own_utt2spk(decode_dir: PathLike) -> Path | None:
    """`transcribe` leaves one in its decode folder."""
    return beside(decode_dir, "utt2spk") if os.path.isdir(decode_dir) else None


def examine(
    lang: Lang | PathLike,
    model: DurationModel | PathLike,
    decode_dir: PathLike,
    text: PathLike,
    *,
    weights: Weights | Mapping[str, float] | None = None,
    dev: tuple[PathLike, PathLike] | None = None,
    alignments: PathLike | None = None,
    skips: PathLike | None = None,
    grid: Grid | SearchRange | None = None,
    word_filter: WordFilter | None = None,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    utt2spk: PathLike | None = None,
    options: RescoringOptions | None = None,
) -> Findings:
    """Rescore a decode folder in memory, and measure what changed. `write_report` draws it.

    Args:
        lang: The lang folder that the lattices were decoded with.
        model: A duration model, or its file.
        decode_dir: The lattices, before rescoring.
        text: Their reference transcripts.
        weights: All or some of the weights; the rest are the model's defaults. If there is no LM
            weight among either, it is searched as the baseline's is.
        dev: A dev set's (decode folder, transcripts), on which the baseline's LM weight and word
            penalty are searched. Without it they are those that `fit` found, if its weights are
            in use, or else the best on `decode_dir` itself.
        alignments: The phones that a tree model's histograms count; by default, the best paths'.
        skips: A file of phone-skip probabilities to draw.
        grid: Limits on the search for LM weights and word penalties. By default there are none.
        word_filter: How words are edited before they are compared.
        mdl: The transition model, if not `final.mdl` in the folder above `decode_dir`.
        frame_shift: The length of a frame in seconds, if the folders do not say it.
        utt2spk: Each utterance's speaker, for an adapted model and for errors and rates by speaker.
            Those two need none if the folder of `text`, or `decode_dir`, has its own.
        options: Word costs for the rescored side, and what is known about the lattices.
    """
    lang, model = as_lang(lang), as_model(model)
    given = every_weight(weights) if isinstance(weights, Weights) else weights or {}
    system = decode_system(lang, decode_dir, mdl, frame_shift, text)
    complete = default_weights(model, given)
    source = CostedSource.open(
        lang, model, system, decode_dir, complete, options=options, utt2spk=utt2spk
    )
    if source.holds_costs:
        raise InputError(
            f"{decode_dir}: the lattices are already rescored, so the costs would count twice; "
            "give the first pass, or --rescored=no"
        )
    costs = ArcCosts.build(lang, model, system, complete.lmwt)
    references = References(text, lang, word_filter)
    listed = utt2spk or beside(text, "utt2spk") or _own_utt2spk(decode_dir)
    speakers = read_utt2spk(listed) if listed else {}
    probabilities = None if skips is None else _skip_probabilities(skips)
    tree = scoring_tree(model)
    if alignments is not None and tree is None:
        log.warning(
            "%s is not used: %s has no tree to draw histograms of", alignments, model.source
        )
    elif alignments is not None:
        corpus = read_corpus(lang, alignments, mdl, frame_shift)
        model.check(lang, corpus.frame_shift, alignments)

    candidates = scored_candidates(source, costs, decode_dir, references)
    scored = set(candidates.keys)
    entries = [entry for entry in _entries(source, decode_dir) if entry.key in scored]
    first_pass = Candidates.of(entries, references, decode_dir)
    source.monitor.warn()
    unlike = source.monitor.findings()
    check_against_recipe(first_pass, decode_dir)
    tuned = "lmwt" in given or bool(model.weights)
    dev_candidates = stored_baseline = None
    if dev:
        dev_dir, dev_text = dev
        dev_references = References(dev_text, lang, word_filter)
        plain = Candidates.collect(_entries(source, dev_dir), dev_references, dev_dir)
        rescored = plain if tuned else scored_candidates(source, costs, dev_dir, dev_references)
        dev_candidates = (plain, rescored)
    elif model.baseline and complete == default_weights(model):
        stored_baseline = Point(model.baseline["lmwt"], model.baseline["word_penalty"])
    outcome = find_outcome(
        first_pass,
        candidates,
        complete,
        SearchRange.of(grid),
        tuned=tuned,
        has_word_costs=source.applier.word_costs is not None,
        dev=dev_candidates,
        baseline=stored_baseline,
    )
    fixed, broken = ChangeFinder(source, costs)(outcome, decode_dir)

    lmwt = outcome.before.weights.lmwt
    if tree is not None and alignments is None:
        unscaled = lmwt * source.intake.acoustic_scale
        paths = best_paths_of_decode_dir(decode_dir, lang, system.transitions, unscaled)
        sequences = ((key, path.whole_phones) for key, path in paths)
        corpus = Corpus.of(decode_dir, sequences, system.frame_shift)
    # The lattices have been checked, and one warning is enough.
    checked = replace(model, first_pass=None)
    # Against their own adapted models, all speakers would be near 1.
    found = speaking_rates(
        lang, checked, decode_dir, lmwt=lmwt, mdl=mdl, frame_shift=frame_shift, options=options
    )
    rates = {key: found[key] for key in candidates.keys if found[key].actual}
    confidences = None
    if model.confidence:
        timed = timed_utterances(
            lang,
            checked,
            decode_dir,
            mdl=mdl,
            frame_shift=frame_shift,
            utt2spk=utt2spk,
            options=options,
        )
        confidences = reliability(references, {each.key: each.words() for each in timed})
    return Findings(
        model=model,
        decode_dir=decode_dir,
        text=text,
        alignments=alignments,
        utt2spk=listed,
        outcome=outcome,
        unlike=unlike,
        speaker_errors=errors_by_speaker(outcome, speakers),
        words=errors_by_word(outcome),
        penalties=largest_penalties(
            model, outcome.after.weights, candidates, decode_dir, system.transitions
        ),
        fixed=fixed,
        broken=broken,
        surfaces=tuning_surfaces(candidates, model, outcome.after.weights),
        histograms=[] if tree is None else cluster_histograms(tree, model.phones, corpus),
        rates=rates,
        speakers=group_by_speaker(rates, speakers, listed),
        bands=rate_bands(rates, outcome),
        skips=probabilities,
        reliability=confidences,
    )
