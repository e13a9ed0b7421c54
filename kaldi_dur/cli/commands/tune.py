"""Find a model's weights on a dev set, as fit finds its own.

Writes a Kaldi option file for `rescore --config`, and prints the dev WER without and with
durations, both with a freely chosen LM weight and word penalty. A model from `fit` needs no tuning.

e.g.: kaldi-dur tune data/lang final.dur exp/tri3/decode_dev data/dev/text weights.conf
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import arguments, outputs, scoring_arguments, weight_arguments
from kaldi_dur.files import kinds
from kaldi_dur.pipeline.tuning import tune


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_lang(parser)
    arguments.add_model(parser)
    arguments.add_decode_dir(parser)
    arguments.add_text(parser)
    outputs.add_file(
        parser, "weights", kind=kinds.WEIGHTS, metavar="WEIGHTS", help="the file to write"
    )
    scoring_arguments.add_grid(parser)
    scoring_arguments.add_write_grid(parser)
    scoring_arguments.add_word_filter(parser)
    parser.add_argument("--seed", type=arguments.natural, default=0, metavar="N", help="default: 0")
    weight_arguments.add_max_arcs(parser)
    arguments.add_utt2spk(parser)
    arguments.add_system(parser)


def run(args: argparse.Namespace) -> None:
    tuning = tune(
        args.lang,
        args.model,
        args.decode_dir,
        args.text,
        grid=scoring_arguments.search_range(args),
        word_filter=scoring_arguments.word_filter(args),
        max_arcs=args.max_arcs,
        seed=args.seed,
        **arguments.system_options(args),
    )
    tuning.weights.save(args.weights)
    scoring_arguments.write_grid(args, tuning.weights.lmwt, tuning.baseline_weights.lmwt)
    if tuning.weights == tuning.baseline_weights:
        print("no gain: relative change +0.00%, with the baseline's weights")
    else:
        print(f"cross-validated: {tuning.held_out}")
    for label, weights, errors in (
        ("baseline", tuning.baseline_weights, tuning.baseline_errors),
        ("rescored", tuning.weights, tuning.errors),
    ):
        print(
            f"{label}: LM weight {weights.lmwt:g}, word penalty {weights.word_penalty:g}\n{errors}"
        )
