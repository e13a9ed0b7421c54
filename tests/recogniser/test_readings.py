"""Profiles of synthetic pupils who read a passage, and whose every word and pause is known."""

import html
import re

import numpy as np
import pytest

from kaldi_dur import load_scorer, timing_profile
from tests.profile.speaking import VOWELS, table, write_textgrid
from tests.recogniser.tiny import record
from tests.toy import write_lines

PASSAGE = "Kami suk, masiku mu sumak. Mis kimu ka mas ki."
WORDS = re.findall(r"\w+", PASSAGE.lower())
READ = {
    "ann": WORDS,
    "bob": [*WORDS[:2], 0.9, *WORDS[2:5], 2.5, *WORDS[5:]],
    "cat": [*WORDS[:2], *WORDS[3:]],
    "dan": [*WORDS[:5], "kami", "kami", *WORDS[5:]],
    "eve": WORDS[:7],
}
COUNTS = ("words_correct", "words_skipped", "words_added", "words_unreached")


@pytest.fixture(scope="module")
def school(tmp_path_factory):
    root = tmp_path_factory.mktemp("school")
    write_lines(root / "passage.txt", [PASSAGE])
    return root, {name: record(root / f"class/{name}.wav", said) for name, said in READ.items()}


def test_each_pupils_reading_is_counted(tiny_model, school, cli):
    root, times = school
    options = ("--by", "speaker", "--scorer", "read-english", "--text", root / "passage.txt")
    result = cli("profile", *options, *VOWELS, "--nj", 1, tiny_model, "-", root / "class")
    rows = {row["speaker"]: row for row in table(result)}
    assert {name: tuple(row[count] for count in COUNTS) for name, row in rows.items()} == {
        "ann": (10, 0, 0, 0),
        "bob": (10, 0, 0, 0),
        "cat": (9, 1, 0, 0),
        "dan": (10, 0, 2, 0),
        "eve": (7, 0, 0, 3),
    }
    for name, row in rows.items():
        minutes = (times[name][-1][2] - times[name][0][1]) / 60
        rate = pytest.approx(row["words_correct"] / minutes, rel=0.02)
        assert row["words_correct_per_minute"] == rate
    assert [row["pauses"] for row in rows.values()] == [0, 2, 0, 0, 0]
    assert rows["bob"]["pause_seconds"] == pytest.approx(0.99 + 2.59, abs=0.1)
    assert rows["ann"]["rating"] > rows["bob"]["rating"]


def test_a_long_recording_keeps_the_pauses_in_which_it_is_cut(tiny_model, tmp_path):
    said = [item for turn in range(8) for item in (*np.roll(WORDS, turn).tolist(), 4.0)]
    times = record(tmp_path / "ann.wav", said, transcript=True)
    (row,) = timing_profile(tiny_model, None, tmp_path / "ann.wav")
    assert (row["words_correct"], row["pauses"]) == (80, 7)
    assert row["seconds"] == pytest.approx(times[-1][2] - times[0][1], abs=0.1)


def test_a_word_that_the_model_lacks_is_not_held_against_the_reader(tiny_model, tmp_path):
    record(tmp_path / "ann.wav", WORDS)
    write_lines(tmp_path / "ann.txt", [PASSAGE.replace("masiku", "1984")])
    (row,) = timing_profile(tiny_model, None, tmp_path)
    assert (row["words_correct"], row["words_unchecked"], row["words_added"]) == (10, 1, 0)
    assert row["pauses"] == 0


@pytest.mark.slow
def test_a_pupils_page_shows_the_passage_as_it_was_read(tiny_model, school, tmp_path, cli):
    root, _ = school
    options = ("--profile", "--text", root / "passage.txt", "--nj", 1)
    cli("report", *options, tiny_model, root / "class", tmp_path)
    pages = {name: (tmp_path / f"speaker-{name}.html").read_text() for name in READ}
    text = {name: html.unescape(re.sub("<[^>]*>", "", page)) for name, page in pages.items()}
    assert PASSAGE in text["ann"] and "words correct a minute (class: " in text["ann"]
    assert re.search(r"suk, (0\.9|1\.0) s masiku mu sumak\. 2\.[56] s Mis", text["bob"])
    assert re.findall(r"<del><bdi>(\w+)", pages["cat"]) == ["masiku"]
    assert re.search(r"sumak\. 1\.\d s added Mis", text["dan"])
    assert re.findall(r'"unreached"><bdi>(\w+)', pages["eve"]) == ["ka", "mas", "ki"]


@pytest.mark.slow
def test_ratings_are_learned_from_recordings(tiny_model, tmp_path, cli):
    rng, lines = np.random.default_rng(0), ["file,rating"]
    for number in range(24):
        pauses = rng.permutation(4) < number % 4
        said = [
            item for word, has in zip(WORDS, pauses, strict=False) for item in (word, 0.6 * has)
        ]
        name = f"pupil{number % 3}/{number}.wav"
        record(tmp_path / "class" / name, [*said, "ki"], seed=number, transcript=True)
        lines.append(f"{name},{9 - pauses.sum()}")
    write_lines(tmp_path / "marks.csv", lines)
    files = (tmp_path / "class", tmp_path / "marks.csv", tmp_path / "scorer")
    cli("learn-ratings", "--nj", 1, tiny_model, *files)
    scorer = load_scorer(files[-1])
    assert scorer.frame_shift == pytest.approx(0.03) and scorer.agreement.correlation > 0.9


def test_one_bad_recording_costs_only_its_own_row(tiny_model, tmp_path, cli):
    record(tmp_path / "ann.wav", WORDS, transcript=True)
    record(tmp_path / "bob.wav", WORDS)
    result = cli.attempt("profile", "--nj", 1, tiny_model, tmp_path)
    assert result.status == 1 and "bob.wav: no transcript" in result.err
    assert [row["utterance"] for row in table(result)] == ["ann"]
    assert "name a Vosk model" in cli.refuses("profile", tmp_path)
    assert "leave out --lmwt" in cli.refuses("profile", "--lmwt", 9, tiny_model, tmp_path)
    write_textgrid(tmp_path / "cat.TextGrid", [("ka", [10, 10])])
    assert [row["utterance"] for row in table(cli("profile", tmp_path))] == ["cat"]
