"""Where a command's lines of results go."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable

from kaldi_dur.cli import outputs
from kaldi_dur.files.output import write_text


def add_output(parser: argparse.ArgumentParser) -> None:
    outputs.add_file(parser, "--output", metavar="FILE", help="write here, not to standard output")


def print_lines(args: argparse.Namespace, lines: Iterable[str]) -> None:
    """Nothing is printed until the last line is known, so a failure leaves no partial table."""
    text = "".join(f"{line}\n" for line in lines)
    if args.output:
        write_text(args.output, text)
    else:
        sys.stdout.write(text)
