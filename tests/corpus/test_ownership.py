"""Whose a file is: with receipts, on a disk that has none, and after an earlier release."""

import errno
import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest

from kaldi_dur import KaldiDurError, Weights
from kaldi_dur.files import receipts
from kaldi_dur.files.output import whole_file, whole_folder, write_text
from kaldi_dur.files.own_files import write_own
from tests.corpus.job import APPLY, DECODE, LANG

SAMPLES = Path(__file__).parents[1] / "samples"
PIPE = ("lattice-rescore", LANG, "final.dur", "exp/tri/final.mdl", f"ark:{DECODE}/lat.1.gz")


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_attributes(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOTSUP, "Operation not supported")

    for name in ("getxattr", "setxattr"):
        monkeypatch.setattr(os, name, unsupported, raising=False)


@pytest.fixture
def attributes(tmp_path):
    if not receipts.attach(tmp_path, b"0"):
        pytest.skip("the temporary folder has no extended attributes")


def as_an_earlier_release_left(folder):
    for path in Path(folder).rglob("*"):
        if path.name == receipts.LIST:
            path.unlink()
        elif receipts.attached(path):
            os.removexattr(path, "user.kaldi-dur.sha256")
    # An edit comes at least a tick of the disk's clock later.
    time.sleep(0.02)


def test_a_receipt_litters_nothing_and_follows_a_move(here, attributes):
    write_text("first", "one\n")
    os.rename("first", "moved")
    write_text("moved", "two\n")
    assert os.listdir() == ["moved"] and Path("moved").read_text() == "two\n"


def test_a_disk_with_no_attributes_gets_one_list_that_sha256sum_reads(here, no_attributes):
    for name, text in (("a", "1"), ("b c", "2"), ("a", "3"), ("d", "4"), ("b c", "5")):
        write_text(name, text)
    assert sorted(os.listdir()) == [receipts.LIST, "a", "b c", "d"]
    checked = subprocess.check_output(["sha256sum", "--check", "--strict", receipts.LIST])
    assert checked.count(b"OK") == 3
    Path("a").write_text("edited")
    with pytest.raises(KaldiDurError, match="it was edited"):
        write_text("a", "6")


@pytest.mark.parametrize("attributes_kept", [True, False])
def test_a_copied_folder_of_subtitles_keeps_its_receipts(here, attributes_kept):
    for name in "ab":
        write_own("first", {name: "one"})
    shutil.copytree(
        "first", "copy", copy_function=shutil.copy2 if attributes_kept else shutil.copyfile
    )
    Path("copy/b").write_text("corrected")
    write_own("copy", {"a": "two"})
    with pytest.raises(KaldiDurError, match="copy/b: it was edited"):
        write_own("copy", {"a": "three", "b": "three"})
    assert [Path("copy", name).read_text() for name in "ab"] == ["two", "corrected"]


def test_the_receipt_of_release_0_3_is_read_and_removed(toy, cli):
    lattices = "one \n0 1 1 2,3,4\n1\n\n"
    Path("lat.1").write_text(lattices)
    # The size, and the CRC that gzip gives.
    crc = subprocess.check_output(["gzip"], input=lattices.encode())[-8:-4]
    Path(".lat.1.kaldi-dur").write_text(f"1 {len(lattices)} {int.from_bytes(crc, 'little')}\n")
    cli(*PIPE, "ark,t:lat.1")
    assert not Path(".lat.1.kaldi-dur").exists()


def test_empty_files_streams_and_logs_are_written(toy, cli):
    for name in ("from-mktemp", "piped"):
        Path(name).touch()
    Path("log").write_text("the recipe's log\n")
    cli("ctm", *APPLY, "--output", "from-mktemp")
    assert cli("ctm", *APPLY, "--output", "/dev/stdout").out == Path("from-mktemp").read_text()
    for scale in (1, 2):
        cli(*PIPE, f"--dur-scale={scale}", "ark,t:| cat 2>>log >piped")
    assert Path("log").read_text() == "the recipe's log\n"


@pytest.mark.parametrize("pipe", ["| cat >notes", "| tee notes >/dev/null", "| gzip -c >>notes"])
def test_a_pipe_spares_a_strangers_text(refusal, pipe):
    Path("notes").write_text("mine\n")
    assert "notes: it was edited, or kaldi-dur did not" in refusal(*PIPE, f"ark:{pipe}")


def test_text_with_no_receipt_is_ours_only_if_the_output_repeats_it(refusal, cli, monkeypatch):
    words = cli("ctm", *APPLY).out
    Path("ctm").write_text(words)
    cli("ctm", *APPLY, "--output", "ctm")
    cli("ctm", "--standard", *APPLY, "--output", "ctm")
    for changed in (words[:-1], words + "more\n", words.replace("ka", "ko", 1)):
        os.remove("ctm")
        Path("ctm").write_text(changed)
        assert "it was edited" in refusal("ctm", *APPLY, "--output", "ctm")
    monkeypatch.setenv("KALDI_DUR_OVERWRITE", "1")
    cli("ctm", *APPLY, "--output", "ctm")
    assert Path("ctm").read_text() == words
    assert "would replace" in refusal("ctm", *APPLY, "--output", "data/dev/text")
    assert "first pass" in refusal(*PIPE, "ark:exp/tri/decode_dev/lat.1.gz")


def test_a_long_job_stops_at_its_first_difference(here):
    Path("words").write_text("one\n2\nthree\n")
    done = []
    with pytest.raises(KaldiDurError, match="it was edited"), whole_file("words") as stream:
        for line in (b"one\n", b"two\n", b"three\n"):
            stream.write(line)
            stream.flush()
            done.append(line)
    assert done == [b"one\n"] and os.listdir() == ["words"]


def test_an_edit_during_the_job_survives(here):
    write_text("words", "one\n")
    with pytest.raises(KaldiDurError, match="it was edited"), whole_file("words") as stream:
        stream.write(b"two\n")
        Path("words").write_text("corrected\n")
    assert Path("words").read_text() == "corrected\n"


@pytest.mark.parametrize("sample", ["tree-v1.dur", "fit-v3.dur"])
def test_a_model_of_an_earlier_release_is_replaced(toy, cli, sample):
    shutil.copyfile(SAMPLES / sample, "model")
    cli("train", LANG, "exp/ali", "model")
    assert Path("model").read_bytes() == Path("final.dur").read_bytes()


def test_weights_with_no_receipt_are_kept_beside_and_typed_ones_refused(here):
    for number in (1, 2):
        earlier = (SAMPLES / f"weights-v{number}.conf").read_text()
        Path("weights").unlink(missing_ok=True)
        Path("weights").write_text(earlier)
        Weights(dur_scale=2).save("weights")
        assert Weights.load("weights").dur_scale == 2
        assert Path(f"weights.~{number}~").read_text() == earlier
    Path("typed").write_text("--dur-scale=0.5\n")
    with pytest.raises(KaldiDurError, match="did not write it"):
        Weights().save("typed")


@pytest.mark.parametrize("is_earlier", [False, True])
def test_rescoring_again_spares_what_people_made_there(refusal, cli, is_earlier):
    cli("rescore", *APPLY, "out")
    if is_earlier:
        as_an_earlier_release_left("out")
    theirs = [Path("out", name) for name in ("ctm", "scoring_notes", "wer_table.xls")]
    for path in theirs:
        path.write_text("mine\n")
    assert "out/ctm: it stays" in cli("rescore", "--dur-scale=0.7", *APPLY, "out").err
    assert all(path.read_text() == "mine\n" for path in theirs)
    assert not list(Path("out").glob("*~"))
    Path("out/weights.conf").write_text("--dur-scale=0.6\n")
    assert "weights.conf: it was edited" in refusal("rescore", *APPLY, "out")


def test_scores_of_something_else_stay(toy, cli):
    Path("results").mkdir()
    Path("results/score.txt").write_text("mine\n")
    cli("rescore", *APPLY, "results")
    assert Path("results/score.txt").read_text() == "mine\n"


def test_nothing_is_written_through_a_link_in_a_folder(here):
    Path("source").mkdir()
    Path("source/file").write_text("the source")
    Path("out").mkdir()
    Path("out/part").symlink_to("../source")
    Path("out/file").symlink_to("../source/file")
    with whole_folder("out") as draft:
        for name in ("part/file", "file"):
            write_text(draft / name, "new")
    assert Path("source/file").read_text() == "the source" and os.listdir("source") == ["file"]
    assert Path("out/part/file").read_text() == Path("out/file").read_text() == "new"
