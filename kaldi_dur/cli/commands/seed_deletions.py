"""Guess skip probabilities from the phones that sit at their minimum duration.

e.g.: kaldi-dur seed-deletions data/lang exp/tri3_ali data/train/text exp/tri3_skips/0.skips

The guesses choose the skip arcs to align with, before learn-deletions.
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs
from kaldi_dur.cli.commands._deletion import add_aligned_text, add_min_phones, print_estimate
from kaldi_dur.files import kinds
from kaldi_dur.papers.deletion.reestimation import seed_skips


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_aligned_text(parser, "alignments made with LANG")
    outputs.add_file(
        parser, "out", kind=kinds.stored_kind("skips"), metavar="SKIPS", help="the file to write"
    )
    add_min_phones(parser)


def run(args: argparse.Namespace) -> None:
    estimate = seed_skips(
        args.lang, args.ali_dir, args.text, min_phones=args.min_phones, mdl=args.mdl
    )
    estimate.skips.save(args.out)
    print_estimate(estimate)
