"""A decode folder held in memory with each of a model's costs, for trying weights."""

from __future__ import annotations

import logging
from collections.abc import Iterator

from kaldi_dur.corpus.references import References
from kaldi_dur.corpus.tally import Tally
from kaldi_dur.costs.applied import CostApplier
from kaldi_dur.costs.arcs import ArcCosts
from kaldi_dur.costs.weights import Weights
from kaldi_dur.errors import UtteranceError
from kaldi_dur.evaluation.candidates import ACOUSTIC, Candidates, Entry
from kaldi_dur.util.arrays import Doubles, PathLike

log = logging.getLogger(__name__)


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
