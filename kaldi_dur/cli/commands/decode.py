"""Decode log-likelihoods with durations inside the search (small vocabularies).

Prints one line for each utterance: its id, then its words.

e.g.: kaldi-dur decode data/lang exp/bounds exp/mono/final.mdl ark:loglikes.ark
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs
from kaldi_dur.cli.commands._decoding import add_decoder, load_decoder
from kaldi_dur.files import kinds
from kaldi_dur.papers.decoding.utterances import decode, write_hypotheses


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_decoder(parser)
    outputs.add_file(parser, "--output", default="-", metavar="FILE", help="write the words here")
    outputs.add_table(
        parser,
        "--alignments",
        kind=kinds.ALIGNMENTS,
        metavar="WSPECIFIER",
        help="write transition-ids here",
    )
    outputs.add_file(parser, "--ctm", metavar="FILE", help="write the words' times here")


def run(args: argparse.Namespace) -> None:
    recogniser, settings = load_decoder(args)
    write_hypotheses(
        decode(recogniser, args.loglikes, settings),
        recogniser.system.frame_shift,
        text=args.output,
        ctm=args.ctm,
        alignments=args.alignments,
    )
