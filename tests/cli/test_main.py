"""The program as a whole: its list of commands, and how it ends when the machine says no."""

import os
import resource
import signal
import subprocess
import sys

import pytest

from kaldi_dur.cli import overview


def listed(help_text):
    return [
        line.split()[0] for line in help_text.split("\n\n", 4)[4].splitlines() if line[:1] == " "
    ]


def test_help_is_short_and_help_all_names_each_command_once(cli):
    everyday = listed(cli("--help").out)
    assert {"fit", "rescore", "ctm"} <= set(everyday) and "skip-graph" not in everyday
    assert "kaldi-dur help --all" in cli("help").out
    assert sorted(listed(cli("help", "--all").out)) == overview.command_names()
    assert cli("--help", "--all").out == cli("help", "--all").out
    assert cli("help", "rescore").out == cli("rescore", "--help").out


def test_a_new_command_is_listed_by_default(cli, tmp_path, monkeypatch):
    (tmp_path / "count_vowels.py").write_text('"""Count the vowels.\n\nAt length."""')
    monkeypatch.setattr(overview, "_COMMANDS", tmp_path)
    assert "\n  count-vowels      Count the vowels.\n" in cli("--help").out


def program(*arguments):
    return [sys.executable, "-m", "kaldi_dur", *map(str, arguments)]


def run_limited(words, limits, **options):
    def set_limits():
        # A hang then ends as a failure.
        for kind, most in {resource.RLIMIT_CPU: 30, **limits}.items():
            resource.setrlimit(kind, (most, most))

    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run(words, preexec_fn=set_limits, **options)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
@pytest.mark.parametrize("megabytes", [40, 130, 170, 195])
def test_too_little_memory_is_one_line(toy, tmp_path, megabytes):
    sources = (toy.lang, toy.decode("dev"), toy.text("dev"))
    words = program("fit", "--quiet", "--nj=1", *sources, tmp_path / "model")
    result = run_limited(words, {resource.RLIMIT_AS: megabytes << 20}, text=True)
    expected = f"kaldi-dur fit: error: out of memory; ulimit -v allows {megabytes} MB\n"
    (line,) = result.stderr.splitlines(keepends=True)
    # numpy's OpenBLAS ends the process itself, in its own words.
    assert result.returncode == 1 and (line == expected or "Memory allocation" in line)
    assert not os.listdir(tmp_path)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
@pytest.mark.parametrize("command", ["speaking-rate", "ctm"])
def test_a_full_standard_output_is_named(toy, tree_file, command):
    words = program(command, "--quiet", toy.lang, tree_file, toy.decode("test"))
    with open("/dev/full", "w") as full:
        result = run_limited(words, {}, stdout=full, text=True)
    assert result.returncode == 1
    assert result.stderr.endswith(": error: standard output: No space left on device\n")


def test_a_temporary_file_with_no_room_is_not_blamed_on_standard_output(toy, tmp_path):
    arguments = ("--mdl", toy.mdl, toy.lang, "ark:-", toy.text("dev"), tmp_path / "model")
    with open(toy.decode("dev") / "lat.1.gz", "rb") as lattices:
        result = run_limited(
            program("fit", *arguments), {resource.RLIMIT_FSIZE: 100}, stdin=lattices, text=True
        )
    (line,) = result.stderr.splitlines()
    assert "cannot write" in line and "File too large" in line and "standard output" not in line


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_unwinds(toy, tree_file, tmp_path, ending):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    tables = (f"ark:{pipe}", f"ark:{tmp_path}/rescored")
    process = subprocess.Popen(
        program("lattice-rescore", "--quiet", toy.lang, tree_file, toy.mdl, *tables),
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(ending, signal.SIG_DFL),
    )
    # Opening the pipe waits until the command reads it.
    with open(pipe, "wb"):
        process.send_signal(ending)
        _, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (128 + ending, b"")
    assert os.listdir(tmp_path) == ["pipe"]
