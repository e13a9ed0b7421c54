"""Write an HTML page of what durations change in a decode folder, with plots.

DECODE_DIR is the folder before rescoring; it is rescored in memory. OUT_DIR gets index.html,
which needs no other file, and each plot as SVG. Needs the 'report' extra.

e.g.: kaldi-dur report data/lang final.dur exp/tri3/decode data/test/text out
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import arguments, outputs, scoring_arguments
from kaldi_dur.costs.weights import read_weights
from kaldi_dur.errors import InputError
from kaldi_dur.report.findings import examine
from kaldi_dur.report.folder import require_matplotlib, write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_lang(parser)
    arguments.add_model(parser)
    arguments.add_decode_dir(parser)
    arguments.add_text(parser)
    outputs.add_folder(parser, "out_dir", metavar="OUT_DIR", help="the folder to write")
    parser.add_argument(
        "--config",
        metavar="WEIGHTS",
        help="option file from kaldi-dur tune (default: the model's own weights, if from fit)",
    )
    parser.add_argument("--dev-text", metavar="TEXT", help="a dev set's transcripts")
    parser.add_argument(
        "--dev-baseline",
        metavar="DECODE_DIR",
        help="its lattices before rescoring, which choose the baseline's LM weight and penalty",
    )
    arguments.add_utt2spk(parser, "draw rates by speaker, and use each one's adapted model, if any")
    parser.add_argument(
        "--alignments",
        metavar="ALI_DIR",
        help="count these phones in the cluster histograms (default: those of the best paths)",
    )
    parser.add_argument(
        "--skips", metavar="FILE", help="draw these probabilities from kaldi-dur learn-deletions"
    )
    scoring_arguments.add_grid(parser)
    scoring_arguments.add_word_filter(parser)
    arguments.add_system(parser)


def run(args: argparse.Namespace) -> None:
    if bool(args.dev_text) != bool(args.dev_baseline):
        raise InputError("--dev-text and --dev-baseline go together")
    require_matplotlib()
    findings = examine(
        args.lang,
        args.model,
        args.decode_dir,
        args.text,
        weights=None if args.config is None else read_weights(args.config),
        dev=(args.dev_baseline, args.dev_text) if args.dev_text else None,
        alignments=args.alignments,
        skips=args.skips,
        grid=scoring_arguments.search_range(args),
        word_filter=scoring_arguments.word_filter(args),
        **arguments.system_options(args),
    )
    page = write_report(findings, args.out_dir)
    outcome = findings.outcome
    print(f"before: {outcome.before.errors}\nafter: {outcome.after.errors}")
    if outcome.before.tuned_here:
        sides = "both are" if outcome.after.tuned_here else "before is"
        print(f"{sides} the best on this set itself, with no dev set")
    print(f"{outcome.comparison}\n{page}")
