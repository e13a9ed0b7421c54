"""Learn a duration model from alignments, or from a decode folder's best paths.

Unlike fit, it leaves the weights to tune.

e.g.: kaldi-dur train data/lang exp/tri3_ali exp/dur/final.dur
"""

from __future__ import annotations

import argparse
from dataclasses import fields

from kaldi_dur.cli import arguments, outputs, scoring_arguments, source_arguments
from kaldi_dur.files import kinds
from kaldi_dur.lattice.search import DEFAULT_LMWT
from kaldi_dur.models.options import CRITERIA, MODEL_TYPES, TrainingOptions
from kaldi_dur.models.phones.features import FEATURE_GROUPS
from kaldi_dur.pipeline.training import train


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source_arguments.add_lang(parser)
    arguments.add_alignments(parser)
    outputs.add_file(
        parser, "model", kind=kinds.stored_kind("model"), metavar="MODEL", help="the file to write"
    )
    parser.add_argument("--type", choices=MODEL_TYPES, help="default: tree; neural is the best")
    for flag, meaning in (
        ("--left-context", "phones seen to the left (tree: 2, net: 3)"),
        ("--right-context", "phones seen to the right (tree and net: 2)"),
        ("--previous-durations", "earlier durations seen (tree: 0, net: 3)"),
        ("--min-leaf", "fewest phones in a leaf (default: 100)"),
        ("--max-phones", "sample utterances down to this many phones (default: 6000000)"),
        ("--seed", "default: 0"),
    ):
        parser.add_argument(flag, type=arguments.natural, metavar="N", help=meaning)
    parser.add_argument(
        "--features",
        type=lambda text: tuple(text.split(",")),
        metavar="LIST",
        help=f"feature groups (default: {','.join(FEATURE_GROUPS)})",
    )
    parser.add_argument(
        "--phone-classes",
        metavar="FILE",
        help="a file of classes, 'arpabet', 'vowels=a,e,i', 'none', or 'auto' (the default)",
    )
    parser.add_argument(
        "--criterion",
        choices=CRITERIA,
        help="split on log duration (the tree's default) or, as the paper does, on duration",
    )
    parser.add_argument(
        "--pronunciations",
        action=argparse.BooleanOptionalAction,
        help="also learn how often each word is said each way (default: for the net only)",
    )
    parser.add_argument(
        "--with-hierarchy", action="store_true", help="add the hierarchical model to another type"
    )
    parser.add_argument("--morphs", metavar="FILE", help="the hierarchy's optional morph layer")
    errors = parser.add_argument_group("learning from the recogniser's errors")
    errors.add_argument("--lattices", metavar="DECODE_DIR", help="decoded training speech")
    errors.add_argument("--text", metavar="TEXT", help="its transcripts")
    errors.add_argument("--lattice-mdl", metavar="FINAL_MDL", help="its transition model")
    errors.add_argument(
        "--no-penalty-durations",
        dest="penalty_durations",
        action="store_false",
        help="hide durations from the learned penalties, as a control",
    )
    scoring_arguments.add_word_filter(parser)
    arguments.add_utt2spk(parser, "tells the net's training which speakers to hold out")
    parser.add_argument(
        "--lmwt",
        type=arguments.positive,
        default=DEFAULT_LMWT,
        help="the LM weight that picks a decode folder's best paths (default: %(default)s)",
    )
    arguments.add_system(parser)


def run(args: argparse.Namespace) -> None:
    given = {field.name: getattr(args, field.name) for field in fields(TrainingOptions)}
    options = TrainingOptions(**{name: value for name, value in given.items() if value is not None})
    model = train(
        args.lang,
        args.alignments,
        options,
        lmwt=args.lmwt,
        lattices=args.lattices,
        text=args.text,
        word_filter=scoring_arguments.word_filter(args),
        lattice_mdl=args.lattice_mdl,
        **arguments.system_options(args),
    )
    model.save(args.model)
