"""Turn audio into text or subtitles, with a Vosk model and what fit learned.

It prints `id words` for each file; the id is the file's name without its ending. MODEL may be -
for the recogniser's own words. It needs Kaldi's programs: conda install -c conda-forge kaldi

e.g.: kaldi-dur transcribe --format srt vosk-model final.dur talk.mp3 > talk.srt
"""

from __future__ import annotations

import argparse
import sys

from kaldi_dur.cli import audio_arguments, outputs, weight_arguments
from kaldi_dur.cli.results import add_output
from kaldi_dur.errors import InputError
from kaldi_dur.files.output import write_text
from kaldi_dur.files.own_files import check_own, write_own
from kaldi_dur.pipeline.audio.formats import (
    ENDINGS,
    ONE_FILE_FORMATS,
    format_transcripts,
    formatted_files,
)
from kaldi_dur.pipeline.audio.transcription import transcribe
from kaldi_dur.recogniser.listing import list_passages


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("lang", metavar="LANG", help="a Vosk model's folder")
    parser.add_argument("model", metavar="MODEL", help="from kaldi-dur fit, or -")
    parser.add_argument(
        "audio", nargs="+", metavar="AUDIO", help="a file, a folder of them, or a Kaldi data folder"
    )
    parser.add_argument(
        "--format", type=str.lower, choices=ENDINGS, default="text", help="default: %(default)s"
    )
    add_output(parser)
    outputs.add_folder(
        parser, "--output-dir", metavar="DIR", help="write a file there for each audio file"
    )
    outputs.add_folder(
        parser,
        "--lattices",
        metavar="OUT_DIR",
        help="keep the first pass there, for the other commands and for a second run",
    )
    parser.add_argument(
        "--separate-channels", action="store_true", help="transcribe each channel, not their mean"
    )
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
    if args.output and args.output_dir:
        raise InputError("--output-dir names its own files; leave out --output")
    files = {passage.file for passage in list_passages(args.audio)}
    if args.output_dir:
        check_own(args.output_dir, (file + ENDINGS[args.format] for file in sorted(files)))
    elif args.format in ONE_FILE_FORMATS and len(files) > 1:
        raise InputError(f"{len(files)} audio files need one {args.format} each; give --output-dir")
    unread = audio_arguments.Unread()
    transcripts = transcribe(
        args.lang,
        None if args.model == "-" else args.model,
        args.audio,
        lattices=args.lattices,
        separate_channels=args.separate_channels,
        beams=audio_arguments.beams(args),
        word_costs=args.word_costs,
        mbr=args.mbr,
        nj=audio_arguments.nj(args),
        on_error=unread,
    )
    if args.output_dir:
        write_own(args.output_dir, formatted_files(transcripts, args.format))
    elif args.output:
        write_text(args.output, format_transcripts(transcripts, args.format))
    else:
        sys.stdout.write(format_transcripts(transcripts, args.format))
    unread.finish()
