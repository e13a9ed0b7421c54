"""Write reference.md from the commands' own parsers. A test fails if the page is out of date."""

import argparse
import importlib
import inspect
from collections.abc import Iterator
from pathlib import Path

from kaldi_dur.cli.overview import command_names

PAGE = Path(__file__).with_name("reference.md")
HEADING = """# Every command's options

This page is made from the program's own help, by `make_reference.py`. Every command also takes
`--quiet` and `--help`."""


def row(action: argparse.Action) -> str:
    value = action.metavar or action.dest.upper()
    if action.choices and not action.metavar:
        value = "{" + ",".join(map(str, action.choices)) + "}"
    values = [] if action.nargs == 0 else [value] if isinstance(value, str) else list(value)
    name = " ".join([", ".join(action.option_strings), *values]).strip()
    meaning = (action.help or "") % vars(action)
    return f"| `{name}` | {meaning.replace('|', '&#124;').replace('<', '&lt;')} |"


def section(command: str) -> Iterator[str]:
    module = importlib.import_module(f"kaldi_dur.cli.commands.{command.replace('-', '_')}")
    parser = argparse.ArgumentParser(add_help=False)
    module.add_arguments(parser)
    shown = [action for action in parser._actions if action.help != argparse.SUPPRESS]
    yield f"## {command}"
    yield f"```text\n{inspect.getdoc(module)}\n```"
    yield "\n".join(["| argument | meaning |", "|---|---|", *map(row, shown)])


def reference() -> str:
    parts = (part for command in command_names() for part in section(command))
    return "\n\n".join([HEADING, *parts]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
