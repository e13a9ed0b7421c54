"""A decode folder held in memory with each of a model's costs, for trying weights."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from kaldi_dur.corpus.references import References
from kaldi_dur.corpus.tally import Tally
from kaldi_dur.costs.arcs import ArcCosts
from kaldi_dur.costs.context import Context
from kaldi_dur.costs.folder_contexts import InContext, read_in_context
from kaldi_dur.costs.source import CostedSource
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.costs.weights import Weights
from kaldi_dur.evaluation.candidates import ACOUSTIC, Candidates, Entry
from kaldi_dur.util.arrays import Doubles, PathLike

log = logging.getLogger(__name__)


def read_for_weighing(
    source: CostedSource, costs: ArcCosts, decode_dir: PathLike
) -> Iterator[InContext]:
    """With the user's word costs, for a caller that keeps `costs` apart to try other weights."""
    word_costs = source.applier.word_costs
    for entry in read_in_context(decode_dir, source.lang, source.intake, costs.first_pass):
        if word_costs:
            lattice = word_costs(entry.utterance.lattice)
            entry = entry._replace(utterance=replace(entry.utterance, lattice=lattice))
        yield entry


def scored_candidates(
    source: CostedSource,
    costs: ArcCosts,
    decode_dir: PathLike,
    references: References,
    for_tuning: bool = False,
) -> Candidates:
    """Expand and score each lattice once; every weight can then be tried by best path alone."""
    model = costs.model

    def scored(utterance: Utterance, context: Context) -> tuple[Entry, str | None]:
        expansion = costs.expand(utterance, context)
        own = costs.of_speaker(source.models[utterance.key])
        entry = Entry.expanded(utterance.key, expansion, own.columns(utterance, context, expansion))
        return entry, costs.expander.pruning_notice(expansion)

    def entries() -> Iterator[Entry]:
        tally = Tally("not rescored")
        for file, utterance, context in read_for_weighing(source, costs, decode_dir):
            entry = tally.attempt(file, utterance.key, partial(scored, utterance, context))
            yield entry or Entry.of(utterance.key, utterance.lattice)
        tally.finish(decode_dir)

    candidates = Candidates.collect(entries(), references, decode_dir, for_tuning)
    if caution := model.learned_from.caution(candidates.keys):
        log.warning("%s: %s", decode_dir, caution)
    return candidates


def weight_vector(candidates: Candidates, weights: Weights) -> Doubles:
    return candidates.vector(weights.active | {ACOUSTIC: 1 / weights.lmwt})
