"""Kaldi's option files: one `--name=value` a line, and `#` comments."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.textfile import read_lines
from kaldi_dur.util.arrays import PathLike

_VERSION_OPTION = "format-version"
_TRUTH = {"true": True, "t": True, "1": True, "": True, "false": False, "f": False, "0": False}
_EXPECTED = {bool: "true or false", int: "a whole number", float: "a number"}


def option_name(field: str) -> str:
    """`dur_scale` as `--dur-scale`."""
    return "--" + field.replace("_", "-")


def _unquoted(value: str) -> str:
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    return value[1:-1] if is_quoted else value


def _option_lines(path: PathLike) -> dict[str, tuple[int, str]]:
    options = {}
    for number, line in read_lines(path):
        if setting := line.partition("#")[0].strip():
            name, equals, value = setting.partition("=")
            if not name.startswith("--") or len(name.split()) > 1:
                raise InputError(
                    f"{path}, line {number}: expected --name=value, found {setting[:80]!r}"
                )
            name = name[2:].strip().lower().replace("_", "-")
            options[name] = number, _unquoted(value.strip()) if equals else "true"
    return options


def read_options(path: PathLike) -> dict[str, str]:
    """Values by name, without the dashes. As in Kaldi, a bare `--name` is true."""
    return {name: value for name, (_, value) in _option_lines(path).items()}


def _parse(text: str, kind: type) -> object:
    if kind is bool:
        return _TRUTH[text.lower()]
    value = kind(text)
    if kind is float and math.isnan(value):
        raise ValueError(text)
    return value


def read_typed_options(
    path: PathLike,
    defaults: Mapping[str, Any],
    subject: str,
    *,
    ignored: Collection[str] = (),
    version: int | None = None,
) -> dict[str, Any]:
    """The options that a file sets, by field name, each parsed as the type of its default.

    Any other option is refused as "not an option of `subject`", unless its name, without the
    dashes, is in `ignored`. With `version`, the file may state a `--format-version` up to that
    one, which is returned as the field `format_version`. Ranges are the caller's to check.
    """
    lines, values = _option_lines(path), dict[str, Any]()
    if version is not None and _VERSION_OPTION in lines:
        _, stated = lines.pop(_VERSION_OPTION)
        if stated not in map(str, range(1, version + 1)):
            raise InputError(
                f"{path}: format {stated} of {subject} is not one that this release reads "
                f"({version}); upgrade kaldi-dur"
            )
        values["format_version"] = int(stated)
    for name, (number, text) in lines.items():
        field = name.replace("-", "_")
        if name in ignored:
            continue
        if field not in defaults:
            raise InputError(f"{path}, line {number}: --{name} is not an option of {subject}")
        kind = type(defaults[field])
        try:
            values[field] = _parse(text, kind)
        except (KeyError, ValueError):
            raise InputError(
                f"{path}, line {number}: --{name} must be {_EXPECTED[kind]}, not {text!r}"
            ) from None
    return values
