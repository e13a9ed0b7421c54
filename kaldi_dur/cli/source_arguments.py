"""The arguments of the commands that read lattices, alignments and TextGrids alike."""

from __future__ import annotations

import argparse
import os
from typing import Any

from kaldi_dur.cli.arguments import positive


def _optional(name: str) -> str | None:
    return None if name == "-" else name


def add_lang(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "lang",
        metavar="LANG",
        nargs="?",
        type=_optional,
        help="Kaldi lang folder or Vosk model; TextGrids need none, or -",
    )


def lang_and_model(*names: str) -> tuple[str | None, str | None]:
    """Either may be `-` or left out. One name alone is LANG, unless it is a file."""
    if len(names) == 1 and (os.path.isfile(names[0]) or names[0].endswith(".dur")):
        return None, names[0]
    lang, model = (*names, "-", "-")[:2]
    return _optional(lang), _optional(model)


class _Source(argparse.Action):
    """It comes after LANG and MODEL, and so can settle which of them were given."""

    def __call__(self, parser: Any, args: Any, value: Any, flag: str | None = None) -> None:
        given = (name for name in (args.lang, args.model) if name is not None)
        args.lang, args.model = lang_and_model(*given)
        setattr(args, self.dest, value)


def add_source(
    parser: argparse.ArgumentParser, metavar: str = "DECODE_DIR", more: str = ""
) -> None:
    """LANG, MODEL and the source; the first two are None where the user gave `-` or nothing."""
    parser.add_argument(
        "lang", metavar="LANG", nargs="?", help="lang folder or Vosk model; TextGrids need none"
    )
    parser.add_argument("model", metavar="MODEL", nargs="?", help="duration model, if any, or -")
    parser.add_argument(
        "source",
        metavar=metavar,
        action=_Source,
        help=f"a decode folder; or an alignment folder, a phone CTM or TextGrids{more}",
    )


def add_text(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--text", metavar="TEXT", help="the transcripts that were aligned")


def add_lmwt(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--lmwt",
        type=positive,
        help="LM weight (default: that of a model from fit, or of the folder that it rescored; "
        "else 10)",
    )
