"""What the decoder's commands share."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from kaldi_dur.cli.arguments import add_frame_shift, add_lang
from kaldi_dur.kaldi.io.options import option_name
from kaldi_dur.papers.decoding.decoder import Recogniser
from kaldi_dur.papers.decoding.grammar import MAX_WORDS
from kaldi_dur.papers.decoding.settings import (
    CHAIN_DEFAULTS,
    SCHEMES,
    THRESHOLDS,
    DecoderSettings,
)

_HELP = {
    "scheme": f"how durations enter the search: {', '.join(SCHEMES)}",
    "acoustic_scale": "weight of the log-likelihoods",
    "word_penalty": "cost added for each word",
    "dur_scale": "weight of the cumulative log-probabilities in the cd schemes",
    "self_loop_scale": "as in Kaldi's mkgraph.sh",
    "silence_probability": "of optional silence before and after each word",
    "beam": "drop paths that cost this much more than the best",
    "tokens": "paths of different timing kept in each state; more is slower and closer to exact",
    "state_lower": "a state lasts until its cumulative probability is below this; 1 for no bound",
    "state_upper": "a state ends once its cumulative probability is down to this; 0 for no bound",
    "word_lower": "as --state-lower, for words",
    "word_upper": "as --state-upper, for words",
    **{f"second_{name}": f"{option_name(name)} in bd+src's last pass" for name in THRESHOLDS},
}


def add_settings(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    for name in names:
        default = getattr(DecoderSettings, name)
        chain = f"; {CHAIN_DEFAULTS[name]} for a chain model" if name in CHAIN_DEFAULTS else ""
        parser.add_argument(
            option_name(name),
            type=type(default),
            choices=list(SCHEMES) if name == "scheme" else None,
            metavar={str: "S", int: "N", float: "X"}[type(default)],
            help=f"{_HELP[name]} (default: {default}{chain})",
        )


def given_settings(args: argparse.Namespace) -> dict[str, Any]:
    values = {field.name: getattr(args, field.name, None) for field in fields(DecoderSettings)}
    return {name: value for name, value in values.items() if value is not None}


def add_decoder(parser: argparse.ArgumentParser) -> None:
    add_lang(parser)
    parser.add_argument("bounds", metavar="BOUNDS", help="durations from kaldi-dur train-bounds")
    parser.add_argument(
        "final_mdl", metavar="FINAL_MDL", help="Kaldi model, with its tree beside it"
    )
    parser.add_argument(
        "loglikes", metavar="LOGLIKES_RSPECIFIER", help="matrices of frames by pdfs, as ark:FILE"
    )
    parser.add_argument(
        "--grammar",
        metavar="FILE",
        help=f"a G.fst, or a list of word pairs (default: a word loop); at most {MAX_WORDS} words",
    )
    parser.add_argument("--tree", metavar="FILE", help="use this tree")
    parser.add_argument("--config", metavar="FILE", help="settings from kaldi-dur tune-decoder")
    # As in Kaldi, each line of an option file can be given as a flag.
    parser.add_argument("--format-version", type=int, help=argparse.SUPPRESS)
    add_settings(parser, _HELP)
    add_frame_shift(parser)


def load_decoder(args: argparse.Namespace) -> tuple[Recogniser, DecoderSettings]:
    recogniser = Recogniser(
        args.lang,
        args.bounds,
        args.final_mdl,
        grammar=args.grammar,
        tree=args.tree,
        frame_shift=args.frame_shift,
    )
    return recogniser, recogniser.settings(args.config, **given_settings(args))
