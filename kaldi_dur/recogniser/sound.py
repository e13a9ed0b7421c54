"""Audio of any form and length, read in blocks into a file of samples at the model's rate."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from kaldi_dur.errors import InputError
from kaldi_dur.files.guard import note_input
from kaldi_dur.kaldi.data.audio import resample
from kaldi_dur.kaldi.io.streams import open_input
from kaldi_dur.recogniser.containers import STREAMED_SIZE
from kaldi_dur.recogniser.media import Block, Media, Unreadable
from kaldi_dur.util.arrays import Floats

_BLOCK_FRAMES = 1 << 18
_FULL_SCALE = 32768
# Lossy codecs overshoot a little. Floats far above 1 are on some other scale.
_OVERSHOOT = 2.0
_CANCELLED_POWER = 0.01
_WAV_HEAD_BYTES = 4096


@dataclass(frozen=True)
class Sound:
    """`length` samples of each of `channels`, interleaved in the file `path`."""

    path: Path
    channels: int
    length: int
    gain: float
    warnings: tuple[str, ...] = ()
    """For the caller to say, after the file's name."""
    is_retimed: bool = False
    """Whether it is anything but one stream's samples, end to end."""

    def read(self, channel: int | None, first: int, stop: int) -> Floats:
        """On the scale of 16-bit integers. A `channel` of None is the mean of them all."""
        count, offset = (stop - first) * self.channels, first * self.channels * 4
        block = np.fromfile(self.path, np.float32, count, offset=offset).reshape(-1, self.channels)
        samples = block.mean(axis=1) if channel is None else block[:, channel]
        return samples * np.float32(self.gain)


def read_sound(
    location: str | Path, rate: int, mix: bool, work: Path, track: int | None = None
) -> Sound:
    """Read a file, or what a line of `wav.scp` names. It replaces the last sound in `work`."""
    try:
        return _convert(Media(_as_file(location, work / "piped"), track), rate, mix, work)
    except Unreadable as error:
        raise InputError(f"{location}: unreadable audio: {error}") from None
    finally:
        (work / "piped").unlink(missing_ok=True)


def _as_file(location: str | Path, copy: Path) -> Path:
    if os.path.isfile(location):
        note_input(location)
        if not os.access(location, os.R_OK):
            raise InputError(f"{location}: Permission denied")
        if not os.path.getsize(location):
            raise Unreadable("the file is empty")
        return Path(location)
    with open_input(location) as source, open(copy, "wb") as stream:
        head = source.peek(_WAV_HEAD_BYTES)
        # An archive holds other recordings after this one. A pipe holds only this.
        left, size_at = math.inf, head.find(b"data") + 4
        if head.startswith(b"RIFF") and size_at > 4 and not str(location).rstrip().endswith("|"):
            size = int.from_bytes(head[size_at : size_at + 4], "little")
            if 0 < size < STREAMED_SIZE:
                left = size_at + 4 + size
        while left > 0 and (block := source.look(1)):
            block = block[: int(min(left, len(block)))]
            stream.write(block)
            source.skip(len(block))
            left -= len(block)
    if not head:
        raise Unreadable("it is empty")
    return copy


def _convert(media: Media, rate: int, mix: bool, work: Path) -> Sound:
    length, channels, peak, powers = 0, int(mix), 0.0, np.zeros(2)
    warnings: set[str] = set()

    def conformed(block: Floats) -> Floats:
        nonlocal channels, peak
        if not np.isfinite(block).all():
            raise Unreadable("some samples are not numbers")
        channels, peak = channels or block.shape[1], max(peak, float(np.abs(block).max()))
        if block.shape[1] == channels:
            return block
        mixed = block.mean(axis=1, keepdims=True)
        if mix:
            powers[:] += [np.square(part, dtype=float).mean() for part in (block, mixed)]
        else:
            warnings.add("its number of channels changes; there, each channel has their mean")
        return np.asarray(mixed.repeat(channels, axis=1))

    with closing(media.blocks()) as blocks, open(work / "samples", "wb") as stream:
        for own_rate, run in groupby(blocks, lambda block: block.rate):
            for block in _resampled(map(conformed, _joined(run)), own_rate, rate):
                stream.write(block.tobytes())
                length += len(block)
    if not length:
        raise Unreadable("it has no samples")
    if powers[1] < _CANCELLED_POWER * powers[0]:
        warnings.add("its channels cancel when they are mixed; keep them separate")
    gain = _FULL_SCALE / (peak if peak > _OVERSHOOT else 1)
    said = (*media.warnings, *sorted(warnings))
    return Sound(work / "samples", channels, length, gain, said, media.is_retimed)


def _joined(blocks: Iterable[Block]) -> Iterator[Floats]:
    """A codec's frames are too short to work on one by one."""
    for _, alike in groupby((block.samples for block in blocks), lambda each: each.shape[1]):
        held, count = [], 0
        for samples in alike:
            held.append(samples)
            if (count := count + len(samples)) >= _BLOCK_FRAMES:
                yield np.concatenate(held)
                held, count = [], 0
        if held:
            yield np.concatenate(held)


def _resampled(blocks: Iterable[Floats], old_rate: int, new_rate: int) -> Iterator[Floats]:
    """As if `resample` had been given all the blocks at once."""
    if old_rate == new_rate:
        yield from blocks
        return
    shared = math.gcd(old_rate, new_rate)
    old_step, new_step = old_rate // shared, new_rate // shared
    # In steps; a fiftieth of a second is beyond the filter's reach at any rate.
    margin = math.ceil(shared / 50)
    held, given = None, 0
    for block in blocks:
        held = block if held is None else np.concatenate([held, block])
        ready = len(held) // old_step - margin
        if ready > margin:
            yield resample(held, old_rate, new_rate)[given * new_step : ready * new_step]
            held, given = held[(ready - margin) * old_step :], margin
    if held is not None:
        yield resample(held, old_rate, new_rate)[given * new_step :]
