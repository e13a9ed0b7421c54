"""Say what a model file holds: its parts, its weights and its expected gain.

With --words or --phones, print instead a tab-separated table of what it penalises and favours.
Costs are weighted, in units of graph cost. The largest comes first; one below 0 is a bonus.

e.g.: kaldi-dur info final.dur
      kaldi-dur info --words final.dur | head
"""

from __future__ import annotations

import argparse
import logging
from collections.abc import Sequence

from kaldi_dur.cli import arguments, results
from kaldi_dur.errors import InputError
from kaldi_dur.files.spreadsheet import text_cell
from kaldi_dur.pipeline.description import describe_model
from kaldi_dur.pipeline.listing import phone_penalties, word_penalties
from kaldi_dur.util.arrays import Seconds

log = logging.getLogger(__name__)

_WORD_COLUMNS = ("word", "cost", "learned", "pronunciation", "before_pause", "phones")
_PHONE_COLUMNS = ("phone", "cost", "left", "right", "min_ms", "max_ms")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model(parser)
    tables = parser.add_mutually_exclusive_group()
    tables.add_argument("--words", action="store_true", help="list the costs of words")
    tables.add_argument(
        "--phones", action="store_true", help="list the costs of phones, by context and duration"
    )
    parser.add_argument(
        "--lang",
        metavar="LANG",
        help="spell --words by this folder's lexicon, for a model that holds no spellings",
    )
    results.add_output(parser)


def run(args: argparse.Namespace) -> None:
    if args.lang and not args.words:
        raise InputError("--lang goes with --words")
    if not (args.words or args.phones):
        return results.print_lines(args, [describe_model(args.model)])
    rows = _word_rows(args) if args.words else _phone_rows(args)
    if not rows:
        log.info("%s gives no %s a cost of its own", args.model, "word" if args.words else "phone")
    header = _WORD_COLUMNS if args.words else _PHONE_COLUMNS
    results.print_lines(args, map("\t".join, [header, *rows]))


def _word_rows(args: argparse.Namespace) -> list[Sequence[str]]:
    return [
        (
            text_cell(row.word),
            *map(_cost, (row.cost, row.learned, row.pronunciation, row.before_pause)),
            _phones(row.phones),
        )
        for row in word_penalties(args.model, args.lang)
    ]


def _phone_rows(args: argparse.Namespace) -> list[Sequence[str]]:
    return [
        (
            text_cell(row.phone),
            _cost(row.cost),
            *map(_phones, (row.left, row.right)),
            *map(_milliseconds, (row.shortest, row.longest)),
        )
        for row in phone_penalties(args.model)
    ]


def _cost(cost: float) -> str:
    return f"{cost:z.4f}"


def _phones(names: Sequence[str]) -> str:
    return text_cell(" ".join(names))


def _milliseconds(length: Seconds | None) -> str:
    return "" if length is None else f"{1000 * length:g}"
