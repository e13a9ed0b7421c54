"""The options of the commands that measure a speaker's timing."""

from __future__ import annotations

import argparse
from typing import Any

from kaldi_dur.cli import arguments, audio_arguments, source_arguments
from kaldi_dur.cli.commands import _rates
from kaldi_dur.cli.weight_arguments import add_rescoring, rescoring_options


def add_source(parser: argparse.ArgumentParser) -> None:
    source_arguments.add_source(parser, "SOURCE", more="; or audio, if LANG is a Vosk model")


def add_scorer(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--scorer",
        metavar="SCORER",
        help="add ratings, by a file from kaldi-dur learn-ratings or by the shipped read-english",
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    arguments.add_utt2spk(
        parser, "the speakers (default: SOURCE's utt2spk or folders, else the start of each id)"
    )
    parser.add_argument(
        "--text",
        metavar="TEXT",
        help="the passage that all the audio reads (default: NAME.txt beside each file); or the "
        "transcripts of alignments",
    )
    audio_arguments.add_nj(parser)
    _rates.add_counting(parser)
    source_arguments.add_lmwt(parser)
    arguments.add_system(parser)
    add_rescoring(parser)


def options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments behind `add_options`."""
    names = ("text", "min_pause", "phone_classes", "lmwt")
    own = {name: getattr(args, name) for name in names}
    own["nj"] = audio_arguments.nj(args)
    return own | arguments.system_options(args) | {"options": rescoring_options(args)}
