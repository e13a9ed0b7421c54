"""Reading passages, and cutting them into the segments that Kaldi decodes."""

from __future__ import annotations

import io
import logging
import wave
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.tables import archive_entry
from kaldi_dur.recogniser.listing import Passage
from kaldi_dur.recogniser.pauses import FRAME, Cut, cut_at_pauses
from kaldi_dur.recogniser.settings import VoskRecogniser
from kaldi_dur.recogniser.sound import Sound, read_sound
from kaldi_dur.util.arrays import Seconds
from kaldi_dur.util.progress import progress

log = logging.getLogger(__name__)

AUDIO_ARCHIVE, WEIGHTS_ARCHIVE = "audio.ark", "weights.ark"
_PAUSE_WEIGHT = 0.001  # as in Vosk
_SHORTEST: Seconds = 0.1  # as in extract-segments
_MAX_OVERSHOOT: Seconds = 0.5

ErrorHandler = Callable[[InputError], None]


@dataclass(frozen=True)
class Segment:
    """An utterance of the decode folder. Its times are within the recording."""

    key: str
    start: Seconds
    end: Seconds


@dataclass(frozen=True)
class CutPassage:
    passage: Passage
    segments: list[Segment]
    """Empty if the passage is too short to decode."""


@dataclass(frozen=True)
class StoredSegment:
    """A segment that waits in the work folder, with its offset in each of the two archives."""

    key: str
    speaker: str
    seconds: Seconds
    audio_at: int
    weights_at: int


class Cutter:
    """Writes the audio of each segment, and the weight of each frame in the speaker's i-vector."""

    def __init__(self, recogniser: VoskRecogniser, work: Path, separate_channels: bool) -> None:
        self._work, self._separate = work, separate_channels
        self._rate, self._dither = recogniser.sample_rate, recogniser.dither
        self._feature_shift = recogniser.feature_shift
        self.stored: list[StoredSegment] = []

    def cut(
        self, passages: Sequence[Passage], on_error: ErrorHandler
    ) -> dict[str, list[CutPassage]]:
        """What became of each passage that could be read: one result, or one for each channel."""
        by_location: dict[str | Path, list[Passage]] = {}
        for passage in passages:
            by_location.setdefault(passage.location, []).append(passage)
        done = {}
        for location, group in progress(by_location.items(), "reading audio", "file"):
            mix = not self._separate and all(passage.channel is None for passage in group)
            try:
                sound = read_sound(location, self._rate, mix, self._work)
            except InputError as error:
                on_error(error)
                continue
            for passage in group:
                try:
                    done[passage.key] = [
                        self._cut(p, sound) for p in self._channels(passage, sound)
                    ]
                except InputError as error:
                    on_error(error)
            sound.path.unlink()
        return done

    def _channels(self, passage: Passage, sound: Sound) -> list[Passage]:
        if self._separate and passage.channel is None and sound.channels > 1:
            return [passage.on_channel(channel) for channel in range(sound.channels)]
        return [passage]

    def _span(self, passage: Passage, sound: Sound) -> tuple[int, int]:
        place, length = f"{passage.location}: utterance {passage.key}", sound.length / self._rate
        if passage.start < 0 or (passage.end is not None and passage.end < passage.start):
            raise InputError(f"{place}: {passage.start:g} to {passage.end} is not a span of time")
        if passage.start >= length or (passage.end or 0) > length + _MAX_OVERSHOOT:
            raise InputError(f"{place}: it goes past the end of the recording, at {length:.2f} s")
        if (passage.channel or 0) >= sound.channels:
            raise InputError(f"{place}: no channel {passage.channel}; they count from 0")
        end = length if passage.end is None else min(passage.end, length)
        if end - passage.start < _SHORTEST:
            log.warning("%s: it is too short to decode", place)
            return 0, 0
        return round(passage.start * self._rate), round(end * self._rate)

    def _cut(self, passage: Passage, sound: Sound) -> CutPassage:
        first, stop = self._span(passage, sound)
        cuts = cut_at_pauses(partial(sound.read, passage.channel), first, stop, self._rate)
        with (
            open(self._work / AUDIO_ARCHIVE, "ab") as audio,
            open(self._work / WEIGHTS_ARCHIVE, "ab") as weights,
        ):
            return CutPassage(
                passage, list(self._store(passage, cuts, stop - first, audio, weights))
            )

    def _store(
        self, passage: Passage, cuts: Iterator[Cut], length: int, audio: BinaryIO, weights: BinaryIO
    ) -> Iterator[Segment]:
        for number, cut in enumerate(cuts, 1):
            key = passage.key if len(cut.samples) == length else f"{passage.key}-{number:05d}"
            start, seconds = cut.first / self._rate, len(cut.samples) / self._rate
            offsets = _append(audio, key, self._wav(cut)), _append(weights, key, self._weights(cut))
            self.stored.append(StoredSegment(key, passage.speaker, seconds, *offsets))
            yield Segment(key, round(start, 6), round(start + seconds, 6))

    def _wav(self, cut: Cut) -> bytes:
        # Kaldi's own dither would make a file's words depend on the files that came before it.
        random = np.random.default_rng(zlib.crc32(cut.samples.tobytes()))
        samples = cut.samples + self._dither * random.standard_normal(len(cut.samples), np.float32)
        with wave.open(stream := io.BytesIO(), "wb") as wav:
            wav.setparams((1, 2, self._rate, 0, "NONE", ""))
            wav.writeframes(np.rint(samples).clip(-32768, 32767).astype(np.int16).tobytes())
        return stream.getvalue()

    def _weights(self, cut: Cut) -> bytes:
        times = np.arange(0, len(cut.paused) * FRAME, self._feature_shift)
        paused = cut.paused.take(np.rint(times / FRAME).astype(int), mode="clip")
        weights = np.where(paused, _PAUSE_WEIGHT, 1).astype("<f4")
        return b"\0BFV \4" + len(weights).to_bytes(4, "little") + weights.tobytes()


def _append(archive: BinaryIO, key: str, payload: bytes) -> int:
    archive.write(archive_entry(key, payload))
    return archive.tell() - len(payload)
