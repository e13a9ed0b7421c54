"""The stages under $cmd: a runner that notes its calls, and Kaldi's run.pl, queue.pl and pbs.pl."""

import os

import pytest

from tests.stages.recipe import (
    QUICK,
    RESCORE,
    RUNNER,
    TEST,
    TRAIN,
    executable,
    kaldi_scripts,
    lattices,
    refusal,
    results_in,
    stage,
)
from tests.toy import write_lines

# It runs the tasks of an array one after the other, and then says that they were submitted,
# in words that both queue.pl and pbs.pl take.
QSUB = """
last=1
while (($# > 1)); do
  [[ $1 != -[tJ] ]] || last=${2#*[:-]}
  shift
done
for task in $(seq "$last"); do
  env -i PATH=/usr/bin:/bin PYTHONPATH="$PYTHONPATH" {SGE_TASK_ID,PBS_ARRAY_INDEX}="$task" bash "$1"
done
echo 'Your job 1 ("1[].pbsserver") has been submitted'
"""


@pytest.fixture
def queue(root, monkeypatch):
    (root / "utils").symlink_to(kaldi_scripts() / "utils")
    executable(root / "bin/qsub", QSUB)
    # queue.pl sleeps for five seconds when it has to make this folder.
    (root / "exp/durée/q/sync").mkdir(parents=True)
    monkeypatch.setenv("PATH", f"{root / 'bin'}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.slow
@pytest.mark.parametrize("cmd", ["run.pl", "queue.pl"])
@pytest.mark.parametrize("path_sh", ["export LC_ALL=C", "echo no Kaldi >&2 && exit 1"])
def test_every_job_comes_back_to_a_folder_that_is_not_ascii(root, cli, queue, cmd, path_sh):
    write_lines(root / "path.sh", [path_sh])
    odd = "it's `touch one` $(touch two)"
    (root / odd).symlink_to("exp")
    sources = ("data/lang", "final.dur", "data/test", f"{odd}/tri/decode_test")
    stage(root, "rate", "--cmd", cmd, *sources, "exp/durée")
    expected = cli("speaking-rate", "data/lang", "final.dur", TEST[1]).out
    assert (root / "exp/durée/utt2rate").read_text() == expected
    assert not (root / "one").exists() and not (root / "two").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments", [("rate", *RESCORE), ("rescore", *QUICK, *RESCORE), ("train", *TRAIN)]
)
def test_a_job_that_the_queue_loses_is_an_error(root, monkeypatch, arguments):
    monkeypatch.setenv("LOST_JOB", "2")
    message = refusal(root, *arguments, "exp/tri/out", "--cmd", RUNNER)
    assert "job 2 of 2 left no output" in message
    assert not results_in(root / "exp/tri/out")


@pytest.mark.slow
@pytest.mark.parametrize(("nj", "option"), [(1, "--max-jobs-run 1"), (4, "--num-threads 2")])
def test_nj_reaches_the_queue_and_keeps_the_output(root, cli, nj, option):
    stage(root, "rescore", "--cmd", RUNNER, "--nj", nj, *QUICK, *RESCORE, "exp/tri/out")
    cli("rescore", "data/lang", "final.dur", TEST[1], "plain")
    assert (root / "runner.calls").read_text().startswith(f"{option} JOB=1:2 ")
    assert lattices(root / "exp/tri/out") == lattices(root / "plain")


@pytest.mark.slow
def test_paths_are_never_read_as_shell(root):
    odd = 'my exp\'s $(touch pwned) "é"=1 & \\'
    (root / "exp").rename(root / odd)
    sources = ("data/lang", "final.dur", "data/test", f"{odd}/tri/decode_test/")
    stage(root, "rescore", *sources, f"{odd}/new/out")
    assert len(lattices(root / odd / "new/out")) == 2
    assert "cannot write to a path" in refusal(root, "rate", "--cmd", RUNNER, *sources, odd)
    assert not list(root.rglob("pwned"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cmd", "nj", "option"),
    [
        ("pbs.pl", 1, "--max-jobs-run"),
        ("queue.pl", 1, "--max-jobs-run"),
        ("queue.pl", 4, "--num-threads"),
    ],
)
def test_nj_under_a_queue_that_lacks_its_option(root, cli, queue, cmd, nj, option):
    write_lines(root / "conf/queue.conf", ["command qsub"])
    log = stage(root, "rescore", "--cmd", cmd, "--nj", nj, *QUICK, *RESCORE, "exp/durée").stderr
    cli("rescore", "data/lang", "final.dur", TEST[1], "plain")
    assert lattices(root / "exp/durée") == lattices(root / "plain")
    assert f"did not take {option}" in log


def test_a_queue_that_starts_nothing_is_named_in_place_of_logs(root):
    assert "--cmd: false started no job" in refusal(root, "rate", "--cmd", "false", *RESCORE, "out")
