"""Make a decoding graph in which a skipped phone's neighbours keep their contexts.

e.g.: kaldi-dur skip-graph data/lang_test_skips exp/tri3 exp/tri3/graph_skips

It stands in for utils/mkgraph.sh, and needs Kaldi's programs on the path. LANG comes from
add-skip-arcs --keep-contexts.
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs
from kaldi_dur.cli.arguments import add_lang
from kaldi_dur.cli.commands._deletion import add_self_loop_scale
from kaldi_dur.papers.deletion.graphs import make_skip_graph


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_lang(parser)
    parser.add_argument("model_dir", metavar="MODEL_DIR", help="holds tree and final.mdl")
    outputs.add_folder(parser, "out", metavar="OUT_DIR", help="the folder to write HCLG.fst in")
    add_self_loop_scale(parser)


def run(args: argparse.Namespace) -> None:
    make_skip_graph(args.lang, args.model_dir, args.out, self_loop_scale=args.self_loop_scale)
