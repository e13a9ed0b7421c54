"""Print each utterance's speaking rate; above 1 is fast.

The rate is the expected time of speech over the actual time, averaged over the lattice's paths.

e.g.: kaldi-dur speaking-rate data/lang final.dur exp/tri3/decode_test > utt2rate
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import arguments
from kaldi_dur.cli.results import add_output, print_lines
from kaldi_dur.errors import InputError
from kaldi_dur.models.model import load_model
from kaldi_dur.rate.estimation import METHODS, speaker_rates, speaking_rates


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_lang(parser)
    arguments.add_model(parser)
    parser.add_argument("source", metavar="DECODE_DIR", help="a decode folder, or alignments")
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="lattice",
        help="all paths by posterior (the default), the best path, or the best path with "
        "every phone expected to be average",
    )
    arguments.add_lmwt(parser)
    arguments.add_utt2spk(parser, "for --per-speaker, and to use each speaker's adapted model")
    parser.add_argument("--per-speaker", action="store_true", help="one line a speaker instead")
    parser.add_argument(
        "--with-times", action="store_true", help="add the expected and actual seconds of speech"
    )
    arguments.add_job(parser)
    add_output(parser)
    arguments.add_system(parser)


def run(args: argparse.Namespace) -> None:
    if args.per_speaker and not args.utt2spk:
        raise InputError("--per-speaker needs --utt2spk")
    rates = speaking_rates(
        *(args.lang, load_model(args.model), args.source),
        method=args.method,
        lmwt=args.lmwt,
        job=args.job,
        **arguments.system_options(args),
    )
    if args.per_speaker:
        rates = speaker_rates(rates, args.utt2spk)
    form = "{} {:.4f} {:.4f} {:.4f}" if args.with_times else "{} {:.4f}"
    print_lines(args, (form.format(key, r.rate, r.expected, r.actual) for key, r in rates.items()))
