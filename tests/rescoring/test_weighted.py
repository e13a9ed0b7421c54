"""The one compiled pass of rescoring against the separate costs that tuning weighs."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from kaldi_dur import Lattice, Weights, load_model
from kaldi_dur.costs.applied import CostApplier
from kaldi_dur.costs.context import NO_CONTEXT
from kaldi_dur.costs.registry import cost_names
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.kaldi.exp.folders import load_system
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import ContextSpec, sequence_contexts
from kaldi_dur.models.terms import word_values
from tests.brute_force import random_lattice

SAMPLES = Path(__file__).parents[1] / "samples"
LENGTHS = np.arange(4.0 * 30).reshape(4, 30) / 100


@dataclass
class PlainScorer:
    """A scorer that offers no compiled terms."""

    spec = ContextSpec(1, 0, 1)

    def log_prob(self, contexts):
        return -0.1 * contexts.frames - 0.01 * contexts.phone(-1)


@pytest.mark.parametrize("sample", ["tree", "neural", "hierarchy", "plain"])
def test_the_added_cost_is_the_weighted_sum_of_every_cost(toy, sample):
    model = load_model(SAMPLES / f"{sample.replace('plain', 'tree')}-v1.dur")
    model = replace(model, costs={"word_length_scale": {"table": LENGTHS}}, speakers={})
    if sample == "plain":
        model = replace(model, scorer=PlainScorer())
    rng, names, lang = np.random.default_rng(0), cost_names(model), Lang(toy.lang)
    weights = dict(zip(names, rng.uniform(-1, 1, len(names)), strict=True))
    system = load_system(lang, toy.mdl)
    applier = CostApplier.build(lang, model, system, Weights(**weights), also=ContextSpec(4, 3))
    for _ in range(5):
        utterance = Utterance("u", Lattice.from_bytes(random_lattice(toy, rng, "").encode()))
        costed = applier(utterance, NO_CONTEXT)
        expansion = costed.expansion
        columns = applier.weighted.costs.columns(utterance, NO_CONTEXT, expansion)
        added = sum(weights[name] * cost for name, cost in columns.items())
        first_pass = expansion.lattice.graph_cost[expansion.origin]
        assert costed.lattice.graph_cost == pytest.approx(first_pass + added, abs=1e-4)


def test_long_words_share_the_last_row_or_column_of_the_word_lengths(toy, trained):
    phones = [*toy.pronounce("ka"), 1, *toy.pronounce("sumak"), *toy.pronounce("a")]
    frames = [5, 6, 9, 3, 3, 3, 3, 4, 50]
    flags, spec = trained().phones.flags, ContextSpec(words=True)
    _, words = sequence_contexts(np.array(phones), np.array(frames), flags, spec)
    assert (
        word_values(("lengths", LENGTHS), words).tolist()
        == LENGTHS[[2, 3, 1], [11, 16, 29]].tolist()
    )
