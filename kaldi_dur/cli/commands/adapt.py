"""Adapt a tree, neural or triphone model to each speaker.

Given a decode folder in place of alignments, it adapts to the best paths, with no transcripts.
Pass --utt2spk to perplexity, tune, rescore and speaking-rate to use the result.

e.g.: kaldi-dur adapt data/lang final.dur exp/tri3/decode_test data/test/utt2spk adapted.dur
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import arguments, outputs
from kaldi_dur.files import kinds
from kaldi_dur.models.adaptation.fitting import adapt
from kaldi_dur.models.adaptation.mllr import MIN_CLASS_PHONES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_lang(parser)
    arguments.add_model(parser)
    parser.add_argument("source", metavar="ALI_DIR", help="alignments, or a decode folder")
    parser.add_argument("utt2spk", metavar="UTT2SPK")
    outputs.add_file(
        parser,
        "out_model",
        kind=kinds.stored_kind("model"),
        metavar="OUT_MODEL",
        help="the file to write",
    )
    parser.add_argument(
        "--min-class-phones",
        type=arguments.positive_integer,
        default=MIN_CLASS_PHONES,
        metavar="N",
        help="a regression class with fewer phones backs off to its parent (default: %(default)s)",
    )
    arguments.add_lmwt(parser)
    parser.set_defaults(lmwt=None)
    arguments.add_system(parser)


def run(args: argparse.Namespace) -> None:
    adapted = adapt(
        args.lang,
        args.model,
        args.source,
        min_class_phones=args.min_class_phones,
        lmwt=args.lmwt,
        **arguments.system_options(args),
    )
    adapted.save(args.out_model)
