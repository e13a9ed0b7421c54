"""Print each utterance's speaking rate; above 1 is fast.

The rate is the expected time of speech over the actual time, averaged over the lattice's paths.
--measures prints a table in plain units too: words a minute, syllables a second, and pauses. For
that, MODEL may be -. LANG may be - for TextGrids.

e.g.: kaldi-dur speaking-rate data/lang final.dur exp/tri3/decode_test > utt2rate
"""

from __future__ import annotations

import argparse
import logging

from kaldi_dur.cli import arguments, source_arguments
from kaldi_dur.cli.commands import _rates
from kaldi_dur.cli.weight_arguments import add_rescoring, rescoring_options
from kaldi_dur.errors import InputError
from kaldi_dur.rate.estimation import METHODS, speaking_rates
from kaldi_dur.rate.measures import speech_measures

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source_arguments.add_source(parser)
    parser.add_argument("--measures", action="store_true", help="a tab-separated table instead")
    _rates.add_counting(parser)
    source_arguments.add_text(parser)
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="lattice",
        help="all paths by posterior (the default), the best path, or the best path with "
        "every phone expected to be average",
    )
    source_arguments.add_lmwt(parser)
    arguments.add_utt2spk(parser, "for --per-speaker, and to use each speaker's adapted model")
    arguments.add_job(parser)
    _rates.add_layout(parser)
    arguments.add_system(parser)
    add_rescoring(parser)


def run(args: argparse.Namespace) -> None:
    _rates.check_layout(args, args.source)
    options = {"method": args.method, "lmwt": args.lmwt, "job": args.job}
    options |= arguments.system_options(args) | {"options": rescoring_options(args)}
    if args.measures:
        options |= {name: getattr(args, name) for name in ("min_pause", "text", "phone_classes")}
        measures = speech_measures(args.lang, args.model, args.source, **options)
        _rates.print_rates(args, measures, as_table=True, source=args.source)
    elif args.model is None:
        raise InputError("a rate needs a model; only --measures can do with - as MODEL")
    else:
        if args.text or args.phone_classes:
            log.warning("--text and --phone-classes serve only --measures; the rate needs neither")
        rates = speaking_rates(args.lang, args.model, args.source, **options)
        _rates.print_rates(args, rates, as_table=False, source=args.source)
