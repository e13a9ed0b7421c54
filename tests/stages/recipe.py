"""Running the stages as a recipe's run.sh would."""

import subprocess
from pathlib import Path

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"
RUNNER = Path(__file__).with_name("runner.sh")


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
