"""Bad input ends in one line that names the cause, with nothing written."""

import gzip
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from kaldi_dur.files.storage import save_state
from tests.corpus.job import APPLY, DECODE, LANG, TEXT, edit
from tests.toy import Toy, lattice_text, write_lines

PIPE = ("lattice-rescore", LANG, "final.dur", "exp/tri/final.mdl")
JOB = f"{DECODE}/lat.2.gz"
TRAIN = ("train", LANG, "exp/ali", "new/model")
RESCORE = ("rescore", *APPLY, "new/out")
TUNE = ("tune", *APPLY, TEXT, "new/weights")
READERS = (RESCORE, TUNE, ("score", LANG, TEXT, DECODE), ("speaking-rate", *APPLY), ("ctm", *APPLY))


def test_the_real_bad_files(shared, refusal, cli):
    lang, exp = shared / "librispeech/data/lang", shared / "librispeech/exp"
    bad, mdl = shared / "formats/bad", exp / "tri3/final.mdl"
    cli("train", lang, shared / "formats/alignments/phones.ctm", "real.dur")
    cut = f"ark:{bad}/cut-mid-lattice.ark"
    message = refusal("lattice-rescore", lang, "real.dur", mdl, cut, "ark,scp:a,b")
    assert "cut-mid-lattice.ark: utterance " in message and "cut short" in message
    Path("ali.1.gz").write_bytes(gzip.compress((bad / "phone-ids.ark").read_bytes()))
    assert "not phones" in refusal("train", "--mdl", mdl, lang, ".", "model")


@pytest.mark.parametrize(
    ("arcs", "cause"),
    [
        ([(0, 1, 1, 0, 0, [2]), (1, 0, 1, 0, 0, [4])], "cycle"),
        ([(0, 1, 1, "nan", 0, [2])], "NaN"),
        ([(0, 1, 1, 0, "BadNumber", [2])], "NaN"),
        ([(0, 1, 1, "-Infinity", 0, [2])], "minus infinity"),
        ([(0, 1, 1, "x", 0, [2])], "expected a cost"),
    ],
)
def test_a_broken_lattice(refusal, arcs, cause):
    edit(JOB, lambda data: data + lattice_text("odd", arcs, [(1, 0, 0, [])]).encode())
    for command in (*READERS, (*RESCORE, "--nj", "2")):
        message = refusal(*command)
        assert "lat.2.gz: utterance odd" in message and cause in message


def test_a_text_lattice_cut_just_after_a_final_state(refusal):
    edit(JOB, lambda data: data + b"odd \n0 1 1 0,0,2\n0 2 1 0,0,2\n1 0,0,\n")
    assert "cut short" in refusal(*RESCORE)


def test_a_missing_or_unfinished_job(refusal):
    Path(JOB).write_bytes(Path(JOB).read_bytes()[:-4])
    assert all("lat.2.gz" in refusal(*command) for command in READERS)
    Path(JOB).unlink()
    assert all("job 2 of 2 is missing" in refusal(*command) for command in READERS)
    Path("exp/ali/ali.1.gz").unlink()
    assert "job 1 of 2 is missing" in refusal(*TRAIN)


def test_one_kind_of_folder_in_place_of_another(refusal):
    assert "holds lattices" in refusal("collect-examples", LANG, DECODE, "egs.1.zip")
    assert "name its folder" in refusal("train", LANG, "exp/ali/ali.1.gz", "model")
    assert "holds alignments" in refusal("rescore", LANG, "final.dur", "exp/ali", "out")
    assert "phones.txt" in refusal("train", "data/train", "exp/ali", "model")
    assert "not a kaldi-dur model" in refusal("rescore", LANG, "exp/tri/final.mdl", DECODE, "out")
    assert "<TransitionModel>" in refusal(*RESCORE, "--mdl", "final.dur")


def test_a_pipe_that_fails(refusal):
    assert "status 1" in refusal(*PIPE, f"ark:gunzip -c {JOB} absent.gz |", "ark:out")
    assert "status 9" in refusal(*PIPE, f"ark:{JOB}", "ark:| cat >/dev/null; exit 9")
    assert "no lattices" in refusal(*PIPE, "ark:true |", "ark:out")


def test_parts_of_another_system(toy, refusal):
    other = Toy(toy.root / "other", positions=False).write(train=4, held_out=4)
    for arguments in (
        ("train", other.lang, "exp/ali", "model"),
        (*TRAIN, "--mdl", other.mdl),
        ("rescore", other.lang, "final.dur", other.decode("test"), "out"),
        ("rescore", LANG, "final.dur", other.decode("test"), "out"),
    ):
        assert "different systems" in refusal(*arguments)
    edit(f"{LANG}/words.txt", lambda data: data.replace(b"kami 8\n", b""))
    assert "word 8 is not in" in refusal(*TUNE)


def test_a_corrupt_or_newer_model(refusal):
    edit("final.dur", lambda data: data.replace(b'"frame_shift": 0.01', b'"frame_shift": 0.02'))
    assert "final.dur: corrupt" in refusal(*RESCORE)
    os.remove("final.dur")
    save_state("final.dur", "model", 999, {})
    assert "upgrade kaldi-dur" in refusal(*RESCORE)


@contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(
    "command",
    [
        TRAIN,
        ("train", LANG, "exp/ali", "final.dur"),
        RESCORE,
        (*PIPE, f"ark:{JOB}", "ark:new/out"),
        ("ctm", *APPLY, "--output", "ctm"),
    ],
)
def test_a_disk_that_fills_up_keeps_what_was_there(refusal, command):
    with files_limited_to(1000):
        assert "cannot write" in refusal(*command)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no /dev/full")
def test_a_full_standard_output(toy):
    with open("/dev/full", "w") as full:
        words = [sys.executable, "-m", "kaldi_dur", "speaking-rate", "--quiet", *APPLY]
        result = subprocess.run(words, stdout=full, stderr=subprocess.PIPE, text=True)
    assert result.returncode == 1
    assert result.stderr.count("\n") == 1 and "No space left" in result.stderr


def test_an_output_that_is_an_input(refusal):
    Path("link").symlink_to(DECODE)
    shutil.copytree(
        DECODE, "exp/tri/links", copy_function=lambda a, b: os.symlink(f"../../../{a}", b)
    )
    for arguments in (
        ("rescore", *APPLY, f"{DECODE}/../decode_test/"),
        ("rescore", *APPLY, "link"),
        ("rescore", LANG, "final.dur", "exp/tri/links", DECODE),
        (*PIPE, f"ark:{JOB}", f"ark,t:{JOB}"),
        ("tune", *APPLY, TEXT, TEXT),
        ("train", LANG, "exp/ali", "exp/ali/final.mdl"),
    ):
        assert "also an input" in refusal(*arguments)


@pytest.mark.parametrize(
    "line", ["--dur-scale=nan", "--dur-scale 1", "--dur-scal=1", "dur_scale=1"]
)
def test_a_bad_weights_file(refusal, line):
    write_lines(Path("weights"), [line])
    assert refusal(*RESCORE, "--config", "weights").startswith("weights")


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_command_leaves_no_draft_for_long(toy, cli, ending):
    Path(JOB).rename("job")
    os.mkfifo(JOB)
    process = subprocess.Popen([sys.executable, "-m", "kaldi_dur", *RESCORE])
    try:
        while not list(Path().glob("new/out/.draft*/num_jobs")):
            assert process.poll() is None
            time.sleep(0.02)
    finally:
        process.send_signal(ending)
        process.wait()
    assert Path("new").exists() == (ending == signal.SIGKILL)
    Path("job").rename(JOB)
    cli(*RESCORE)
    assert sorted(os.listdir("new/out")) == [
        "lat.1.gz",
        "lat.2.gz",
        "num_jobs",
        "rescored.json",
        "weights.conf",
    ]
