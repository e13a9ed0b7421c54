"""Learning ratings, the file that holds a scorer, and rating with it."""

import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from kaldi_dur import learn_ratings, timing_profile
from kaldi_dur.profile.regression import agreement, fit_curves, held_out_predictions
from kaldi_dur.profile.scorer import load_scorer
from tests.profile.speaking import VOWELS, table, write_class, write_speech
from tests.toy import write_lines

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "tests/samples/scorer-v1.json"
SHIPPED = ROOT / "conf/scorers/read-english.json"
WORD = ("kami", [10, 10, 10, 10])


@pytest.fixture(scope="module")
def readers(tmp_path_factory):
    return write_class(tmp_path_factory.mktemp("class"))[0]


def learn(cli, toy, ratings, scorer, model="-"):
    return cli("learn-ratings", *VOWELS, toy.lang, model, toy.ali, ratings, scorer)


def test_a_rule_is_learned_and_applied_to_new_speakers(readers, tmp_path, cli):
    learned = learn(cli, readers, readers.root / "ratings", tmp_path / "scorer")
    expected, low, high = map(float, re.findall(r"\d\.\d+", learned.last_line))
    assert expected > 0.95 and low < expected < high
    new, truth = write_class(tmp_path, seed=1)
    rows = table(cli("profile", *VOWELS, "--scorer", tmp_path / "scorer", new.lang, "-", new.ali))
    assert np.abs([row["rating"] - truth[row["utterance"]] for row in rows]).mean() < 0.4
    assert re.search(r"(pauses|silence_share) -", min(rows, key=lambda r: r["rating"])["reasons"])


def test_a_saved_scorer_is_the_same_scorer(readers, tmp_path):
    scorer = learn_ratings(readers.lang, None, readers.ali, readers.root / "ratings", about='"é"')
    scorer.save(tmp_path / "scorer")
    assert load_scorer(tmp_path / "scorer") == scorer


def test_ratings_that_timing_cannot_tell_are_called_so(readers, tmp_path, cli):
    keys = (readers.root / "ratings").read_text().split()[::2]
    noise = np.random.default_rng(0).normal(size=len(keys))
    write_lines(tmp_path / "noise", (f"{key} {x}" for key, x in zip(keys, noise, strict=True)))
    assert "do not rely on it" in learn(cli, readers, tmp_path / "noise", tmp_path / "scorer").err


def test_no_prediction_has_seen_its_speakers_ratings():
    rng = np.random.default_rng(0)
    speaker, values = np.arange(240) // 20, rng.normal(size=240)
    target = values + rng.normal(size=240)
    before, after = (
        held_out_predictions({"seconds": values}, ratings, speaker)
        for ratings in (target, np.where(speaker == 3, -5 * target, target))
    )
    assert (before == after)[speaker == 3].all()
    assert (before != after)[speaker == 4].all()


def test_the_curves_are_scikit_learns_ridge_regression():
    rng = np.random.default_rng(0)
    measures = {name: rng.gamma(2, size=200) for name in ("seconds", "pauses")}
    target = np.sqrt(measures["seconds"]) - measures["pauses"] + rng.normal(size=200)
    knots = {name: np.quantile(values, [0.01, 0.5, 0.99]) for name, values in measures.items()}
    shapes = ([0, 1, 1], [0, 0, 1])
    design = np.array([np.interp(measures[n], knots[n], s) for n in measures for s in shapes]).T
    curves = fit_curves(measures, target)
    ours = target.mean() + sum(curve(measures[name]) for name, curve in curves.items())
    assert ours == pytest.approx(Ridge(alpha=10).fit(design, target).predict(design), abs=1e-4)


def test_the_interval_covers_the_true_correlation_though_speakers_cluster():
    rng, speaker, covered = np.random.default_rng(0), np.arange(200) // 10, []
    for _ in range(150):
        signal, noise = rng.normal(size=(2, 20))[:, speaker] + rng.normal(size=(2, 200)) / 2
        found = agreement(signal, signal + noise, speaker)
        covered.append(found.low < 0.5**0.5 < found.high)
    assert 0.89 < np.mean(covered) < 0.995


def test_scorer_version_1(tmp_path):
    said = {
        "ann-1": [WORD, 40, WORD],
        "ann-2": [WORD, WORD],
        "bob-1": [WORD, 100, WORD, 100, WORD, 100, WORD],
        "bob-2": [("a", [30])],
        # Too long, so it is rated as three pieces like ann-1.
        "cat-1": [WORD, 40, WORD, 500] * 3,
    }
    toy = write_speech(tmp_path, said)

    def rated(**options):
        options |= {"scorer": SAMPLE, "phone_classes": VOWELS[1]}
        return timing_profile(toy.lang, None, toy.ali, **options)

    # ann-1 has one pause of 0.4 s, and says 4 syllables in 1.2 s; ann-2 says them in 0.8 s.
    first, second = 6 - 0.5 + 1 / 3 - 0.1, 6 + 1 + 1.5
    rows = rated()
    assert [row["rating"] for row in rows] == pytest.approx([first, second, 3, None, first])
    assert rows[0]["reasons"] == "pauses -0.50, speech_rate +0.33, mean_pause -0.10"
    mean = (first + second) / 2
    assert [row["rating"] for row in rated(by="speaker")] == pytest.approx([mean, 3, first])
    pooled = [row["rating"] for row in rated(pool_speakers=True)[:3]]
    assert pooled == pytest.approx([0.75 * first + 0.25 * mean, 0.75 * second + 0.25 * mean, 3])


def test_a_scorer_refuses_other_frames_models_and_gaps(readers, tree_file, trained, tmp_path, cli):
    scorer, other = tmp_path / "scorer", tmp_path / "other.dur"
    learn(cli, readers, readers.root / "ratings", scorer, tree_file)
    trained(type="triphone").save(other)
    rate = ("profile", *VOWELS, "--scorer", scorer, readers.lang)
    assert table(cli(*rate, tree_file, readers.ali))[0]["rating"] > 7
    assert "other.dur is another" in cli.refuses(*rate, other, readers.ali)
    assert "none is given" in cli.refuses(*rate, "-", readers.ali)
    assert "learned from alignments" in cli(*rate, tree_file, readers.decode("said")).err

    chain = write_speech(tmp_path, {"u": [WORD, WORD]}, chain=True)
    sample = ("profile", "--scorer", SAMPLE)
    assert "has frames of 0.03 s" in cli.refuses(*sample, chain.lang, "-", chain.ali)
    source = (readers.lang, "-", readers.ali)
    assert "needs the vowels" in cli.refuses(*sample, "--phone-classes", "none", *source)
    assert "not each phone" in cli.refuses(*sample, "--by", "phone", *source)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "upgrade kaldi-dur"),
        ({"format": "other"}, "another format"),
        ({"mean": float("nan")}, "nan is not a number"),
        ({"typical_sounds": 0}, "bad numbers of sounds"),
        ({"curves": {"os.system": {"values": [0, 1], "effects": [0, 1]}}}, "is not a measure"),
        ({"curves": {"pauses": {"values": [1, 0], "effects": [0, 1]}}}, "do not rise"),
        ({"curves": {"pauses": {"values": [0, 1]}}}, "it has no 'effects'"),
        ({"curves": []}, "corrupt"),
    ],
)
def test_a_damaged_scorer_is_refused(readers, tmp_path, cli, change, message):
    (tmp_path / "bad").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    command = ("profile", "--scorer", tmp_path / "bad", readers.lang, "-", readers.ali)
    assert message in cli.refuses(*command)


def test_other_files_are_not_scorers(readers, tree_file, cli):
    source = (readers.lang, "-", readers.ali)
    assert "model file, not a scorer" in cli.refuses("profile", "--scorer", tree_file, *source)
    assert "shipped scorer (read-english)" in cli.refuses("profile", "--scorer", "absent", *source)
    ratings = readers.root / "ratings"
    assert "also an input" in cli.refuses("learn-ratings", *source, ratings, ratings)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["s0-0 good"], "line 1: expected an utterance and a number"),
        (["s0-0 8", "s0-1 9", "s0-2 8x"], "line 3: expected"),
        (["s0-0,8,5"], "line 1: 8,5 may be one rating or two"),
        (["id,mark", "s0-0,8", "s0-1,8,5"], "line 3: 8,5 may be one rating or two"),
        (["s0-0 inf"], "line 1: expected"),
        (["id,fluency,prosody", "s0-0,8,7"], "fluency, prosody do not look like raters"),
        (["s0-0 8 64", "s0-1 7 51"], "2, 3 do not look like raters"),
        (["s0 8"], "none of its ids, such as s0"),
        ([], "no line has"),
        ([f"s{s}-{n} {n}" for s in range(2) for n in range(15)], "of 2 speakers are too few"),
        ([f"s{s}-{n} 7" for s in range(3) for n in range(15)], "every rating is 7"),
    ],
)
def test_bad_ratings_are_refused(readers, tmp_path, cli, lines, message):
    write_lines(tmp_path / "ratings", lines)
    files = (tmp_path / "ratings", tmp_path / "scorer")
    assert message in cli.refuses("learn-ratings", readers.lang, "-", readers.ali, *files)
    assert not files[1].exists()


def test_the_shipped_scorer_says_what_it_is_and_prefers_fluent_speech(readers, cli):
    command = ("profile", *VOWELS, "--by", "speaker", "--scorer", "read-english")
    result = cli(*command, readers.lang, "-", readers.ali)
    assert "speechocean762" in result.err and "not for decisions about people" in result.err
    fluent, *_, hesitant = table(result)
    assert fluent["rating"] > hesitant["rating"] + 1


@pytest.mark.parametrize("classes", [VOWELS[1], "none"])
def test_the_shipped_scorer_rates_frames_of_30_ms_with_or_without_vowels(tmp_path, cli, classes):
    word = ("kami", [3, 4, 3, 4])
    toy = write_speech(tmp_path, {"a": [word] * 4, "b": [word, 30] * 4}, chain=True)
    rate = ("profile", "--phone-classes", classes, "--scorer", "read-english")
    result = cli(*rate, toy.lang, toy.ali)
    fluent, hesitant = table(result)
    assert fluent["rating"] > hesitant["rating"] + 1
    assert "not been tested with a real English Vosk model" in result.err
    assert "has frames of 0.02 s" in cli.refuses(*rate, "--frame-shift", 0.02, toy.lang, toy.ali)


@pytest.mark.slow
def test_the_variants_for_30_ms_are_what_their_script_makes(shared, tmp_path):
    script = runpy.run_path(ROOT / "benchmarks/ratings/make_scorers.py")
    script["make_scorers"](shared, tmp_path)
    for path in SHIPPED.parent.glob("*30ms*"):
        shipped, learned = load_scorer(path), load_scorer(tmp_path / path.name)
        assert shipped.frame_shift == 0.03 and shipped.curves.keys() == learned.curves.keys()
        for name, curve in learned.curves.items():
            assert np.array(shipped.curves[name]) == pytest.approx(np.array(curve), abs=1e-4)


def test_the_shipped_scorer_is_what_train_gives_and_agrees_with_the_experts(shared):
    corpus, shipped = shared / "speechocean", load_scorer(SHIPPED)
    lang, ratings = corpus / "data/lang", corpus / "data/train/utt2fluency"
    learned = learn_ratings(lang, None, corpus / "exp/tri3_ali", ratings)
    assert shipped.curves.keys() == learned.curves.keys()
    for name, curve in learned.curves.items():
        assert np.array(shipped.curves[name]) == pytest.approx(np.array(curve), abs=1e-4)
    experts = dict(map(str.split, (corpus / "data/dev/utt2fluency").read_text().splitlines()))
    rows = timing_profile(lang, None, corpus / "exp/tri3_ali_dev", scorer=shipped)
    pairs = [(row["rating"], float(experts[row["utterance"]])) for row in rows]
    assert np.corrcoef(np.array(pairs).T)[0, 1] > 0.77
