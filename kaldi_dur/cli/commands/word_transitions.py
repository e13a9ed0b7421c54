"""Estimate self-loop probabilities for the units of fragmented word models.

e.g.: kaldi-dur word-transitions data/lang exp/tri3_ali data/train/text transitions.tsv

Writes one line for each HMM state of each unit that is not a plain triphone.
apply-word-transitions puts them into lattices.
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs
from kaldi_dur.cli.commands._deletion import add_aligned_text, add_min_phones
from kaldi_dur.files import kinds
from kaldi_dur.papers.deletion.word_transitions import estimate_word_transitions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_aligned_text(parser, "alignments made with LANG")
    outputs.add_file(parser, "out", kind=kinds.LEXICON, metavar="OUT", help="the table to write")
    add_min_phones(parser)
    parser.add_argument(
        "--held-out",
        nargs=2,
        metavar=("ALI_DIR", "TEXT"),
        help="compare the estimates with the tied model's on these alignments",
    )


def run(args: argparse.Namespace) -> None:
    estimates = estimate_word_transitions(
        args.lang, args.ali_dir, args.text, min_phones=args.min_phones, mdl=args.mdl
    )
    fit = (
        estimates.evaluate(args.held_out[0], args.held_out[1], args.mdl) if args.held_out else None
    )
    estimates.write(args.out)
    print(f"{len(estimates.counts)} states of {len({key.unit for key in estimates.counts})} units")
    if fit:
        print(
            f"log-likelihood per frame over {fit.frames} held-out frames: "
            f"tied {fit.tied:.4f}, word-specific {fit.word_specific:.4f}"
        )
