"""Add duration costs to the graph costs of a decode folder's lattices.

Writes lat.N.gz, num_jobs, weights.conf, and rescored.json, which says what made them. Paths,
words, alignments and acoustic costs stay as they are.

e.g.: kaldi-dur rescore data/lang final.dur exp/tri3/decode{,_dur}
"""

from __future__ import annotations

import argparse
import logging

from kaldi_dur.cli import arguments, outputs, weight_arguments
from kaldi_dur.errors import InputError
from kaldi_dur.models.model import load_model
from kaldi_dur.rescoring.folder import gather_rescoring, plan_rescoring, rescore

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_lang(parser)
    arguments.add_model(parser)
    arguments.add_decode_dir(parser)
    outputs.add_folder(parser, "out_dir", metavar="OUT_DIR", help="the decode folder to write")
    parser.add_argument(
        "--nj", type=arguments.positive_integer, default=1, metavar="N", help="processes to use"
    )
    arguments.add_job(parser)
    weight_arguments.add_weights(parser)
    weight_arguments.add_rescoring(parser)
    weight_arguments.add_max_arcs(parser)
    arguments.add_utt2spk(parser)
    arguments.add_system(parser)
    steps = parser.add_argument_group("under a queue: --plan, then each --job, then --gather")
    steps.add_argument("--work-dir", metavar="DIR", help="where jobs wait until all are done")
    steps.add_argument("--plan", action="store_true", help="check, and print the number of jobs")
    steps.add_argument("--gather", action="store_true", help="move the jobs into OUT_DIR")


def run(args: argparse.Namespace) -> None:
    if args.plan:
        print(plan_rescoring(args.decode_dir, args.out_dir))
        return
    model = load_model(args.model)
    if args.gather:
        if args.work_dir is None:
            raise InputError("--gather needs --work-dir")
        counts = gather_rescoring(model, args.work_dir, args.out_dir)
    else:
        counts = rescore(
            args.lang,
            model,
            args.decode_dir,
            args.out_dir,
            weight_arguments.weights(args, model),
            nj=args.nj,
            job=args.job,
            max_arcs=args.max_arcs,
            options=weight_arguments.rescoring_options(args),
            work_dir=args.work_dir,
            **arguments.system_options(args),
        )
    log.info("%s", counts)
