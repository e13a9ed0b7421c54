import json
import os
import subprocess

import pytest
from praatio import textgrid

from tests.ctm.conftest import rows, true_words
from tests.stages.recipe import kaldi_scripts
from tests.toy import Toy, write_lines


@pytest.fixture
def aligned(toy):
    return ("--text", toy.text("test"), toy.lang, "-", toy.root / "exp/ali_test")


@pytest.fixture
def calls(toy, tmp_path):
    """Two speakers on each call, one a channel, whose utterances run backwards in time."""
    keys = [key for key in toy.segments if key.startswith("test")]
    offsets = {key: 7.25 * (len(keys) - number) for number, key in enumerate(keys)}
    sides = {f"test{n}": (f"call{n // 2}", "AB"[n % 2]) for n in range(4)}
    write_lines(tmp_path / "segments", (f"{k} {k[:5]} {t} {t + 7}" for k, t in offsets.items()))
    write_lines(tmp_path / "files", (f"{name} {' '.join(side)}" for name, side in sides.items()))
    words = sorted(
        (*sides[key[:5]], round(offsets[key] + start, 3), duration, word)
        for key, start, duration, word in true_words(toy, "test")
    )
    flags = ("--segments", tmp_path / "segments", "--reco2file-and-channel", tmp_path / "files")
    return flags, words


def test_alignments_give_the_times_that_were_said_with_no_model(toy, cli, aligned):
    expected = [[k, "1", f"{s:.3f}", f"{d:.3f}", w] for k, s, d, w in true_words(toy, "test")]
    assert rows(cli("ctm", "--standard", *aligned)) == expected
    # The toy has no homophones, so its lexicon can spell the words.
    assert rows(cli("ctm", "--standard", *aligned[2:])) == expected


def test_homophones_and_unknown_words_are_spelled_by_the_transcript(tmp_path, cli):
    toy = Toy(tmp_path).write(train=8, held_out=4)
    with open(toy.lang / "words.txt", "a") as words:
        words.write("<unk> 99\n")
    with open(toy.lang / "phones/align_lexicon.int", "a") as lexicon:
        lexicon.write(f"99 99 {' '.join(map(str, toy.pronounce('ka')))}\n")
    write_lines(toy.lang / "oov.txt", ["<unk>"])
    lines = [line.split() for line in toy.text("train").read_text().splitlines()]
    write_lines(tmp_path / "text", (" ".join("Carr" if w == "ka" else w for w in x) for x in lines))
    command = ("ctm", toy.lang, "-", toy.ali)
    assert "Carr" in {row[4] for row in rows(cli(*command, "--text", tmp_path / "text"))}
    assert "could be spelled otherwise" in cli(*command).err


def test_the_standard_columns_are_the_first_five_of_the_default(toy, tree_file, cli):
    default = rows(cli("ctm", toy.lang, tree_file, toy.decode("test")))
    assert {len(row) for row in default} == {7}
    for model in (tree_file, "-"):
        standard = rows(cli("ctm", "--standard", toy.lang, model, toy.decode("test")))
        assert standard == [row[:5] for row in default]


def test_jobs_make_up_the_whole(toy, fitted_file, cli):
    command = ("ctm", "--standard", toy.lang, fitted_file, toy.decode("test"))
    assert cli(*command, "--job", 1).out + cli(*command, "--job", 2).out == cli(*command).out


def test_segments_give_sorted_recording_times(cli, aligned, calls):
    flags, words = calls
    found = rows(cli("ctm", "--standard", *flags, *aligned))
    assert [(f, c, float(s), float(d), w) for f, c, s, d, w in found] == words


@pytest.mark.parametrize(
    ("segment", "file", "cause"),
    [
        ("other r 0 1", "r f A", "utterance test0-0000 has no segment"),
        ("test0-0000 r 0 -1", "other f A", "recording r, of utterance test0-0000, has no file"),
        ("test0-0000 r 0,5 1", "r f A", "line 1: utterance test0-0000: '0,5' is not a time"),
        ("test0-0000 r 2 1", "r f A", "ends before it starts"),
        ("test0-0000 r 1e7 -1", "r f A", "past the limit"),
        ("test0-0000 r 0 1", "r f", "line 1: expected recording file channel"),
    ],
)
def test_bad_segments_are_named(cli, aligned, tmp_path, segment, file, cause):
    write_lines(tmp_path / "segments", [segment])
    write_lines(tmp_path / "files", [file])
    flags = ("--segments", tmp_path / "segments", "--reco2file-and-channel", tmp_path / "files")
    assert cause in cli.refuses("ctm", "--standard", *flags, *aligned)


def test_json_lines_hold_both_kinds_of_ctm(toy, fitted_file, cli):
    source = (toy.lang, fitted_file, toy.decode("test"))
    entries = map(json.loads, cli("ctm", "--format", "json", *source).out.splitlines())
    standard, scores = rows(cli("ctm", "--standard", *source)), rows(cli("ctm", *source))
    for entry, nist, scored in zip(entries, standard, scores, strict=True):
        assert [entry["utterance"], entry["text"]] == [nist[0], nist[4]]
        numbers = [entry[name] for name in ("start", "duration", "confidence", "log_prob", "rate")]
        expected = map(float, [*nist[2:4], nist[5], *scored[5:]])
        assert numbers == pytest.approx(list(expected), abs=1e-3)


def test_a_recordings_textgrid_has_tiers_for_each_channel(cli, aligned, calls, tmp_path):
    flags, words = calls
    cli("ctm", "--textgrids", tmp_path / "grids", *flags, *aligned)
    found = []
    for file in ("call0", "call1"):
        grid = textgrid.openTextgrid(tmp_path / f"grids/{file}.TextGrid", False, "error")
        assert grid.tierNames == ("A - words", "A - phones", "B - words", "B - phones")
        for side in "AB":
            tier, phones = (
                grid.getTier(f"{side} - {unit}").entries for unit in ("words", "phones")
            )
            found += [(file, side, start, round(end - start, 3), w) for start, end, w in tier]
            assert "".join(word.label for word in tier) == "".join(p.label for p in phones)
    assert found == words


def test_overlapping_utterances_get_tiers_of_their_own(toy, cli, aligned, tmp_path):
    keys = [key for key in toy.segments if key.startswith("test")]
    write_lines(tmp_path / "segments", (f"{k} r {10 * (n // 2)} -1" for n, k in enumerate(keys)))
    flags = ("--segments", tmp_path / "segments", "--textgrids", tmp_path)
    cli("ctm", *flags, *aligned)
    grid = textgrid.openTextgrid(tmp_path / "r.TextGrid", False, "error")
    tiers = [tier for tier in grid.tiers if tier.name.endswith("words")]
    assert len(tiers) == 2
    assert sum(len(tier.entries) for tier in tiers) == len(true_words(toy, "test"))


def test_textgrids_stay_inside_their_folder(toy, cli, aligned, tmp_path):
    write_lines(tmp_path / "segments", (f"{key} ../r 0 -1" for key in toy.segments))
    command = ("ctm", "--segments", tmp_path / "segments", *aligned)
    assert "../r.TextGrid cannot be the name" in cli.refuses(
        *command, "--textgrids", tmp_path / "grids"
    )
    assert os.listdir(tmp_path) == ["segments"]


def test_sclite_and_rover_take_the_standard_form(sctk, toy, fitted_file, cli, calls, tmp_path):
    flags, _ = calls
    sides = dict(line.split(maxsplit=1) for line in flags[3].read_text().splitlines())
    times = {key: rest for key, _, *rest in map(str.split, flags[1].read_text().splitlines())}
    stm = [
        (sides[key[:5]], key[:5], *map(float, times[key]), " ".join(words))
        for key, *words in map(str.split, toy.text("test").read_text().splitlines())
    ]
    write_lines(tmp_path / "stm", (" ".join(map(str, row)) for row in sorted(stm)))
    command = ("ctm", "--standard", *flags, toy.lang, fitted_file, toy.decode("test"))
    cli(*command, "--output", tmp_path / "ctm")

    def run(arguments):
        command = ["sctk", *arguments.split()]
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)

    run("rover -h ctm ctm -h ctm ctm -o voted -m maxconf")
    # Every path of the toy has the right number of words, each in its own frames.
    true = [word for *_, word in calls[1]]
    heard = [row[4] for row in rows(cli(*command))]
    errors = sum(a != b for a, b in zip(true, heard, strict=True))
    for name in ("ctm", "voted"):
        table = run(f"sclite -r stm stm -h {name} ctm -o rsum stdout").stdout
        (total,) = [line.split("|") for line in table.splitlines() if "| Sum" in line]
        assert int(total[2].split()[1]) == len(true)
        assert 0 < int(total[3].split()[4]) <= errors
    assert len((tmp_path / "voted").read_text().splitlines()) == len(heard)


def test_segments_agree_with_kaldis_convert_ctm(toy, fitted_file, cli, calls):
    script = kaldi_scripts() / "utils/convert_ctm.pl"
    flags, _ = calls
    command = ("ctm", "--standard", toy.lang, fitted_file, toy.decode("test"))
    theirs = subprocess.check_output(
        ["perl", script, flags[1], flags[3]], input=cli(*command).out, text=True
    )

    def parsed(lines):
        return [(*r[:2], float(r[2]), float(r[3]), *r[4:]) for r in map(str.split, lines)]

    assert parsed(cli(*command, *flags).out.splitlines()) == sorted(parsed(theirs.splitlines()))
