"""Recordings that were cut into segments, as `transcribe` cuts long ones in their pauses."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from kaldi_dur.kaldi.data.datadir import data_file
from kaldi_dur.kaldi.data.recordings import SegmentLine, read_segments
from kaldi_dur.util.arrays import Doubles, PathLike, Seconds

# Segments this close touch, however their times were rounded.
_TOUCHING: Seconds = 0.011


def find_segments(source: PathLike, given: PathLike | None) -> list[SegmentLine]:
    """Those `given`, or else the folder's own, in order of time on each recording's channels."""
    path = Path(source, "segments") if given is None else data_file(given, "segments")
    segments = read_segments(path) if given is not None or Path(path).is_file() else ()
    return sorted(segments, key=lambda each: (each.recording, each.channel or 0, each.start))


def silences_at_cuts(
    segments: list[SegmentLine], silences: Mapping[str, Doubles], speakers: Mapping[str, str]
) -> dict[str, Seconds]:
    """For each segment that goes straight on from speech, the silence since that speech.

    `silences` holds each utterance's, from before its first sound to after its last.
    """
    found: dict[str, Seconds] = {}
    carried: Seconds | None = None
    last_voice, last_end = None, 0.0
    for segment in segments:
        key = segment.utterance
        voice = (segment.recording, segment.channel, speakers.get(key))
        if key not in silences or voice != last_voice or abs(segment.start - last_end) > _TOUCHING:
            carried = None
        last_voice, last_end = voice, segment.end
        own = silences[key].tolist() if key in silences else []
        if carried is not None:
            carried += own[0]
        if len(own) > 1:
            if carried is not None:
                found[key] = carried
            carried = own[-1]
    return found
