"""Lang folders, models and folder layouts that differ from the usual."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.kaldi.exp.folders import decode_system
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.models.model import load_model
from kaldi_dur.models.options import MODEL_TYPES
from tests.corpus.foreign import binary_model
from tests.corpus.job import APPLY, DECODE, LANG, edit, results, whole_job
from tests.toy import Toy, write_jobs, write_lines


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def phone_ctm(cli, *options):
    return [
        line.split() for line in cli("ctm", "--unit", "phone", *options, *APPLY).out.splitlines()
    ]


@pytest.mark.parametrize(
    "kind", [{"chain": True}, {"positions": False}, {"reorder": False}], ids=lambda k: next(iter(k))
)
def test_other_kinds_of_system_gain_too(here, cli, kind):
    Toy(here, **kind).write(held_out=24)
    before, after = whole_job(cli)
    assert after < before


@pytest.mark.parametrize("model_type", MODEL_TYPES)
def test_a_two_word_task_with_a_few_hundred_phones(here, cli, model_type):
    # Like Kaldi's yesno; but the hierarchy needs position marks, and says so.
    Toy(here, positions=model_type == "hierarchical", words=("a", "i")).write(40, held_out=20)
    before, after = whole_job(cli, "--type", model_type)
    assert after <= before


@pytest.mark.parametrize("model_type", MODEL_TYPES)
def test_phones_never_seen_in_training(toy, cli, model_type):
    seen = [(1, 9), *zip(toy.pronounce("ka"), (5, 14), strict=True), (1, 9)]
    line = " ".join(map(str, toy.tids(seen)))
    write_jobs(toy.ali, "ali", [f"u{n} {line}\n" for n in range(30)])
    cli("train", "--type", model_type, LANG, "exp/ali", "final.dur")
    assert 1 < float(cli("perplexity", LANG, "final.dur", "exp/ali_test").last_line[11:]) < np.inf
    assert "rescored 12 lattices" in cli("rescore", *APPLY, "out").err


@pytest.mark.parametrize(
    ("files", "shift"),
    [
        ({"frame_subsampling_factor": "3"}, 0.03),
        ({}, 0.03),
        ({"frame_subsampling_factor": "4"}, 0.04),
        ({"init/info.txt": "left_context 9\nframe_subsampling_factor 2"}, 0.02),
        ({"frame_shift": "0.0375", "frame_subsampling_factor": "3"}, 0.0375),
        ({"frame_shift": "0.00625"}, 0.00625),
    ],
)
def test_times_are_true_seconds(here, cli, files, shift):
    toy = Toy(here, chain=True).write(train=30, held_out=4)
    for folder in (toy.ali, toy.mdl.parent):
        (folder / "frame_subsampling_factor").unlink()
        for name, text in files.items():
            write_lines(folder / name, [text])
    cli("train", LANG, "exp/ali", "final.dur")
    rows = [row for row in phone_ctm(cli) if row[0] == "test0-0000"]
    frames = sum(count for _, count in toy.segments["test0-0000"])
    assert float(rows[0][3]) == pytest.approx(9 * shift, abs=1e-9)
    assert float(rows[-1][2]) == pytest.approx((frames - 6) * shift, abs=1e-9)


@pytest.mark.parametrize(
    ("chain", "files", "shift"),
    [
        (False, {}, 0.025),
        (True, {}, 0.075),
        (True, {"frame_subsampling_factor": "2"}, 0.05),
        (True, {"frame_shift": "0.04"}, 0.04),
    ],
)
def test_a_data_folder_states_the_shift_of_its_features(here, chain, files, shift):
    toy = Toy(here, chain=chain).write(train=2, held_out=2)
    write_lines(Path("data/test/frame_shift"), [0.025])
    for folder in (toy.ali, toy.mdl.parent):
        (folder / "frame_subsampling_factor").unlink(missing_ok=True)
        for name, text in files.items():
            write_lines(folder / name, [text])
    for data_dir in ("data/test", "data/test/text"):
        assert decode_system(Lang(LANG), DECODE, data_dir=data_dir).frame_shift == shift
        assert read_corpus(Lang(LANG), toy.ali, data_dir=data_dir).frame_shift == shift
    assert decode_system(Lang(LANG), DECODE, None, 0.02, "data/test").frame_shift == 0.02


def test_two_frame_rates_are_refused_with_the_remedy(toy, cli):
    Toy(toy.root / "chain", chain=True).write(train=4, held_out=4)
    message = cli.refuses("rescore", LANG, "final.dur", f"chain/{DECODE}", "out")
    assert all(part in message for part in ("0.01 s", "0.03 s", "steps/nnet3/align.sh"))
    assert "0.03 s" in cli.refuses("perplexity", LANG, "final.dur", "chain/exp/ali")


@pytest.mark.parametrize(
    "tail",
    [b"<DIMENSION> \4", b"<SGMM2> <NUMPDFS> ", b"<Nnet> <NumComponents> ", b"<Nnet3> \n", b""],
)
def test_whatever_follows_the_transition_model(toy, cli, tail):
    expected = results(cli)
    toy.mdl.write_bytes(binary_model(toy) + tail + bytes(range(256)) * len(tail))
    assert results(cli) == expected


@pytest.mark.parametrize("absent", ["word_boundary.int", "align_lexicon.int"])
def test_a_lang_folder_without_one_of_its_word_files(toy, cli, absent):
    expected = results(cli)
    (toy.lang / "phones" / absent).unlink()
    cli("train", LANG, "exp/ali", "final.dur")
    assert results(cli) == expected


def test_words_are_placed_by_the_lexicon_or_not_at_all(here, cli):
    for positions in (True, False):
        toy = Toy(here / str(positions), positions=positions).write(train=30, held_out=8)
        cli("train", toy.lang, toy.ali, toy.root / "final.dur")
    arguments = [[f"{folder}/{path}" for path in APPLY] for folder in (True, False)]
    marked, plain = ([r.split()[:5] for r in cli("ctm", *a).out.splitlines()] for a in arguments)
    assert plain == marked

    (toy.lang / "phones/align_lexicon.int").unlink()
    assert "align_lexicon.int" in cli.refuses("ctm", *arguments[1])
    assert cli("ctm", "--unit", "phone", *arguments[1]).out
    assert "rescored 8 lattices" in cli("rescore", *arguments[1], "out").err


def test_a_graph_folder_serves_as_lang(toy, cli):
    expected = results(cli)
    graph = shutil.copytree(LANG, "exp/tri/graph")
    Path(graph, "phones/silence.int").rename(Path(graph, "phones/silence.csl"))
    cli("train", graph, "exp/ali", "final.dur")
    assert results(cli, graph) == expected


@pytest.mark.slow
def test_a_lexicon_of_200000_words(toy, cli):
    expected = results(cli)
    numbers = range(100, 200_100)
    spelled = " ".join(map(str, toy.pronounce("kami")))
    with open(toy.lang / "words.txt", "a") as words:
        words.writelines(f"word{n} {n}\n" for n in numbers)
    with open(toy.lang / "phones/align_lexicon.int", "a") as lexicon:
        lexicon.writelines(f"{n} {n} {spelled}\n" for n in numbers)
    assert results(cli) == expected
    assert Lang(LANG).pronunciations[200_099] == [tuple(toy.pronounce("kami"))]


@pytest.mark.parametrize(
    ("encoding", "letters"),
    [
        ("utf-8", "अिुкмш"),
        ("utf-8", "\u00a0\u3000\u2028\u0085é言"),
        ("gbk", "啊衣乌科摸思"),
        ("koi8-r", "аиукмс"),
    ],
)
def test_symbols_in_any_script_or_encoding(toy, cli, encoding, letters):
    def translated(data):
        fields = [line.split(" ") for line in data.decode().split("\n")]
        table = str.maketrans("aiukms", letters)
        rows = ([f.translate(table) if f[:1] in "aiukms" else f for f in row] for row in fields)
        return "\n".join(map(" ".join, rows)).encode(encoding)

    expected = results(cli)
    for path in [*toy.root.rglob("phones.txt"), toy.lang / "words.txt", toy.text("test")]:
        edit(path, translated)
    cli("train", LANG, "exp/ali", "final.dur")
    assert cli("score", LANG, toy.text("test"), "out").out == expected[1]
    cli("ctm", "--output", "words.ctm", *APPLY)
    labels = [line.split(b" ")[4] for line in Path("words.ctm").read_bytes().split(b"\n")[:-1]]
    assert labels == [translated(line.split()[4].encode()) for line in expected[3].splitlines()]


def test_links_spaces_and_stale_jobs(toy, cli):
    expected = results(cli)
    toy.mdl.rename(toy.mdl.with_name("40.mdl"))
    toy.mdl.symlink_to("40.mdl")
    Path(DECODE).rename("big disk")
    Path(DECODE).symlink_to(toy.root / "big disk")
    Path("a link |").symlink_to(toy.decode("test").parent)
    Path(DECODE, "lat.3.gz").write_text("from an earlier run with more jobs")
    assert results(cli) == results(cli, decode="a link |/decode_test/") == expected
    assert "stale" in cli("speaking-rate", *APPLY).err
    for name in ("num_jobs", "lat.3.gz"):
        Path(DECODE, name).unlink()
    assert results(cli) == expected


def test_alignment_lattices_use_their_own_model(toy):
    Toy(toy.root / "chain", chain=True).write_system()
    lats = shutil.copytree(toy.ali, "chain/exp/tri/tri_lats")
    assert decode_system(Lang(LANG), lats).frame_shift == 0.01


def test_speed_perturbed_copies_keep_their_speaker(toy, cli):
    line = " ".join(map(str, toy.tids(toy.segments["dev0-0000"])))
    keys = ["ann-1", "sp0.9-ann-1", "sp1.1-ann-1", "sp0.9-bob-1"]
    write_jobs(toy.ali, "ali", [f"{key} {line}\n" for key in keys])
    corpus = read_corpus(Lang(LANG), toy.ali)
    assert corpus.speakers() == ["ann", "ann", "ann", "bob"]
    assert corpus.speakers({"ann-1": "A", "sp1.1-ann-1": "sp1.1-A"}) == ["A", "A", "A", "bob"]
    cli("train", LANG, "exp/ali", "final.dur")
    assert load_model("final.dur").frame_shift == 0.01
