"""A stage replaces no input, keeps its last result when it fails, and leaves nothing running."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from tests.stages.recipe import (
    DEV,
    QUICK,
    RESCORE,
    RUNNER,
    TEST,
    TRAIN,
    command,
    executable,
    hidden_files,
    lattices,
    refusal,
    results_in,
    stage,
    wait_for,
)
from tests.toy import write_lines

OUT = "exp/tri/out"
# A $cmd whose jobs start only once ./go exists. Its grandchild notes its process id.
HELD = f"""bash -c 'echo $$ >pid.new; mv pid.new pid; until [ -e go ]; do sleep 0.05; done' || exit
{RUNNER} "$@" """


def start_held(root, *arguments):
    executable(root / "held.sh", HELD)
    words = command(*arguments, "--cmd", "./held.sh")
    process = subprocess.Popen(words, start_new_session=True, stderr=subprocess.DEVNULL)
    wait_for((root / "pid").exists, process)
    return process


def is_running(pid):
    status = Path(f"/proc/{pid}/status")
    return status.exists() and "zombie" not in status.read_text()


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_to_the_whole_job_ends_its_children(root, ending):
    write_lines(root / "exp/dur/final.dur", ["the earlier model"])
    write_lines(root / "exp/dur/RESULTS", ["# exp/dur/decode_dev"])
    before = results_in(root / "exp/dur")
    process = start_held(root, "all", *TRAIN, *DEV, "exp/dur")
    try:
        assert is_running(pid := int((root / "pid").read_text()))
        process.send_signal(ending)
        assert process.wait(60) == 128 + ending
        assert not is_running(pid)
    finally:
        (root / "go").touch()
    assert results_in(root / "exp/dur") == before
    assert not hidden_files(root)


@pytest.mark.slow
def test_a_killed_stage_runs_again_and_leaves_no_drafts(root, cli):
    process = start_held(root, "rescore", *QUICK, *RESCORE, OUT)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert hidden_files(root) and not (root / OUT / "num_jobs").exists()

    stage(root, "rescore", *QUICK, *RESCORE, OUT)
    cli("rescore", "data/lang", "final.dur", TEST[1], "plain")
    assert lattices(root / OUT) == lattices(root / "plain")
    assert not hidden_files(root)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("flock"), reason="the lock needs util-linux's flock")
def test_a_second_stage_waits_for_the_first(root, cli):
    first = start_held(root, "rescore", *QUICK, *RESCORE, OUT)
    try:
        words = command("rescore", *QUICK, "data/lang", "final.dur", *DEV, OUT)
        second = subprocess.Popen(words, stderr=subprocess.PIPE, text=True)
        assert f"waiting for another stage to finish with {OUT}" in second.stderr.readline()
    finally:
        (root / "go").touch()
    second.communicate()
    assert first.wait() == second.returncode == 0
    cli("rescore", "data/lang", "final.dur", DEV[1], "plain")
    assert lattices(root / OUT) == lattices(root / "plain")
    assert not hidden_files(root)


@pytest.mark.slow
def test_a_failed_job_is_explained_and_spares_the_last_result(root):
    stage(root, "rescore", *RESCORE, OUT)
    before = results_in(root / OUT)
    job = root / TEST[1] / "lat.2.gz"
    job.write_bytes(job.read_bytes()[:-200])
    message = refusal(root, "rescore", *RESCORE, OUT)
    assert "lat.2.gz" in message and "cut short" in message
    assert results_in(root / OUT) == before
    assert not hidden_files(root)


@pytest.mark.slow
def test_new_weights_appear_only_with_their_lattices(root, monkeypatch):
    stage(root, "rescore", *QUICK, *RESCORE, OUT)
    before = results_in(root / OUT)
    monkeypatch.setenv("LOST_JOB", "2")
    refusal(root, "rescore", "--cmd", RUNNER, "--tune", *QUICK, *RESCORE, OUT)
    assert results_in(root / OUT) == before

    assert (
        "tuning" not in stage(root, "rescore", "--stage=1", "--tune", *QUICK, *RESCORE, OUT).stderr
    )
    assert results_in(root / OUT)["weights.conf"] != before["weights.conf"]


@pytest.mark.slow
def test_a_corrected_result_is_kept_beside_the_new_one(root):
    for name, result, options in (("rescore", "ctm", QUICK[:2]), ("rate", "utt2rate", ())):
        arguments = (*options, *RESCORE, OUT)
        stage(root, name, *arguments)
        path = root / OUT / result
        written = path.read_text()
        path.write_text("corrected\n")
        assert f"kept as {result}.~1~" in stage(root, name, *arguments).stderr
        assert path.read_text() == written
        assert path.with_name(f"{result}.~1~").read_text() == "corrected\n"
    assert len(list((root / OUT).glob("*~"))) == 2


@pytest.mark.slow
def test_no_link_is_planted_where_kaldi_will_write_a_model(root):
    (root / "exp/tri/final.mdl").rename(root / "exp/tri/100.mdl")
    write_lines(root / "exp/next/0.mdl", ["another system, in training"])
    for out in (OUT, "exp/next/out"):
        stage(root, "rescore", "--mdl", "exp/tri/100.mdl", *QUICK, *RESCORE, out)
        assert not os.path.lexists(root / out / "../final.mdl")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("rescore", *RESCORE, "exp/tri/decode_test/."), "also an input"),
        (("rescore", *RESCORE, DEV[1]), DEV[1]),
        (("rescore", *RESCORE, "exp/ali"), "exp/ali"),
        (("rescore", *RESCORE, "exp/other/out"), "exp/other/final.mdl is not exp/tri/final.mdl"),
        (("rescore", *RESCORE, "exp/JOBS/out"), "in place of JOB"),
        (("rescore", "--weights", "JOBS.conf", *RESCORE, "out"), "in place of JOB"),
        (("rescore", "--tune", "--weights", "final.dur", *RESCORE, "out"), "not both"),
        (("rescore", "--nj", "0", *RESCORE, "out"), "--nj"),
        (("rescore", "--colour", "red", *RESCORE, "out"), "unknown option --colour"),
        (("rescore", "--config", "weights.conf", *RESCORE, "out"), "shell lines"),
        (("rescore", "--config", "spaced.conf", *RESCORE, "out"), "spaced.conf"),
        (("rate", "data/lang", "absent.dur", *TEST, "out"), "absent.dur: no such file"),
        (("train", "--text", "data/train/text", *TRAIN, "out"), "goes with --lattices"),
        (("train", *TRAIN, "taken"), "taken/final.dur: it is a folder"),
        (("train", "data/lang", "data/dev", "exp/ali_dev", "out"), "job 2 of 2 is empty"),
        (("fit", "data/lang", *DEV, "taken"), "taken/final.dur: it is a folder"),
        (("all", *TRAIN, *DEV, "data/train", "exp/tri/decode_train", "out"), "job 2 of 2"),
        (("all", *TRAIN, *DEV, *TEST, "exp/tri"), "also an input"),
        (("all", "data/lang", *DEV, "."), "holds RESULTS"),
        (("all", "data/lang", *DEV, "exp/copy"), "exp/copy/decode_dev"),
        (("all", "--text", "t", "data/lang", *DEV, "out"), "--text needs TRAIN_DATA"),
        (("all", "--also", *reversed(DEV), *TRAIN, *DEV, "out"), "--also goes without"),
        (("all", *TRAIN, "out"), "holds alignments, not lattices"),
        (("all", "data/lang", *DEV, "out", "--also", TEST[1]), "needs two values"),
    ],
)
def test_inputs_and_outputs_are_checked_before_anything_is_written(root, arguments, cause):
    write_lines(root / "exp/other/final.mdl", ["another system"])
    write_lines(root / "weights.conf", ["--dur-scale=1"])
    write_lines(root / "spaced.conf", ["max_lmwt = 20"])
    write_lines(root / "RESULTS", ["#!/bin/bash", "# The recipe's own results"])
    (root / "taken/final.dur").mkdir(parents=True)
    (root / "exp/tri/decode_train/lat.2.gz").unlink()
    (root / "exp/ali_dev/ali.2.gz").write_bytes(b"")
    shutil.copytree(DEV[1], "exp/copy/decode_dev")
    before = set(root.rglob("*")), results_in(root)
    assert cause in refusal(root, *arguments)
    assert (set(root.rglob("*")), results_in(root)) == before


@pytest.mark.parametrize("out", ["data/dev", "exp/ali_dev", DEV[1], "exp/ali"])
def test_the_decode_stage_leaves_kaldis_folders_alone(root, out):
    before = results_in(root)
    options = ("--mdl", "exp/tri/final.mdl", "--loglikes", "ark:absent")
    message = refusal(root, "decode", *options, "data/lang", "final.dur", "data/test", out)
    assert "which this stage did not write" in message
    assert results_in(root) == before
