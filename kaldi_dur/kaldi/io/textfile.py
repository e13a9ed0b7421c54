"""The one place that decodes files which people type or edit.

UTF-16 and UTF-32 are recognised; all else is read as UTF-8, and bytes that are not valid there
survive as surrogates. Kaldi compares symbols as bytes, so legacy encodings need no guessing.
"""

from __future__ import annotations

import codecs
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.streams import MAX_OBJECT_BYTES, ByteReader, open_input
from kaldi_dur.util.arrays import PathLike

# As in Kaldi, only ASCII separates: a no-break or ideographic space is part of a word.
_SPACES = " \t\v\f\r"
_FIELD = re.compile(f"[^{_SPACES}]+")
# A Windows corpus leaves its marks inside the tables that Kaldi derives from it: `word\r 12` is
# one line, and a byte-order mark may be a word of its own. Files joined with cat have one at each
# seam.
_NEWLINE = re.compile(r"(?:\r?\r?\n|\r(?![ \t]))(?:\ufeff+(?![ \t]))?")
_TOO_LARGE = f"a text file must be under {MAX_OBJECT_BYTES} bytes (1 GiB)"
_WIDE_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes) -> str:
    encoding = next((name for mark, name in _WIDE_MARKS if data.startswith(mark)), None)
    # UTF-16 with no mark has a zero in each space and line end; a stray zero is damage.
    if encoding is None and b"\0" in data and data.count(0) >= data.count(b"\n") + (b" " in data):
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ValueError("not a text file")
    return text.removesuffix("\x1a")


def read_rest(source: ByteReader) -> bytes:
    parts, arrived = list[bytes](), 0
    while arrived < MAX_OBJECT_BYTES:
        if not (part := bytes(source.look(1))):
            return b"".join(parts)
        source.skip(len(part))
        parts.append(part)
        arrived += len(part)
    raise ValueError(_TOO_LARGE)


@contextmanager
def _whole_input(path: PathLike, extended: bool) -> Iterator[bytes]:
    with open_input(path if extended else Path(path)) as source:
        if os.path.isfile(path) and os.path.getsize(path) >= MAX_OBJECT_BYTES:
            raise ValueError(_TOO_LARGE)
        yield read_rest(source)


def read_bytes(path: PathLike) -> bytes:
    with _whole_input(path, extended=False) as data:
        return data


def read_text(path: PathLike, *, extended: bool = False) -> str:
    """A whole file. With `extended`, the name may be `-` or a pipe."""
    with _whole_input(path, extended) as data:
        return decode_text(data)


def read_lines(path: PathLike, *, extended: bool = False) -> Iterator[tuple[int, str]]:
    """(line number, trimmed line) for each line that is not blank."""
    text = read_text(path, extended=extended).lstrip("\ufeff")
    # A lexicon has many lines, and seldom needs the slower split.
    lines = _NEWLINE.split(text) if "\r" in text or "\ufeff" in text else text.split("\n")
    for number, line in enumerate(lines, 1):
        if trimmed := line.strip(_SPACES):
            yield number, trimmed


def checksum(name: str) -> int:
    """CRC-32 of a word's or an id's bytes. Model files store these, so it must not change."""
    return zlib.crc32(name.encode("utf-8", "surrogateescape"))


def split_fields(line: str) -> list[str]:
    return _FIELD.findall(line)


def read_fields(path: PathLike) -> Iterator[tuple[int, list[str]]]:
    """(line number, fields) for each line that is not blank."""
    for number, line in read_lines(path):
        yield number, split_fields(line)


def keyed_lines(
    path: PathLike, *, extended: bool = False, unique: bool = True
) -> Iterator[tuple[int, str, str]]:
    """(line number, first field, rest of the line), as in `text` or `wav.scp`."""
    seen: dict[str, int] = {}
    for number, line in read_lines(path, extended=extended):
        key = split_fields(line)[0]
        if unique and seen.setdefault(key, number) != number:
            raise InputError(f"{path}, line {number}: {key} is already on line {seen[key]}")
        yield number, key, line[len(key) :].lstrip(_SPACES)
