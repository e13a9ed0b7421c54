"""Tuning a model's weights on a dev set, beside a baseline that is tuned just as hard."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kaldi_dur.corpus.filters import WordFilter
from kaldi_dur.corpus.references import References
from kaldi_dur.corpus.tally import Tally
from kaldi_dur.costs.applied import CostApplier
from kaldi_dur.costs.arcs import ArcCosts
from kaldi_dur.costs.registry import cost_names, registered_costs
from kaldi_dur.costs.weights import Weights, weights_of
from kaldi_dur.errors import UtteranceError
from kaldi_dur.evaluation.baseline import fair_baseline
from kaldi_dur.evaluation.candidates import ACOUSTIC, Candidates, Entry
from kaldi_dur.evaluation.grid import Grid, SearchRange, warn_if_unusual
from kaldi_dur.evaluation.recipe_scores import check_against_recipe
from kaldi_dur.evaluation.significance import Comparison, compare_counts
from kaldi_dur.evaluation.weight_search import WeightSearch
from kaldi_dur.evaluation.wer import WordErrors
from kaldi_dur.kaldi.exp.folders import decode_system
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.util.arrays import Doubles, PathLike, Seconds

log = logging.getLogger(__name__)

_FOLDS = 5


@dataclass(frozen=True)
class Tuning:
    """What `tune` found on the dev set.

    Attributes:
        weights: The weights to rescore with.
        errors: The errors that they leave.
        baseline_weights: The best LM weight and word penalty with no durations.
        baseline_errors: The errors that those leave.
        held_out: The change when each fifth of the set is scored at weights that the rest chose.
            Unlike the difference between the errors above, it is not flattered by the search.
    """

    weights: Weights
    errors: WordErrors
    baseline_weights: Weights
    baseline_errors: WordErrors
    held_out: Comparison | None = None


def scored_candidates(
    applier: CostApplier,
    costs: ArcCosts,
    decode_dir: PathLike,
    references: References,
    for_tuning: bool = False,
) -> Candidates:
    """Expand and score each lattice once; every weight can then be tried by best path alone."""
    models, model = applier.models, costs.model

    def entries() -> Iterator[Entry]:
        tally = Tally("not rescored")
        for file, utterance in applier.read_for_weighing(decode_dir, costs):
            key = utterance.key
            try:
                expansion = costs.expand(utterance)
            except UtteranceError as error:
                tally.fail(file, key, error)
                yield Entry.of(key, utterance.lattice)
            else:
                tally.succeed(file, key, costs.expander.pruning_notice(expansion))
                columns = costs.of_speaker(models[key]).columns(utterance, expansion)
                yield Entry.expanded(key, expansion, columns)
        tally.finish(decode_dir)

    candidates = Candidates.collect(entries(), references, decode_dir, for_tuning)
    if caution := model.learned_from.caution(candidates.keys):
        log.warning("%s: %s", decode_dir, caution)
    return candidates


def weight_vector(candidates: Candidates, weights: Weights) -> Doubles:
    return candidates.vector(weights.active | {ACOUSTIC: 1 / weights.lmwt})


def as_weights(candidates: Candidates, vector: Doubles) -> Weights:
    """The inverse of `weight_vector`, to five figures."""
    named = dict(zip(candidates.names, vector.tolist(), strict=True))
    named["lmwt"] = 1 / named.pop(ACOUSTIC)
    rounded = {name: float(f"{value:.5g}") for name, value in named.items()}
    lmwt = rounded.pop("lmwt")
    return weights_of({"lmwt": int(lmwt) if lmwt.is_integer() else lmwt, **rounded})


def _held_out(candidates: Candidates, search: WeightSearch, limits: SearchRange) -> Comparison:
    """Each fold's errors, without and with durations, at the weights that the others choose."""
    # In Kaldi's order a speaker's utterances lie together, so most speakers are in one fold.
    order = np.argsort(np.array(candidates.keys))
    before, after = np.zeros((2, len(order)), np.int64)
    for fold in np.array_split(order, min(_FOLDS, len(order))):
        others = np.setdiff1d(order, fold)
        before[fold] = candidates.errors_at([fair_baseline(candidates, limits, others)])[0][fold]
        after[fold] = candidates.errors(search.best(others))[fold]
    return compare_counts(before, after)


def tune_candidates(
    candidates: Candidates,
    names: Sequence[str],
    grid: Grid | SearchRange | None = None,
    seed: int = 0,
) -> Tuning:
    """Tune the LM weight and the costs in `names`. Only the LM weight can be limited, by `grid`."""
    # The word penalty is one of the tuned costs, so the baseline's is free too.
    limits = replace(SearchRange.of(grid), word_ins_penalties=None)
    point = fair_baseline(candidates, limits)
    baseline = Weights(lmwt=point.lmwt, word_penalty=point.word_penalty)
    baseline_errors = candidates.word_errors(weight_vector(candidates, baseline))
    start = weight_vector(
        candidates,
        weights_of({n: registered_costs()[n].default_weight for n in names} | point._asdict()),
    )
    search = WeightSearch(candidates, start, [ACOUSTIC, *names], limits.lmwts, seed)
    weights = as_weights(candidates, search.best())
    errors = candidates.word_errors(weight_vector(candidates, weights))
    held_out = _held_out(candidates, search, limits)

    gain = baseline_errors.total.errors - errors.total.errors
    if gain < 0 or held_out.change > 0 or (gain > 0 and held_out.change == 0):
        log.warning("durations do not help on this dev set; the weights leave them out")
        weights, errors = baseline, baseline_errors
    elif gain > 0 and held_out.interval[1] >= 0:
        log.warning("this dev set cannot tell the gain from chance; confirm it on a test set")
    return Tuning(weights, errors, baseline, baseline_errors, held_out)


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
    """Search all of a model's weights together, for least word error on a dev set.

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
        seed: Chooses the points that the search tries.
    """
    lang, model = as_lang(lang), as_model(model)
    system = decode_system(lang, decode_dir, mdl, frame_shift, text)
    references = References(text, lang, word_filter)
    applier = CostApplier(lang, model, system, source=decode_dir, utt2spk=utt2spk)
    if applier.finds_costs_in(decode_dir):
        log.warning("%s is rescored already, so its baseline includes durations", decode_dir)
    costs = ArcCosts.build(lang, model, system, Weights.lmwt, max_arcs=max_arcs)
    candidates = scored_candidates(applier, costs, decode_dir, references, for_tuning=True)
    check_against_recipe(candidates, decode_dir)
    tuning = tune_candidates(candidates, cost_names(model), grid, seed)
    warn_if_unusual(tuning.weights.lmwt)
    return tuning
