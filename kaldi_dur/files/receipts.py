"""The checksum of each output as it was written, which shows later that nobody has edited it.

A receipt is an extended attribute of its file, so it follows a move and litters no folder. Where
the disk has no such attributes, and in folders that people pass on, it is a line of a hidden list
in the form that `sha256sum --check` reads.
"""

from __future__ import annotations

import fcntl
import hashlib
import io
import os
import re
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

LIST = ".kaldi-dur.sha256"
_ATTRIBUTE = "user.kaldi-dur.sha256"
# A list reaches as far down as graph/phones/word_boundary.int.
_DEPTH = 3
_CHECKSUM_DIGITS = 64
# macOS's Python has no functions for extended attributes.
_NO_ATTRIBUTES = (OSError, AttributeError)


def checksum(path: Path) -> bytes:
    with open(path, "rb") as stream:
        return _checksum(stream)


def _checksum(stream: io.BufferedReader) -> bytes:
    return hashlib.file_digest(stream, "sha256").hexdigest().encode()


def attached(file: Path | int) -> bytes | None:
    with suppress(*_NO_ATTRIBUTES):
        return os.getxattr(file, _ATTRIBUTE)
    return None


def listed(path: Path, folder: Path) -> bytes | None:
    """The checksum that the list in `folder` has for a file in or below it."""
    with suppress(OSError):
        lines = (folder / LIST).read_bytes()
        end = lines.find(b"  %s\n" % os.fsencode(path.relative_to(folder)))
        if end >= _CHECKSUM_DIGITS:
            return lines[end - _CHECKSUM_DIGITS : end]
    return None


def is_unedited(path: Path) -> bool | None:
    """None if the file has no receipt."""
    with suppress(OSError), open(path, "rb") as stream:
        found = {attached(stream.fileno()), *(listed(path, at) for at in path.parents[:_DEPTH])}
        if found != {None}:
            return _checksum(stream) in found
        # Release 0.3 left a size and a CRC beside some archives.
        start = f"1 {path.stat().st_size} {zlib.crc32(stream.read(1 << 16))}\n"
        return _beside(path).read_bytes() == start.encode()
    return None


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.kaldi-dur")


def attach(file: Path, receipt: bytes) -> bool:
    """Whether the disk took it."""
    with suppress(*_NO_ATTRIBUTES):
        os.setxattr(file, _ATTRIBUTE, receipt)
        return True
    return False


def record(folder: Path, receipts: Mapping[Path, bytes], start_list: bool) -> None:
    """Bring the list in `folder` up to date, if it has one or must `start_list`.

    An empty receipt is of a file that is gone.
    """
    # Without its receipt a file is only protected, which is no reason to fail.
    with suppress(OSError):
        if start_list or (folder / LIST).exists():
            names = {os.fsencode(path.relative_to(folder)): sum_ for path, sum_ in receipts.items()}
            _update_list(folder / LIST, names)
        for path in receipts:
            _beside(path).unlink(missing_ok=True)


def _update_list(path: Path, checksums: Mapping[bytes, bytes]) -> None:
    with open(path, "a+b") as stream:
        with suppress(OSError):
            fcntl.flock(stream, fcntl.LOCK_EX)
        stream.seek(0)
        lines = stream.read()
        # A folder of subtitles grows by one new name at a time, which needs no rewriting.
        if any(b"  %s\n" % name in lines for name in checksums):
            earlier = {name: sum_ for sum_, name in re.findall(rb"(\w+)  (.+)", lines)}
            checksums = {**earlier, **checksums}
            stream.truncate(0)
        stream.write(b"".join(b"%s  %s\n" % (s, name) for name, s in checksums.items() if s))
