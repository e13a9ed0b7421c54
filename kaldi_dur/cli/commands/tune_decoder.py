"""Tune the decoder's scales, penalty and thresholds on a development set.

Starts from the settings given, writes an option file for `decode --config`, and prints its WER.

e.g.: kaldi-dur tune-decoder data/lang exp/bounds exp/mono/final.mdl \\
        ark:loglikes_dev.ark data/dev/text exp/decode.conf
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs, scoring_arguments
from kaldi_dur.cli.commands._decoding import add_decoder, load_decoder
from kaldi_dur.files import kinds
from kaldi_dur.papers.decoding.tuning import tune_decoder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_decoder(parser)
    parser.add_argument("text", metavar="TEXT", help="reference transcripts")
    scoring_arguments.add_cer(parser)
    outputs.add_file(
        parser,
        "settings",
        kind=kinds.DECODER_SETTINGS,
        metavar="SETTINGS",
        help="option file to write",
    )


def run(args: argparse.Namespace) -> None:
    recogniser, start = load_decoder(args)
    best, errors = tune_decoder(recogniser, args.loglikes, args.text, start, cer=args.cer)
    best.save(args.settings, f"On the tuning set: {errors}")
    print(errors)
