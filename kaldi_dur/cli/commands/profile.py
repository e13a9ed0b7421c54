"""Print a table of each speaker's timing: rates, pauses, rhythm and a rating.

The table is tab-separated, with a header. A measure that the speech cannot support is empty. MODEL
sets the expected lengths, and may be left out. TextGrids need no LANG. Audio is aligned with its
text by the Vosk model LANG, which adds words correct per minute and the words skipped or added.

e.g.: kaldi-dur profile --by speaker --scorer read-english class_textgrids > class.tsv
e.g.: kaldi-dur profile --by speaker --text passage.txt vosk-model recordings > class.tsv
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli.audio_arguments import Unread
from kaldi_dur.cli.commands import _profile
from kaldi_dur.cli.results import add_output, print_lines
from kaldi_dur.pipeline.profiling import timing_profile
from kaldi_dur.profile.tables import ROW_KINDS, profile_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _profile.add_source(parser)
    parser.add_argument(
        "--by",
        choices=ROW_KINDS,
        default="utterance",
        help="a row for each utterance (the default) or speaker, or each speaker's phone or word",
    )
    _profile.add_scorer(parser)
    parser.add_argument(
        "--pool-speakers",
        action="store_true",
        help="move each rating towards its speaker's mean, which agrees better with people's",
    )
    _profile.add_options(parser)
    add_output(parser)


def run(args: argparse.Namespace) -> None:
    unread = Unread()
    rows = timing_profile(
        args.lang,
        args.model,
        args.source,
        by=args.by,
        scorer=args.scorer,
        pool_speakers=args.pool_speakers,
        on_error=unread,
        **_profile.options(args),
    )
    print_lines(args, profile_lines(rows))
    unread.finish()
