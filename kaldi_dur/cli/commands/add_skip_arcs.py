"""Copy a lang folder, with arcs in its lexicon FSTs that skip phones.

e.g.: kaldi-dur add-skip-arcs --skips exp/tri3_skips/final.skips data/lang_test data/lang_test_skips

The arcs give the variants of add-deletions. Pronunciation and silence probabilities, G.fst and the
numbers of phones and words carry over. Prints each variant that collides with another word.
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs
from kaldi_dur.cli.arguments import add_lang
from kaldi_dur.cli.commands._deletion import add_rules, rules_from
from kaldi_dur.papers.deletion.skip_lang import add_skip_arcs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_lang(parser)
    outputs.add_folder(parser, "out", metavar="OUT_LANG", help="the new lang folder")
    add_rules(parser)
    parser.add_argument(
        "--keep-contexts",
        action="store_true",
        help="also write the lexicon FSTs for skip-graph and skip-train-graphs",
    )


def run(args: argparse.Namespace) -> None:
    rules = rules_from(args)
    for collision in add_skip_arcs(args.lang, args.out, rules, keep_contexts=args.keep_contexts):
        print(collision)
