"""Running the stages as a recipe's run.sh would."""

import gzip
import os
import subprocess
import time
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"
RUNNER = Path(__file__).with_name("runner.sh")
STAND_INS = Path(__file__).resolve().parents[1] / "stand_ins"

DEV = ("data/dev", "exp/tri/decode_dev")
TEST = ("data/test", "exp/tri/decode_test")
TRAIN = ("data/lang", "data/train", "exp/ali")
RESCORE = ("data/lang", "final.dur", *TEST)
QUICK = ("--skip-scoring", "true", "--ctm", "false")


def command(name, *arguments):
    return [str(word) for word in (SCRIPTS / f"kaldi-dur-{name}.sh", *arguments)]


def attempt(folder, words):
    return subprocess.run(words, cwd=folder, capture_output=True, text=True)


def stage(folder, name, *arguments):
    result = attempt(folder, command(name, *arguments))
    assert result.returncode == 0, result.stderr
    return result


def refusal(folder, name, *arguments):
    """Asserts a failure that ends in one error line, and returns that line."""
    result = attempt(folder, command(name, *arguments))
    lines = result.stderr.splitlines()
    assert result.returncode != 0
    assert [line for line in lines if ": error: " in line] == lines[-1:] != [], result.stderr
    return lines[-1]


def executable(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/usr/bin/env bash\n{body}\n")
    path.chmod(0o755)


def hidden_files(folder):
    return list(folder.rglob(".*"))


def lattices(folder):
    return {path.name: gzip.decompress(path.read_bytes()) for path in folder.glob("lat.*.gz")}


def results_in(folder):
    """The bytes of every file but the logs and the queue's scripts."""
    files = {path.relative_to(folder): path for path in folder.rglob("*") if path.is_file()}
    return {
        str(name): path.read_bytes()
        for name, path in files.items()
        if not {"log", "q"} & set(name.parts)
    }


def table(text):
    return {key: float(value) for key, value in map(str.split, text.splitlines())}


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.02)


def kaldi_scripts(*needed):
    """Kaldi's egs/wsj/s5, or else its stand-ins. A test skips if those lack a `needed` script."""
    if root := os.environ.get("KALDI_ROOT"):
        wsj = Path(root, "egs/wsj/s5")
        assert wsj.is_dir(), f"KALDI_ROOT has no egs/wsj/s5: {root}"
        return wsj
    for script in needed:
        if not (STAND_INS / script).exists():
            pytest.skip(f"KALDI_ROOT is not set, and {script} has no stand-in")
    return STAND_INS
