"""Compute features whose window and shift are divided by each utterance's speaking rate.

e.g.: kaldi-dur warp-features conf/mfcc.conf data/test rates data/test_warped

OUT_DIR is a data folder that needs only steps/compute_cmvn_stats.sh. Its utt2frame_shift holds
each utterance's true frame shift in seconds, which kaldi-dur retime-ctm applies to a CTM.
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs
from kaldi_dur.cli.arguments import finite, positive
from kaldi_dur.papers.warping.factors import Warping
from kaldi_dur.papers.warping.feature_options import FEATURE_TYPES
from kaldi_dur.papers.warping.normalisation import warp_features


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("conf", metavar="CONF", help="the recogniser's mfcc.conf or fbank.conf")
    parser.add_argument("data_dir", metavar="DATA_DIR", help="holds wav.scp, and any segments")
    parser.add_argument("rates", metavar="RATES", help="from kaldi-dur speaking-rate, or -")
    outputs.add_folder(parser, "out_dir", metavar="OUT_DIR", help="data folder to write")
    parser.add_argument("--type", choices=FEATURE_TYPES, help="default: the one in CONF's name")
    for flag, default, side in (
        ("--min-rate", Warping.min_rate, "lower"),
        ("--max-rate", Warping.max_rate, "upper"),
    ):
        text = f"{side} bound on what the shift is divided by (default: {default})"
        parser.add_argument(flag, type=positive, default=default, metavar="RATE", help=text)
    parser.add_argument(
        "--strength",
        type=positive,
        default=Warping.strength,
        metavar="X",
        help="divide by the rate to this power; 0.5 goes half way (default: %(default)s)",
    )
    parser.add_argument(
        "--threshold",
        type=finite,
        default=Warping.threshold,
        metavar="X",
        help="warp only speech that is 1 + X times as fast or as slow as expected, or more",
    )
    parser.add_argument("--keep-window", action="store_true", help="change the shift alone")


def run(args: argparse.Namespace) -> None:
    warping = Warping(
        min_rate=args.min_rate,
        max_rate=args.max_rate,
        strength=args.strength,
        threshold=args.threshold,
        keep_window=args.keep_window,
    )
    warp_features(
        args.conf, args.data_dir, args.rates, args.out_dir, warping, feature_type=args.type
    )
