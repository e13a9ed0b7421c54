"""Each measure against arithmetic."""

import json
import math
from statistics import geometric_mean, stdev

import numpy as np
import pytest

from kaldi_dur import adapt, timing_profile
from tests.profile.speaking import VOWELS, table, write_class, write_speech, write_textgrid
from tests.toy import Toy, lattice_text, write_jobs, write_lines

SAID = {
    "ann-1": [
        *(50, ("kami", [5, 10, 8, 6]), ("a", [14]), 40, ("mis", [7, 9, 12])),
        *(("suk", [10, 20, 3]), 10, ("ka", [6, 30]), 120, ("mu", [4, 5]), 70),
    ],
    "ann-2": [("ki", [5, 4]), ("mu", [9, 8])],
    "bob-1": [40],
    "bob-2": [("a", [20])],
}
# Of ann-1, in ms. "i a" and "s s" each make one interval; the silence parts "k k".
VOCALIC = [100, 200, 90, 200, 300, 50]
CONSONANTAL = [50, 80, 70, 220, 30, 60, 40]
# From each vowel's onset to the next, in seconds.
SYLLABLES = [0.18, 0.06, 0.61, 0.31, 0.39, 1.54]
PHONES = [5, 10, 8, 6, 14, 7, 9, 12, 10, 20, 3, 6, 30, 4, 5]
WORDS = [0.29, 0.14, 0.28, 0.33, 0.36, 0.09]
FIRST = {
    "words": 6,
    "syllables": 7,
    "seconds": 1.49 + 1.7,
    "words_per_minute": 360 / 3.19,
    "speech_rate": 7 / 3.19,
    "articulation_rate": 7 / 1.59,
    "pauses": 2,
    "pause_seconds": 1.6,
    "mean_run": 7 / 3,
    "silence_share": 1.7 / 3.19,
    "brief_silences": 1,
    "long_pauses": 1,
    "mean_pause": 0.8,
    "longest_pause": 1.2,
    # After 5 and 13 of the 15 sounds.
    "early_pauses": 0,
    "middle_pauses": 1,
    "late_pauses": 1,
    "pauses_in_words": 0,
    "percent_v": 100 * 940 / 1490,
    "delta_v": stdev(VOCALIC),
    "delta_c": stdev(CONSONANTAL),
    "varco_v": 100 * stdev(VOCALIC) / (940 / 6),
    "varco_c": 100 * stdev(CONSONANTAL) / (550 / 7),
    "rpvi_v": (100 + 110 + 110 + 100 + 250) / 5,
    "rpvi_c": (30 + 10 + 150 + 190 + 30 + 20) / 6,
    "npvi_v": 100 * (100 / 150 + 110 / 145 + 110 / 145 + 100 / 250 + 250 / 175) / 5,
    "npvi_c": 100 * (30 / 65 + 10 / 75 + 150 / 145 + 190 / 125 + 30 / 45 + 20 / 50) / 6,
    "syllable_mean": geometric_mean(SYLLABLES),
    "syllable_median": 0.35,
    "syllable_max": 1.54,
    "slow_syllables": 2,
    "word_sd": stdev(WORDS),
    "word_spread": stdev(map(math.log, WORDS)),
    "phone_spread": stdev(map(math.log, PHONES)),
    "held_seconds": 0.05 + 0.15,
    "clipped_share": 1 / 15,
    "final_phone": 0.05,
}


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    toy = write_speech(tmp_path_factory.mktemp("said"), SAID)
    for key, parts in SAID.items():
        write_textgrid(toy.root / "grids" / key[:3] / f"{key}.TextGrid", parts)
    return toy


def known(row):
    return {name: value for name, value in row.items() if isinstance(value, int | float)}


def profile(toy, source, model=None, **options):
    return timing_profile(toy.lang, model, source, phone_classes=VOWELS[1], **options)


@pytest.mark.parametrize("form", ["exp/ali", "exp/tri/decode_said", "grids"])
def test_every_measure_of_an_utterance(said, form):
    assert known(profile(said, said.root / form)[0]) == pytest.approx(FIRST)


def test_the_command_prints_the_same_figures(said, cli):
    first = table(cli("profile", *VOWELS, "-", "-", said.root / "grids"))[0]
    assert (first["utterance"], first["speaker"]) == ("ann-1", "ann")
    assert known(first) == pytest.approx(FIRST, rel=2e-3, abs=6e-4)


def test_too_little_speech_leaves_measures_empty(said, cli):
    result = cli("profile", *VOWELS, said.lang, "-", said.ali)
    _, two_words, silent, one_vowel = table(result)
    assert "such as bob-1, hold no speech" in result.err
    assert (two_words["pauses"], two_words["percent_v"]) == (0, round(100 * 12 / 26, 2))
    for name in ("mean_pause", "longest_pause", "delta_v", "varco_c", "npvi_v", "word_sd"):
        assert two_words[name] is None
    assert known(silent) == dict.fromkeys(
        ("words", "syllables", "pauses", "pause_seconds", "seconds"), 0
    )
    assert one_vowel["percent_v"] is one_vowel["syllable_max"] is one_vowel["phone_spread"] is None


def test_a_speaker_pools_utterances_but_pairs_nothing_across_them(said):
    ann, bob = profile(said, said.ali, by="speaker")
    assert [(row["speaker"], row["utterances"]) for row in (ann, bob)] == [("ann", 2), ("bob", 2)]
    expected = {
        "speech_rate": 9 / 3.45,
        "mean_run": 9 / 4,
        "percent_v": (FIRST["percent_v"] + 100 * 12 / 26) / 2,
        "delta_v": stdev(VOCALIC),  # ann-2 has too few vowels
        "syllable_mean": geometric_mean([*SYLLABLES, 0.13]),
        "middle_pauses": 1,
        "late_pauses": 1,
        "final_phone": 0.065,
    }
    assert {name: ann[name] for name in expected} == pytest.approx(expected)


def test_a_speakers_rhythm_is_the_mean_of_their_utterances(tmp_path):
    toy = write_class(tmp_path, speakers=2, each=5)[0]
    utterances = profile(toy, toy.ali)
    for row in profile(toy, toy.ali, by="speaker"):
        own = [each for each in utterances if each["utterance"].startswith(row["speaker"])]
        for name in (name for name in FIRST if name.endswith(("_v", "_c"))):
            assert row[name] == pytest.approx(np.mean([each[name] for each in own]))


def test_lang_and_model_can_be_left_out(said, tree_file, tmp_path, cli):
    grids = said.root / "grids"
    for command in (("profile", *VOWELS), ("speaking-rate", "--measures", *VOWELS), ("ctm",)):
        for short, whole in (
            ((grids,), ("-", "-", grids)),
            (("-", grids), ("-", "-", grids)),
            ((said.lang, said.ali), (said.lang, "-", said.ali)),
            ((tree_file, grids), ("-", tree_file, grids)),
        ):
            assert cli(*command, *short).out == cli(*command, *whole).out
    assert cli("profile", said.lang, *VOWELS, tree_file, "--by", "speaker", said.ali).out
    assert cli("perplexity", tree_file, grids).out == cli("perplexity", "-", tree_file, grids).out
    assert "no TextGrids" in cli.refuses("profile", said.ali)


def test_a_pause_inside_a_word_is_counted(tmp_path):
    write_textgrid(tmp_path / "u.TextGrid", [("k#a", [10, 50, 10]), 30, ("mu", [10, 10])])
    grid = tmp_path / "u.TextGrid"
    grid.write_text(grid.read_text().replace('"#"', '"sp"'))
    (row,) = timing_profile(None, None, grid)
    assert (row["words"], row["pauses"], row["pauses_in_words"]) == (2, 2, 1)


def test_the_models_measures_follow_its_phones_json(said, tree_file, cli):
    source = (said.lang, tree_file, said.ali)
    lines = cli("ctm", "--unit", "phone", "--format", "json", *source).out.splitlines()
    phones = [p for p in map(json.loads, lines) if p["utterance"] == "ann-1"]
    log_probs = np.array([p["log_prob"] for p in phones if p["text"] != "SIL"])
    rates = np.array([p["rate"] for p in phones if p["text"] != "SIL"])
    actual = np.array(PHONES) / 100
    expected, starts = actual * rates, [0, 4, 5, 8, 11, 13]
    figures = {
        "rate": expected.sum() / 1.49,
        "log_prob": log_probs.mean(),
        "extra_seconds": 3.19 - expected.sum(),
        "stretched_seconds": (actual - expected).clip(0).sum(),
        "squeezed_share": (expected - actual).clip(0).sum() / expected.sum(),
        "phone_misfit": stdev(np.log(rates)),
        "word_misfit": stdev(np.log(WORDS / np.add.reduceat(expected, starts))),
    }
    assert known(profile(said, said.ali, tree_file)[0]) == pytest.approx(FIRST | figures, abs=5e-3)


def test_it_agrees_with_speaking_rate(toy, tree_file, cli):
    common = (*VOWELS, "--utt2spk", toy.utt2spk("test"), toy.lang, tree_file, toy.decode("test"))
    theirs = cli("speaking-rate", "--measures", "--per-speaker", "--method", "best-path", *common)
    ours = table(cli("profile", "--by", "speaker", *common))
    for our_row, their_row in zip(ours, table(theirs), strict=True):
        assert their_row.items() <= our_row.items()


def test_unknown_vowels_leave_rhythm_empty(toy, cli):
    result = cli("profile", "--phone-classes", "none", toy.lang, "-", toy.decode("test"))
    assert "--phone-classes vowels=" in result.err
    for row in table(result):
        assert row["syllables"] is row["speech_rate"] is row["percent_v"] is row["npvi_v"] is None
        assert row["words_per_minute"] > 0


def test_words_with_no_position_marks_come_from_transcripts_or_lattices(tmp_path, cli):
    toy = write_speech(tmp_path, {"ann-1": SAID["ann-1"]}, positions=False)
    write_lines(tmp_path / "text", ["ann-1 kami a mis suk ka mu"])
    result = cli("profile", toy.lang, "-", toy.ali)
    assert table(result)[0]["words"] is None and "need --text" in result.err
    assert known(profile(toy, toy.ali, text=tmp_path / "text")[0]) == pytest.approx(FIRST)
    assert known(profile(toy, toy.decode("said"))[0]) == pytest.approx(FIRST)


def test_a_pause_in_which_a_recording_was_cut_still_counts(tmp_path):
    word = ("ka", [10, 10])
    cuts = {"r-1": [word, 30], "r-2": [100], "r-3": [20, word, 50], "r-4": [50, word], "q": [word]}
    toy = write_speech(tmp_path, cuts)
    folder = toy.decode("said")
    # A stretch is missing before r-4, so nothing is known of the silence there.
    times = ["r-1 r 0 0.5", "r-2 r 0.5 1.5", "r-3 r 1.5 2.4", "r-4 r 5 5.7", "q q 0 0.2"]
    write_lines(folder / "segments", times)
    write_lines(folder / "utt2spk", (f"{key} ann" for key in cuts))
    assert [row["pause_seconds"] for row in profile(toy, folder)] == pytest.approx(
        [0, 0, 1.5, 0, 0]
    )
    (ann,) = profile(toy, folder, by="speaker")
    assert (ann["speaker"], ann["pauses"], ann["seconds"]) == ("ann", 1, pytest.approx(2.3))
    assert [ann[f"{third}_pauses"] for third in ("early", "middle", "late")] == [1, 0, 0]


@pytest.mark.parametrize(
    ("keys", "speakers"),
    [
        (["84-121-0", "84-122-0", "174-5-0"], ["174", "84"]),
        (["spk_1_a", "spk_1_b", "spk_2_a"], ["spk_1", "spk_2"]),
        (["ann-1", "ann-2", "sp0.9-ann-1"], ["ann"]),
        (["ann", "bob"], ["ann", "bob"]),
    ],
)
def test_speakers_are_found_in_ids_with_a_warning(tmp_path, cli, keys, speakers):
    toy = write_speech(tmp_path, dict.fromkeys(keys, SAID["ann-2"]))
    result = cli("profile", "--by", "speaker", toy.lang, "-", toy.ali)
    assert [row["speaker"] for row in table(result)] == speakers
    assert "pass --utt2spk" in result.err


def test_ids_stay_text(tmp_path, cli):
    toy = write_speech(tmp_path, dict.fromkeys(["=1+1", 'a"b', "it's"], SAID["ann-2"]))
    rows = table(cli("profile", toy.lang, "-", toy.ali))
    assert [row["utterance"] for row in rows] == ["'=1+1", 'a"b', "it's"]


def test_bad_input_is_refused(said, tmp_path, cli):
    write_lines(tmp_path / "utt2spk", ["ann-1 ann"])
    source = (said.lang, "-", said.ali)
    assert "ann-2 has no speaker" in cli.refuses("profile", "--utt2spk", tmp_path, *source)
    assert "needs --scorer" in cli.refuses("profile", "--pool-speakers", *source)
    silent = write_speech(tmp_path, {"u": [40]})
    assert "no utterance holds any speech" in cli.refuses("profile", silent.lang, "-", silent.ali)


@pytest.mark.parametrize("command", [("profile",), ("speaking-rate", "--measures")])
@pytest.mark.parametrize("has_model", [True, False])
def test_word_costs_choose_the_path(tmp_path, tree_file, cli, command, has_model):
    toy = Toy(tmp_path).write_system()
    one, two = (toy.tids((p, 24 // len(w)) for p in toy.pronounce(w)) for w in ("ka", "kami"))
    arcs = [(0, 1, toy.word_ids["ka"], 1, 0, one), (0, 1, toy.word_ids["kami"], 2, 0, two)]
    write_jobs(toy.decode("said"), "lat", [lattice_text("u", arcs, [(1, 0, 0, [])])], 1)
    write_lines(tmp_path / "costs", ["ka 5"])
    command = (*command, *VOWELS, toy.lang, tree_file if has_model else "-", toy.decode("said"))
    assert table(cli(*command))[0]["syllables"] == 1
    assert table(cli(*command, "--word-costs", tmp_path / "costs"))[0]["syllables"] == 2


@pytest.mark.parametrize("command", [("profile",), ("speaking-rate", "--measures")])
@pytest.mark.parametrize("form", ["exp/ali", "exp/tri/decode_said"])
def test_the_data_folders_frame_shift_is_used(said, tmp_path, cli, command, form):
    write_lines(tmp_path / "utt2spk", (f"{key} {key[:3]}" for key in SAID))
    write_lines(tmp_path / "frame_shift", [0.02])
    rows = table(cli(*command, "--utt2spk", tmp_path / "utt2spk", said.lang, "-", said.root / form))
    assert rows[0]["pause_seconds"] == 3.2


def test_a_personal_model_hides_no_habit(toy, trained):
    options = {"by": "speaker", "utt2spk": toy.utt2spk("train")}
    personal = adapt(toy.lang, trained(), toy.ali, toy.utt2spk("train"))
    rates = [row["rate"] for row in profile(toy, toy.ali, personal, **options)]
    assert rates[-1] / rates[0] == pytest.approx(1.25 / 0.8, rel=0.05)
