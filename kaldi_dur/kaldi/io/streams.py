"""Kaldi's extended filenames: files, `file:offset`, `-`, and pipes. Gzip is undone on sight."""

from __future__ import annotations

import gzip
import io
import os
import re
import signal
import subprocess
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, cast

from kaldi_dur.errors import InputError, OutputError
from kaldi_dur.files import ownership
from kaldi_dur.files.guard import check_output, check_place, is_in_draft, is_stream, note_input
from kaldi_dur.files.kinds import ALIGNMENTS, LATTICES, SCRIPT_FILE, describe
from kaldi_dur.files.output import NamedOutput, whole_file, writing_to
from kaldi_dur.files.publishing import adopt
from kaldi_dur.kaldi.io.shell import files_read_by, files_written_by
from kaldi_dur.util.arrays import PathLike

MAX_OBJECT_BYTES = 1 << 30
_CHUNK = 1 << 20
_GZIP_MAGIC = b"\x1f\x8b"
_LARGE_OBJECT = 1 << 21
_MAX_TOKEN = 4096
_TOKEN = re.compile(rb"\s*(\S{0,%d})" % (_MAX_TOKEN + 1))
_TO_A_LOG = re.compile(r"\s2>>?\s*[^\s|;)]+")
_NEWLINE = re.compile(rb"\n")


class ByteReader:
    """A stream with look-ahead. It holds no more memory than the bytes that really arrived.

    Malformed content raises ValueError; `open_input` and the table readers name the culprit.
    """

    def __init__(self, stream: io.BufferedIOBase, name: str, chunk: int = _CHUNK) -> None:
        self.name = name
        self._stream = stream
        self._chunk = chunk
        self._buffer = b""
        self._at = 0

    def look(self, size: int) -> memoryview:
        """All that is buffered: at least `size` bytes, unless the stream ends first."""
        if size > MAX_OBJECT_BYTES:
            raise ValueError(f"an object claims {size} bytes, over the limit of {MAX_OBJECT_BYTES}")
        have = len(self._buffer) - self._at
        if have < size:
            parts = [self._buffer[self._at :]]
            while have < size and (part := self._read_some()):
                parts.append(part)
                have += len(part)
            self._buffer, self._at = b"".join(parts), 0
        return memoryview(self._buffer)[self._at :]

    def _read_some(self) -> bytes:
        try:
            return self._stream.read1(self._chunk)
        except EOFError:
            raise ValueError("the gzip file is cut short") from None
        except (OSError, zlib.error) as error:
            raise ValueError(f"cannot read: {error}") from error

    def peek(self, size: int) -> bytes:
        if self._at + size > len(self._buffer):
            self.look(size)
        return self._buffer[self._at : self._at + size]

    def skip(self, size: int) -> None:
        """Pass bytes that `look` has shown."""
        self._at += size

    def read(self, size: int) -> bytes:
        if size < 0:
            raise ValueError("a length field is negative")
        data = self.peek(size)
        if len(data) < size:
            raise ValueError(f"cut short: {size} more bytes are needed and {len(data)} remain")
        self._at += size
        return data

    def accept(self, prefix: bytes) -> bool:
        """Pass `prefix` if it comes next."""
        found = self.peek(len(prefix)) == prefix
        self._at += len(prefix) * found
        return found

    def look_beyond(self, have: int) -> memoryview:
        """More than the `have` bytes that are buffered, unless the stream ends first.

        A live pipe may hold nothing after the object in hand, so this asks for no more than it
        must. Only a large object doubles the buffer, which bounds the copying.
        """
        if have >= MAX_OBJECT_BYTES:
            raise ValueError(f"an object is over the limit of {MAX_OBJECT_BYTES} bytes")
        return self.look(have + 1 if have < _LARGE_OBJECT else min(2 * have, MAX_OBJECT_BYTES))

    def read_through(self, end: re.Pattern[bytes]) -> bytes:
        """Up to and with the next match of `end`, or all that is left if there is none."""
        while not (found := end.search(self._buffer, self._at)):
            have = len(self._buffer) - self._at
            if len(self.look_beyond(have)) == have:
                return self.read(have)
        return self.read(found.end() - self._at)

    def line(self) -> bytes:
        """The next line with its newline; empty at the end of the stream."""
        return self.read_through(_NEWLINE)

    def token(self) -> bytes:
        """The next run of non-space bytes; empty at the end of the stream."""
        while True:
            found = _TOKEN.match(self._buffer, self._at)
            assert found
            self._at, token = found.start(1), found[1]
            if len(token) > _MAX_TOKEN:
                raise ValueError(f"a token is longer than {_MAX_TOKEN} bytes")
            if found.end() < len(self._buffer) or len(self.look(len(token) + 1)) == len(token):
                self._at += len(token)
                return token


@contextmanager
def _pipe_output(command: str) -> Iterator[io.BufferedReader]:
    for path in files_read_by(f"{command}|"):
        note_input(path)
    # A failed first stage must not look like an empty archive, but one whose reader has had
    # enough, as `head` does, has not failed.
    script = f"""{command}
for status in "${{PIPESTATUS[@]}}"; do
  [ $status = 0 ] || [ $status = {128 + signal.SIGPIPE} ] || exit $status
done"""
    process = subprocess.Popen(["bash", "-o", "pipefail", "-c", script], stdout=subprocess.PIPE)
    stream = cast(io.BufferedReader, process.stdout)
    failure = None
    try:
        yield stream
        while stream.read(_CHUNK):
            pass
    except InputError as error:
        # At the end of the stream, a dead command explains the damage better than the parser can.
        if stream.read(1):
            raise
        failure = error
    finally:
        stream.close()
        status = process.wait()
    if status:
        raise InputError(f"{command.strip()} |: the pipe failed with exit status {status}")
    if failure:
        raise failure


def _open_file(name: str) -> io.BufferedReader:
    path, colon, offset = name.rpartition(":")
    if not (colon and re.fullmatch("[0-9]{1,19}", offset)) or os.path.exists(name):
        path, offset = name, "0"
    if os.path.isdir(path):
        raise InputError(f"{path}: it is {describe(path)}, but a file is needed here")
    note_input(path)
    try:
        stream = open(path, "rb")  # noqa: SIM115 (the caller closes it)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from error
    if int(offset):
        if int(offset) > os.fstat(stream.fileno()).st_size:
            stream.close()
            raise InputError(f"{path}: offset {offset} is past the end of the file")
        stream.seek(int(offset))
    return stream


@contextmanager
def open_input(name: PathLike, chunk: int = _CHUNK) -> Iterator[ByteReader]:
    """Open an extended filename. A `Path` is always a file, whatever its name looks like."""
    with ExitStack() as stack:
        if isinstance(name, str) and name.strip() in ("", "-"):
            label, raw = "standard input", cast(io.BufferedReader, sys.stdin.buffer)
        elif isinstance(name, str) and name.rstrip().endswith("|"):
            label, raw = name, stack.enter_context(_pipe_output(name.rstrip()[:-1]))
        else:
            label = os.fspath(name)
            raw = stack.enter_context(_open_file(label))
        zipped = raw.peek(2)[:2] == _GZIP_MAGIC
        try:
            yield ByteReader(gzip.GzipFile(fileobj=raw) if zipped else raw, label, chunk)
        except ValueError as error:
            raise InputError(f"{label}: {error}") from error


@contextmanager
def _pipe_input(command: str) -> Iterator[IO[bytes]]:
    process = subprocess.Popen(["bash", "-o", "pipefail", "-c", command], stdin=subprocess.PIPE)
    stream = cast(IO[bytes], process.stdin)
    broken = False
    try:
        yield stream
        stream.flush()
    except BrokenPipeError:
        broken = True
    finally:
        with suppress(OSError):
            stream.close()
        status = process.wait()
    if status or broken:
        cause = f"failed with exit status {status}" if status else "closed before the output ended"
        raise OutputError(f"| {command.strip()}: the pipe {cause}")


def _results_of(name: str) -> list[str]:
    """The files that an extended filename writes, but for a pipe's logs."""
    paths = files_written_by(_TO_A_LOG.sub("", name))
    return [path for path in paths if not is_stream(path) and not is_in_draft(Path(path))]


def check_extended_output(name: str, *allowed: str, in_place: bool = False) -> None:
    """`guard.check_output` for a file, or for those of a pipe."""
    in_place |= name.lstrip().startswith("|")
    for path in files_written_by(name):
        (check_place if in_place else check_output)(path, *allowed)
    # With no draft, the output cannot be compared with what is there.
    for path in _results_of(name) if in_place else ():
        if not ownership.is_ours(Path(path).resolve()):
            raise ownership.refusal(path)


@contextmanager
def written_in_place(name: str, *allowed: str) -> Iterator[None]:
    """Guard the files of an extended filename that another program writes during the block."""
    check_extended_output(name, *allowed, in_place=True)
    try:
        yield
    finally:
        # A program that fails may leave part of its output, which the next try must replace.
        for path in _results_of(name):
            adopt(path)


@contextmanager
def open_output(name: PathLike) -> Iterator[IO[bytes]]:
    """Open an extended filename for writing. A file appears only if the block succeeds."""
    if isinstance(name, str) and name.strip() in ("", "-"):
        with writing_to("standard output"):
            sys.stdout.flush()
        named = NamedOutput(sys.stdout.buffer, "standard output")
        yield cast(IO[bytes], named)
        named.flush()
    elif isinstance(name, str) and name.lstrip().startswith("|"):
        with (
            written_in_place(name, ALIGNMENTS, LATTICES, SCRIPT_FILE),
            _pipe_input(name.lstrip()[1:]) as stream,
        ):
            yield stream
    else:
        with whole_file(name) as file:
            yield file
