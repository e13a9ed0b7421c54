"""Add duration costs to lattices' graph costs, as one stage of a Kaldi pipe.

Paths, words, alignments and acoustic costs stay as they are. N-best lists work too.

e.g.: kaldi-dur lattice-rescore data/lang final.dur final.mdl 'ark:gunzip -c lat.1.gz |' ark:-
"""

from __future__ import annotations

import argparse
import logging

from kaldi_dur.cli import arguments, outputs, weight_arguments
from kaldi_dur.files import kinds
from kaldi_dur.models.model import load_model
from kaldi_dur.rescoring.archives import rescore_table

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_lang(parser)
    arguments.add_model(parser)
    parser.add_argument("mdl", metavar="FINAL_MDL", help="the model that made the lattices")
    parser.add_argument("rspecifier", metavar="RSPECIFIER")
    outputs.add_table(parser, "wspecifier", kind=kinds.LATTICES, metavar="WSPECIFIER")
    weight_arguments.add_weights(parser)
    weight_arguments.add_rescoring(parser)
    weight_arguments.add_max_arcs(parser)
    arguments.add_utt2spk(parser)
    arguments.add_frame_shift(parser)


def run(args: argparse.Namespace) -> None:
    model = load_model(args.model)
    counts = rescore_table(
        args.lang,
        model,
        args.mdl,
        args.rspecifier,
        args.wspecifier,
        weight_arguments.weights(args, model),
        frame_shift=args.frame_shift,
        utt2spk=args.utt2spk,
        max_arcs=args.max_arcs,
        options=weight_arguments.rescoring_options(args),
    )
    log.info("%s", counts)
