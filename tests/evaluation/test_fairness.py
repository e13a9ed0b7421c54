"""No gain comes from an acoustic scale, a word penalty, the grid's edge, or noise."""

import re
from dataclasses import replace

import numpy as np
import pytest

from kaldi_dur import Grid, Weights, score
from kaldi_dur.corpus.references import References
from kaldi_dur.evaluation.baseline import fair_baseline
from kaldi_dur.evaluation.candidates import ACOUSTIC, WORD_PENALTY, Candidates
from kaldi_dur.evaluation.comparison import compare_folders
from kaldi_dur.evaluation.grid import Point, SearchRange
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.search import Graphs
from kaldi_dur.pipeline.tuning import tune_candidates
from kaldi_dur.util.arrays import offsets_of
from tests.toy import WORDS, lattice_text, write_jobs, write_lines

# Acoustic scales, and penalties added for each word.
DISGUISES = [(0.1, 0), (1, 6), (3, -4), (0.02, -30), (40, 100)]


def write_set(folder, seed, scale=1.0, penalty=0.0, help_truth=0.0):
    """Each word has a rival, and may be skipped or followed by another. Both costs are noisy
    evidence, such that LM weight 12 with no penalty is about best."""
    rng = np.random.default_rng(seed)
    lattices, lines = [], []
    for number in range(150):
        truth, arcs = rng.integers(1, 6, 8), []
        for place, word in enumerate(truth):
            for state, right, wrong in ((2 * place, word, [word + 5, 0]), (2 * place + 1, 0, [11])):
                for label in (right, *wrong):
                    graph, acoustic = 2 * (label != right) + 2 * rng.standard_normal(2)
                    graph += penalty * (label != 0) - help_truth * (label == right)
                    arcs.append((state, state + 1, label, graph, 12 * scale * acoustic, []))
        lattices.append(lattice_text(f"u{number}", arcs, [(16, 0, 0, [])]))
        lines.append(" ".join([f"u{number}", *(WORDS[word - 1] for word in truth)]))
    write_jobs(folder, "lat", lattices)
    write_lines(folder / "text", lines)
    return folder


@pytest.fixture(scope="module")
def dev(tmp_path_factory):
    return write_set(tmp_path_factory.mktemp("dev"), 0)


@pytest.fixture(scope="module")
def candidates(toy, dev):
    return Candidates.read(dev, References(dev / "text", Lang(toy.lang)))


def disguised(candidates, scale, penalty):
    columns = candidates.columns.copy()
    columns[candidates.names.index(ACOUSTIC)] *= scale
    graph_cost = candidates.graph_cost + penalty * candidates.column(WORD_PENALTY)
    return replace(candidates, columns=columns, graph_cost=graph_cost)


def with_evidence(candidates, strength, seed=0):
    """Adds a cost that is dearer by `strength` for wrong words, and three that are only noise."""
    noise = np.random.default_rng(seed).standard_normal((4, len(candidates.graph_cost)))
    noise[0] += strength * (candidates.word_rows > 5)
    names = ["dur_scale", "phone_penalty", "frame_penalty", "pause_penalty"]
    columns = np.vstack([candidates.columns, noise])
    return replace(candidates, names=[*candidates.names, *names], columns=columns)


def tuned(candidates, **options):
    return tune_candidates(candidates, **options)


def errors(candidates, point):
    return candidates.errors_at([point])[0].sum()


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "penalty"), DISGUISES)
def test_baseline_and_gain_survive_a_scale_and_a_penalty(candidates, scale, penalty):
    candidates = with_evidence(candidates, 2)
    plain, found = tuned(candidates), tuned(disguised(candidates, scale, penalty))
    every = [Point(lmwt, p / 4) for lmwt in range(6, 25) for p in range(-6, 7)]
    least = min(errors(candidates, point) for point in every)
    assert found.baseline_errors.total.errors == pytest.approx(least, rel=0.06)
    assert found.baseline_weights.lmwt == pytest.approx(12 * scale, rel=0.35)
    assert found.baseline_weights.word_penalty == pytest.approx(-penalty, abs=0.8)
    assert found.held_out.interval[1] < 0
    assert found.held_out.change == pytest.approx(plain.held_out.change, abs=5)


def test_noise_is_not_claimed_as_a_gain(candidates, caplog):
    for seed in range(4):
        caplog.clear()
        found = tuned(with_evidence(candidates, 0, seed))
        assert found.held_out.interval[1] >= 0
        assert found.weights == found.baseline_weights or "from chance" in caplog.text


def copy_of(candidates, utterances):
    """Candidates that hold only the utterances of a mask."""
    rows = np.flatnonzero(utterances)
    starts, lengths = candidates.graphs.offsets[rows], np.diff(candidates.graphs.offsets)[rows]
    offsets = offsets_of(lengths)
    arcs = np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)
    return replace(
        candidates,
        keys=[candidates.keys[row] for row in rows],
        graphs=Graphs(candidates.graphs.src[arcs], candidates.graphs.dst[arcs], offsets),
        word_rows=candidates.word_rows[arcs],
        graph_cost=candidates.graph_cost[arcs],
        columns=candidates.columns.take(arcs, axis=1),
        truth=candidates.truth.take(rows),
    )


def test_a_subset_gives_the_same_as_its_copy(candidates):
    rows = np.arange(len(candidates.keys)) % 3 == 0
    subset = copy_of(candidates, rows)
    assert errors(subset, Point(9, 1)) == candidates.errors_at([Point(9, 1)])[0][rows].sum()
    assert fair_baseline(candidates, utterances=rows) == fair_baseline(subset)


def test_a_range_that_the_user_fixed_is_kept(candidates):
    assert fair_baseline(candidates, SearchRange(min_lmwt=40)).lmwt in range(40, 44)
    assert fair_baseline(candidates, Grid(max_lmwt=7, word_ins_penalties=(3,))) == (7, 3)
    found = tuned(with_evidence(candidates, 2), grid=Grid(min_lmwt=2, max_lmwt=3))
    assert (found.weights.lmwt, found.baseline_weights.lmwt) == (3, 3)


@pytest.fixture(scope="module")
def penalised(tmp_path_factory):
    """A first pass with far too high a word penalty, and a rescoring that only takes it back."""
    root = tmp_path_factory.mktemp("penalised")
    for seed, part in enumerate(("dev", "test")):
        write_set(root / f"first_{part}", seed, scale=2, penalty=6)
        write_set(root / f"second_{part}", seed, scale=2, penalty=0.137)
        write_set(root / f"better_{part}", seed, scale=2, help_truth=1)
    Weights(lmwt=23, word_penalty=-5.863).save(root / "weights")
    return root


@pytest.mark.slow
@pytest.mark.parametrize("system", ["", "--dev-dir={}_dev", "--config=weights"])
@pytest.mark.parametrize("baseline", ["", "--dev-baseline=first_dev"])
def test_every_way_to_compare_is_fair(cli, toy, penalised, monkeypatch, system, baseline):
    monkeypatch.chdir(penalised)

    def compared(name):
        options = f"{system.format(name)} {baseline}".split()
        options += ["--dev-text=first_dev/text"] * ("--dev" in system + baseline)
        test = (toy.lang, "first_test/text", f"{name}_test")
        return cli("score", "--baseline=first_test", "--write-grid=grid", *options, *test)

    assert "relative change +0.00%" in compared("second").out
    result = compared("better")
    assert -60 < float(re.search(r"change (\S+)%", result.out)[1]) < -25
    assert ("chosen on dev" in result.out.splitlines()[0]) == bool(system and baseline)
    assert "outside Kaldi's usual grid" in result.err
    lmwt = float(re.match(r"baseline: LM weight (\S+),", result.out)[1])
    assert int((penalised / "grid").read_text().split()[-1]) > lmwt > 17


def test_a_range_that_holds_the_baseline_back_is_named(toy, penalised, caplog):
    first, better = penalised / "first_test", penalised / "better_test"
    found = compare_folders(toy.lang, first / "text", better, first, grid=Grid())
    assert found.baseline.lmwt <= 17
    assert "in the range that you fixed" in caplog.text


@pytest.mark.parametrize(
    ("scale", "penalty", "advice"),
    [(1, -0.5, None), (0.1, 0, "--min-lmwt"), (5, 0, "--max-lmwt"), (1, 4, "--word-ins-penalty")],
)
def test_plain_scoring_keeps_the_grid_and_warns_at_its_edges(
    toy, tmp_path, caplog, scale, penalty, advice
):
    found = score(toy.lang, write_set(tmp_path, 0, scale, penalty) / "text", tmp_path)
    assert found.point in Grid().points
    assert advice in caplog.text if advice else not caplog.text


def test_a_recipe_that_counts_differently_is_named(toy, tmp_path, caplog):
    folder = write_set(tmp_path, 0, penalty=-0.5)
    write_lines(
        folder / "wer_9_0.5", [score(toy.lang, folder / "text", folder, at=(9, 0.5)).errors]
    )
    score(toy.lang, folder / "text", folder)
    assert not caplog.text
    write_lines(folder / "wer_11", ["compute-wer --text", "%WER 1.00 [ 12 / 1200, 12 sub ]"])
    score(toy.lang, folder / "text", folder)
    assert "wer_11 has WER 1.00" in caplog.text and "--ignore" in caplog.text
