"""Turn audio into text or subtitles, with a Vosk model and what fit learned.

It prints `id words` as each file is finished; the id is the file's name without its ending. MODEL
may be - for the recogniser's own words. If it is stopped, the same command goes on from there.
It needs Kaldi's programs: conda install -c conda-forge kaldi

e.g.: kaldi-dur transcribe --format srt vosk-model final.dur talk.mp3 > talk.srt
"""

from __future__ import annotations

import argparse
from pathlib import Path

from kaldi_dur.cli import audio_arguments, outputs, transcript_output, weight_arguments
from kaldi_dur.files.guard import is_stream
from kaldi_dur.kaldi.lang.folder import as_lang
from kaldi_dur.models.model import as_model
from kaldi_dur.pipeline.audio.choosing import WordChooser
from kaldi_dur.pipeline.audio.transcription import transcripts_in_order
from kaldi_dur.recogniser.decoding import Decoding
from kaldi_dur.recogniser.journal import JOURNAL, cached_journal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    transcript_output.add_arguments(parser, default_format="text")
    outputs.add_folder(
        parser,
        "--lattices",
        metavar="OUT_DIR",
        help="keep the first pass there, for the other commands and for a second run",
    )
    parser.add_argument(
        "--separate-channels", action="store_true", help="transcribe each channel, not their mean"
    )
    audio_arguments.add_track(parser)
    weight_arguments.add_word_costs(parser)
    parser.add_argument(
        "--mbr",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="choose the words of minimum Bayes risk, as Vosk does, or else the best path",
    )
    audio_arguments.add_nj(parser)
    audio_arguments.add_beams(parser.add_argument_group("the search"))


def run(args: argparse.Namespace) -> None:
    output = transcript_output.TranscriptOutput(args)
    lang, unread = as_lang(args.lang), audio_arguments.Unread()
    model = None if args.model == "-" else as_model(args.model)
    chooser = WordChooser(lang, model, args.word_costs, args.mbr)
    decoding = Decoding(
        lang=lang,
        beams=audio_arguments.beams(args),
        separate_channels=args.separate_channels,
        track=args.track,
        nj=audio_arguments.nj(args),
        on_error=unread,
    )
    journal_dir = _journal_dir(args)
    output.write(
        transcripts_in_order(decoding, chooser, output.passages, args.lattices, journal_dir)
    )
    unread.finish()


def _journal_dir(args: argparse.Namespace) -> Path:
    if args.output_dir:
        return Path(args.output_dir, JOURNAL)
    if args.output and not is_stream(args.output):
        return Path(args.output + JOURNAL)
    return cached_journal()
