"""Reduce alignments to phones and their lengths, one job at a time.

This is the part of training that can run under Kaldi's $cmd. `train` reads a folder of
egs.1.zip to egs.N.zip as it would the alignments.

e.g.: kaldi-dur collect-examples --job 1 data/lang exp/tri3_ali exp/dur/egs/egs.1.zip
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import arguments, outputs
from kaldi_dur.corpus.aligned import collect_examples
from kaldi_dur.files import kinds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_lang(parser)
    parser.add_argument("ali_dir", metavar="ALI_DIR", help="folder with ali.N.gz")
    outputs.add_file(
        parser,
        "examples",
        kind=kinds.stored_kind("examples"),
        metavar="EXAMPLES",
        help="the file to write",
    )
    arguments.add_job(parser)
    arguments.add_system(parser)


def run(args: argparse.Namespace) -> None:
    collect_examples(
        args.lang,
        args.ali_dir,
        args.examples,
        job=args.job,
        mdl=args.mdl,
        frame_shift=args.frame_shift,
    )
