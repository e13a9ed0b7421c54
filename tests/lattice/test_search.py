"""Best paths, posteriors, pruning and word errors, against all paths of random lattices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur.corpus.references import edit_distances
from kaldi_dur.kaldi.lattices.lattice import read_lattices
from kaldi_dur.lattice.search import Graphs, oracle_errors_through, prune
from kaldi_dur.util.arrays import Ragged
from tests.brute_force import all_paths, describe, edit_distance, random_lattice


@pytest.fixture(scope="module")
def lattices(toy):
    rng = np.random.default_rng(1)
    path = toy.root / "random.txt"
    path.write_text("".join(random_lattice(toy, rng, f"u{n}") for n in range(15)))
    return [lattice for _, lattice in read_lattices(path)]


def test_best_paths_and_expectations_of_a_batch(lattices):
    graphs = Graphs.of(lattices)
    costs = np.concatenate([lattice.costs(30) for lattice in lattices]) / 4
    values = np.random.default_rng(0).normal(size=len(costs))
    best, found = graphs.best_paths(costs), graphs.expectations(costs, values)
    for index, lattice in enumerate(lattices):
        paths = [np.array(path) + graphs.offsets[index] for path in all_paths(lattice)]
        weights = np.exp([-costs[path].sum() for path in paths])
        totals = np.array([values[path].sum() for path in paths])
        assert best[index].tolist() == paths[weights.argmax()].tolist()
        assert found.total_cost[index] == pytest.approx(-np.log(weights.sum()))
        assert found.mean[index] == pytest.approx(np.average(totals, weights=weights))
        for arc in range(*graphs.offsets[index : index + 2]):
            through = weights * [arc in path for path in paths]
            assert found.posterior[arc] == pytest.approx(through.sum() / weights.sum())
            assert found.mean_through[arc] == pytest.approx(np.average(totals, weights=through))


def test_pruning_keeps_exactly_the_arcs_of_paths_within_the_beam(lattices):
    for lattice in lattices:
        costs, paths = lattice.costs(10), all_paths(lattice)
        limit = min(costs[path].sum() for path in paths) + 8
        arcs = {arc for path in paths if costs[path].sum() < limit for arc in path}
        expected = sorted(describe(lattice, path) for path in paths if arcs.issuperset(path))
        pruned = prune(lattice, 10, 8)
        assert sorted(describe(pruned, path) for path in all_paths(pruned)) == expected


def test_oracle_errors_through_each_arc(lattices):
    rng = np.random.default_rng(0)
    for lattice in lattices:
        reference = rng.integers(1, 12, rng.integers(0, 6)).astype(np.int32)
        expected = np.full(lattice.num_arcs, 99)
        for path in all_paths(lattice):
            errors = edit_distance(reference.tolist(), describe(lattice, path)[0])
            expected[path] = np.minimum(expected[path], errors)
        assert oracle_errors_through(lattice, lattice.word, reference).tolist() == expected.tolist()


def with_slips(rng, words, share):
    """Each word may be lost, replaced or followed by another."""
    slips = ([[], [rng.integers(1, 50)], [word, rng.integers(1, 50)]] for word in words)
    return [
        w
        for word, ways in zip(words, slips, strict=True)
        for w in (ways[rng.integers(3)] if rng.random() < share else [word])
    ]


def sausage(slots):
    src = np.repeat(np.arange(len(slots), dtype=np.int32), slots.shape[1])
    return Graphs(src, src + 1, np.array([0, len(src)])), slots.ravel().astype(np.int32)


def prefix_errors(slots, reference):
    """The whole table: the fewest errors of each prefix of a sausage against each of the text."""
    steps = np.arange(len(reference) + 1)
    rows = [steps]
    for words in slots:
        row = rows[-1] + (0 not in words)
        row[1:] = np.minimum(row[1:], rows[-1][:-1] + ~np.isin(reference, words))
        rows.append(np.minimum.accumulate(row - steps) + steps)
    return np.array(rows)


@pytest.mark.parametrize("passage", ["none", "not transcribed", "not spoken"])
def test_a_long_reference_gets_the_errors_of_the_whole_table(passage):
    rng = np.random.default_rng(0)
    said = rng.integers(1, 50, 700)
    slots = np.where(rng.random((700, 3)) < 0.6, said[:, None], rng.integers(0, 50, (700, 3)))
    text = with_slips(rng, said, 0.1)
    text[300:450] = {
        "none": text[300:450],
        "not transcribed": [],
        "not spoken": [*rng.integers(50, 99, 200), *text[300:450]],
    }[passage]
    text = np.array(text, np.int32)
    before, after = prefix_errors(slots, text), prefix_errors(slots[::-1], text[::-1])[::-1, ::-1]
    expected = []
    for state, words in enumerate(slots):
        for word in words:
            matched = before[state, :-1] + (text != word) + after[state + 1, 1:]
            expected.append(min(*matched, *(before[state] + (word != 0) + after[state + 1])))
    found = oracle_errors_through(*sausage(slots), text)
    assert found.min() == min(expected) and (found >= expected).all()
    # Where a passage has no transcript, its neighbours' words may match anywhere in it by chance.
    assert np.mean(found == expected) >= (0.95 if passage == "not transcribed" else 1)


def test_a_recording_whose_whole_table_would_take_gigabytes():
    said = np.random.default_rng(0).integers(1, 5000, 40_000).astype(np.int32)
    slots = np.column_stack([np.where(np.arange(len(said)) % 4, said, 5000), said])
    found = oracle_errors_through(*sausage(slots), said)
    assert found.tolist() == (slots == 5000).ravel().tolist()


@pytest.mark.parametrize("length", [63, 64, 65, 128, 300])
def test_edit_distances_across_blocks(length):
    rng = np.random.default_rng(length)
    references = [rng.integers(1, size, length).tolist() for size in (3, 50, 50)]
    hypotheses = [with_slips(rng, words, 0.4) for words in references]
    found = edit_distances(Ragged.from_rows(hypotheses), Ragged.from_rows(references))
    assert found.tolist() == list(map(edit_distance, references, hypotheses))


sentences = st.lists(st.integers(1, 4), max_size=8)


@given(st.lists(st.tuples(sentences, sentences), min_size=1, max_size=4))
def test_edit_distances(pairs):
    references, hypotheses = (Ragged.from_rows(side) for side in zip(*pairs, strict=True))
    assert edit_distances(hypotheses, references).tolist() == [edit_distance(*p) for p in pairs]


def test_expectations_survive_more_paths_than_a_double_can_count():
    """Each of 2000 steps has two equal arcs, one far dearer, and one that cannot be taken."""
    src = np.repeat(np.arange(2000, dtype=np.int32), 4)
    graphs = Graphs(src, src + 1, np.array([0, len(src)]))
    costs, values = np.tile([5.0, 5, 2000, np.inf], 2000), np.tile([1.0, 3, 50, 50], 2000)
    found = graphs.expectations(costs, values)
    assert found.total_cost == pytest.approx([2000 * (5 - np.log(2))])
    assert found.mean == pytest.approx([4000])
    assert found.posterior == pytest.approx(np.tile([0.5, 0.5, 0, 0], 2000))
    assert found.mean_through == pytest.approx(4000 - 2 + values)
