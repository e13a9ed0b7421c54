"""Make training graphs in which a skipped phone's neighbours keep their contexts.

e.g.: kaldi-dur skip-train-graphs data/lang_skips exp/tri3/{tree,final.mdl} ark:text.int ark:-

It stands in for compile-train-graphs --transition-scale=1 --self-loop-scale=0.1, and needs Kaldi's
programs on the path. LANG comes from add-skip-arcs --keep-contexts.
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs
from kaldi_dur.cli.arguments import add_lang
from kaldi_dur.cli.commands._deletion import add_self_loop_scale
from kaldi_dur.files import kinds
from kaldi_dur.papers.deletion.graphs import make_skip_training_graphs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_lang(parser)
    parser.add_argument("tree", metavar="TREE", help="the phonetic decision tree")
    parser.add_argument("mdl", metavar="FINAL_MDL", help="the acoustic model")
    parser.add_argument("transcripts", metavar="RSPECIFIER", help="word numbers, by utterance")
    outputs.add_table(
        parser,
        "graphs",
        kind=kinds.LATTICES,
        metavar="WSPECIFIER",
        help="where to write the graphs",
    )
    add_self_loop_scale(parser)


def run(args: argparse.Namespace) -> None:
    make_skip_training_graphs(
        args.lang,
        args.tree,
        args.mdl,
        args.transcripts,
        args.graphs,
        self_loop_scale=args.self_loop_scale,
    )
