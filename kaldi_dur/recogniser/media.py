"""The sound of any media file, on a player's clock. FFmpeg's libraries decode it, through PyAV."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kaldi_dur.errors import import_extra
from kaldi_dur.recogniser.containers import Part, parts_of
from kaldi_dur.util.arrays import Floats, Seconds

_RATES = range(1000, 800_000)
# Time stamps are rough, so the sound is moved only when it is this far from them. The limits
# during a file, and for a broadcast, are those of the ffmpeg program.
_SLACK_AT_START: Seconds = 0.02
_SLACK: Seconds = 0.1
_LONGEST_BROADCAST_GAP: Seconds = 10.0
# Beyond these, the stamps have started again or are damaged.
_LONGEST_OVERLAP: Seconds = 0.5
_LONGEST_GAP: Seconds = 3600.0
_MAY_JUMP = 0x200  # AVFMT_TS_DISCONT
# These have no time stamps. FFmpeg counts some, and goes wrong where the rate changes.
_UNSTAMPED = ("aac", "mp3", "wav")
_SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}
_MP3_BIT_RATES = {
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}

_Log = list[tuple[int, str, str]]
"""The level, source and text of each of FFmpeg's messages."""


class Unreadable(Exception):
    """The cause, without the file's name."""


class Block(NamedTuple):
    rate: int
    samples: Floats
    """Frames by channels, from -1 to 1."""


class Media:
    """One sound track of a file, from 1; or, with None, the one that a player would choose.

    `warnings` and `is_retimed` are known once all the `blocks` are read.
    """

    def __init__(self, path: Path, track: int | None = None) -> None:
        self._path, self._track, self._av = path, track, import_extra("av", "audio")
        self._warnings: dict[str, str] = {}
        self.is_retimed = False
        """Whether the result is anything but one stream's samples, end to end."""

    @property
    def warnings(self) -> list[str]:
        """The first of each kind."""
        return list(self._warnings.values())

    def _damaged(self, warning: str) -> None:
        self._warnings.setdefault("damage", warning)

    def _complain(self, complaint: str) -> None:
        self._damaged(f"it may be damaged or cut short; FFmpeg says: {complaint.strip()}")

    def blocks(self) -> Generator[Block, None, None]:
        parts, failures = parts_of(self._path, self._damaged), []
        self.is_retimed = len(parts) > 1
        for part in parts:
            try:
                yield from self._blocks_of(part, is_whole=len(parts) == 1)
            except self._av.FFmpegError as error:
                failures.append(error.strerror)
        if len(failures) == len(parts):
            raise Unreadable(f"FFmpeg says: {failures[0]}")
        if failures:
            self._warnings["parts"] = f"{len(failures)} of its {len(parts)} parts cannot be read"

    def _blocks_of(self, part: Part, is_whole: bool) -> Iterator[Block]:
        url = f"file:{self._path.absolute()}"
        if not is_whole:
            url = f"subfile,,start,{part.start},end,{part.stop},,:{url}"
        # A playlist could otherwise send FFmpeg to the network.
        options = {"protocol_whitelist": "file,subfile"}
        options |= {"ignore_length": "1"} if part.outruns_header else {}
        # Before version 19, PyAV refuses a file whose tags are not UTF-8 unless it is told so.
        is_strict = int(self._av.__version__.partition(".")[0]) < 19
        tags = {"metadata_errors": "replace"} if is_strict else {}
        with (
            _captured_log(self._av.logging) as said,
            self._av.open(url, container_options=options, **tags) as container,
        ):
            stream, clock = self._chosen(container), _Clock(container)
            for stamp, block in self._decoded(container, stream, clock):
                yield from clock.placed(stamp, block)
            self._review(container.format.name, stream, clock, said)

    def _review(self, form: str, stream: Any, clock: _Clock, said: _Log) -> None:
        self.is_retimed |= clock.has_moved
        if clock.jumps:
            self._warnings["jump"] = (
                f"its time stamps jump at {clock.jumps[0]:.1f} s; the sound runs on from there, "
                "and later times may differ from a player's"
            )
        is_guessed = form == "wav" or any("Estimating duration" in text for _, _, text in said)
        stated = 0 if is_guessed or clock.jumps else (stream.duration or 0) * stream.time_base
        if clock.reached < stated - 2 * _SLACK:
            self._damaged(f"only {clock.reached:.1f} of {float(stated):.1f} s; is it cut short?")
        for level, source, text in said:
            # Outside a broadcast, a last packet is called corrupt merely for being short.
            is_lost = clock.is_broadcast and text.startswith("Packet corrupt")
            # What the picture's decoder says is no concern here.
            is_ours = source in (form, stream.codec_context.name)
            if is_ours and (is_lost or level <= self._av.logging.ERROR):
                self._complain(text)

    def _chosen(self, container: Any) -> Any:
        tracks = list(container.streams.audio)
        if not tracks:
            raise Unreadable("it has no sound track")
        names = ", ".join(_track_name(number, each) for number, each in enumerate(tracks, 1))
        if self._track is None:
            default = self._av.stream.Disposition.default
            stream = max(tracks, key=lambda t: (_has_sound(t), bool(t.disposition & default)))
            if len(tracks) > 1:
                self._warnings["tracks"] = (
                    f"its sound tracks are {names}; track {tracks.index(stream) + 1} is read, "
                    "and --track chooses another"
                )
        elif self._track <= len(tracks):
            stream = tracks[self._track - 1]
        else:
            raise Unreadable(f"it has no sound track {self._track}, only {names}")
        if stream.codec_context is None:
            raise Unreadable("FFmpeg does not know its codec")
        return stream

    def _decoded(
        self, container: Any, stream: Any, clock: _Clock
    ) -> Iterator[tuple[Seconds | None, Block]]:
        """Each frame with its time stamp. What cannot be decoded is passed over, with a warning."""
        # Workers are forked later, and would hang if they freed something that has threads.
        stream.codec_context.thread_count = 1
        for packet in self._packets(container, stream, clock):
            try:
                frames = stream.codec_context.decode(packet)
            except self._av.FFmpegError as error:
                self._complain(error.strerror)
                continue
            for frame in frames:
                if frame.sample_rate not in _RATES:
                    raise Unreadable(f"its header gives a rate of {frame.sample_rate} Hz")
                stamp = None if frame.pts is None else frame.pts * float(stream.time_base)
                yield stamp, Block(frame.sample_rate, _samples(frame))

    def _packets(self, container: Any, stream: Any, clock: _Clock) -> Iterator[Any]:
        """Those of the sound, and then None, which empties the decoder."""
        last = None
        try:
            for packet in container.demux(stream, *container.streams.video[:1]):
                if not packet.size:
                    continue
                if packet.stream.index != stream.index:
                    if packet.dts is not None:
                        clock.saw_picture(packet.dts * float(packet.time_base))
                    continue
                yield (last := packet)
        except self._av.FFmpegError as error:
            self._complain(error.strerror)
        if container.format.name == "mp3" and last and _is_partial_mp3_frame(bytes(last)):
            self._damaged("its last frame is not whole; is it cut short?")
        yield None


class _Clock:
    """Puts sound where its time stamps say: silence fills a gap, and a slight overlap is cut."""

    def __init__(self, container: Any) -> None:
        self.is_broadcast = bool(container.format.flags & _MAY_JUMP)
        self.has_moved = False
        self.jumps: list[Seconds] = []
        self._is_stamped = container.format.name not in _UNSTAMPED
        self._origin = (container.start_time or 0) / 1e6
        self._last_picture = self._origin
        self._now = self._picture_now = 0.0

    @property
    def reached(self) -> Seconds:
        """By the sound, or by the picture."""
        return max(self._now, self._picture_now)

    def saw_picture(self, stamp: Seconds) -> None:
        if abs(step := stamp - self._last_picture) < _LONGEST_BROADCAST_GAP:
            self._picture_now += step
        self._last_picture = stamp

    def placed(self, stamp: Seconds | None, block: Block) -> Iterator[Block]:
        rate, samples = block
        gap = stamp - self._origin - self._now if stamp is not None and self._is_stamped else 0
        # A broadcast's clock may be reset, but not while its picture runs on.
        longest = _LONGEST_BROADCAST_GAP if self.is_broadcast else _LONGEST_GAP
        if not -_LONGEST_OVERLAP <= gap <= longest + self.reached - self._now:
            self.jumps.append(self._now)
            self._origin += gap
        elif gap > (_SLACK if self._now else _SLACK_AT_START):
            self.has_moved, count = True, round(gap * rate)
            self._now += count / rate
            second = np.zeros((rate, samples.shape[1]), np.float32)
            yield from (Block(rate, second[: count - done]) for done in range(0, count, rate))
        elif gap < -_SLACK:
            self.has_moved, samples = True, samples[round(-gap * rate) :]
        self._now += len(samples) / rate
        if len(samples):
            yield Block(rate, samples)


@contextmanager
def _captured_log(logging: Any) -> Iterator[_Log]:
    """FFmpeg mends or skips most damage, and tells of it only in its log."""
    level, skips = logging.get_level(), logging.get_skip_repeated()
    logging.set_level(logging.WARNING)
    logging.set_skip_repeated(False)
    try:
        with logging.Capture() as said:
            yield said
    finally:
        logging.set_level(level)
        logging.set_skip_repeated(skips)


def _samples(frame: Any) -> Floats:
    """PyAV's own converter starts threads, which outlive it until the garbage is collected."""
    kind, channels = np.dtype(_SAMPLE_TYPES[frame.format.packed.name]), frame.layout.nb_channels
    if frame.format.is_planar:
        raw = np.column_stack([np.frombuffer(p, kind, frame.samples) for p in frame.planes])
    else:
        raw = np.frombuffer(frame.planes[0], kind, frame.samples * channels).reshape(-1, channels)
    samples = raw.astype(np.float32)
    if kind.kind != "f":
        samples *= 2.0 ** (1 - 8 * kind.itemsize)
    return samples - 1 if kind.kind == "u" else samples


def _has_sound(track: Any) -> bool:
    """A broadcast may announce a track that it never sends."""
    return bool(track.codec_context and track.codec_context.sample_rate)


def _track_name(number: int, track: Any) -> str:
    labels = (track.metadata.get("language"), track.metadata.get("title"))
    known = " ".join(" ".join(label.split()) for label in labels if label and label != "und")
    return f"{number} ({known})" if known else str(number)


def _is_partial_mp3_frame(frame: bytes) -> bool:
    """The only sign that an MP3 with no index is cut short."""
    if len(frame) < 4 or frame[0] != 0xFF or frame[1] & 0xE6 != 0xE2:
        return False
    version, is_mpeg1 = frame[1] >> 3 & 3, frame[1] & 0x18 == 0x18
    rate = (44100, 48000, 32000, 48000)[frame[2] >> 2 & 3] // (4, 4, 2, 1)[version]
    bytes_a_second = 125 * _MP3_BIT_RATES[is_mpeg1][frame[2] >> 4]
    return len(frame) < bytes_a_second * (1152 if is_mpeg1 else 576) // rate
