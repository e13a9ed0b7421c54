"""Learn to predict people's ratings from timing, for kaldi-dur profile --scorer.

Prints the correlation to expect on new speakers, from folds by speaker. MODEL may be left out; one
of native speech predicts better, and the scorer then needs it. TextGrids need no LANG.

e.g.: kaldi-dur learn-ratings data/lang native.dur exp/tri3_ali utt2fluency fluency.json
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs
from kaldi_dur.cli.audio_arguments import Unread
from kaldi_dur.cli.commands import _profile
from kaldi_dur.pipeline.profiling import learn_ratings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _profile.add_source(parser)
    parser.add_argument(
        "ratings", metavar="RATINGS", help="a table of utterances and one or more raters' numbers"
    )
    outputs.add_file(parser, "scorer", metavar="SCORER", help="the JSON file to write")
    parser.add_argument("--about", metavar="TEXT", help="what the scorer tells its users of itself")
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="HEADING",
        help="learn from this column of RATINGS; repeat it to average several",
    )
    _profile.add_options(parser)


def run(args: argparse.Namespace) -> None:
    unread = Unread()
    scorer = learn_ratings(
        args.lang,
        args.model,
        args.source,
        args.ratings,
        about=args.about,
        columns=args.column,
        on_error=unread,
        **_profile.options(args),
    )
    scorer.save(args.scorer)
    print(f"with profile --pool-speakers: {scorer.pooled_agreement}")
    print(f"correlation to expect on new speakers: {scorer.agreement}")
    unread.finish()
