import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from kaldi_dur import _decoder
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.papers.decoding.counts import WHOLE, DurationCounts, train_bounds
from kaldi_dur.papers.decoding.distributions import UNBOUNDED, Duration, WordDurations
from tests.toy import PHONES, Toy, write_lines

SAMPLE = Path(__file__).parents[2] / "samples/bounds.v1"


def test_cumulative_probabilities_and_bounds_by_arithmetic():
    duration = Duration(np.array([0.02, 0.08, 0.5, 0.3, 0.095, 0.005, 0]))
    assert duration.cumulative == pytest.approx([0.98, 0.9, 0.4, 0.1, 0.005, 0])
    assert duration.mean == pytest.approx(0.02 + 0.16 + 1.5 + 1.2 + 0.475 + 0.03)
    assert duration.bounds(0.95, 0.01) == (2, 5)
    assert duration.bounds(0.8, 0.001) == (3, 6)
    assert duration.bounds(1, 0) == (1, UNBOUNDED)


def test_gamma_agrees_with_scipy():
    for shape, mean in np.exp(np.random.default_rng(0).uniform((-5, -1), (12, 6), (100, 2))):
        beyond = stats.gamma.sf(np.arange(300), shape, scale=mean / shape)
        found = _decoder.gamma_mass(shape, shape / mean, 300)
        np.testing.assert_allclose(found, -np.diff(beyond, append=0), rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("kind", [{}, {"positions": False}, {"reorder": False}, {"chain": True}])
def test_counts_are_the_true_lengths(tmp_path, kind):
    toy = Toy(tmp_path, **kind).write(train=12, held_out=2)
    expected = Counter()
    for key, *words in map(str.split, toy.text("train").read_text().splitlines()):
        lengths = iter([frames for _, frames in toy.segments[key][1:]])
        for word in words:
            phones = [next(lengths) for _ in word]
            expected[word, WHOLE, WHOLE, sum(phones)] += 1
            for place, frames in enumerate(phones):
                expected[word, place, WHOLE, frames] += 1
                for state, share in enumerate(np.array_split(range(frames), toy.num_states)):
                    expected[word, place, state, len(share)] += 1
    counts = train_bounds(Lang(toy.lang), toy.ali, toy.text("train"))
    found = {(counts.words[w][0], *rest): n for w, *rest, n in counts.counts.tolist()}
    assert found == expected


@pytest.mark.parametrize("times", [0, 1])
def test_rare_or_unseen_word_is_allowed_its_normal_lengths(task, times):
    counts, phones = DurationCounts.load(task.bounds), tuple(task.toy.pronounce("sumak"))
    index = counts.words.index(("sumak", phones))
    rows = counts.counts[counts.counts[:, 0] != index]
    unusually_long = np.array([[index, WHOLE, WHOLE, 75, 1]] * times, np.int32).reshape(-1, 5)
    thinned = replace(counts, counts=np.vstack([rows, unusually_long]))
    word = WordDurations(thinned, Lang(task.toy.lang)).word("sumak", phones)
    normal = sum(PHONES[phone] for phone in "sumak")
    lower, upper = word.bounds(0.93, 0.001)
    assert word.seen == times and word.probability.sum() == pytest.approx(1)
    assert word.mean == pytest.approx(normal, rel=0.12)
    assert 0.5 * normal < lower < 0.85 * normal and 1.3 * normal < upper < 3 * normal


def test_table_shows_each_word_with_bounds_that_follow_the_thresholds(cli, task, tmp_path):
    toy = task.toy
    arguments = (toy.lang, toy.ali, toy.text("train"), tmp_path / "bounds")
    rows = [line.split("\t") for line in cli("train-bounds", *arguments).out.splitlines()[1:]]
    assert [row[0] for row in rows] == sorted(toy.words)
    for word, _, seen, mean, span, states in rows:
        lower, upper = map(int, span.split(".."))
        assert int(seen) == toy.text("train").read_text().split().count(word)
        assert float(mean) == pytest.approx(sum(PHONES[phone] for phone in word), rel=0.12)
        assert lower < float(mean) < upper and len(states.split()) == 3 * len(word)
    lifted = cli("train-bounds", "--word-lower", 1, "--word-upper", 0, *arguments)
    assert lifted.last_line.split("\t")[4] == "1.."
    assert (tmp_path / "bounds").read_bytes() == task.bounds.read_bytes()


def test_commonest_words(task):
    said = Counter(w for w in task.toy.text("train").read_text().split() if w in task.toy.words)
    found = [said[name] for name, _ in DurationCounts.load(task.bounds).commonest(3)]
    assert found == [times for _, times in said.most_common(3)]


def test_unusable_transcripts_are_reported(cli, task, tmp_path):
    toy, lines = task.toy, task.toy.text("train").read_text().splitlines()
    write_lines(tmp_path / "text", [lines[1] + " ka", lines[2] + " nope", *lines[3:]])
    result = cli("train-bounds", toy.lang, toy.ali, tmp_path / "text", tmp_path / "bounds")
    for cause in ("no transcript", "do not fit its phones", "nope is not in", "left out 3"):
        assert cause in result.err
    error = cli.refuses("train-bounds", toy.lang, toy.ali, toy.text("dev"), tmp_path / "other")
    assert "60 of 60 utterances are unusable" in error and not (tmp_path / "other").exists()


def test_word_outside_the_lexicon_counts_as_the_oov_word(task, tmp_path):
    lang = shutil.copytree(task.toy.lang, tmp_path / "lang")
    write_lines(lang / "oov.txt", ["mu"])
    (tmp_path / "text").write_text(task.toy.text("train").read_text().replace(" mu", " rare"))
    counts = train_bounds(Lang(lang), task.toy.ali, tmp_path / "text")
    assert np.array_equal(counts.counts, DurationCounts.load(task.bounds).counts)


def test_version_1_sample_still_decodes(cli, task):
    result = cli("decode", "--scheme", "cd+bd", task.toy.lang, SAMPLE, task.toy.mdl, task.loglikes)
    assert result.out == task.toy.text("dev").read_text()


@pytest.mark.parametrize(("column", "value"), [(0, 99), (0, -1), (1, 9), (2, 3), (3, 0), (4, -2)])
def test_impossible_counts_are_refused(task, tmp_path, column, value):
    counts = DurationCounts.load(task.bounds)
    rows = counts.counts.copy()
    rows[-1, column] = value
    replace(counts, counts=rows).save(tmp_path / "bounds")
    with pytest.raises(InputError, match="corrupt"):
        DurationCounts.load(tmp_path / "bounds")
