"""Each path's added cost must equal the cost of scoring that path alone."""

from collections import Counter

import numpy as np
import pytest

from kaldi_dur import TrainingOptions, Weights, rescore_table, train
from kaldi_dur.kaldi.lattices.lattice import read_lattices
from kaldi_dur.lattice.contexts import PhoneFlag
from kaldi_dur.lattice.search import best_path
from tests.brute_force import all_paths, contexts_of, describe, random_lattice, toy_segments
from tests.toy import Toy, lattice_text


def contexts(model, segments):
    phones = model.phones
    vowels = set(np.flatnonzero(phones.having(PhoneFlag.NUCLEUS)))
    silences = set(np.flatnonzero(~phones.having(PhoneFlag.SCORED)))
    return contexts_of(segments, model.spec, phones.names, vowels, silences)


def duration_cost(model, segments):
    return (-model.scorer.log_prob(contexts(model, segments)) - model.mean_cost).sum()


def rescored(toy, model, text, weights, folder, **options):
    (folder / "in.txt").write_text(text)
    specifiers = (f"ark:{folder}/in.txt", f"ark:{folder}/out.ark")
    counts = rescore_table(toy.lang, model, toy.mdl, *specifiers, weights, **options)
    return counts, *(dict(read_lattices(specifier)) for specifier in specifiers)


def paths_by_content(lattice):
    return sorted(describe(lattice, path) for path in all_paths(lattice))


@pytest.mark.parametrize(
    ("system", "kind", "widths"),
    [
        ({}, "tree", (2, 2, 2)),
        ({}, "tree", (0, 0, 0)),
        ({}, "tree", (1, 0, 3)),
        ({}, "tree", (4, 3, 1)),
        ({}, "neural", (3, 2, 3)),
        ({"reorder": False}, "tree", (2, 2, 2)),
        ({"chain": True}, "tree", (2, 2, 2)),
        ({"chain": True, "reorder": False}, "triphone", (1, 1, 0)),
        ({"positions": False}, "tree", (2, 2, 2)),
    ],
)
def test_random_lattices_against_all_paths(tmp_path, system, kind, widths):
    toy = Toy(tmp_path, **system).write(train=60, held_out=2)
    names = ("left_context", "right_context", "previous_durations")
    options = TrainingOptions(
        type=kind, pronunciations=False, min_leaf=5, **dict(zip(names, widths, strict=True))
    )
    model = train(toy.lang, toy.ali, options)
    rng = np.random.default_rng(sum(widths))
    text = "".join(random_lattice(toy, rng, f"u{number}") for number in range(12))
    weights = Weights(
        dur_scale=0.7,
        phone_penalty=0.3,
        word_penalty=-0.4,
        pause_penalty=0.9,
        frame_penalty=0.02,
        transition_scale=0.1,
        prior_scale=0.2,
    )
    counts, before, after = rescored(toy, model, text, weights, tmp_path)

    assert counts.rescored == 12
    for key, lattice in before.items():
        expected = []
        for words, tids, acoustic, graph in paths_by_content(lattice):
            segments = toy_segments(toy, tids)
            spoken, speech = np.array([pair for pair in segments if pair[0] != 1]).T
            exits = toy.num_states * len(speech)
            graph += 0.7 * duration_cost(model, segments) + 0.3 * len(speech) - 0.4 * len(words)
            graph += 0.9 * (len(segments) - len(speech)) + 0.02 * speech.sum()
            graph += 0.1 * (exits * np.log(0.25) + (speech.sum() - exits) * np.log(0.75))
            graph += 0.2 * (model.mean_prior_cost - model.prior_costs(spoken, speech)).sum()
            expected.append((words, tids, acoustic, pytest.approx(graph, abs=2e-3)))
        assert paths_by_content(after[key]) == expected


def test_zero_weights_keep_every_path(toy, trained, tmp_path):
    text = random_lattice(toy, np.random.default_rng(0))
    _, before, after = rescored(toy, trained(), text, Weights(), tmp_path)
    assert paths_by_content(after["random"]) == paths_by_content(before["random"])


def test_a_phone_cut_short_is_context_but_is_not_charged(toy, trained, tmp_path):
    segments = list(zip(toy.pronounce("mas"), (8, 14, 12), strict=True))
    text = lattice_text("cut", [(0, 1, 6, 0, 0, toy.tids(segments)[:-7])], [(1, 0, 0, [])])
    model = trained()
    _, _, after = rescored(toy, model, text, Weights(dur_scale=1), tmp_path)
    costs = -model.scorer.log_prob(contexts(model, segments)) - model.mean_cost
    assert after["cut"].graph_cost.sum() == pytest.approx(costs[:2].sum(), abs=1e-4)


def test_past_the_limit_a_lattice_is_pruned_with_a_warning(toy, trained, tmp_path, caplog):
    rng = np.random.default_rng(0)
    arcs = [
        (state, state + 1, 1, rival, 0, toy.tids([(toy.phones["a_S"], 3 + rival)]))
        for state in range(5)
        for rival in rng.permutation(4).tolist()
    ]
    text = lattice_text("dense", arcs, [(5, 0, 0, [])])
    weights, model = Weights(dur_scale=1), trained()
    _, before, exact = rescored(toy, model, text, weights, tmp_path)
    counts, _, after = rescored(toy, model, text, weights, tmp_path, max_arcs=100)

    assert exact["dense"].num_arcs > 100 >= after["dense"].num_arcs
    assert counts.pruned == 1
    assert "utterance dense: pruned to beam" in caplog.text
    kept, whole = paths_by_content(after["dense"]), paths_by_content(exact["dense"])
    assert len(kept) > 1
    assert not Counter(kept) - Counter(whole)
    lattice = before["dense"]
    assert describe(lattice, best_path(lattice, lattice.costs(10)))[1] in {p[1] for p in kept}


def test_real_nbest_paths_cost_the_same_inside_their_lattices(
    shared, librispeech, real_tree, tmp_path
):
    """Phone lengths and first-pass costs are Kaldi's own."""
    formats, found = shared / "formats", {}
    for name in ("compact", "nbest"):
        rescore_table(
            *(librispeech / "data/lang", real_tree, librispeech / "exp/tri3/final.mdl"),
            *(f"ark:{formats}/lattices/{name}.ark", f"ark:{tmp_path}/{name}.ark"),
            Weights(dur_scale=0.5),
        )
        found[name] = dict(read_lattices(tmp_path / f"{name}.ark"))

    def table(name):
        lines = (formats / "expected" / name).read_text().splitlines()
        return dict(line.split(maxsplit=1) for line in lines)

    lengths, costs = table("nbest.phone-lengths"), table("nbest.graph-costs")
    assert len(lengths) == len(found["nbest"]) == 80
    for key, listed in lengths.items():
        segments = [tuple(map(int, pair.split())) for pair in listed.split(";")]
        expected = float(costs[key]) + 0.5 * duration_cost(real_tree, segments)
        words, tids, _, alone = describe(found["nbest"][key], range(found["nbest"][key].num_arcs))
        assert alone == pytest.approx(expected, abs=2e-3)
        inside = follow(found["compact"][key.rpartition("-")[0]], words, tids)
        assert inside == [pytest.approx(expected, abs=2e-3)]


def follow(lattice, words, tids, state=0):
    """The graph cost of each path with these words and transition-ids."""
    if state == lattice.sink:
        return [] if words or tids else [0.0]
    costs = []
    for arc in np.flatnonzero(lattice.src == state):
        label, frames = describe(lattice, [arc])[:2]
        if words[: len(label)] == label and tids[: len(frames)] == frames:
            onward = follow(lattice, words[len(label) :], tids[len(frames) :], lattice.dst[arc])
            costs += [float(lattice.graph_cost[arc]) + cost for cost in onward]
    return costs
