"""Learn state and word durations for `kaldi-dur decode`.

Prints each word's mean length and bounds, in frames. BOUNDS holds whole distributions, so the
thresholds here affect only that table; `decode` takes its own.

e.g.: kaldi-dur train-bounds data/lang exp/mono_ali data/train/text exp/bounds
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs
from kaldi_dur.cli.arguments import add_lang, add_system
from kaldi_dur.cli.commands._decoding import add_settings, given_settings
from kaldi_dur.files import kinds
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.papers.decoding.counts import train_bounds
from kaldi_dur.papers.decoding.settings import THRESHOLDS, DecoderSettings
from kaldi_dur.papers.decoding.summary import bounds_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_lang(parser)
    parser.add_argument("ali_dir", metavar="ALI_DIR", help="Kaldi alignment folder")
    parser.add_argument("text", metavar="TEXT", help="the transcripts that were aligned")
    outputs.add_file(
        parser, "bounds", kind=kinds.stored_kind("bounds"), metavar="BOUNDS", help="file to write"
    )
    add_settings(parser, THRESHOLDS)
    add_system(parser)


def run(args: argparse.Namespace) -> None:
    settings, lang = DecoderSettings(**given_settings(args)), Lang(args.lang)
    counts = train_bounds(lang, args.ali_dir, args.text, mdl=args.mdl, frame_shift=args.frame_shift)
    counts.save(args.bounds)
    for line in bounds_table(counts, lang, settings):
        print(line)
