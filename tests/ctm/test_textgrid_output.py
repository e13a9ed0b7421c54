"""Nothing is lost through the TextGrids and JSON that ctm writes."""

import json

import pytest
from praatio import textgrid

from tests.ctm.conftest import rows, true_words
from tests.toy import write_lines


def labels(path, suffix):
    grid = textgrid.openTextgrid(path, False, "error")
    return {t.name: t.entries for t in grid.tiers if t.name.endswith(suffix)}


@pytest.mark.parametrize("owner", ["someone else", "edited"])
def test_only_our_own_unedited_textgrids_are_replaced(toy, cli, tmp_path, owner):
    command = ("ctm", "--textgrids", tmp_path / "grids", toy.lang, "-", toy.decode("test"))
    path = tmp_path / "grids/test1-0010.TextGrid"
    cli(*command)
    first = path.read_text()
    cli(*command, "--unit", "phone")
    assert path.read_text() != first
    if owner == "someone else":
        for other in list(path.parent.iterdir()):
            other.unlink()
    path.write_text(first.replace('"words"', '"checked words"'))
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    assert "test1-0010.TextGrid: it was edited, or kaldi-dur did not" in cli.refuses(*command)
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


@pytest.mark.parametrize("table", ["--segments", "--reco2file-and-channel"])
@pytest.mark.parametrize("source", ["exp/tri/decode_test", "exp/ali_test"])
def test_jobs_give_all_the_words_of_a_file_or_refuse(toy, cli, tmp_path, table, source):
    """Speakers 0 and 1 are in job 1, and speakers 2 and 3 in job 2."""
    keys = [key for key in toy.segments if key.startswith("test")]
    command = ("ctm", "--textgrids", tmp_path / "grids", table, tmp_path / "table")
    command += (toy.lang, "-", toy.root / source)

    def share_files(file_of_speaker):
        rests = (f"{9 * n} -1" if table == "--segments" else n for n in range(len(keys)))
        lines = (f"{k} {file_of_speaker[int(k[4])]} {r}" for k, r in zip(keys, rests, strict=True))
        write_lines(tmp_path / "table", lines)

    share_files("abab")
    for job in (1, 2):
        assert "leave out --job" in cli.refuses(*command, "--job", job)
    assert not (tmp_path / "grids").exists()
    share_files("aabb")
    for job in (1, 2):
        cli(*command, "--job", job)
    tiers = [t for f in "ab" for t in labels(tmp_path / f"grids/{f}.TextGrid", "words").values()]
    assert sum(map(len, tiers)) == len(true_words(toy, "test"))


def test_channels_of_five_field_segments_are_kept(toy, cli, tmp_path):
    keys = [key for key in toy.segments if key.startswith("test")]
    write_lines(tmp_path / "segments", (f"{k} r {9 * n} -1 {n % 2}" for n, k in enumerate(keys)))
    command = ("ctm", "--segments", tmp_path / "segments", toy.lang, "-", toy.decode("test"))
    for _, channel, start, *_ in rows(cli(*command, "--standard")):
        assert int(channel) == 1 + float(start) // 9 % 2
    cli(*command, "--textgrids", tmp_path / "grids")
    assert list(labels(tmp_path / "grids/r.TextGrid", "words")) == ["1 - words", "2 - words"]


def test_channels_of_a_phone_ctm_are_kept(toy, cli, tmp_path):
    said = ["call A 0.00 0.10 k_B", "call A 0.10 0.13 a_E", "call B 0.05 0.20 a_S"]
    write_lines(tmp_path / "phones.ctm", said)
    source = (toy.lang, "-", tmp_path / "phones.ctm")
    lines = cli("ctm", "--standard", *source).out.splitlines()
    assert lines == ["call A 0.000 0.230 ka", "call B 0.050 0.200 a"]
    cli("ctm", "--textgrids", tmp_path / "grids", *source)
    assert list(labels(tmp_path / "grids/call.TextGrid", "words")) == ["A - words", "B - words"]


@pytest.mark.parametrize(("unit", "score"), [("word", "confidence"), ("phone", "rate")])
def test_a_tier_of_scores_lies_under_its_units(toy, fitted_file, cli, tmp_path, unit, score):
    source = ("--unit", unit, toy.lang, fitted_file, toy.decode("test"))
    cli("ctm", "--textgrids", tmp_path, "--score-tier", score, "--score-tier", "log_prob", *source)
    entries = map(json.loads, cli("ctm", "--format", "json", *source).out.splitlines())
    entries = [e for e in entries if e["utterance"] == "test0-0000" and e["text"] != "SIL"]
    tiers = labels(tmp_path / "test0-0000.TextGrid", "")
    for name in (score, "log_prob"):
        assert [each[:2] for each in tiers[name]] == [each[:2] for each in tiers[f"{unit}s"]]
        found = [float(each.label) for each in tiers[name]]
        assert found == pytest.approx([entry[name] for entry in entries], abs=0.006)


def test_textgrids_with_scores_are_read_back(toy, fitted_file, cli, tmp_path):
    source = (toy.lang, fitted_file, toy.decode("test"))
    cli("ctm", "--textgrids", tmp_path, "--score-tier", "rate", *source)
    assert cli("ctm", *source[:2], tmp_path).out == cli("ctm", *source).out


def test_a_score_that_cannot_be_had_is_refused(toy, tree_file, cli, tmp_path):
    source = ("--score-tier", "confidence", toy.lang, tree_file, toy.decode("test"))
    assert "a model from fit" in cli.refuses("ctm", "--textgrids", tmp_path / "grids", *source)
    assert "give --textgrids" in cli.refuses("ctm", *source)


@pytest.mark.parametrize("source", ["exp/tri/decode_test", "exp/ali_test"])
def test_the_json_of_a_phone_names_its_speaker_word_and_expected_length(
    toy, tree_file, cli, source
):
    command = ("ctm", "--format", "json", "--utt2spk", toy.utt2spk("test"))
    command += (toy.lang, tree_file, toy.root / source)
    phones = [*map(json.loads, cli(*command, "--unit", "phone").out.splitlines())]
    words = [*map(json.loads, cli(*command).out.splitlines())]
    assert all(entry["speaker"] == entry["utterance"][:5] for entry in phones + words)
    # The toy's words have a phone for each letter.
    spoken = [(entry["text"][0], entry["word"]) for entry in phones if entry["text"] != "SIL"]
    assert spoken == [(letter, entry["text"]) for entry in words for letter in entry["text"]]
    assert {entry["word"] for entry in phones if entry["text"] == "SIL"} == {None}
    typical = [entry["expected"] for entry in phones if entry["text"][0] == "a"]
    assert sum(typical) / len(typical) == pytest.approx(0.14, rel=0.1)
