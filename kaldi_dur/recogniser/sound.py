"""Audio of any form and length, read in blocks into a file of samples at the model's rate."""

from __future__ import annotations

import logging
import math
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kaldi_dur.errors import InputError, import_extra
from kaldi_dur.files.guard import note_input
from kaldi_dur.kaldi.data.audio import resample
from kaldi_dur.kaldi.io.streams import open_input
from kaldi_dur.recogniser.programs import Programs
from kaldi_dur.util.arrays import Floats

log = logging.getLogger(__name__)

_BLOCK_FRAMES = 1 << 18
_FULL_SCALE = 32768
# Lossy codecs overshoot a little. Floats far above 1 are on some other scale.
_OVERSHOOT = 2.0
_CANCELLED_POWER = 0.01
_RATES = range(1000, 800_000)
# A program that writes to a pipe cannot know the length; it writes 0, or something near 2 or 4 GiB.
_STREAMED_SIZE = 0x7FFF0000
_WAV_HEAD_BYTES = 4096
# How libsndfile's log words a WAV or AIFF file that is shorter than its header says.
_CUT_SHORT = re.compile(r"^\s*(?:data|SSND) : (\d+) \(should be (\d+)\)", re.M)


class _Unreadable(Exception):
    """The cause, without the file's name."""


class _UnknownForm(_Unreadable):
    """One that ffmpeg may yet read."""


@dataclass(frozen=True)
class Sound:
    """`length` samples of each of `channels`, interleaved in the file `path`."""

    path: Path
    channels: int
    length: int
    gain: float

    def read(self, channel: int | None, first: int, stop: int) -> Floats:
        """On the scale of 16-bit integers. A `channel` of None is the mean of them all."""
        count, offset = (stop - first) * self.channels, first * self.channels * 4
        block = np.fromfile(self.path, np.float32, count, offset=offset).reshape(-1, self.channels)
        samples = block.mean(axis=1) if channel is None else block[:, channel]
        return samples * np.float32(self.gain)


def read_sound(location: str | Path, rate: int, mix: bool, work: Path) -> Sound:
    """Read a file, or what a line of `wav.scp` names. It replaces the last sound in `work`."""
    try:
        path = _as_file(location, work / "piped")
        ffmpeg = shutil.which("ffmpeg")
        # libsndfile guesses the length of an MP3 with no index, and stops at its guess.
        if not (ffmpeg and path.suffix.lower() == ".mp3"):
            try:
                return _convert(path, location, rate, mix, work)
            except _UnknownForm as error:
                if not ffmpeg:
                    raise _Unreadable(f"{error}; with ffmpeg, more forms are read") from None
        return _convert(_through_ffmpeg(path, work), location, rate, mix, work)
    except _Unreadable as error:
        raise InputError(f"{location}: unreadable audio: {error}") from None
    finally:
        for name in ("piped", "unpacked"):
            (work / name).unlink(missing_ok=True)


def _as_file(location: str | Path, copy: Path) -> Path:
    if os.path.isfile(location):
        note_input(location)
        if not os.access(location, os.R_OK):
            raise InputError(f"{location}: Permission denied")
        if not os.path.getsize(location):
            raise _Unreadable("the file is empty")
        return Path(location)
    with open_input(location) as source, open(copy, "wb") as stream:
        head = source.peek(_WAV_HEAD_BYTES)
        # An archive holds other recordings after this one.
        left, size_at = math.inf, head.find(b"data") + 4
        if head.startswith(b"RIFF") and size_at > 4:
            size = int.from_bytes(head[size_at : size_at + 4], "little")
            if 0 < size < _STREAMED_SIZE:
                left = size_at + 4 + size
            else:
                stream.write(source.read(size_at + 4)[:-4] + b"\xff" * 4)
        while left > 0 and (block := source.look(1)):
            block = block[: int(min(left, len(block)))]
            stream.write(block)
            source.skip(len(block))
            left -= len(block)
    return copy


def _through_ffmpeg(path: Path, work: Path) -> Path:
    # A playlist could otherwise send ffmpeg to the network.
    command = ["ffmpeg", "-nostdin", "-v", "error", "-protocol_whitelist", "file"]
    command += ["-i", f"file:{path.absolute()}", "-vn", "-c:a", "pcm_f32be", "-f", "au", "unpacked"]
    status, lines = Programs(work, path).attempt(*command)
    complaints = [re.sub(r"^\[.*?\] |^file:.*: ", "", line).strip() for line in lines[:1]]
    if status:
        raise _Unreadable(f"ffmpeg says: {''.join(complaints) or 'nothing'}")
    if complaints:
        log.warning("%s: it may be damaged or cut short; ffmpeg says: %s", path, complaints[0])
    return work / "unpacked"


def _convert(path: Path, name: str | Path, rate: int, mix: bool, work: Path) -> Sound:
    soundfile = import_extra("soundfile", "audio")
    length, peak, powers = 0, 0.0, np.zeros(2)

    def blocks() -> Iterator[Floats]:
        nonlocal peak
        while len(block := sound.read(_BLOCK_FRAMES, "float32", always_2d=True)):
            if not np.isfinite(block).all():
                raise _Unreadable("some samples are not numbers")
            peak = max(peak, float(np.abs(block).max()))
            if mix and block.shape[1] > 1:
                mixed = block.mean(axis=1, keepdims=True)
                powers[:] += [np.square(part, dtype=float).mean() for part in (block, mixed)]
                block = mixed
            yield block

    try:
        # By descriptor, because soundfile would judge by the name's ending, and needs it in UTF-8.
        with (
            open(path, "rb") as source,
            soundfile.SoundFile(source.fileno(), closefd=False) as sound,
            open(work / "samples", "wb") as stream,
        ):
            # Otherwise soundfile seeks after each block, which garbles the next frames of an MP3.
            sound.seekable = lambda: False
            if sound.samplerate not in _RATES:
                raise _Unreadable(f"its header gives a rate of {sound.samplerate} Hz")
            for block in _resampled(blocks(), sound.samplerate, rate):
                stream.write(block.tobytes())
                length += len(block)
            channels, sizes = 1 if mix else sound.channels, _CUT_SHORT.search(sound.extra_info)
    except soundfile.LibsndfileError as error:
        raise _UnknownForm(error.error_string.rstrip(".")) from None
    if not length:
        raise _UnknownForm("it has no samples")
    if sizes and int(sizes[2]) < int(sizes[1]) < _STREAMED_SIZE:
        log.warning("%s: only %s of %s bytes of audio; is it cut short?", name, sizes[2], sizes[1])
    if powers[1] < _CANCELLED_POWER * powers[0]:
        log.warning("%s: its channels cancel when they are mixed; keep them separate", name)
    return Sound(
        work / "samples", channels, length, _FULL_SCALE / (peak if peak > _OVERSHOOT else 1)
    )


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
