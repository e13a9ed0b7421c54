"""Learn how likely each phone of each word is to be skipped, by EM.

e.g.: kaldi-dur learn-deletions data/lang exp/tri3_skip_lats data/train/text final.skips

LANG is the folder without skip arcs; ALI_DIR was aligned with them. The log-likelihood that is
printed includes the smoothing prior, and never falls.
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs
from kaldi_dur.cli.arguments import positive, positive_integer
from kaldi_dur.cli.commands._deletion import add_aligned_text, add_min_phones, print_estimate
from kaldi_dur.files import kinds
from kaldi_dur.papers.deletion.reestimation import DEFAULT_ACWT, DEFAULT_ITERATIONS, learn_skips
from kaldi_dur.papers.deletion.skips import read_skips


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_aligned_text(parser, "alignment lattices (lat.N.gz) or, failing those, alignments")
    outputs.add_file(
        parser, "out", kind=kinds.stored_kind("skips"), metavar="SKIPS", help="the file to write"
    )
    add_min_phones(parser, "--init")
    parser.add_argument("--init", metavar="SKIPS", help="start from these probabilities")
    parser.add_argument(
        "--num-iters",
        type=positive_integer,
        default=DEFAULT_ITERATIONS,
        metavar="N",
        help="iterations of EM (default: %(default)s)",
    )
    parser.add_argument(
        "--acwt",
        type=positive,
        default=DEFAULT_ACWT,
        help="acoustic scale of lattices (default: %(default)s, as in Baum-Welch)",
    )


def run(args: argparse.Namespace) -> None:
    estimate = learn_skips(
        args.lang,
        args.ali_dir,
        args.text,
        min_phones=args.min_phones,
        init=read_skips(args.init) if args.init else None,
        iterations=args.num_iters,
        acwt=args.acwt,
        mdl=args.mdl,
    )
    estimate.skips.save(args.out)
    print_estimate(estimate)
