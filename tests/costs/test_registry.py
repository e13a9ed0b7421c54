"""A cost that another package brings is used everywhere."""

import os
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kaldi_dur import (
    Cost,
    KaldiDurError,
    Rescorer,
    TrainingOptions,
    Weights,
    default_weights,
    fit,
    load_model,
    read_lattices,
)
from kaldi_dur.costs import registry
from tests.brute_force import all_paths, describe
from tests.costs import stammers
from tests.toy import WORDS, Toy, lattice_text, write_jobs, write_lines


@pytest.fixture
def install(monkeypatch):
    monkeypatch.setattr(registry, "_COSTS", dict(registry.registered_costs()))
    return registry.register


@pytest.fixture
def with_stammers(install):
    install(stammers.Stammer)


def write_stammering_set(toy, part, seed):
    """No word is said twice running, but a rival with the same frames repeats the last one."""
    rng, lattices, lines = np.random.default_rng(seed), [], []
    for number in range(80):
        words, arcs = rng.permutation(WORDS)[:7].tolist(), []
        for place, word in enumerate(words):
            tids = toy.tids(toy.say(word, rng))
            arcs.append((place, place + 1, toy.word_ids[word], 2, 100, tids))
            if place % 2:
                rival = toy.word_ids[words[place - 1]]
                arcs.append((place, place + 1, rival, 2, round(rng.normal(103, 8), 2), tids))
        lattices.append(lattice_text(f"s{number // 10}-{part}{number:02}", arcs, [(7, 0, 0, [])]))
        lines.append(f"s{number // 10}-{part}{number:02} {' '.join(words)}")
    write_jobs(toy.decode(part), "lat", lattices)
    write_lines(toy.text(part), lines)
    return dict(line.split(" ", 1) for line in lines)


def test_a_cost_in_one_file_is_weighed_listed_kept_and_applied(with_stammers, cli, tmp_path):
    toy, file, out = Toy(tmp_path).write_system(), tmp_path / "final.dur", tmp_path / "out"
    write_stammering_set(toy, "dev", 0)
    truth = write_stammering_set(toy, "test", 1)
    cli("fit", "--nj=1", "--type=tree", toy.lang, toy.decode("dev"), toy.text("dev"), file)

    model = load_model(file)
    weight, cost = model.weights["stammer_scale"], model.costs["stammer_scale"]["cost"]
    assert cost == pytest.approx(np.log(80 * 6 + 1))
    assert weight * cost > 1
    assert default_weights(model).stammer_scale == weight
    listing = cli("info", file).out
    assert "stammers" in listing and f"--stammer-scale={weight:g}" in listing

    cli("rescore", toy.lang, file, toy.decode("test"), out)
    assert Weights.load(out / "weights.conf") == default_weights(model)
    cli("rescore", "--stammer-scale=0", toy.lang, file, toy.decode("test"), tmp_path / "without")
    (_, first), (_, second) = (
        next(read_lattices(folder / "lat.1.gz")) for folder in (out, tmp_path / "without")
    )
    without = {path[0]: path[3] for path in (describe(second, p) for p in all_paths(second))}
    for words, _, _, graph_cost in (describe(first, path) for path in all_paths(first)):
        repeats = np.sum(np.diff(words) == 0)
        assert graph_cost - without[words] == pytest.approx(weight * cost * repeats, abs=1e-3)

    said = {key: [] for key in truth}
    for line in cli("ctm", "--standard", toy.lang, file, toy.decode("test")).out.splitlines():
        said[line.split()[0]].append(line.split()[4])
    assert sum(" ".join(said[key]) == truth[key] for key in truth) > 70
    rescorer = Rescorer(toy.lang, file, toy.mdl)
    first_pass = dict(read_lattices(toy.decode("test") / "lat.1.gz"))
    right = [
        " ".join(word.text for word in rescorer(lattice).words) == truth[key]
        for key, lattice in first_pass.items()
    ]
    assert np.mean(right) > 0.85


def test_a_plugins_weight_is_like_any_other(with_stammers):
    weights = Weights(stammer_scale=2, dur_scale=0.5)
    assert pickle.loads(pickle.dumps(weights)) == weights != Weights(dur_scale=0.5)
    assert replace(weights, lmwt=7).active == {"dur_scale": 0.5, "stammer_scale": 2}
    assert replace(Weights(), stammer_scale=3).stammer_scale == 3
    assert Weights().stammer_scale == 0
    with pytest.raises(TypeError, match="stutter_scale"):
        Weights(stutter_scale=1)


def test_a_package_with_an_entry_point_is_found_and_its_absence_is_named(
    cli, toy, trained, tmp_path
):
    site, file = tmp_path / "site", tmp_path / "final.dur"
    write_lines(site / "stammers-1.dist-info/METADATA", ["Name: stammers", "Version: 1"])
    entries = ["[kaldi_dur.costs]", "stammer = stammers:Stammer", "broken = nonesuch:Cost"]
    write_lines(site / "stammers-1.dist-info/entry_points.txt", entries)
    shutil.copy(stammers.__file__, site)
    weights = {"lmwt": 10.0, "stammer_scale": 1.0}
    replace(trained(), costs={"stammer_scale": {"cost": 2.0}}, weights=weights).save(file)
    arguments = [
        "rescore",
        "--stammer-scale=3",
        toy.lang,
        file,
        toy.decode("test"),
        tmp_path / "out",
    ]
    environment = os.environ | {"PYTHONPATH": str(site)}
    command = [sys.executable, "-m", "kaldi_dur", *arguments]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "the cost broken, from nonesuch:Cost, cannot be used" in result.stderr
    assert "--stammer-scale=3\n" in (tmp_path / "out/weights.conf").read_text()
    assert "needs the cost stammer_scale, which is not installed" in cli.refuses("info", file)


def test_the_manuals_plugin_is_a_cost(install):
    names = {}
    exec((Path(__file__).parents[2] / "docs/plugins.md").read_text().split("```")[1][6:], names)
    install(names["Stammer"])
    assert Weights(stammer_scale=1).active == {"stammer_scale": 1}


def test_loading_imports_nothing_that_a_model_names(toy, trained, tmp_path, monkeypatch):
    write_lines(tmp_path / "trap_scale.py", ["raise SystemExit"])
    monkeypatch.syspath_prepend(tmp_path)
    replace(trained(), costs={"trap_scale": {}}).save(tmp_path / "final.dur")
    with pytest.raises(KaldiDurError, match="needs the cost trap_scale"):
        Rescorer(toy.lang, tmp_path / "final.dur", toy.mdl)


def test_fit_keeps_a_cost_of_words_that_helps_and_names_each_that_it_leaves_out(
    install, tmp_path, caplog
):
    class Stateless(Cost):
        name, help, kind, prior = "stateless_scale", "for each repeat", "words", 3.0

        def automaton(self, utterance, context):
            return stammers.Repeats(1.0)

    class Idle(Stateless):
        name = "idle_scale"

        def automaton(self, utterance, context):
            return stammers.Repeats(0.0)

    class Needy(Stateless):
        name, needs = "needy_scale", ("domain_text",)

    for cost in (Stateless, Idle, Needy):
        install(cost)
    toy = Toy(tmp_path).write_system()
    write_stammering_set(toy, "dev", 0)
    model = fit(toy.lang, toy.decode("dev"), toy.text("dev"), options=TrainingOptions(type="tree"))
    model.save(tmp_path / "final.dur")
    assert default_weights(tmp_path / "final.dur").stateless_scale > 1
    assert not {"idle_scale", "needy_scale"} & {*model.weights, *model.costs}
    assert "(--idle-scale) did no better than chance" in caplog.text
    assert "needy_scale is left out: it needs domain_text" in caplog.text


@pytest.mark.parametrize(
    "wrong", [{"name": "nj"}, {"name": "dur_scale"}, {"kind": "word"}, {"needs": ("pitch",)}]
)
def test_a_cost_that_is_declared_wrongly_is_refused(install, wrong):
    with pytest.raises(ValueError):
        install(type("Wrong", (stammers.Stammer,), wrong))


def test_no_two_costs_or_features_share_a_name():
    costs = registry.registered_costs().values()
    names = [name for cost in costs for name in (cost.name, *cost.features)]
    assert len(names) == len(set(names))
