"""Telling a recogniser's lattices and alignments from those that a write specifier made earlier.

Rescored lattices say so in their header. Text, alignments, and lattices that went on through one
of Kaldi's programs cannot, so a hidden receipt is left beside them.
"""

from __future__ import annotations

import os
import re
import zlib
from contextlib import suppress
from pathlib import Path

from kaldi_dur.errors import OutputError
from kaldi_dur.files import kinds
from kaldi_dur.files.guard import is_in_draft, is_stream
from kaldi_dur.util.arrays import PathLike

_JOB = re.compile(r"(lat|ali)\.[0-9]+(\.gz|\.ark)?")
_CHECKED_BYTES = 1 << 16


def _looks_like_first_pass(path: PathLike) -> bool:
    real = Path(os.path.realpath(path))
    if is_stream(path) or is_in_draft(real) or kinds.holds_rescored_lattices(real):
        return False
    kind = kinds.content_kind(real)
    if not (_JOB.fullmatch(real.name) or _JOB.fullmatch(Path(path).name)):
        return kinds.holds_binary_lattices(real) and not kinds.holds_our_lattices(real)
    # `rescore` copies some lattices as they are, and then only its record shows whose they are.
    is_copy = kinds.holds_our_lattices(real) and real.with_name(kinds.RESCORING_RECORD).exists()
    return kind in (kinds.LATTICES, kinds.ALIGNMENTS) and not is_copy


def _receipt(path: PathLike) -> tuple[Path, bytes]:
    """Its place, and its content: a format version, and the file's size and checksum."""
    real = Path(os.path.realpath(path))
    with open(real, "rb") as stream:
        content = f"1 {real.stat().st_size} {zlib.crc32(stream.read(_CHECKED_BYTES))}\n"
    return real.with_name(f".{real.name}.kaldi-dur"), content.encode()


def refuse_first_pass(path: PathLike) -> None:
    if not _looks_like_first_pass(path):
        return
    with suppress(OSError):
        receipt, content = _receipt(path)
        if receipt.read_bytes() == content:
            return
    is_aligned = kinds.content_kind(path) == kinds.ALIGNMENTS
    found = (
        "alignments that kaldi-dur did not write"
        if is_aligned
        else "a first pass, lattices that kaldi-dur did not rescore"
    )
    raise OutputError(
        f"{path}: it holds {found}, which the output would replace; choose another name, or "
        "remove the file"
    )


def note_own_output(path: PathLike) -> None:
    """Let a later run replace `path`, which this one wrote."""
    # Without its receipt the file is only protected, which is no reason to fail.
    with suppress(OSError):
        if _looks_like_first_pass(path):
            receipt, content = _receipt(path)
            receipt.write_bytes(content)
