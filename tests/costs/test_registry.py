"""A cost that is defined in one file, this one, is used everywhere."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from kaldi_dur import KaldiDurError, Rescorer, Weights, default_weights, load_model, read_lattices
from kaldi_dur.costs import registry
from kaldi_dur.costs.cost import Cost
from kaldi_dur.lattice.automata import OnDemandAutomaton
from tests.brute_force import all_paths, describe
from tests.toy import WORDS, Toy, lattice_text, write_jobs, write_lines


class Repeats(OnDemandAutomaton):
    def __init__(self, cost):
        self.cost = cost

    def step(self, previous, word):
        return word, self.cost * (word == previous)


class Stammer(Cost):
    """Charges a word that repeats the one before it, by how rarely the transcripts do that."""

    name = "stammer_scale"
    help = "times the cost of saying a word twice"
    title = "stammers"
    prior = 1.0

    @classmethod
    def learn(cls, speech):
        pairs = Counter(a == b for row in speech.transcripts for a, b in zip(row, row[1:]))  # noqa: B905
        return {"cost": float(np.log((pairs[False] + 1) / (pairs[True] + 1)))}

    def automaton(self, utterance):
        return Repeats(self.state["cost"])


@pytest.fixture
def with_stammers(monkeypatch):
    monkeypatch.setattr(registry, "_COSTS", dict(registry.registered_costs()))
    registry.register(Stammer)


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


def test_a_model_with_a_cost_that_is_not_registered_asks_for_an_upgrade(toy, trained):
    with pytest.raises(KaldiDurError, match="unknown cost stammer_scale; upgrade"):
        Rescorer(toy.lang, replace(trained(), costs={"stammer_scale": {}}), toy.mdl)


def test_no_two_costs_or_features_share_a_name():
    costs = registry.registered_costs().values()
    names = [name for cost in costs for name in (cost.name, *cost.features)]
    assert len(names) == len(set(names))
