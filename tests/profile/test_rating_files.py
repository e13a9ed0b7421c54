"""Files of ratings, as people keep them."""

import numpy as np
import pytest

from kaldi_dur.profile.ratings import read_ratings, stray_values
from kaldi_dur.profile.source import SourceOptions, read_speech
from tests.profile.speaking import VOWELS, write_class, write_speech
from tests.toy import write_lines


def speech_of(toy):
    return read_speech(toy.lang, None, toy.ali, SourceOptions())


@pytest.fixture(scope="module")
def readers(tmp_path_factory):
    return write_class(tmp_path_factory.mktemp("class"), speakers=4, each=8)


@pytest.fixture(scope="module")
def source(readers):
    return speech_of(readers[0])


@pytest.mark.parametrize(
    "text",
    [
        "s0-0 8.5\ns0-1\t-1\ns0-2,3\n",
        "\ufeffid,rating\r\ns0-0,8.5\r\ns0-1,-1\r\ns0-2,3\r\n,\r\n",
        "Ratings of class 4\n\nid;rating\ns0-0;8,5;\ns0-1;\N{MINUS SIGN}1;\ns0-3;;\ns0-2;3\n",
        '"utterance" "mark"\n"s0-0" 8.5\n"s0-1" -1e0\n"s0-2" 3\n"s0-3" NA\n# the end\n',
        'stranger,3\ns0-0,"8,5"\ns0-1, -1\ns0-2,3\n',
        "s0-0.wav 8.5\nS0-1.WAV -1\ns0-2.TextGrid 3\n",
        "C:\\class 4\\s0-0.mp3,8.5\naudio/s0/1.flac,-1\n./s0-2.m4a,3\n",
        # A column for each rater.
        "id,Ann,Bob\ns0-0,8,9\ns0-1,-1,\ns0-2,,3\n",
        "s0-0 8 9 8.5\ns0-1 -1\ns0-2 2 4\n",
        "file;1;2;3\ns0-0;8;9;8,5\ns0-1;-1;NA;-1\ns0-2;3;3;3\n",
        "\tid\tage\tr1\tr2\tmean\tnote\n0\ts0-0\t9\t8\t9\t8.5\tgood\n1\ts0-1\t7\t0\t-2\t-1\n"
        "2\ts0-2\t7\t3\t3\t3\ttoo quiet\n",
        '"id" "a" "b"\n"1" "s0-0" 8 9\n"2" "s0-1" -1 -1\n"3" "s0-2" 3 3\n',
        # A row for each rating, or for each rater.
        "s0-0 8\ns0-1 -1\ns0-0 9\ns0-2 3\n",
        "id,rater,score\ns0-0,1,8\ns0-0,2,9\ns0-1,1,-1\ns0-2,2,3\n",
        "Ann,s0-0,8\nBob,s0-0,9\nAnn,s0-1,-1\nAnn,s0-2,3\n",
        "rater,s0-0,s0-1,s0-2\nAnn,8,-1,\nBob,9,-1,3\n",
        "\ts0-0\ts0-1\ts0-2\nAnn\t8\t-1\t2\nBob\t9\t-1\t4\n",
    ],
)
def test_every_layout_gives_the_same_means(source, tmp_path, text):
    (tmp_path / "ratings").write_bytes(text.encode())
    assert read_ratings(tmp_path / "ratings", source) == {"s0-0": 8.5, "s0-1": -1, "s0-2": 3}


def test_a_recordings_rating_serves_its_segments(tmp_path):
    toy = write_speech(tmp_path, {key: [("ka", [20, 20])] for key in ("r-1", "r-2", "q-1")})
    write_lines(toy.ali / "segments", ["r-1 r 0 0.4", "r-2 r 0.4 0.8", "q-1 q 0 0.4"])
    write_lines(tmp_path / "ratings", ["r.wav 7", "r-2 5"])
    assert read_ratings(tmp_path / "ratings", speech_of(toy)) == {"r-1": 7, "r-2": 5}


def test_strays_are_named_and_change_nothing_that_is_learned(readers, tmp_path, cli):
    toy, ratings = readers
    rows = [f"{key},{rating},{10 - rating}" for key, rating in ratings.items()]
    write_lines(tmp_path / "clean", ["id,fluency,prosody", *rows[2:]])
    write_lines(tmp_path / "typed", ["id,fluency,prosody", "s0-0,-99,1", "s0-1,85,1", *rows[2:]])
    learn = ("learn-ratings", *VOWELS, toy.lang, toy.ali, "--column")
    for name in ("clean", "typed"):
        result = cli(*learn, "Fluency", tmp_path / name, tmp_path / f"{name}.json")
    assert "not learned from: -99 (s0-0, line 2), 85 (s0-1, line 3)" in result.err
    assert (tmp_path / "clean.json").read_text() == (tmp_path / "typed.json").read_text()
    assert "(fluency, prosody)" in cli.refuses(*learn, "pace", tmp_path / "clean", tmp_path / "x")


SCALES = {
    "0 to 10, mostly high": lambda rng, n: (10 - rng.gamma(1.5, 1.3, n)).clip(0).round(1),
    "1 to 5": lambda rng, n: rng.choice([1, 2, 3, 4, 5], n, p=[0.6, 0.2, 0.1, 0.05, 0.05]),
    "percent": lambda rng, n: rng.normal(70, 18, n).clip(0, 100).round(),
    "-3 to 3": lambda rng, n: rng.normal(0.5, 1.4, n).clip(-3, 3).round(),
    "z-scores": lambda rng, n: rng.normal(size=n),
}


@pytest.mark.parametrize("scale", SCALES)
def test_only_what_is_off_the_scale_is_a_stray(scale):
    rng = np.random.default_rng(0)
    for count in rng.integers(20, 400, 50):
        values = SCALES[scale](rng, count).tolist()
        assert stray_values(values) == set()
        assert stray_values([*values, 999, *[-99] * 2 * count]) == {-99, 999}


@pytest.mark.parametrize("strays", [{-1}, {-9}, {99}, {45, 55, 65, 75, 85, 95}, {100}, {-8.5}])
def test_other_codes_and_slips_on_a_scale_of_ten(strays):
    assert stray_values([*[7, 8, 8.5, 9, 6.5, 10] * 4, 0, 1, *strays]) == strays
