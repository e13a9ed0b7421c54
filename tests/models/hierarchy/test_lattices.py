import json
from pathlib import Path

import numpy as np
import pytest

from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import read_lattices
from kaldi_dur.lattice.contexts import sequence_contexts
from kaldi_dur.models.hierarchy import Hierarchy, hierarchy_of
from kaldi_dur.models.model import load_model
from tests.models.hierarchy.systems import tree_with_hierarchy
from tests.models.hierarchy.tangles import tangle
from tests.toy import PHONES, Toy, lattice_text, write_jobs, write_lines

SAMPLE = Path(__file__).parents[2] / "samples/hierarchy-v1.dur"


@pytest.fixture(
    scope="module", params=[{}, {"chain": True, "reorder": False}], ids=["gmm", "chain"]
)
def system(request, tmp_path_factory):
    toy = Toy(tmp_path_factory.mktemp("toy"), **request.param).write()
    tree_with_hierarchy(toy).save(toy.root / "model")
    return toy, toy.root / "model"


def path_costs(lattice, state=0):
    if state == lattice.sink:
        return [0.0]
    arcs = np.flatnonzero(lattice.src == state)
    return [lattice.graph_cost[a] + c for a in arcs for c in path_costs(lattice, lattice.dst[a])]


def test_each_path_gains_the_cost_of_scoring_it_alone(system, cli, tmp_path):
    (toy, model), rng = system, np.random.default_rng(0)
    texts, known = zip(*(tangle(toy, rng, f"utt{n}") for n in range(30)), strict=True)
    write_jobs(tmp_path / "in", "lat", texts, jobs=1)
    weights = ("--dur-scale=0", "--relative-scale=0.7", "--absolute-scale=0.3", "--mdl", toy.mdl)
    cli("rescore", *weights, toy.lang, model, tmp_path / "in", tmp_path / "out")
    hierarchy = hierarchy_of(load_model(model).parts)

    def alone(path):
        _, words = sequence_contexts(*path.arrays, hierarchy.grammar.phones.flags, hierarchy.spec)
        assert words.start.tolist() == [start for _, start, _ in path.words]
        return path.graph + np.dot([0.7, 0.3], np.sum(hierarchy.word_costs(words), axis=1))

    rescored = read_lattices(tmp_path / "out/lat.1.gz", Lang(toy.lang))
    for (_, lattice), paths in zip(rescored, known, strict=True):
        assert sorted(path_costs(lattice)) == pytest.approx(sorted(map(alone, paths)), abs=1e-3)


@pytest.mark.parametrize("scale", ["--relative-scale=0.5", "--absolute-scale=0.5"])
def test_either_score_alone_lowers_word_error(system, cli, tmp_path, scale):
    toy, model = system
    cli("rescore", "--dur-scale=0", scale, toy.lang, model, toy.decode("test"), tmp_path)
    before, after = (
        float(cli("score", toy.lang, toy.text("test"), folder).last_line.split()[1])
        for folder in (toy.decode("test"), tmp_path)
    )
    assert after < 0.7 * before


def test_the_ctm_has_the_inverse_of_equation_2(system, cli, tmp_path):
    toy, model = system
    usual = [round(PHONES[p] / (3 if toy.chain else 1)) for p in "sumak"]
    usual, slow = (
        list(zip(toy.pronounce("sumak"), np.multiply(usual, k), strict=True)) for k in (1, 2)
    )
    said = [usual, slow, usual[:2]]
    arcs = [(n, n + 1, toy.word_ids["sumak"], 0, 0, toy.tids(word)) for n, word in enumerate(said)]
    write_jobs(tmp_path, "lat", [lattice_text("utt", arcs, [(3, 0, 0, [])])], jobs=1)
    lines = cli("ctm", "--mdl", toy.mdl, toy.lang, model, tmp_path).out.splitlines()
    rates = [float(line.split()[-1]) for line in lines]

    hierarchy = hierarchy_of(load_model(model).parts)
    phones, frames = np.array([pair for word in said for pair in word], np.int32).T.copy()
    _, words = sequence_contexts(phones, frames, hierarchy.grammar.phones.flags, hierarchy.spec)
    slowness = hierarchy.normalise(words)[-1].durations / hierarchy.mean_word
    assert rates[:2] == pytest.approx(1 / slowness, abs=6e-4)
    # The last word is cut short, so its rate is that of its phones.
    assert rates == pytest.approx([1, 0.5, 1], rel=0.15)


def test_a_saved_hierarchy_gives_the_same_costs(english, tmp_path):
    write_lines(tmp_path / "morphs", ["CATS [root] K AE1 T [suffix] S"])
    fitted = english.fit(english.speech(100, without=["EXTRA"]), tmp_path / "morphs")
    loaded = Hierarchy.from_state(through_json(fitted.state()), english.phones)
    words = english.words(english.speech(100, seed=1))
    np.testing.assert_array_equal(loaded.word_costs(words), fitted.word_costs(words))


def through_json(state):
    text = json.dumps(state, default=lambda array: {"array": array.tolist()})
    return json.loads(text, object_hook=lambda d: np.array(d["array"]) if "array" in d else d)


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: state["layers"].pop(),
        lambda state: state["layers"][1]["nodes"].pop(),
        lambda state: state["layers"][2]["deviations"].fill(0),
        lambda state: state["layers"][0]["means"].update(otherwise=-1),
        lambda state: state["gammas"].update(shape=np.ones(2)),
        lambda state: state["grammar"].update(stressed=[10_000]),
        lambda state: state["grammar"].update(morphs=[[[2, 3], [["root", 3]]]]),
        lambda state: state.update(mean_word=0),
    ],
)
def test_damaged_state_is_refused(english, damage):
    state = through_json(english.fit(english.speech(50)).state())
    damage(state)
    with pytest.raises(ValueError):
        Hierarchy.from_state(state, english.phones)


def test_the_sample_of_the_first_format_opens(tmp_path):
    """It was trained on the toy system, with `kami` cut into a prefix and a root."""
    toy, hierarchy = Toy(tmp_path), hierarchy_of(load_model(SAMPLE).parts)
    phones = np.array([*toy.pronounce("kami") * 2, 1], np.int32)
    frames = np.array([5, 14, 8, 6, 14, 5, 6, 8, 9], np.int32)
    _, words = sequence_contexts(phones, frames, hierarchy.grammar.phones.flags, hierarchy.spec)
    assert "morph" in hierarchy.grammar.layer_names
    assert hierarchy.rates(words)[0] == pytest.approx(1, rel=0.1)
    assert all(usual < 0 < skewed for usual, skewed in hierarchy.word_costs(words))
