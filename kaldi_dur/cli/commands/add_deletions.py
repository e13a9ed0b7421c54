"""Add pronunciations with phones left out to a lexicon.

e.g.: kaldi-dur add-deletions data/local/dict/lexicon.txt data/local/dict_skips/lexiconp.txt

Never skips a word's first or last phone, nor two in a row. Prints each variant that collides
with another word.
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs
from kaldi_dur.cli.commands._deletion import add_rules, rules_from
from kaldi_dur.files import kinds
from kaldi_dur.papers.deletion.variants import add_deletions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("lexicon", metavar="LEXICON", help="lexicon.txt or lexiconp.txt")
    outputs.add_file(
        parser, "out", kind=kinds.LEXICON, metavar="OUT_LEXICONP", help="for utils/prepare_lang.sh"
    )
    add_rules(parser)


def run(args: argparse.Namespace) -> None:
    for collision in add_deletions(args.lexicon, args.out, rules_from(args)):
        print(collision)
