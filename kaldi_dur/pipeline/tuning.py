"""Weights for a model that has none, found as `fit` finds its own."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from kaldi_dur.corpus.filters import WordFilter
from kaldi_dur.corpus.references import References
from kaldi_dur.costs.arcs import ArcCosts
from kaldi_dur.costs.source import CostedSource
from kaldi_dur.costs.weights import Weights, weights_of
from kaldi_dur.evaluation.baseline import fair_baseline
from kaldi_dur.evaluation.candidates import Candidates
from kaldi_dur.evaluation.grid import Grid, Point, SearchRange, warn_if_unusual
from kaldi_dur.evaluation.model_costs import scored_candidates, weight_vector
from kaldi_dur.evaluation.recipe_scores import check_against_recipe
from kaldi_dur.evaluation.significance import Comparison, compare_counts
from kaldi_dur.evaluation.wer import WordErrors
from kaldi_dur.kaldi.data.datadir import beside, read_utt2spk
from kaldi_dur.kaldi.exp.folders import decode_system
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.pipeline.fit.folds import Folds, make_folds
from kaldi_dur.pipeline.fit.forecasting import weigh
from kaldi_dur.pipeline.fit.inputs import DEFAULT_FOLDS
from kaldi_dur.pipeline.fit.weighing import HeldOut, rounded
from kaldi_dur.util.arrays import PathLike, Seconds
from kaldi_dur.util.threads import one_thread

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tuning:
    """What `tune` found on the dev set.

    Attributes:
        weights: The weights to rescore with.
        errors: The errors that they leave.
        baseline_weights: The best LM weight and word penalty with no durations.
        baseline_errors: The errors that those leave.
        held_out: The change when each fold of the set is scored at weights that the others chose.
            Unlike the difference between the errors above, it is not flattered by the search.
    """

    weights: Weights
    errors: WordErrors
    baseline_weights: Weights
    baseline_errors: WordErrors
    held_out: Comparison | None = None


def _cross_validated(
    candidates: Candidates,
    first_pass: Point,
    limits: SearchRange,
    folds: Folds,
    without: Collection[str],
) -> tuple[Weights | None, Comparison]:
    """The weights, or None if the folds show no gain; and the change on the folds."""
    held_out = HeldOut.of_candidates(candidates, folds.fold, first_pass, limits, without)
    named, fold_weights, forecast = weigh(held_out, folds, of_any_size=True)
    fold_of = np.array([folds.fold[key] for key in held_out.candidates.keys])
    before, after = np.zeros((2, len(fold_of)), np.int64)
    for fold, weights in enumerate(fold_weights):
        own = fold_of == fold
        point = fair_baseline(held_out.candidates, limits, ~own)
        before[own] = held_out.candidates.errors_at([point])[0][own]
        after[own] = held_out.errors(held_out.candidates.vector(weights))[own]
    found = weights_of(rounded(named)) if forecast.strength else None
    return found, compare_counts(before, after)


def tune_candidates(
    candidates: Candidates,
    grid: Grid | SearchRange | None = None,
    *,
    without: Collection[str] = (),
    speakers: Mapping[str, str] | None = None,
    seed: int = 0,
) -> Tuning:
    """Tune every column but those in `without`. Only the LM weight can be limited, by `grid`."""
    # The word penalty is one of the tuned costs, so the baseline's is free too.
    limits = replace(SearchRange.of(grid), word_ins_penalties=None)
    point = fair_baseline(candidates, limits)
    baseline = Weights(lmwt=point.lmwt, word_penalty=point.word_penalty)
    baseline_errors = candidates.word_errors(weight_vector(candidates, baseline))
    lengths = dict(zip(candidates.keys, candidates.truth.lengths.tolist(), strict=True))
    folds = make_folds(lengths, DEFAULT_FOLDS, speakers or {}, {}, seed)
    weights, held_out = None, None
    if folds.count > 1:
        weights, held_out = _cross_validated(candidates, point, limits, folds, without)
    if weights and held_out:
        errors = candidates.word_errors(weight_vector(candidates, weights))
        if errors.total.errors < baseline_errors.total.errors:
            if held_out.interval[1] >= 0:
                log.warning(
                    "this dev set cannot tell the gain from chance; confirm it on a test set"
                )
            return Tuning(weights, errors, baseline, baseline_errors, held_out)
    log.warning("durations do not help on this dev set; the weights leave them out")
    unchanged = np.zeros(len(lengths), np.int64)
    held_out = held_out or compare_counts(unchanged, unchanged)
    return Tuning(baseline, baseline_errors, baseline, baseline_errors, held_out)


@one_thread()
def tune(
    lang: Lang | PathLike,
    model: DurationModel | PathLike,
    decode_dir: PathLike,
    text: PathLike,
    *,
    grid: Grid | SearchRange | None = None,
    word_filter: WordFilter | None = None,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    utt2spk: PathLike | None = None,
    max_arcs: int = DEFAULT_MAX_ARCS,
    seed: int = 0,
) -> Tuning:
    """Find all of a model's weights together on a dev set, as `fit` finds its own.

    If they do no better than the baseline, on this set or when cross-validated on it, the result
    has the baseline's weights.

    Args:
        lang: The lang folder that the lattices were decoded with.
        model: A duration model, or its file.
        decode_dir: The dev set's lattices, before rescoring.
        text: Their reference transcripts.
        grid: Keeps the LM weight within its range, for the baseline too. By default it is free.
        word_filter: How words are edited before they are compared.
        mdl: The transition model, if not `final.mdl` in the folder above `decode_dir`.
        frame_shift: The length of a frame in seconds, if the folders do not say it.
        utt2spk: Each utterance's speaker, for a model that is adapted to speakers.
        max_arcs: A lattice that would expand to more arcs than this is pruned first.
        seed: Chooses the speakers that are held out, if there are more than it needs.
    """
    lang, model = as_lang(lang), as_model(model)
    system = decode_system(lang, decode_dir, mdl, frame_shift, text)
    references = References(text, lang, word_filter)
    source = CostedSource.open(lang, model, system, decode_dir, utt2spk=utt2spk)
    if source.holds_costs:
        log.warning("%s is rescored already, so its baseline includes durations", decode_dir)
    costs = ArcCosts.build(lang, model, system, Weights.lmwt, max_arcs=max_arcs)
    candidates = scored_candidates(source, costs, decode_dir, references, for_tuning=True)
    check_against_recipe(candidates, decode_dir)
    listed = beside(text, "utt2spk")
    speakers = source.models.speakers or (read_utt2spk(listed) if listed else {})
    tuning = tune_candidates(candidates, grid, speakers=speakers, seed=seed)
    warn_if_unusual(tuning.weights.lmwt)
    return tuning
