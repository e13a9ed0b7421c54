"""The audio of a Kaldi data folder: `wav.scp`, with its pipes, and `segments`."""

from __future__ import annotations

import io
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from kaldi_dur.errors import InputError, import_extra
from kaldi_dur.kaldi.data.recordings import OPEN_END, SegmentLine, read_segments
from kaldi_dur.kaldi.io.streams import MAX_OBJECT_BYTES, ByteReader, open_input
from kaldi_dur.kaldi.io.textfile import keyed_lines
from kaldi_dur.util.arrays import PathLike, Seconds

log = logging.getLogger(__name__)

# On the scale of 16-bit integers, which Kaldi's features assume.
Samples = NDArray[np.float32]

_FULL_SCALE = 32768
_BLOCK_FRAMES = 1 << 16
# As in extract-segments, whose 0.1 is in single precision.
_MAX_OVERSHOOT: Seconds = 0.5
_MIN_SEGMENT: Seconds = float(np.float32(0.1))
# A program that writes to a pipe cannot know the length; it writes 0, or something near 2 or 4 GiB.
_STREAMED_SIZE = 0x7FFF0000
_BYTE_ORDERS: dict[bytes, Literal["little", "big"]] = {b"RIFF": "little", b"RIFX": "big"}


@dataclass(frozen=True)
class Audio:
    """One utterance. `source` names it and its file, for messages."""

    utterance: str
    samples: Samples
    sample_rate: int
    source: str


def read_audio(data_dir: PathLike, channel: int | None = None) -> Iterator[Audio]:
    """Stream the folder's utterances in its order. `channel` serves where `segments` names none.

    A segment that Kaldi's extract-segments would skip is skipped, with a warning.
    """
    script = Path(data_dir) / "wav.scp"
    recordings = {key: (f"{script}, line {n}: {key}", at) for n, key, at in keyed_lines(script)}
    listing = Path(data_dir) / "segments"
    if is_cut := listing.exists():
        segments = list(read_segments(listing))
    else:
        listing = script
        segments = [SegmentLine(origin, key, key) for key, (origin, _) in recordings.items()]
    if not segments:
        raise InputError(f"{listing}: no utterances")

    loaded, skipped = None, []
    for segment in segments:
        fault: str | None = f"recording {segment.recording} is not in {script}"
        if segment.recording in recordings:
            place, location = recordings[segment.recording]
            if segment.recording != loaded:
                channels, sample_rate = _read_recording(location, place)
                loaded = segment.recording
            fault = _fault(segment, channels, sample_rate) if is_cut else None
        if fault:
            skipped.append(f"{segment.origin}: {fault}")
            if len(skipped) == len(segments):
                raise InputError(f"{skipped[0]}; none of the {len(segments)} segments is usable")
            log.warning("%s; skipped", skipped[-1])
            continue
        samples = _cut(channels, sample_rate, segment, channel)
        yield Audio(segment.utterance, samples, sample_rate, f"{place}: {location}")
    if skipped:
        log.warning("%s: skipped %d of its %d segments", listing, len(skipped), len(segments))


def _fault(segment: SegmentLine, channels: Samples, sample_rate: int) -> str | None:
    length, width = len(channels) / sample_rate, channels.shape[1]
    start, end = segment.start, length if segment.end == OPEN_END else segment.end
    if start > length or end > length + _MAX_OVERSHOOT:
        return f"it goes past the end of {segment.recording}, which lasts {length:.2f} s"
    if not 0 <= start < end:
        return f"{start:g} to {end:g} is not a span of time"
    if min(end, length) - start < _MIN_SEGMENT:
        return f"it lasts under {_MIN_SEGMENT:g} s"
    if (segment.channel or 0) >= width:
        return f"no channel {segment.channel}; there are {width}, from 0"
    return None


def _cut(channels: Samples, sample_rate: int, segment: SegmentLine, channel: int | None) -> Samples:
    count, width = channels.shape
    if segment.channel is not None:
        channel = segment.channel
    if channel is None and width > 1:
        log.warning("%s: %d channels and none is named; using the first", segment.origin, width)
    if not 0 <= (channel or 0) < width:
        raise InputError(f"{segment.origin}: no channel {channel}; there are {width}, from 0")
    last = count if segment.end == OPEN_END else int(segment.end * sample_rate + 0.5)
    return channels[int(segment.start * sample_rate + 0.5) : last, channel or 0]


def _read_recording(location: str, place: str) -> tuple[Samples, int]:
    """(samples by channels, sample rate)."""
    if not location:
        raise InputError(f"{place}: no file is named")
    try:
        with open_input(location) as source:
            order = _BYTE_ORDERS.get(source.peek(4))
            return _decode(_read_wav(source, order, place) if order else _read_rest(source))
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def _read_rest(source: ByteReader) -> bytes:
    data = source.peek(MAX_OBJECT_BYTES)
    if len(data) == MAX_OBJECT_BYTES:
        raise ValueError(f"a recording must be under {MAX_OBJECT_BYTES} bytes")
    return data


def _read_wav(source: ByteReader, order: Literal["little", "big"], place: str) -> bytes:
    """One WAV file with its true sizes, from a stream that may misstate them or hold more files."""
    chunks = [source.read(12)[8:]]
    while True:
        tag, field = source.read(4), source.read(4)
        size = int.from_bytes(field, order)
        if tag == b"data":
            break
        if not size and not tag.isalnum():
            raise ValueError("unreadable audio: a WAV header with no data after it")
        chunks += [tag, field, source.read(size + size % 2)]
    if size == 0 or size >= _STREAMED_SIZE:
        data = _read_rest(source)
    elif len(data := source.peek(size)) < size:
        log.warning("%s: only %d of %d bytes of audio; is it cut short?", place, len(data), size)
    head = b"".join([*chunks, b"data", len(data).to_bytes(4, order)])
    magic = b"RIFF" if order == "little" else b"RIFX"
    return b"".join([magic, (len(head) + len(data)).to_bytes(4, order), head, data])


def _decode(data: bytes) -> tuple[Samples, int]:
    soundfile = import_extra("soundfile", "audio")
    blocks = []
    try:
        with soundfile.SoundFile(io.BytesIO(data)) as sound:
            # By blocks, so that a header's claim of length allocates nothing.
            while len(block := sound.read(_BLOCK_FRAMES, "float32", always_2d=True)):
                blocks.append(block)
            sample_rate = sound.samplerate
    except soundfile.LibsndfileError as error:
        raise ValueError(f"unreadable audio: {error.error_string.rstrip('.')}") from error
    if not blocks:
        raise ValueError("unreadable audio: no samples")
    samples = np.concatenate(blocks)
    if not np.abs(samples).max() <= _FULL_SCALE:
        raise ValueError("unreadable audio: some samples are not numbers, or far beyond full scale")
    samples *= _FULL_SCALE
    return samples, sample_rate


def resample(samples: Samples, old_rate: int, new_rate: int) -> Samples:
    """With the filter of Kaldi's feature programs: a sinc of six zeros a side, in a Hann window."""
    from scipy.signal import resample_poly

    common = math.lcm(old_rate, new_rate)
    cutoff = 0.99 * min(old_rate, new_rate) / 2
    half_width = 6 / (2 * cutoff)
    reach = int(half_width * common)
    times = np.arange(-reach, reach + 1) / common
    taps = 2 * cutoff * np.sinc(2 * cutoff * times) * (1 + np.cos(np.pi * times / half_width)) / 2
    result = resample_poly(samples, common // old_rate, common // new_rate, window=taps / common)
    return np.asarray(result, np.float32)
