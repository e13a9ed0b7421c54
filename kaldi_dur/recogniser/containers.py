"""What the bytes of a WAV, AIFF or Ogg file show, and FFmpeg would pass over in silence."""

from __future__ import annotations

import mmap
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

STREAMED_SIZE = 0x7FFF0000
"""A program that writes to a pipe cannot know the length. It writes 0, or at least this."""

_CHUNK_NAME = re.compile(rb"[ -~]{4}")
_TAGS = (b"ID3", b"TAG", b"APETAGEX")
# Fewer stray bytes than this could hold no word.
_STRAY_BYTES = 2048
# Where the two forms of WAV that may pass 4 GiB, RF64 and Wave64, state the file's size.
_LONG_SIZES = {b"RF64": 20, b"riff": 16}
_STREAMED_LONG_SIZE = 1 << 60
_OGG_PAGE, _OGG_HEADER_BYTES = b"OggS\0", 27
_OGG_BEGINS, _OGG_ENDS = 2, 4

Warn = Callable[[str], None]


class Part(NamedTuple):
    """Bytes that are a media file by themselves."""

    start: int
    stop: int
    outruns_header: bool = False


def parts_of(path: Path, warn: Warn) -> list[Part]:
    """The whole file, or each of the files that were joined to make it."""
    with open(path, "rb") as stream, mmap.mmap(stream.fileno(), 0, prot=mmap.PROT_READ) as data:
        if data[:5] == _OGG_PAGE:
            return list(_ogg_links(data, warn))
        if (field := _LONG_SIZES.get(data[:4])) is not None:
            size = int.from_bytes(data[field : field + 8], "little", signed=True)
            if len(data) < size < _STREAMED_LONG_SIZE:
                warn(f"only {len(data)} of {size} bytes; is it cut short?")
        parts = [_chunked_part(data, 0, warn)]
        while parts[-1].stop < len(data):
            parts.append(_chunked_part(data, parts[-1].stop, warn))
        return parts


def _ogg_links(data: mmap.mmap, warn: Warn) -> Iterator[Part]:
    """A stream's recording begins anew at each title, perhaps with another codec or rate."""
    start, page, flags, stop = 0, 0, _OGG_BEGINS, 0
    while 0 <= page <= len(data) - _OGG_HEADER_BYTES:
        if data[page + 5] & _OGG_BEGINS and not flags & _OGG_BEGINS:
            yield Part(start, page)
            start = page
        flags, sizes = data[page + 5], page + _OGG_HEADER_BYTES
        body = sizes + data[sizes - 1]
        stop = body + sum(data[sizes:body])
        # After a page that was cut short, the next begins sooner than it says.
        page = stop if data[stop : stop + 5] == _OGG_PAGE else data.find(_OGG_PAGE, page + 1)
    if stop > len(data) or not flags & _OGG_ENDS:
        warn("its last Ogg page is missing; is it cut short?")
    yield Part(start, len(data))


def _chunked_part(data: mmap.mmap, start: int, warn: Warn) -> Part:
    """The WAV or AIFF file at `start`; or else, all the rest."""
    rest, kind = Part(start, len(data)), data[start : start + 4] + data[start + 8 : start + 12]
    if kind not in (b"RIFFWAVE", b"FORMAIFF", b"FORMAIFC"):
        return rest
    is_wav = kind == b"RIFFWAVE"
    order: Literal["little", "big"] = "little" if is_wav else "big"
    at, has_audio = start + 12, False
    while _CHUNK_NAME.fullmatch(name := data[at : at + 4]):
        size, held = int.from_bytes(data[at + 4 : at + 8], order), len(data) - at - 8
        if has_audio and name + data[at + 8 : at + 12] == kind:
            return Part(start, at)
        if name in (b"data", b"SSND") and not has_audio:
            if not size or size >= max(STREAMED_SIZE, held + 1):
                return rest._replace(outruns_header=is_wav)
            if size > held:
                warn(f"only {max(held, 0)} of {size} bytes of audio; is it cut short?")
                return rest
            has_audio = True
        elif size > held:
            break
        at += 8 + size
        # Chunks are padded to an even length, though not by every program.
        at += size % 2 and not _CHUNK_NAME.fullmatch(data[at : at + 4])
    is_tagged = data[at : at + 8].startswith(_TAGS)
    if not has_audio or is_tagged or len(data) - at < _STRAY_BYTES or _is_blank(data, at):
        return rest
    outcome = "they are read as audio" if is_wav else "they are not read"
    warn(f"it holds {len(data) - at} bytes more than its header counts; {outcome}")
    return rest._replace(outruns_header=is_wav)


def _is_blank(data: mmap.mmap, start: int) -> bool:
    return not re.compile(rb"[^\0]").search(data, start)
