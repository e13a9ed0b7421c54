import math

import numpy as np
import pytest

from kaldi_dur import timing_profile
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.profile.lengths import unit_lengths
from kaldi_dur.profile.speech import Speech
from tests.profile.speaking import table, write_speech
from tests.toy import PHONES


def lengths_of(toy, names, observed, expected):
    count = len(names)
    speech = Speech(
        phone=np.array([toy.phones[f"{name}_I"] for name in names], np.int32),
        duration=np.array(observed),
        silence=np.zeros(count),
        starts_utterance=np.arange(count) == 0,
        starts_stretch=np.arange(count) == 0,
        is_vowel=None,
        starts_word=None,
        word=None,
        expected=np.array(expected),
        log_prob=np.zeros(count),
    )
    return unit_lengths(speech, Lang(toy.lang), "phone", 0.01)


def test_the_ratio_and_its_interval_by_arithmetic(toy):
    found = lengths_of(toy, "akaak", [0.1, 0.1, 0.3, 0.4, 0.1], [0.1, 0.2, 0.1, 0.2, 0.2])
    # At a ratio of 2, the residuals are -0.1, 0.1 and 0. Student's t for 2 degrees is 4.3027.
    margin = math.exp(4.3027 * math.sqrt(3 * 0.02 / 2) / 0.8)
    expected = [3, 0.8 / 3, 0.4 / 3, 2, 2 / margin, 2 * margin, 2 / (1 / 0.8), 0]
    assert list(found["a"].values()) == pytest.approx(expected, rel=1e-4)
    assert (found["k"]["ratio"], found["k"]["ratio_low"]) == (pytest.approx(0.5), None)


def test_the_interval_covers_the_true_ratio_19_times_in_20(toy):
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        expected = rng.uniform(0.05, 0.2, 12)
        observed = 1.5 * expected * rng.gamma(8, 1 / 8, 12)
        row = lengths_of(toy, "a" * 12, observed, expected)["a"]
        covered.append(row["ratio_low"] < 1.5 < row["ratio_high"])
    assert 0.91 < np.mean(covered) < 0.98


def test_a_sound_that_is_held_twice_as_long_is_found(tmp_path, tree_file, cli):
    held = PHONES | {"m": 2 * PHONES["m"]}
    words = [(word, [held[p] for p in word]) for word in ("kami", "sumak", "mis", "suk")]
    toy = write_speech(tmp_path, {f"ann-{n}": [9, *words, 9] for n in range(4)})
    rows = table(cli("profile", "--by", "phone", toy.lang, tree_file, toy.ali))
    assert [(row["speaker"], row["phone"]) for row in rows] == [("ann", p) for p in "aikmsu"]
    for row in rows:
        assert row["ratio"] == pytest.approx(2 if row["phone"] == "m" else 1, rel=0.12)
        assert row["observed"] == held[row["phone"]] / 100


def test_words_have_their_counts_lengths_and_pauses_with_no_model(tmp_path):
    said = {"ann-1": [50, ("ka", [5, 5]), 30, ("mu", [5, 15]), 29, ("ka", [10, 20])]}
    toy = write_speech(tmp_path, said)
    rows = timing_profile(toy.lang, None, toy.decode("said"), by="word")
    names = ("word", "count", "observed", "ratio", "pauses_before")
    assert [[row[name] for name in names] for row in rows] == [
        ["ka", 2, pytest.approx(0.2), None, 0],
        ["mu", 1, pytest.approx(0.2), None, 1],
    ]
