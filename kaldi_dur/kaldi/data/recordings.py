"""Where utterances lie in recordings: a data folder's `segments` and `reco2file_and_channel`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from string import ascii_uppercase
from typing import NamedTuple

from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.kaldi.io.symbols import is_number
from kaldi_dur.kaldi.io.textfile import keyed_lines, split_fields
from kaldi_dur.util.arrays import PathLike, Seconds

MAX_SECONDS = 1e6
# Kaldi's extract-segments takes this end to mean the end of the recording.
OPEN_END: Seconds = -1.0


def parse_seconds(field: str, least: Seconds = 0.0) -> Seconds:
    try:
        value = float(field)
    except ValueError:
        value = math.nan
    if MAX_SECONDS <= value < math.inf:
        raise ValueError(f"time {field} is past the limit of {MAX_SECONDS:.0f} seconds")
    if not least <= value < MAX_SECONDS:
        raise ValueError(f"{field!r} is not a time in seconds")
    return value


class Place(NamedTuple):
    file: str
    channel: str
    offset: Seconds


class SegmentLine(NamedTuple):
    """A line of `segments`. Its times may be no span at all; Kaldi skips such a line."""

    origin: str
    """The file, line and utterance, for messages."""
    utterance: str
    recording: str
    start: Seconds = 0.0
    end: Seconds = OPEN_END
    channel: int | None = None
    """Of the audio, from 0."""


def read_segments(path: PathLike) -> Iterator[SegmentLine]:
    for number, utterance, rest in keyed_lines(path):
        origin, fields = f"{path}, line {number}: utterance {utterance}", split_fields(rest)
        channel = fields[3] if len(fields) == 4 else None
        if len(fields) not in (3, 4) or not is_number(channel or "0"):
            raise InputError(
                f"{origin}: expected RECORDING START END [CHANNEL], found {rest[:80]!r}"
            )
        try:
            start, end = (parse_seconds(field, -MAX_SECONDS) for field in fields[1:3])
        except ValueError as error:
            raise InputError(f"{origin}: {error}") from error
        yield SegmentLine(
            origin, utterance, fields[0], start, end, int(channel) if channel else None
        )


class Recordings:
    """With no `segments`, each utterance is a recording. With no `reco2file_and_channel`, a
    recording is a file of the same name. Channels count from 1, where `segments` counts from 0."""

    def __init__(
        self, segments: PathLike | None = None, reco2file_and_channel: PathLike | None = None
    ) -> None:
        self._segments_path, self._files_path = segments, reco2file_and_channel
        listed = () if segments is None else read_segments(segments)
        self._segments = {segment.utterance: segment for segment in listed}
        self._files = {} if reco2file_and_channel is None else _read_files(reco2file_and_channel)
        used = {(segment.recording, segment.channel or 0) for segment in self._segments.values()}
        self._channel_counts = Counter(recording for recording, _ in used)

    def place(self, utterance: str, stated: Place | None = None) -> Place:
        """`stated` is where the utterance's own source puts it, as a phone CTM does."""
        name, channel = stated[:2] if stated else (utterance, "1")
        segment = self._segment(name)
        if segment.channel is not None:
            channel = str(segment.channel + 1)
        if self._files_path is None:
            return Place(segment.recording, channel, segment.start)
        if segment.recording not in self._files:
            raise MismatchError(
                f"{self._files_path}: recording {segment.recording}, of utterance {utterance}, "
                "has no file"
            )
        file, listed = self._files[segment.recording]
        # That file gives a recording one channel, which cannot serve for several.
        if name == utterance and self._channel_counts[segment.recording] < 2:
            channel = listed
        elif listed.isalpha() and segment.channel is not None and segment.channel < 26:
            channel = ascii_uppercase[segment.channel]
        return Place(file, channel, segment.start)

    def _segment(self, utterance: str) -> SegmentLine:
        if self._segments_path is None:
            return SegmentLine(utterance, utterance, utterance)
        if (segment := self._segments.get(utterance)) is None:
            raise MismatchError(f"{self._segments_path}: utterance {utterance} has no segment")
        if segment.start < 0:
            raise InputError(f"{segment.origin}: {segment.start:g} is not a time in seconds")
        if OPEN_END != segment.end < segment.start:
            raise InputError(f"{segment.origin}: it ends before it starts")
        return segment


def _read_files(path: PathLike) -> dict[str, tuple[str, str]]:
    files = {}
    for number, recording, rest in keyed_lines(path):
        fields = split_fields(rest)
        if len(fields) != 2:
            raise InputError(f"{path}, line {number}: expected recording file channel")
        files[recording] = (fields[0], fields[1])
    return files
