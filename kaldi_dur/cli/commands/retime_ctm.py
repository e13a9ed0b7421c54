"""Put the times of a CTM from warped features back into true seconds.

e.g.: kaldi-dur retime-ctm data/test_warped decode/score_10/test_warped.ctm >test.ctm

Make the CTM by utterance, with the frame shift that you would give for unwarped features.
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli.results import add_output, print_lines
from kaldi_dur.papers.warping.retiming import retime_ctm


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data_dir", metavar="WARPED_DATA_DIR", help="from kaldi-dur warp-features")
    parser.add_argument("ctm", metavar="CTM", help="word or phone CTM, or -")
    add_output(parser)


def run(args: argparse.Namespace) -> None:
    print_lines(args, retime_ctm(args.data_dir, args.ctm))
