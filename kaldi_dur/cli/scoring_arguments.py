"""The options of the commands that count word errors."""

from __future__ import annotations

import argparse
import logging

from kaldi_dur.cli import outputs
from kaldi_dur.cli.arguments import finite, positive_integer
from kaldi_dur.corpus.filters import WordFilter, recipe_filter
from kaldi_dur.evaluation.grid import Grid, SearchRange, grid_holding
from kaldi_dur.files import kinds
from kaldi_dur.files.output import write_text

log = logging.getLogger(__name__)


def penalties(text: str) -> tuple[float, ...]:
    return tuple(finite(value) for value in text.split(","))


def add_grid(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "fixing the LM weights and word penalties",
        "Kaldi's grid is 7 to 17 by 0.0,0.5,1.0. Tuning and comparing go beyond it, "
        "except where these say otherwise.",
    )
    group.add_argument("--min-lmwt", type=positive_integer, metavar="N", help="the lowest to try")
    group.add_argument("--max-lmwt", type=positive_integer, metavar="N", help="the highest to try")
    group.add_argument(
        "--word-ins-penalty", type=penalties, metavar="LIST", help="such as 0.0,0.5,1.0"
    )


def search_range(args: argparse.Namespace) -> SearchRange:
    return SearchRange(
        min_lmwt=args.min_lmwt, max_lmwt=args.max_lmwt, word_ins_penalties=args.word_ins_penalty
    )


def add_write_grid(parser: argparse.ArgumentParser) -> None:
    outputs.add_file(
        parser,
        "--write-grid",
        kind=kinds.OPTIONS,
        metavar="FILE",
        help="write the options that local/score.sh needs to try the chosen LM weights, if any",
    )


def write_grid(args: argparse.Namespace, *lmwts: float) -> None:
    if args.write_grid:
        grid = grid_holding(*lmwts)
        options = f"--min-lmwt {grid.min_lmwt} --max-lmwt {grid.max_lmwt}\n"
        write_text(args.write_grid, "" if grid == Grid() else options)


def add_cer(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cer",
        action="store_true",
        help="count errors of characters, for a model whose units are not the transcripts' words",
    )


def add_word_filter(parser: argparse.ArgumentParser) -> None:
    add_cer(parser)
    parser.add_argument(
        "--ignore",
        action="append",
        default=[],
        metavar="WORD",
        help="leave this word, such as '<UNK>', out of references and hypotheses; repeatable",
    )
    for side, what in (("ref", "the transcripts"), ("hyp", "the recognised words")):
        parser.add_argument(
            f"--{side}-filter",
            metavar="COMMAND",
            help=f"edits {what} (default: local/wer_{side}_filter or local/wer_output_filter)",
        )
    parser.add_argument(
        "--use-filters",
        choices=("true", "false"),
        default="true",
        help="false: do not look for local/wer_*_filter",
    )
    parser.add_argument(
        "--verbatim",
        action="store_true",
        help="take the transcripts as they are: correct no spelling, and leave none out",
    )


def _filter_command(args: argparse.Namespace, side: str) -> str | None:
    given: str | None = getattr(args, f"{side}_filter")
    if given or args.use_filters == "false":
        return given
    if found := recipe_filter(side):
        log.info("using %s as the --%s-filter; --use-filters false turns that off", found, side)
    return found


def word_filter(args: argparse.Namespace) -> WordFilter:
    return WordFilter(
        ignore=tuple(args.ignore),
        ref_command=_filter_command(args, "ref"),
        hyp_command=_filter_command(args, "hyp"),
        verbatim=args.verbatim,
        cer=args.cer,
    )
