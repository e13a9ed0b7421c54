"""Measure how well a model predicts the lengths of aligned phones.

The last line is `perplexity X`, over non-silence phones and whole frames; lower is better.
LANG may be - for TextGrids.

e.g.: kaldi-dur perplexity data/lang exp/dur/final.dur exp/tri3_ali_dev
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import arguments, source_arguments
from kaldi_dur.models.from_alignments import perplexity
from kaldi_dur.models.model import load_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source_arguments.add_lang(parser)
    arguments.add_model(parser)
    arguments.add_alignments(parser)
    arguments.add_utt2spk(parser)
    arguments.add_system(parser)


def run(args: argparse.Namespace) -> None:
    model = load_model(args.model)
    value = perplexity(args.lang, model, args.alignments, **arguments.system_options(args))
    print(f"perplexity {value:.4f}")
