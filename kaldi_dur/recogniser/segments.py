"""Reading passages, and cutting them into the segments that Kaldi decodes."""

from __future__ import annotations

import io
import logging
import wave
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from kaldi_dur.errors import InputError
from kaldi_dur.files.output import writing_to
from kaldi_dur.recogniser.listing import Passage
from kaldi_dur.recogniser.pauses import FRAME, Cut, cut_at_pauses
from kaldi_dur.recogniser.settings import VoskRecogniser
from kaldi_dur.recogniser.sound import Sound, read_sound
from kaldi_dur.util.arrays import Seconds

log = logging.getLogger(__name__)

_PAUSE_WEIGHT = 0.001  # as in Vosk
_SHORTEST: Seconds = 0.1  # as in extract-segments
_MAX_OVERSHOOT: Seconds = 0.5

ErrorHandler = Callable[[InputError], None]


def raise_error(error: InputError) -> None:
    raise error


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
    warnings: tuple[str, ...] = ()
    """About its file."""


@dataclass(frozen=True)
class SegmentAudio:
    """A segment as Kaldi's archives hold it."""

    key: str
    seconds: Seconds
    wav: bytes
    weights: bytes
    """Of each frame, in the speaker's i-vector."""


Segments = Iterator[tuple[Segment, SegmentAudio, float]]
"""Each with the share of its passage that has been cut so far."""


def _location(cut: CutPassage) -> str:
    return str(cut.passage.location)


def _say_of(passage: Passage, warnings: Iterable[str]) -> None:
    for warning in warnings:
        log.warning("%s: %s", passage.location, warning)


def _say_too_short(passage: Passage) -> None:
    _say_of(passage, [f"utterance {passage.key}: it is too short to decode"])


def say_again(cuts: Sequence[CutPassage]) -> None:
    """The warnings of the run that made these `cuts` of one file."""
    for cut in cuts[:1]:
        _say_of(cut.passage, cut.warnings)
    for cut in cuts:
        if not cut.segments:
            _say_too_short(cut.passage)


class Cutter:
    """Reads audio at the model's rate, by way of a file in `work`, and cuts it at its pauses."""

    def __init__(
        self,
        recogniser: VoskRecogniser,
        work: Path,
        separate_channels: bool,
        on_error: ErrorHandler,
        track: int | None = None,
    ) -> None:
        self._track = track
        self._work, self._separate, self._on_error = work, separate_channels, on_error
        self._rate, self._dither = recogniser.sample_rate, recogniser.dither
        self._feature_shift = recogniser.feature_shift

    @contextmanager
    def opened(self, passages: Sequence[Passage]) -> Iterator[Sound | None]:
        """The sound that all the `passages` lie in; None if there are none, or it is unreadable."""
        sound = None
        try:
            if passages:
                sound = self._read(passages)
                _say_of(passages[0], sound.warnings)
        except InputError as error:
            self._on_error(error)
        yield sound
        if sound:
            sound.path.unlink()

    def _read(self, passages: Sequence[Passage]) -> Sound:
        mix = not self._separate and all(each.channel is None for each in passages)
        with writing_to(self._work):
            return read_sound(passages[0].location, self._rate, mix, self._work, self._track)

    def confirms(self, cuts: Sequence[CutPassage]) -> bool:
        """Whether a reader that knew nothing of time stamps or damage was right in these `cuts`."""
        for _, grouped in groupby(sorted(cuts, key=_location), _location):
            of_file = list(grouped)
            try:
                sound = self._read([cut.passage for cut in of_file])
            except InputError:
                return False
            if sound.warnings or sound.is_retimed:
                return False
            length = sound.length / self._rate
            for cut in of_file:
                end = length if cut.passage.end is None else min(cut.passage.end, length)
                reached = cut.segments[-1].end if cut.segments else cut.passage.start
                if abs(end - reached) >= _SHORTEST:
                    return False
        return True

    def channels(self, passage: Passage, sound: Sound) -> list[tuple[Passage, Segments]]:
        """The passage, or each of its channels, with its segments. Empty after an error."""
        channels = [passage]
        if self._separate and passage.channel is None and sound.channels > 1:
            channels = [passage.on_channel(channel) for channel in range(sound.channels)]
        try:
            return [(one, self._segments(one, sound, *self._span(one, sound))) for one in channels]
        except InputError as error:
            self._on_error(error)
            return []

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
            _say_too_short(passage)
            return 0, 0
        return round(passage.start * self._rate), round(end * self._rate)

    def _segments(self, passage: Passage, sound: Sound, first: int, stop: int) -> Segments:
        cuts = cut_at_pauses(partial(sound.read, passage.channel), first, stop, self._rate)
        for number, cut in enumerate(cuts, 1):
            key = passage.key if len(cut.samples) == stop - first else f"{passage.key}-{number:05d}"
            start, seconds = cut.first / self._rate, len(cut.samples) / self._rate
            yield (
                Segment(key, round(start, 6), round(start + seconds, 6)),
                SegmentAudio(key, seconds, self._wav(cut), self._weights(cut)),
                (cut.first + len(cut.samples) - first) / (stop - first),
            )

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
