"""Checks every command's outputs before it runs, by how its arguments are named.

An argument is an output if it is `--output`, `--ctm`, `--keep` or `--write-*`; if its metavar is
WSPECIFIER or starts with OUT; or if it is the last of several and its metavar names one of our
stored files. Every other argument that names a file is an input.
"""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from kaldi_dur.errors import InputError, OutputError
from kaldi_dur.files import guard, kinds
from kaldi_dur.kaldi.io.tables import check_table_output, is_specifier, table_files

_FILE_KINDS = {
    "MODEL": kinds.stored_kind("model"),
    "BOUNDS": kinds.stored_kind("bounds"),
    "SKIPS": kinds.stored_kind("skips"),
    "EXAMPLES": kinds.stored_kind("examples"),
    "WEIGHTS": kinds.WEIGHTS,
    "SETTINGS": kinds.DECODER_SETTINGS,
    "LEXICONP": kinds.LEXICON,
    "OUT": kinds.LEXICON,
}
_OUTPUT_OPTIONS = ("--output", "--ctm", "--keep")


def _is_output(action: argparse.Action, positionals: list[argparse.Action]) -> bool:
    metavar = str(action.metavar)
    if any(
        flag in _OUTPUT_OPTIONS or flag.startswith("--write-") for flag in action.option_strings
    ):
        return True
    if metavar == "WSPECIFIER" or metavar.startswith("OUT"):
        return True
    return len(positionals) > 1 and action is positionals[-1] and metavar in _FILE_KINDS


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


def _check(action: argparse.Action, name: str) -> None:
    metavar = str(action.metavar)
    if metavar == "WSPECIFIER":
        check_table_output(name, kinds.ALIGNMENTS if action.option_strings else kinds.LATTICES)
    elif metavar.endswith(("DIR", "LANG")):
        guard.check_output_folder(name)
    elif action.option_strings:
        is_grid = action.dest == "write_grid"
        guard.check_output(name, kinds.OPTIONS if is_grid else kinds.TEXT)
    else:
        guard.check_output(name, _FILE_KINDS.get(metavar.removeprefix("OUT_"), kinds.TEXT))


@contextmanager
def checked_outputs(parser: argparse.ArgumentParser, args: argparse.Namespace) -> Iterator[None]:
    """Run a command under the guard, having first refused any output that it could not write."""
    actions = parser._actions  # argparse has no public way to list them
    positionals = [action for action in actions if not action.option_strings]
    outputs = []
    with guard.guarded():
        for action in actions:
            for name in _names(getattr(args, action.dest, None)):
                if _is_output(action, positionals):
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
            _check(action, name)
        yield
