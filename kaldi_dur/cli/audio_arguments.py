"""The options of the commands that decode audio."""

from __future__ import annotations

import argparse
import logging
import os

from kaldi_dur.cli import arguments
from kaldi_dur.errors import InputError
from kaldi_dur.recogniser.settings import DEFAULT_LATTICE_BEAM, Beams

log = logging.getLogger(__name__)

# Each process holds a few hundred megabytes, or a decoder's graph.
_MOST_DEFAULT_PROCESSES = 4


def add_nj(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--nj",
        type=arguments.positive_integer,
        metavar="N",
        help=f"processes to use (default: one for each core, up to {_MOST_DEFAULT_PROCESSES})",
    )


def nj(args: argparse.Namespace) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(args.nj or min(cores or 1, _MOST_DEFAULT_PROCESSES))


def add_track(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--track",
        type=arguments.positive_integer,
        metavar="N",
        help="which sound track of each file to read, from 1 (default: a player's choice)",
    )


def add_beams(group: argparse._ArgumentGroup) -> None:
    own = "default: the Vosk model's"
    group.add_argument("--beam", type=arguments.positive, metavar="X", help=own)
    group.add_argument("--max-active", type=arguments.positive_integer, metavar="N", help=own)
    group.add_argument(
        "--lattice-beam",
        type=arguments.positive,
        metavar="X",
        help=f"wider leaves more to gain (default: {DEFAULT_LATTICE_BEAM:g})",
    )


def beams(args: argparse.Namespace) -> Beams:
    lattice_beam = args.lattice_beam or DEFAULT_LATTICE_BEAM
    return Beams(beam=args.beam, max_active=args.max_active, lattice_beam=lattice_beam)


class Unread:
    """Names each file that cannot be read as it comes, and fails once the rest are done."""

    def __init__(self) -> None:
        self._count = 0

    def __call__(self, error: InputError) -> None:
        self._count += 1
        log.warning("%s; left out", error)

    def finish(self, verb: str = "read") -> None:
        if self._count:
            raise InputError(
                f"{self._count} could not be {verb}, as named above; the rest are done"
            )
