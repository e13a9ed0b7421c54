"""Minimum Bayes risk words, against brute force on tiny lattices and against Kaldi."""

import itertools
import subprocess

import kaldialign
import numpy as np
import pytest

from kaldi_dur.errors import UtteranceError
from kaldi_dur.kaldi.lattices.lattice import Lattice, read_lattices
from kaldi_dur.lattice.mbr import mbr_words
from kaldi_dur.lattice.search import best_path
from kaldi_dur.util.arrays import Ragged


def lattice_of(arcs):
    """Arcs are (src, dst, word, probability, tids), in the order that Lattice wants."""
    src, dst, word, probability, tids = zip(*arcs, strict=True)
    columns = (np.array(column, np.int32) for column in (src, dst, word))
    costs = -np.log(np.array(probability, np.float32))
    return Lattice(*columns, costs, np.zeros_like(costs), Ragged.from_rows(tids))


def nbest_lattice(sentences, shares):
    """Paths that meet only at the end, where the recursion is exact."""
    states, arcs = itertools.count(1), []
    sink = 1 + sum(map(len, sentences))
    for words, share in zip(sentences, shares, strict=True):
        route = [0, *(next(states) for _ in words), sink]
        for place, word in enumerate([*words, 0]):
            frames = 1 if word else 9 - len(words)
            arcs.append((*route[place : place + 2], word, 1 if place else share, [1] * frames))
    return lattice_of(sorted(arcs, key=lambda arc: arc[0]))


def tangled_lattice(rng, states=7):
    pairs = [(a, b) for a in range(states) for b in range(a + 1, min(a + 3, states) + 1)]
    kept = [(a, b) for a, b in pairs for n in range(2) if rng.random() < 0.4 or b + n == a + 1]
    return lattice_of(
        [(a, b, rng.integers(5), rng.uniform(0.05, 1), [1] * (b - a)) for a, b in kept]
    )


def all_paths(lattice, state=0):
    if state == lattice.sink:
        yield []
    for arc in np.flatnonzero(lattice.src == state):
        yield from ([arc, *rest] for rest in all_paths(lattice, lattice.dst[arc]))


def words_along(lattice, arcs):
    return [word for word in lattice.word[arcs].tolist() if word]


def distance(one, other):
    return kaldialign.edit_distance(one, other)["total"] if one else len(other)


def expected_errors(lattice):
    shares = {}
    for path in all_paths(lattice):
        words = tuple(words_along(lattice, path))
        shares[words] = shares.get(words, 0) + np.exp(-lattice.costs(1)[path].sum())
    total = sum(shares.values())
    return lambda words: sum(p * distance(words, list(said)) for said, p in shares.items()) / total


def decoded(lattice, lmwt=1, frame_shift=0.01):
    return mbr_words(lattice, lattice.costs(lmwt), frame_shift)


def test_the_words_need_not_be_a_path():
    # Each path has one odd word, and each odd word is outvoted.
    found = decoded(nbest_lattice([[7, 2, 3], [1, 8, 3], [1, 2, 9]], [0.4, 0.35, 0.25]))
    assert found.labels.tolist() == [1, 2, 3]
    assert found.risk == pytest.approx(1, abs=1e-4)


def test_words_are_inserted_and_deleted():
    lattice = nbest_lattice([[1, 3, 4, 5, 6], [1, 2, 3, 4, 5], [7, 1, 2, 3, 4, 5]], [0.4, 0.3, 0.3])
    assert decoded(lattice).labels.tolist() == [1, 2, 3, 4, 5]
    assert decoded(nbest_lattice([[1], [], []], [0.4, 0.3, 0.3])).labels.tolist() == []


def test_the_risk_is_exact_and_mostly_the_least_of_any_sequence():
    rng, optimal = np.random.default_rng(0), 0
    candidates = [list(c) for n in range(5) for c in itertools.product([1, 2, 3], repeat=n)]
    for _ in range(60):
        sentences = [rng.integers(1, 4, rng.integers(1, 5)).tolist() for _ in range(4)]
        lattice = nbest_lattice(sentences, rng.dirichlet([2] * 4))
        found, risk = decoded(lattice), expected_errors(lattice)
        assert found.risk == pytest.approx(risk(found.labels.tolist()), abs=1e-3)
        assert found.risk <= risk(words_along(lattice, best_path(lattice, lattice.costs(1)))) + 1e-3
        optimal += found.risk < min(map(risk, candidates)) + 1e-3
    # The search is local, and these sentences have little in common.
    assert optimal > 30


@pytest.mark.parametrize("seed", range(10))
def test_no_sequence_has_less_risk_when_each_place_has_its_own_words(seed):
    rng = np.random.default_rng(seed)
    places = [(1, 2), (3, 4), (5, 6), (7, 8)]
    sentences = [[rng.choice(words) for words in places] for _ in range(5)]
    lattice = nbest_lattice(sentences, rng.dirichlet([3] * 5))
    candidates = itertools.product(*((0, *words) for words in places))
    risk = expected_errors(lattice)
    least = min(risk([word for word in words if word]) for words in candidates)
    assert risk(decoded(lattice).labels.tolist()) == pytest.approx(least)


@pytest.mark.parametrize("seed", range(40))
def test_the_risk_is_bounded_and_each_word_is_on_its_path(seed):
    lattice = tangled_lattice(np.random.default_rng(seed))
    found, costs = decoded(lattice), lattice.costs(1)
    labels, paths = found.labels.tolist(), list(all_paths(lattice))
    assert expected_errors(lattice)(labels) <= found.risk + 1e-6
    for label, path, place in zip(labels, found.path_of_word, found.place_of_word, strict=True):
        assert path >= 0 and found.paths[path].tolist() in paths
        assert words_along(lattice, found.paths[path])[place] == label

    def remoteness(path):
        return distance(labels, words_along(lattice, path)), round(costs[path].sum(), 6)

    assert remoteness(found.paths[0]) == min(map(remoteness, paths))


def test_a_label_may_lie_on_either_side_of_a_long_pause():
    arcs = [
        (0, 1, 1, 0.4, [1] * 1000),
        (0, 2, 1, 0.3, [1]),
        (0, 3, 4, 0.3, [1]),
        (1, 4, 2, 1, [1]),
        (2, 4, 3, 1, [1] * 1000),
        (3, 4, 3, 1, [1] * 1000),
        (4, 5, 0, 1, []),
    ]
    found = decoded(lattice_of(arcs))
    assert found.labels.tolist() == [1, 3]
    assert found.risk == pytest.approx(0.7, abs=1e-4)


def test_a_lecture_is_decoded_in_a_band():
    """A whole table for these 60,000 words would take 170 GB."""
    arcs = []
    for block in range(30_000):
        at = 3 * block
        arcs += [(at, at + 1, 1, 0.6, [1] * 20), (at, at + 2, 2, 0.4, [1] * 20)]
        arcs += [(at + 1, at + 3, 3, 0.55, [1] * 20), (at + 1, at + 3, 4, 0.45, [1] * 20)]
        arcs.append((at + 2, at + 3, 4, 1, [1] * 20))
    lattice = lattice_of(arcs)
    assert words_along(lattice, best_path(lattice, lattice.costs(1))) == [2, 4] * 30_000
    assert decoded(lattice).labels.tolist() == [1, 4] * 30_000


def test_an_empty_lattice_is_refused():
    with pytest.raises(UtteranceError, match="empty"):
        decoded(Lattice.from_bytes(b"\n\n"))


@pytest.mark.parametrize(("system", "lmwt", "shift"), [("tri3", 15, 0.01), ("chain", 9, 0.03)])
def test_the_words_are_those_of_lattice_mbr_decode(shared, kaldi, tmp_path, system, lmwt, shift):
    source = shared / f"librispeech/exp/{system}/decode_dev/lat.1.gz"
    lattices = dict(itertools.islice(read_lattices(source), 100))
    archive = tmp_path / "lat.ark"
    archive.write_bytes(b"".join(f"{k} ".encode() + v.to_bytes() for k, v in lattices.items()))
    command = ["lattice-mbr-decode", f"--acoustic-scale={1 / lmwt}", f"ark:{archive}", "ark,t:-"]
    lines = subprocess.run(command, text=True, check=True, capture_output=True).stdout.splitlines()
    from_ours = from_best_path = 0
    for key, *words in map(str.split, lines):
        lattice, theirs = lattices[key], list(map(int, words))
        from_ours += distance(theirs, decoded(lattice, lmwt, shift).labels.tolist())
        best = words_along(lattice, best_path(lattice, lattice.costs(lmwt)))
        from_best_path += distance(theirs, best)
    # Kaldi's rounding breaks a few ties the other way.
    assert len(lines) == 100 and from_ours < from_best_path / 4
