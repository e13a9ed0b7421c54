"""Where utterances lie in recordings: a data folder's `segments` and `reco2file_and_channel`."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.kaldi.io.textfile import keyed_lines, split_fields
from kaldi_dur.util.arrays import PathLike, Seconds

_MAX_SECONDS = 1e6
# Kaldi's extract-segments takes this end to mean the end of the recording.
_OPEN_END = re.compile(r"-1(\.0*)?")


def parse_seconds(field: str) -> Seconds:
    try:
        value = float(field)
    except ValueError:
        value = math.nan
    if _MAX_SECONDS <= value < math.inf:
        raise ValueError(f"time {field} is past the limit of {_MAX_SECONDS:.0f} seconds")
    if not 0 <= value < _MAX_SECONDS:
        raise ValueError(f"{field!r} is not a time in seconds")
    return value


class Place(NamedTuple):
    file: str
    channel: str
    offset: Seconds


class Recordings:
    """With no `segments`, each utterance is a recording. With no `reco2file_and_channel`, a
    recording is channel 1 of a file of the same name."""

    def __init__(
        self, segments: PathLike | None = None, reco2file_and_channel: PathLike | None = None
    ) -> None:
        self._segments_path, self._files_path = segments, reco2file_and_channel
        self._segments = {} if segments is None else _read_segments(segments)
        self._files = {} if reco2file_and_channel is None else _read_files(reco2file_and_channel)

    def place(self, utterance: str) -> Place:
        if self._segments_path is not None and utterance not in self._segments:
            raise MismatchError(f"{self._segments_path}: utterance {utterance} has no segment")
        recording, offset = self._segments.get(utterance, (utterance, 0.0))
        if self._files_path is not None and recording not in self._files:
            raise MismatchError(
                f"{self._files_path}: recording {recording}, of utterance {utterance}, has no file"
            )
        file, channel = self._files.get(recording, (recording, "1"))
        return Place(file, channel, offset)


def _read_segments(path: PathLike) -> dict[str, tuple[str, Seconds]]:
    segments = {}
    for number, utterance, rest in keyed_lines(path):
        fields = split_fields(rest)
        try:
            # extract-segments allows the number of an audio channel as a last field.
            if len(fields) not in (3, 4):
                raise ValueError("expected utterance recording start end")
            recording, start, end = fields[0], parse_seconds(fields[1]), fields[2]
            if not _OPEN_END.fullmatch(end) and parse_seconds(end) < start:
                raise ValueError("it ends before it starts")
        except ValueError as error:
            raise InputError(f"{path}, line {number}: utterance {utterance}: {error}") from error
        segments[utterance] = (recording, start)
    return segments


def _read_files(path: PathLike) -> dict[str, tuple[str, str]]:
    files = {}
    for number, recording, rest in keyed_lines(path):
        fields = split_fields(rest)
        if len(fields) != 2:
            raise InputError(f"{path}, line {number}: expected recording file channel")
        files[recording] = (fields[0], fields[1])
    return files
