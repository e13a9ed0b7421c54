from pathlib import Path

import pytest

from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.corpus.segmented import Alignments
from kaldi_dur.kaldi.data.recordings import Recordings
from kaldi_dur.kaldi.lang.folder import Lang
from tests.corpus.foreign import ctm_lines, textgrid
from tests.corpus.job import APPLY, LANG, edit
from tests.toy import write_lines


def segments(source, **options):
    corpus = read_corpus(Lang(LANG), source, **options)
    return {
        key: list(zip(corpus.phones[n].tolist(), corpus.frames[n].tolist(), strict=True))
        for n, key in enumerate(corpus.keys)
    }


def test_a_ctm_and_textgrids_train_the_model_of_the_alignments(toy, cli):
    write_lines(Path("train.ctm"), [";; a comment", *ctm_lines(toy, "train")])
    for key in (key for key in toy.segments if key.startswith("train")):
        write_lines(Path("grids", key[:6], f"{key}.TextGrid"), textgrid(toy, key))
    for source in ("train.ctm", "grids"):
        cli("train", LANG, source, "model")
        assert Path("model").read_bytes() == Path("final.dur").read_bytes()


def test_a_ctm_may_be_unsorted_and_leave_out_pauses(toy):
    lines = ["u A 0.50 0.10 a_S 0.9", "u A 0.00 0.07 k_B 1.0", "u A 0.07 0.13 i_E 1.0"]
    write_lines(Path("ctm"), lines)
    expected = [("k_B", 7), ("i_E", 13), ("SIL", 30), ("a_S", 10)]
    assert segments("ctm") == {"u": [(toy.phones[name], frames) for name, frames in expected]}


def test_each_channel_of_a_ctm_is_an_utterance(toy):
    write_lines(Path("ctm"), ["call A 0 0.2 a_S", "call B 0.1 0.3 i_S", "memo B 0 0.1 u_S"])
    found = dict(Alignments(Lang(LANG), "ctm").phones())
    assert {key: Recordings().place(key, item.place) for key, item in found.items()} == {
        "call-A": ("call", "A", 0),
        "call-B": ("call", "B", 0),
        "memo": ("memo", "B", 0),
    }
    assert segments("ctm")["call-B"] == [(toy.phones["i_S"], 30)]


@pytest.mark.parametrize(
    ("files", "places"),
    [
        (None, ["call 1", "call 2", "memo 2", "old 1"]),
        (["call f A", "memo g A", "old h B"], ["f A", "f B", "g A", "h B"]),
    ],
)
def test_the_fifth_field_of_segments_is_the_channel(tmp_path, files, places):
    write_lines(tmp_path / "s", ["a call 0 1 0", "b call 2 3 1", "c memo 0 1 1", "d old 0 1"])
    write_lines(tmp_path / "files", files or [])
    recordings = Recordings(tmp_path / "s", files and tmp_path / "files")
    assert [" ".join(recordings.place(key)[:2]) for key in "abcd"] == places


def test_a_ctm_at_another_frame_rate_needs_its_flag(toy, cli):
    write_lines(Path("ctm"), ctm_lines(toy, "dev", 0.03))
    assert "--frame-shift 0.03" in cli.refuses("train", LANG, "ctm", "model")
    assert segments("ctm", frame_shift=0.03)["dev0-0000"] == toy.segments["dev0-0000"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("u 1 0.1 0.1 kami", "line 2: utterance u: phone kami is not in"),
        ("u 1 0,1 0.1 a_S", "'0,1' is not a time"),
        ("u 1 0.1 a_S", "line 2: expected"),
        ("u 1 0.05 0.1 a_S", "overlap"),
    ],
)
def test_a_bad_ctm_line(toy, cli, line, cause):
    write_lines(Path("ctm"), ["u 1 0 0.1 a_S", line])
    assert cause in cli.refuses("train", LANG, "ctm", "model")


def test_one_textgrid_with_a_speaker_and_stress_marks_saved_by_praat(toy):
    lines = textgrid(toy, "dev0-0000", speaker="ann - ", stress="1")
    assert 'text = "a1" ' in lines
    Path("u.TextGrid").write_bytes("\r\n".join(lines).encode("utf-16"))
    assert segments("u.TextGrid") == {"ann-u": toy.segments["dev0-0000"]}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data.replace(b'"phones"', b'"notes"'), "no tier is named 'phones'"),
        (lambda data: data.replace(b'"k"', b'"q"'), "phone q_"),
        (lambda data: data[: data.rindex(b"intervals [")], "cut short"),
        (lambda data: b"hello", "not a readable TextGrid"),
    ],
)
def test_a_bad_textgrid(toy, cli, change, cause):
    write_lines(Path("grids/u.TextGrid"), textgrid(toy, "train0-0000"))
    edit("grids/u.TextGrid", change)
    assert cause in cli.refuses("train", LANG, "grids", "model")


def test_exported_scores_agree_with_perplexity_and_add_up_to_words(toy, cli):
    words = [line.split() for line in cli("ctm", *APPLY).out.splitlines()]
    cli("ctm", "--unit", "phone", "--output", "ctm", *APPLY)
    rows = map(str.split, Path("ctm").read_text().splitlines())
    phones = [row for row in rows if row[4] != "SIL"]
    mean = sum(float(row[5]) for row in phones) / len(phones)
    perplexity = float(cli("perplexity", LANG, "final.dur", "ctm").last_line.split()[1])
    assert perplexity == pytest.approx(2.718282**-mean, rel=1e-3)
    for word in words:
        own = [phones.pop(0) for _ in word[4]]
        assert "".join(row[4][0] for row in own) == word[4] and own[0][2] == word[2]
        assert sum(float(row[5]) for row in own) == pytest.approx(float(word[5]), abs=0.005)
    assert not phones
