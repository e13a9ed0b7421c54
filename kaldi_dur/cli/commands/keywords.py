"""Find words and phrases in lattices, with their times and posteriors after duration scoring.

Prints hits as Kaldi's kws-search does: keyword id, utterance, first and end frame (of 10 ms), and
-log posterior. With --text it prints their scores instead, the figure of merit last, and the hits
go only to --output.

A model from fit brings its own weights; for one from train, give --config.

e.g.: kaldi-dur keywords data/lang final.dur exp/tri3/decode keywords.txt
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import arguments, weight_arguments
from kaldi_dur.cli.results import add_output, print_lines
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.models.model import load_model
from kaldi_dur.papers.keywords.hits import decide_pairs, result_lines
from kaldi_dur.papers.keywords.lists import read_keywords, read_pairs
from kaldi_dur.papers.keywords.scoring import score_keywords
from kaldi_dur.papers.keywords.search import find_keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_lang(parser)
    arguments.add_model(parser)
    arguments.add_decode_dir(parser)
    parser.add_argument(
        "keywords", metavar="KEYWORDS", help="on each line an id and its words, or one word"
    )
    parser.add_argument(
        "--pairs", metavar="FILE", help="two ids a line; where both are found, keep the likelier"
    )
    parser.add_argument("--text", metavar="TEXT", help="score the hits against these transcripts")
    parser.add_argument(
        "--alignments", metavar="ALI_DIR", help="of TEXT; a hit must then be right in time too"
    )
    parser.add_argument(
        "--utter-id", metavar="FILE", help="number the utterances as this Kaldi KWS map does"
    )
    add_output(parser)
    weight_arguments.add_weights(parser)
    weight_arguments.add_rescoring(parser)
    weight_arguments.add_max_arcs(parser)
    arguments.add_utt2spk(parser)
    arguments.add_system(parser)


def run(args: argparse.Namespace) -> None:
    if args.alignments and not args.text:
        raise InputError("--alignments goes with --text")
    lang, model = Lang(args.lang), load_model(args.model)
    keywords = read_keywords(args.keywords, lang)
    pairs = read_pairs(args.pairs, keywords) if args.pairs else []
    search = find_keywords(
        lang,
        model,
        args.decode_dir,
        keywords,
        weight_arguments.weights(args, model),
        max_arcs=args.max_arcs,
        options=weight_arguments.rescoring_options(args),
        **arguments.system_options(args),
    )
    scores = None
    if args.text:
        scores = score_keywords(
            lang,
            search,
            args.text,
            alignments=args.alignments,
            pairs=pairs,
            frame_shift=args.frame_shift,
        )
    if args.output or not scores:
        print_lines(args, result_lines(decide_pairs(search.hits, pairs), args.utter_id))
    if scores:
        print(scores)
