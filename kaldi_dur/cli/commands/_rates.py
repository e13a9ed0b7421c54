"""The options that `speaking-rate` shares with other commands."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from typing import Any

from kaldi_dur.cli import arguments
from kaldi_dur.cli.results import add_output, print_lines
from kaldi_dur.errors import InputError
from kaldi_dur.rate.measures import MIN_PAUSE
from kaldi_dur.rate.speakers import may_name_speakers, stated_speakers, textgrid_speakers
from kaldi_dur.rate.tables import measure_lines, rate_lines


def add_layout(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--per-speaker", action="store_true", help="one line a speaker instead")
    parser.add_argument(
        "--with-times", action="store_true", help="add the expected and actual seconds of speech"
    )
    add_output(parser)


def add_counting(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--min-pause",
        type=arguments.positive,
        default=MIN_PAUSE,
        metavar="SECONDS",
        help="the shortest silence that counts as a pause (default: %(default)s)",
    )
    parser.add_argument(
        "--phone-classes",
        metavar="FILE",
        help="the vowels: 'vowels=a,e,i', a file of classes, or a shipped set such as 'arpabet' "
        "(default: the model's vowels, else those that the phones' names show)",
    )


def print_rates(
    args: argparse.Namespace, rates: Mapping[str, Any], as_table: bool, source: str | None = None
) -> None:
    """The values are SpeechMeasures for a table, and else SpeakingRates."""
    if args.per_speaker:
        rates = _speaker_totals(rates, source, args.utt2spk)
    if as_table:
        key_name = "speaker" if args.per_speaker else "utterance"
        print_lines(args, measure_lines(rates, key_name, args.with_times))
    else:
        print_lines(args, rate_lines(rates, args.with_times))


def check_layout(args: argparse.Namespace, source: str | None = None) -> None:
    if args.per_speaker and not (args.utt2spk or (source and may_name_speakers(source))):
        raise InputError("--per-speaker needs --utt2spk")


def _speaker_totals(
    rates: Mapping[str, Any], source: str | None, utt2spk: str | None
) -> dict[str, Any]:
    own = textgrid_speakers(source) if source and not utt2spk else {}
    speakers = stated_speakers(source or "", {key: own.get(key) for key in rates}, utt2spk)
    if speakers is None:
        raise InputError(
            f"{source}: --per-speaker needs --utt2spk, or a folder of TextGrids for each speaker"
        )
    totals: dict[str, Any] = {}
    for key, rate in rates.items():
        speaker = speakers[key]
        totals[speaker] = totals[speaker] + rate if speaker in totals else rate
    return totals
