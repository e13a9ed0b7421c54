"""Learn state and word durations for `kaldi-dur decode`.

Prints each word's mean length and bounds, in frames. BOUNDS holds whole distributions, so the
thresholds here affect only that table; `decode` takes its own.

e.g.: kaldi-dur train-bounds data/lang exp/mono_ali data/train/text exp/bounds
"""

from __future__ import annotations

import argparse
import logging
from pathlib import Path

from kaldi_dur.cli.arguments import add_lang, add_system
from kaldi_dur.cli.commands._decoding import add_settings, given_settings
from kaldi_dur.decoding.counts import count_durations
from kaldi_dur.decoding.distributions import UNBOUNDED, DurationModel
from kaldi_dur.decoding.settings import THRESHOLDS, Settings
from kaldi_dur.kaldi.folders import job_files
from kaldi_dur.kaldi.lang import Lang
from kaldi_dur.output import refuse_overwrite

log = logging.getLogger(__name__)

_MAX_ROWS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_lang(parser)
    parser.add_argument("ali_dir", metavar="ALI_DIR", help="Kaldi alignment folder")
    parser.add_argument("text", metavar="TEXT", help="the transcripts that were aligned")
    parser.add_argument("bounds", metavar="BOUNDS", help="file to write")
    add_settings(parser, THRESHOLDS)
    add_system(parser)


def run(args: argparse.Namespace) -> None:
    settings, lang = Settings(**given_settings(args)), Lang(args.lang)
    mdl = args.mdl or Path(args.ali_dir) / "final.mdl"
    refuse_overwrite(args.bounds, args.text, mdl, *job_files(args.ali_dir, "ali"))
    counts = count_durations(lang, args.ali_dir, args.text, args.mdl, args.frame_shift)
    counts.save(args.bounds)
    model = DurationModel(counts, lang)
    print("word\tphones\tseen\tmean\tword bounds\tstate bounds")
    if len(counts.words) > _MAX_ROWS:
        log.info("listing the commonest %d of %d pronunciations", _MAX_ROWS, len(counts.words))
    for name, phones in sorted(counts.commonest(_MAX_ROWS)):
        word = model.word(name, phones)
        states = (
            model.state(name, phones, place, state).bounds(
                settings.state_lower, settings.state_upper
            )
            for place, phone in enumerate(phones)
            for state in range(counts.states_per_phone[phone])
        )
        print(
            name,
            " ".join(map(lang.base_name, phones)),
            word.seen,
            f"{word.mean:.1f}",
            _span(word.bounds(settings.word_lower, settings.word_upper)),
            " ".join(map(_span, states)),
            sep="\t",
        )


def _span(bounds: tuple[int, int]) -> str:
    lower, upper = bounds
    return f"{lower}..{'' if upper == UNBOUNDED else upper}"
