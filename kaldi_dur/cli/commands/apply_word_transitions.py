"""Put the words' own self-loop probabilities into word-aligned lattices.

They replace the acoustic model's tied probabilities in the graph costs. The lattices must have
been through Kaldi's lattice-align-words.

e.g.: kaldi-dur apply-word-transitions data/lang transitions.tsv final.mdl ark:1.lats ark:2.lats
"""

from __future__ import annotations

import argparse
import logging

from kaldi_dur.cli import outputs
from kaldi_dur.cli.arguments import add_lang
from kaldi_dur.cli.commands._deletion import add_min_phones, add_self_loop_scale
from kaldi_dur.files import kinds
from kaldi_dur.papers.deletion.transition_rescoring import apply_word_transitions

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_lang(parser)
    parser.add_argument("table", metavar="TABLE", help="from word-transitions")
    parser.add_argument("mdl", metavar="FINAL_MDL", help="the acoustic model that decoded")
    parser.add_argument("rspecifier", metavar="RSPECIFIER", help="word-aligned lattices")
    outputs.add_table(
        parser, "wspecifier", kind=kinds.LATTICES, metavar="WSPECIFIER", help="where to write them"
    )
    add_min_phones(parser)
    add_self_loop_scale(parser)


def run(args: argparse.Namespace) -> None:
    count = apply_word_transitions(
        args.lang,
        args.table,
        args.mdl,
        args.rspecifier,
        args.wspecifier,
        min_phones=args.min_phones,
        self_loop_scale=args.self_loop_scale,
    )
    log.info("rescored %d lattices", count)
