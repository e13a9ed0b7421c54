"""The outputs that commands declare, which are checked before a command runs.

Every other argument that names a file is an input, which no output may replace.
"""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from kaldi_dur.errors import InputError, OutputError
from kaldi_dur.files import guard, kinds
from kaldi_dur.kaldi.io.tables import check_table_output, is_specifier, table_files

# A parser, or one of its groups.
Arguments = argparse._ActionsContainer


class _Output(argparse.Action):
    """An argument that names an output, and the check that it may be written."""

    def __init__(self, *args: Any, check: Callable[[str], object], **options: Any) -> None:
        super().__init__(*args, **options)
        self.check = check

    def __call__(self, parser: Any, args: Any, value: Any, flag: str | None = None) -> None:
        setattr(args, self.dest, value)


def add_file(parser: Arguments, *names: str, kind: str = kinds.TEXT, **options: Any) -> None:
    """Declare a file to write, which may replace only a file of that `kind`."""

    def check(name: str) -> None:
        guard.check_output(name, kind)

    parser.add_argument(*names, action=_Output, check=check, **options)


def add_folder(parser: Arguments, *names: str, **options: Any) -> None:
    """Declare a folder to write."""
    parser.add_argument(*names, action=_Output, check=guard.check_output_folder, **options)


def add_table(parser: Arguments, *names: str, kind: str, **options: Any) -> None:
    """Declare a write specifier for objects of that `kind`."""
    check = partial(check_table_output, kind=kind)
    parser.add_argument(*names, action=_Output, check=check, **options)


def _names(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _names(item)


def _note_inputs(name: str) -> None:
    with suppress(InputError):
        for path in table_files(name) if is_specifier(name) else [name]:
            guard.note_input(path)
    if os.path.isdir(name):
        # The model of a decode folder is in the folder above.
        for place in (name, os.path.join(name, "..")):
            guard.note_input(os.path.join(place, "final.mdl"))


@contextmanager
def checked_outputs(parser: argparse.ArgumentParser, args: argparse.Namespace) -> Iterator[None]:
    """Run a command under the guard, having first refused any output that it could not write."""
    actions = parser._actions  # argparse has no public way to list them
    outputs = []
    with guard.guarded():
        for action in actions:
            for name in _names(getattr(args, action.dest, None)):
                if isinstance(action, _Output):
                    outputs.append((action, name))
                elif not action.choices:
                    _note_inputs(name)
        taken = set()
        for action, name in outputs:
            is_pipe = name.lstrip().startswith("|")
            if name == "-" or is_pipe or guard.is_stream(name) or not (name or action.required):
                continue
            if os.path.realpath(name) in taken:
                raise OutputError(f"{name}: two outputs have this name")
            taken.add(os.path.realpath(name))
            action.check(name)
        yield
