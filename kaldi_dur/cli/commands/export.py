"""Write learned costs into a copy of a Vosk model or a Kaldi graph.

Unmodified Vosk, or any Kaldi decoder, then makes fewer errors with no rescoring. It prints the LM
weight to score with; the copy of a Vosk model is already set to it.

e.g.: kaldi-dur export vosk-model final.dur my-vosk-model
      kaldi-dur export exp/chain/graph final.dur exp/chain/graph_dur
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.pipeline.export import export


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("lang", metavar="LANG", help="a Vosk model, or a Kaldi graph folder")
    parser.add_argument("model", metavar="MODEL", help="model from kaldi-dur fit")
    outputs.add_folder(parser, "out_dir", metavar="OUT_DIR", help="the copy to write")
    parser.add_argument(
        "--tuning-only",
        action="store_true",
        help="apply only the best LM weight and word penalty, for comparison",
    )
    parser.add_argument(
        "--mdl",
        metavar="FINAL_MDL",
        help="a graph folder's acoustic model, to check MODEL against (default: LANG/../final.mdl)",
    )


def run(args: argparse.Namespace) -> None:
    lmwt = export(args.lang, args.model, args.out_dir, tuning_only=args.tuning_only, mdl=args.mdl)
    print(Point(lmwt, 0))
