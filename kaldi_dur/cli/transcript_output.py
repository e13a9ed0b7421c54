"""The audio that `transcribe` and `align` take, and how they write its words."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import chain, islice

from kaldi_dur.cli import outputs
from kaldi_dur.cli.results import add_output
from kaldi_dur.errors import InputError
from kaldi_dur.files.output import whole_file
from kaldi_dur.files.own_files import check_own, write_own
from kaldi_dur.pipeline.audio.formats import (
    ENDINGS,
    ONE_FILE_FORMATS,
    format_named_by,
    format_transcripts,
    formatted_files,
)
from kaldi_dur.pipeline.audio.transcript import Transcript
from kaldi_dur.recogniser.listing import list_passages


def add_arguments(parser: argparse.ArgumentParser, default_format: str) -> None:
    parser.add_argument("lang", metavar="LANG", help="a Vosk model's folder")
    parser.add_argument("model", metavar="MODEL", help="from kaldi-dur fit, or -")
    parser.add_argument(
        "audio", nargs="+", metavar="AUDIO", help="a file, a folder of them, or a Kaldi data folder"
    )
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=ENDINGS,
        help=f"default: by the ending of --output, or else {default_format}",
    )
    parser.set_defaults(usual_format=default_format)
    add_output(parser)
    outputs.add_folder(
        parser, "--output-dir", metavar="DIR", help="write a file there for each audio file"
    )


class TranscriptOutput:
    """Checks where the words are to go, and lists the `passages` in the order of writing."""

    def __init__(self, args: argparse.Namespace) -> None:
        if args.output and args.output_dir:
            raise InputError("--output-dir names its own files; leave out --output")
        self._file, self._folder = args.output, args.output_dir
        self._form = form = args.format or format_named_by(args.output, args.usual_format)
        self.passages = list_passages(args.audio)
        files = Counter(passage.file for passage in self.passages)
        if self._folder:
            check_own(self._folder, (file + ENDINGS[form] for file in sorted(files)))
        elif form in ONE_FILE_FORMATS and len(files) > 1:
            raise InputError(f"{len(files)} audio files need one {form} each; give --output-dir")
        # How many passages are written together: one, or all those of an audio file.
        self._counts = [1] * len(self.passages)
        if self._folder or form not in ("text", "json"):
            # sclite wants a CTM in the order of its files' names.
            order = sorted(files) if form == "ctm" else list(files)
            place = {file: number for number, file in enumerate(order)}
            self.passages.sort(key=lambda passage: place[passage.file])
            self._counts = [files[file] for file in order]

    def write(self, stream: Generator[Sequence[Transcript], None, None]) -> None:
        """`stream` has what became of each of the `passages`."""
        with closing(stream), self._writer() as write:
            for count in self._counts:
                if transcripts := list(chain.from_iterable(islice(stream, count))):
                    write(transcripts)
            # The stream has work to finish after its last transcript.
            next(stream, None)

    @contextmanager
    def _writer(self) -> Iterator[Callable[[list[Transcript]], None]]:
        """One --output file takes its name only when it is whole."""
        form = self._form
        if self._folder:
            yield lambda done: write_own(self._folder, formatted_files(done, form))
        elif self._file:
            with whole_file(self._file) as stream:

                def write(done: list[Transcript]) -> None:
                    stream.write(format_transcripts(done, form).encode("utf-8", "surrogateescape"))
                    stream.flush()

                yield write
        else:
            yield lambda done: print(format_transcripts(done, form), end="", flush=True)
