import subprocess

import numpy as np
import pytest

from kaldi_dur.kaldi.lattices.lattice import Lattice, read_lattices
from kaldi_dur.lattice.agreement import PathComparison
from kaldi_dur.lattice.search import best_path, posteriors
from kaldi_dur.util.arrays import Ragged


def lattice_of(arcs):
    """Arcs are (src, dst, word, probability, tids), in the order that Lattice wants."""
    src, dst, word, probability, tids = zip(*arcs, strict=True)
    columns = (np.array(column, np.int32) for column in (src, dst, word))
    costs = -np.log(np.array(probability, np.float32))
    return Lattice(*columns, costs, np.zeros_like(costs), Ragged.from_rows(tids))


def compared(lattice, lmwt=1, reach=200):
    costs = lattice.costs(lmwt)
    return PathComparison(lattice, best_path(lattice, costs), reach), posteriors(lattice, costs)


@pytest.mark.parametrize("reach", [15, 1000])
@pytest.mark.parametrize("seed", range(5))
def test_a_confusion_network_gives_back_its_own_probabilities(seed, reach):
    """Each slot offers its best word, a rival and nothing; a certain word keeps slots apart."""
    shares = -np.sort(-np.random.default_rng(seed).dirichlet([1, 1, 1], 12))
    arcs = []
    for slot, choices in enumerate(shares):
        for tid, (word, share) in enumerate(zip((100 + slot, 200 + slot, 0), choices, strict=True)):
            arcs.append((2 * slot, 2 * slot + 1, word, share, [1 + tid] * 4))
        arcs.append((2 * slot + 1, 2 * slot + 2, 300 + slot, 1, [1] * 4))
    comparison, weights = compared(lattice_of([*arcs, (24, 25, 0, 1, [])]), reach=reach)
    words = comparison.by_word(weights)
    np.testing.assert_allclose(words.posterior[::2], shares[:, 0], rtol=1e-4)
    np.testing.assert_allclose(words.posterior[1::2], 1)
    np.testing.assert_allclose(words.deletion[::2], shares[:, 2], rtol=1e-4)
    np.testing.assert_allclose(words.entropy[::2], -(shares * np.log(shares)).sum(1), rtol=1e-4)
    frames = comparison.by_frame(weights, classes=np.array([0, 1, 1, 2], np.int32))
    np.testing.assert_allclose(frames.posterior[::8], 1 - shares[:, 2], rtol=1e-4)
    assert frames.depth.tolist() == ([3] * 4 + [1] * 4) * 12


@pytest.mark.parametrize("last_frames", [2, 9])
def test_labels_need_not_be_in_step_nor_paths_of_one_length(last_frames):
    # "7 8" has 0.6, and "7 9 8" has 0.4 with its labels elsewhere.
    arcs = [
        (0, 1, 7, 0.6, [1] * 8),
        (0, 2, 7, 0.4, [1]),
        (1, 4, 8, 1, [1] * 2),
        (2, 3, 9, 1, [1] * 7),
        (3, 4, 8, 1, [1] * last_frames),
        (4, 5, 0, 1, []),
    ]
    comparison, weights = compared(lattice_of(arcs))
    words = comparison.by_word(weights)
    np.testing.assert_allclose(words.posterior, [1, 1])
    np.testing.assert_allclose(words.insertions, [0, 0.4, 0], atol=1e-6)


def test_posteriors_are_those_of_lattice_to_ctm_conf(shared, kaldi):
    path = shared / "formats/lattices/compact.ark"
    options = ["--decode-mbr=false", "--inv-acoustic-scale=15", "--confidence-digits=4"]
    ctm = subprocess.check_output(["lattice-to-ctm-conf", *options, f"ark:{path}", "-"], text=True)
    theirs = [float(line.split()[5]) for line in ctm.splitlines()]
    comparisons = (compared(lattice, 15) for _, lattice in read_lattices(f"ark:{path}"))
    ours = np.concatenate([found.by_word(weights).posterior for found, weights in comparisons])
    assert np.abs(ours - theirs).mean() < 0.005 < np.std(theirs)
