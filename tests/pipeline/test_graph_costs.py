"""What `fit` learns for a graph, on lattices in which one kind of error is planted."""

import shutil
from typing import NamedTuple

import numpy as np
import pytest

from kaldi_dur import TrainingOptions, describe_model, fit, load_model
from tests.toy import Toy, lattice_text, write_jobs, write_lines


class Arc(NamedTuple):
    word: str
    tids: list
    graph: float
    acoustic: float


def choices(toy, fault, rng):
    """The word that was said, then its rival, in the same frames."""
    said, rival = rng.choice(["ka", "ki", "mu"], 2, replace=False).tolist()
    # With no fault, the best LM weight is 9, which is Vosk's own.
    frames, graph, acoustic = [(4, 4), (4, 4)], rng.normal((3, 4), 1), rng.normal((100, 109), 9)
    if fault == "word":
        graph -= [4 * (word == "mu") for word in (said, rival)]
    elif fault == "timing":
        # Only its long consonant gives the rival away.
        frames = [(2, 6), (6, 2)]
    elif fault == "weight":
        graph, acoustic = rng.normal((3, 4), 0.5), rng.normal((100, 101), 15)
    return [
        Arc(word, toy.tids(zip(toy.pronounce(word), lengths, strict=True)), *costs)
        for word, lengths, *costs in zip((said, rival), frames, graph, acoustic, strict=True)
    ]


def fitted(root, fault, vosk=False, utterances=120):
    toy, rng = Toy(root, chain=True).write_system(), np.random.default_rng(0)
    text, lattices, lang = [], [], toy.lang
    for number in range(utterances):
        key, pairs = f"s{number % 8}-{number}", [choices(toy, fault, rng) for _ in range(6)]
        arcs = [
            (n, n + 1, toy.word_ids[arc.word], arc.graph, arc.acoustic, arc.tids)
            for n, pair in enumerate(pairs)
            for arc in pair
        ]
        text.append(f"{key} {' '.join(said.word for said, _ in pairs)}")
        lattices.append(lattice_text(key, arcs, [(len(pairs), 0, 0, toy.tids([(1, 3)]))]))
    write_lines(toy.text("dev"), text)
    write_jobs(toy.decode("dev"), "lat", lattices)
    if vosk:
        lang = shutil.copytree(toy.lang, root / "vosk/graph").parent
        write_lines(lang / "am/final.mdl", [toy.mdl.read_text()])
        write_lines(
            lang / "conf/model.conf", ["--acoustic-scale=1", "--frame-subsampling-factor=3"]
        )
    fit(lang, toy.decode("dev"), toy.text("dev"), options=TrainingOptions()).save(root / "dur")
    return toy, load_model(root / "dur")


def error_rate(toy, fault, lmwt, costs=None):
    """On new words, by arithmetic."""

    def cost(arc):
        added = costs and costs.word_costs.get(arc.word, 0) + costs.transition_costs[arc.tids].sum()
        return arc.graph + arc.acoustic / lmwt + (added or 0)

    rng = np.random.default_rng(1)
    pairs = (choices(toy, fault, rng) for _ in range(2000))
    return np.mean([cost(rival) < cost(said) for said, rival in pairs])


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["word", "timing"])
def test_the_forecast_comes_true_and_credits_timing_only_with_its_own(tmp_path, fault):
    toy, model = fitted(tmp_path, fault)
    costs, forecast = model.graph_costs, model.graph_costs.forecast
    before = error_rate(toy, fault, model.baseline["lmwt"])
    change = 100 * (error_rate(toy, fault, costs.lmwt, costs) / before - 1)
    assert change < -15
    assert min(costs.word_costs.values(), default=0) >= 0
    assert forecast.interval[0] <= change <= forecast.interval[1] + 1
    assert (forecast.change_without_timing < forecast.change / 2) == (fault == "word")
    assert f"export: expected change in errors {forecast.change:+.1f}%" in describe_model(model)


def test_costs_that_do_not_help_are_left_out(tmp_path):
    _, model = fitted(tmp_path, None)
    costs = model.graph_costs
    assert not costs.word_costs and not costs.transition_costs.any()
    assert costs.lmwt == model.baseline["lmwt"]
    assert "no gain from costs in the graph" in describe_model(model)


def test_the_gain_of_tuning_vosk_is_told_apart(tmp_path):
    toy, model = fitted(tmp_path, "weight", vosk=True)
    costs = model.graph_costs
    assert costs.untuned_errors / 720 == pytest.approx(error_rate(toy, "weight", 9), abs=0.06)
    assert costs.forecast.baseline_errors < costs.untuned_errors / 2
    assert "is only tuning" in describe_model(model)


def test_vosks_own_settings_stay_unless_others_do_better(tmp_path):
    costs = fitted(tmp_path, None, vosk=True)[1].graph_costs
    assert (costs.lmwt, costs.word_penalty) == (9, 0)
