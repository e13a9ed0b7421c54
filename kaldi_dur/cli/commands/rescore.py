"""Add duration costs to the graph costs of a decode folder's lattices.

Writes lat.N.gz and num_jobs. Paths, words, alignments and acoustic costs stay as they are.

e.g.: kaldi-dur rescore --config weights.conf data/lang final.dur exp/tri3/decode{,_dur}
"""

from __future__ import annotations

import argparse
import logging

from kaldi_dur.cli import arguments, weight_arguments
from kaldi_dur.models.model import load_model
from kaldi_dur.rescoring.folder import rescore

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_lang(parser)
    arguments.add_model(parser)
    arguments.add_decode_dir(parser)
    parser.add_argument("out_dir", metavar="OUT_DIR", help="the decode folder to write")
    parser.add_argument(
        "--nj", type=arguments.positive_integer, default=1, metavar="N", help="processes to use"
    )
    arguments.add_job(parser)
    weight_arguments.add_weights(parser)
    weight_arguments.add_max_arcs(parser)
    arguments.add_utt2spk(parser)
    arguments.add_system(parser)


def run(args: argparse.Namespace) -> None:
    model = load_model(args.model)
    counts = rescore(
        *(args.lang, model, args.decode_dir, args.out_dir, weight_arguments.weights(args, model)),
        nj=args.nj,
        job=args.job,
        max_arcs=args.max_arcs,
        **arguments.system_options(args),
    )
    log.info("%s", counts)
