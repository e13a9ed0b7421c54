"""Copy a decode folder, taking some utterances' lattices from a second pass.

e.g.: kaldi-dur replace-lattices data/lang exp/tri3/decode_test exp/tri3/decode_some \\
        exp/tri3/decode_test_both

OUT_DIR has the first folder's jobs and order, and lists what was replaced in replaced_utts.
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs
from kaldi_dur.cli.arguments import add_lang
from kaldi_dur.papers.warping.replacement import replace_lattices


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_lang(parser)
    parser.add_argument("first_dir", metavar="FIRST_DIR", help="decode folder of all utterances")
    parser.add_argument("second_dir", metavar="SECOND_DIR", help="decode folder of some of them")
    outputs.add_folder(parser, "out_dir", metavar="OUT_DIR", help="decode folder to write")


def run(args: argparse.Namespace) -> None:
    replace_lattices(args.lang, args.first_dir, args.second_dir, args.out_dir)
