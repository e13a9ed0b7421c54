"""Tune the decoder's scales, penalty and thresholds on a development set.

Starts from the settings given, writes an option file for `decode --config`, and prints its WER.

e.g.: kaldi-dur tune-decoder --scheme cd data/lang exp/bounds exp/mono/final.mdl \\
        ark:loglikes_dev.ark data/dev/text exp/cd.conf
"""

from __future__ import annotations

import argparse
import logging

from kaldi_dur.cli.commands._decoding import add_decoder, input_files, load_decoder
from kaldi_dur.decoding.tuning import tune
from kaldi_dur.errors import MismatchError
from kaldi_dur.kaldi.datadir import read_transcripts
from kaldi_dur.output import refuse_overwrite

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_decoder(parser)
    parser.add_argument("text", metavar="TEXT", help="reference transcripts")
    parser.add_argument("settings", metavar="SETTINGS", help="option file to write")


def run(args: argparse.Namespace) -> None:
    refuse_overwrite(args.settings, args.text, *input_files(args))
    recogniser, start = load_decoder(args)
    references = read_transcripts(args.text)
    loglikes = dict(recogniser.read_loglikes(args.loglikes))
    unknown = [key for key in loglikes if key not in references]
    if len(unknown) == len(loglikes):
        raise MismatchError(f"{args.text} has none of the utterances of {args.loglikes}")
    for key in unknown:
        log.warning("%s: utterance %s has no transcript; left out", args.text, key)
        del loglikes[key]
    best, errors = tune(recogniser, start, loglikes, references)
    best.save(args.settings, f"On the tuning set: {errors}")
    print(errors)
