"""Turn audio into text or subtitles, with a Vosk model and what fit learned.

It prints `id words` as each file is finished; the id is the file's name without its ending. MODEL
may be - for the recogniser's own words. If it is stopped, the same command goes on from there.
It needs Kaldi's programs: conda install -c conda-forge kaldi

e.g.: kaldi-dur transcribe --format srt vosk-model final.dur talk.mp3 > talk.srt
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import chain, islice
from pathlib import Path

from kaldi_dur.cli import audio_arguments, outputs, weight_arguments
from kaldi_dur.cli.results import add_output
from kaldi_dur.errors import InputError
from kaldi_dur.files.guard import is_stream
from kaldi_dur.files.output import whole_file
from kaldi_dur.files.own_files import check_own, write_own
from kaldi_dur.kaldi.lang.folder import as_lang
from kaldi_dur.models.model import as_model
from kaldi_dur.pipeline.audio.choosing import WordChooser
from kaldi_dur.pipeline.audio.formats import (
    ENDINGS,
    ONE_FILE_FORMATS,
    format_named_by,
    format_transcripts,
    formatted_files,
)
from kaldi_dur.pipeline.audio.transcript import Transcript
from kaldi_dur.pipeline.audio.transcription import transcripts_in_order
from kaldi_dur.recogniser.decoding import Decoding
from kaldi_dur.recogniser.journal import JOURNAL, cached_journal
from kaldi_dur.recogniser.listing import list_passages


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("lang", metavar="LANG", help="a Vosk model's folder")
    parser.add_argument("model", metavar="MODEL", help="from kaldi-dur fit, or -")
    parser.add_argument(
        "audio", nargs="+", metavar="AUDIO", help="a file, a folder of them, or a Kaldi data folder"
    )
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=ENDINGS,
        help="default: by the ending of --output, or else text",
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
    if args.output and args.output_dir:
        raise InputError("--output-dir names its own files; leave out --output")
    args.format = args.format or format_named_by(args.output)
    passages = list_passages(args.audio)
    files = Counter(passage.file for passage in passages)
    if args.output_dir:
        check_own(args.output_dir, (file + ENDINGS[args.format] for file in sorted(files)))
    elif args.format in ONE_FILE_FORMATS and len(files) > 1:
        raise InputError(f"{len(files)} audio files need one {args.format} each; give --output-dir")
    # How many passages are written together: one, or all those of an audio file.
    counts = [1] * len(passages)
    if args.output_dir or args.format not in ("text", "json"):
        # sclite wants a CTM in the order of its files' names.
        order = sorted(files) if args.format == "ctm" else list(files)
        place = {file: number for number, file in enumerate(order)}
        passages.sort(key=lambda passage: place[passage.file])
        counts = [files[file] for file in order]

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
    stream = transcripts_in_order(decoding, chooser, passages, args.lattices, _journal_dir(args))
    with closing(stream), _writer(args) as write:
        for count in counts:
            if transcripts := list(chain.from_iterable(islice(stream, count))):
                write(transcripts)
        # The stream finishes the folder of lattices after its last transcript.
        next(stream, None)
    unread.finish()


def _journal_dir(args: argparse.Namespace) -> Path:
    if args.output_dir:
        return Path(args.output_dir, JOURNAL)
    if args.output and not is_stream(args.output):
        return Path(args.output + JOURNAL)
    return cached_journal()


@contextmanager
def _writer(args: argparse.Namespace) -> Iterator[Callable[[list[Transcript]], None]]:
    """One --output file takes its name only when it is whole."""
    if args.output_dir:
        yield lambda done: write_own(args.output_dir, formatted_files(done, args.format))
    elif args.output:
        with whole_file(args.output) as stream:

            def write(done: list[Transcript]) -> None:
                stream.write(
                    format_transcripts(done, args.format).encode("utf-8", "surrogateescape")
                )
                stream.flush()

            yield write
    else:
        yield lambda done: print(format_transcripts(done, args.format), end="", flush=True)
