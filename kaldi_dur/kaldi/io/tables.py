"""Kaldi's tables: archives and scripts named by read and write specifiers."""

from __future__ import annotations

import codecs
import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, NamedTuple, TypeVar, cast

import numpy as np

from kaldi_dur.errors import InputError, OutputError
from kaldi_dur.files.guard import guarded, note_input
from kaldi_dur.files.kinds import SCRIPT_FILE
from kaldi_dur.kaldi.io.objects import shown
from kaldi_dur.kaldi.io.shell import files_read_by
from kaldi_dur.kaldi.io.streams import (
    ByteReader,
    check_extended_output,
    open_input,
    open_output,
    written_in_place,
)
from kaldi_dur.kaldi.io.textfile import keyed_lines
from kaldi_dur.util.arrays import PathLike

T = TypeVar("T")
# Reads the object after a key, and raises ValueError if it is malformed.
Parser = Callable[[ByteReader], T]

log = logging.getLogger(__name__)

_READ_OPTIONS = {"ark", "scp", "b", "t", "o", "no", "p", "np", "s", "ns", "cs", "ncs", "bg"}
_WRITE_OPTIONS = {"ark", "scp", "b", "t", "f", "nf", "p"}
_SCRIPT_CHUNK = 1 << 16
_RANGED = re.compile(r"(.+)\[([\d:,]+)\]")
# Kaldi lets a range overrun by this many rows, as times in `segments` are rounded.
_ROW_SLACK = 3


class Specifier(NamedTuple):
    options: list[str]
    target: str


def _parse_specifier(text: str, allowed: set[str]) -> Specifier:
    head, colon, target = text.partition(":")
    options = [option.strip() for option in head.split(",")]
    if not colon or not {"ark", "scp"} & set(options):
        raise InputError(f"{text}: not a Kaldi specifier; write ark:FILE, ark:- or scp:FILE")
    if unknown := sorted(set(options) - allowed):
        raise InputError(f"{text}: unknown specifier option '{unknown[0]}'")
    return Specifier(options, target.strip())


def is_specifier(name: PathLike) -> bool:
    """Whether `name` is of the form `ark:…` or `scp:…`, and not the name of a file."""
    if not isinstance(name, str) or os.path.lexists(name):
        return False
    head, colon, _ = name.partition(":")
    return bool(colon and {"ark", "scp"} & {option.strip() for option in head.split(",")})


def table_files(rspecifier: str) -> list[str]:
    """The files that a read specifier names, and the archives that its script points into."""
    options, target = _parse_specifier(rspecifier, _READ_OPTIONS | _WRITE_OPTIONS)
    files = files_read_by(target)
    if "scp" in options and files == [target]:
        lines = keyed_lines(target, unique=False)
        locations = {re.sub(r"(:\d+)?(\[.*\])?$", "", location) for _, _, location in lines}
        files += [path for location in sorted(locations) for path in files_read_by(location)]
    return files


def _archive_and_script(wspecifier: str) -> tuple[str, str]:
    """The extended filenames that it writes; either may be empty."""
    options, target = _parse_specifier(wspecifier, _WRITE_OPTIONS)
    if "ark" not in options:
        return "", ""
    archive, _, script = target.partition(",") if "scp" in options else (target, "", "")
    return archive, script


@contextmanager
def written_by_a_program(wspecifier: str, kind: str) -> Iterator[None]:
    """Guard a table that one of Kaldi's programs writes during the block."""
    archive, script = _archive_and_script(wspecifier)
    with written_in_place(archive, kind), written_in_place(script, SCRIPT_FILE):
        yield


def check_table_output(wspecifier: str, kind: str, rspecifier: str | None = None) -> None:
    """`guard.check_output` for each file of a table that is to hold objects of `kind`.

    The files of `rspecifier` count as inputs, even though they are not yet open.
    """
    archive, script = _archive_and_script(wspecifier)
    if archive != "-" and script and os.path.realpath(archive) == os.path.realpath(script):
        raise OutputError(f"{wspecifier}: the archive and the script need two names")
    with guarded():
        for path in table_files(rspecifier) if rspecifier else ():
            note_input(path)
        check_extended_output(archive, kind)
        check_extended_output(script, SCRIPT_FILE)


def read_archive(
    name: PathLike, parse: Parser[T], permissive: bool = False
) -> Iterator[tuple[str, T]]:
    """Stream (key, object) from an archive, given as an extended filename.

    If `permissive`, damage ends the archive with a warning, as Kaldi's option `p` has it.
    """
    opened = False
    try:
        with open_input(name) as source:
            opened = True
            yield from _read_entries(source, parse)
    except InputError as error:
        if not (permissive and opened):
            raise
        log.warning("%s; the rest is skipped, as option 'p' allows", error)


def _read_entries(source: ByteReader, parse: Parser[T]) -> Iterator[tuple[str, T]]:
    source.accept(codecs.BOM_UTF8)
    place = "at its start"
    try:
        while token := source.token():
            if min(token) < 0x20:
                raise ValueError(f"expected an utterance id, found {shown(token)}")
            key = token.decode("utf-8", "surrogateescape")
            place = f"utterance {key}"
            if source.peek(1) in (b" ", b"\t"):
                source.skip(1)
            value = parse(source)
            place = f"after utterance {key}"
            yield key, value
    except ValueError as error:
        raise InputError(f"{source.name}: {place}: {error}") from error


def _cut(matrix: T, ranges: str) -> T:
    """Apply `FIRST:LAST` to the rows, and a second range to the columns. `:` stands for all."""
    if not isinstance(matrix, np.ndarray) or matrix.ndim != 2 or ranges.count(",") > 1:
        raise ValueError(f"the range [{ranges}] applies only to a matrix's rows and columns")
    slices = []
    for text, size, slack in zip(ranges.split(","), matrix.shape, (_ROW_SLACK, 0), strict=False):
        bounds = re.fullmatch(r"(\d{1,10}):(\d{1,10})", text)
        first, last = map(int, bounds.groups()) if bounds else (0, size - 1)
        if not (bounds or text == ":") or not first <= last < size + slack or first >= size:
            rows, columns = matrix.shape
            raise ValueError(f"the range [{ranges}] does not fit a {rows} by {columns} matrix")
        slices.append(slice(first, last + 1))
    return cast(T, np.ascontiguousarray(matrix[tuple(slices)]))


def _read_script(name: str, parse: Parser[T], permissive: bool) -> Iterator[tuple[str, T]]:
    for line, key, location in keyed_lines(name, extended=True, unique=False):
        try:
            if not location:
                raise InputError("no file is named")
            ranged = _RANGED.fullmatch(location)
            with open_input(ranged[1] if ranged else location, _SCRIPT_CHUNK) as source:
                value = _cut(parse(source), ranged[2]) if ranged else parse(source)
        except InputError as error:
            message = f"{name}, line {line}: utterance {key}: {error}"
            if not permissive:
                raise InputError(message) from error
            log.warning("%s; skipped, as option 'p' allows", message)
        else:
            yield key, value


def read_table(rspecifier: str, parse: Parser[T]) -> Iterator[tuple[str, T]]:
    """Stream (key, object) from any read specifier, such as `ark,s,cs:gunzip -c a.gz |`."""
    options, target = _parse_specifier(rspecifier, _READ_OPTIONS)
    if "ark" in options and "scp" in options:
        raise InputError(f"{rspecifier}: a read specifier is either ark or scp")
    if "scp" in options:
        return _read_script(target, parse, "p" in options)
    return read_archive(target, parse, "p" in options)


def archive_entry(key: str, payload: bytes) -> bytes:
    return key.encode("utf-8", "surrogateescape") + b" " + payload


class TableWriter:
    """Takes serialised objects; `binary` says which form the specifier asked for."""

    def __init__(self, binary: bool, write: Callable[[str, bytes], None]) -> None:
        self.binary = binary
        self.write = write


@contextmanager
def write_table(wspecifier: str, listed_as: PathLike | None = None) -> Iterator[TableWriter]:
    """Open `ark:`, `ark,scp:` or `scp:`. Files appear only if the block succeeds.

    `listed_as` is the archive's name in the script, for an archive that is moved afterwards.
    """
    options, target = _parse_specifier(wspecifier, _WRITE_OPTIONS)
    with ExitStack() as stack:
        if "ark" not in options:
            write = _scattering_writer(target)
        else:
            script = None
            if "scp" in options:
                target, comma, script_name = target.partition(",")
                if not comma or options.index("scp") < options.index("ark"):
                    raise InputError(f"{wspecifier}: write ark,scp:ARCHIVE,SCRIPT")
                if target.endswith(".gz"):
                    raise InputError(f"{wspecifier}: a script cannot point into a gzip file")
                script = stack.enter_context(open_output(script_name))
            archive = stack.enter_context(_open_archive(target))
            write = _archive_writer(archive, script, listed_as or target, flush="f" in options)
        yield TableWriter("t" not in options, write)


@contextmanager
def _open_archive(name: str) -> Iterator[IO[bytes]]:
    with open_output(name) as stream:
        if name.endswith(".gz") and not name.startswith("|"):
            import gzip

            with gzip.GzipFile("", "wb", 3, stream, mtime=0) as zipped:
                yield zipped  # type: ignore[misc]
        else:
            yield stream


def _archive_writer(
    archive: IO[bytes], script: IO[bytes] | None, name: PathLike, flush: bool
) -> Callable[[str, bytes], None]:
    written = 0

    def write(key: str, payload: bytes) -> None:
        nonlocal written
        entry = archive_entry(key, payload)
        archive.write(entry)
        written += len(entry)
        if script:
            location = f"{name}:{written - len(payload)}\n"
            script.write(archive_entry(key, location.encode("utf-8", "surrogateescape")))
        if flush:
            archive.flush()

    return write


def _scattering_writer(script: str) -> Callable[[str, bytes], None]:
    locations = {key: location for _, key, location in keyed_lines(script, extended=True)}

    def write(key: str, payload: bytes) -> None:
        if not locations.get(key):
            raise InputError(f"{script}: utterance {key} has no file to be written to")
        with open_output(locations[key]) as stream:
            stream.write(payload)

    return write
