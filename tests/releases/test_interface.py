"""Whatever a program could call in an earlier release, it can still call in the same way."""

import json
from pathlib import Path

import pytest

from tests.releases.interface import ask_for_help, command_line, library

SCRIPTS = Path(__file__).parents[2] / "scripts"


def promised(part):
    return [
        pytest.param(name, entry, id=f"{path.stem}-{name}")
        for path in sorted(Path(__file__).parent.glob("*.json"))
        for name, entry in json.loads(path.read_text())[part].items()
    ]


def broken_calls(old, new):
    """Why a call that fits the old parameters might not fit the new."""
    old_order, new_order = (text.split("*")[0].replace("=", "").split() for text in (old, new))
    old_words, new_words = set(old.split()) - {"*"}, set(new.split()) - {"*"}
    new_names = {word.rstrip("=") for word in new_words}
    reasons = [f"{word} is gone" for word in old_words if word.rstrip("=") not in new_names]
    reasons += [f"{word} is required" for word in new_words - old_words if not word.endswith("=")]
    if new_order[: len(old_order)] != old_order:
        reasons.append("the order has changed")
    return reasons


@pytest.mark.parametrize(
    ("new", "reasons"),
    [
        ("a= b= d= * c= e=", []),
        ("a b= c=", []),
        ("a b=", ["c= is gone"]),
        ("a b * c=", ["b is required"]),
        ("a b= * c= d", ["d is required"]),
        ("a d= b= * c=", ["the order has changed"]),
        ("a * b= c=", ["the order has changed"]),
    ],
)
def test_what_counts_as_a_break(new, reasons):
    assert broken_calls("a b= * c=", new) == reasons


@pytest.fixture(scope="module")
def today():
    return library()


@pytest.mark.parametrize(("name", "old"), promised("library"))
def test_a_public_name(today, name, old):
    assert name in today
    if old is not None:
        assert broken_calls(old, today[name]) == []


@pytest.mark.parametrize(("command", "old"), promised("commands"))
def test_a_command(command, old):
    new = command_line(command)
    assert set(old["switches"]) <= set(new["switches"])
    assert set(old["options"]) <= set(new["options"])
    assert set(new["required"]) <= set(old["required"])
    for flag in old["options"]:
        if flag in new["choices"]:
            assert flag in old["choices"], f"{flag} took any value"
            assert set(old["choices"][flag]) <= set(new["choices"][flag])
    assert new["least_arguments"] <= old["least_arguments"]
    if new["most_arguments"] is not None:
        assert old["most_arguments"] is not None
        assert new["most_arguments"] >= old["most_arguments"]


@pytest.mark.slow
@pytest.mark.parametrize(("stage", "options"), promised("stages"))
def test_a_stage(stage, options, tmp_path):
    (tmp_path / "empty.conf").touch()
    result = ask_for_help(SCRIPTS / stage, *options, f"--config={tmp_path}/empty.conf")
    assert result.returncode == 0, result.stderr
    assert ask_for_help(SCRIPTS / stage, "--no-such-option=1").returncode != 0
