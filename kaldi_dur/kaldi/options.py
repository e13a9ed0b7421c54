"""Kaldi's option files: one `--name=value` a line, and `#` comments."""

from __future__ import annotations

from kaldi_dur.arrays import PathLike
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.textfile import read_lines


def read_options(path: PathLike) -> dict[str, str]:
    """Values by name, without the dashes. As in Kaldi, a bare `--name` is true."""
    options = {}
    for number, line in read_lines(path):
        if setting := line.partition("#")[0].strip():
            name, equals, value = setting.partition("=")
            if not name.startswith("--") or len(name.split()) > 1:
                raise InputError(f"{path}, line {number}: expected --name=value, found {setting!r}")
            options[name[2:].strip().lower().replace("_", "-")] = (
                value.strip() if equals else "true"
            )
    return options
