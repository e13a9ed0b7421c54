"""Whose a file is. Only what kaldi-dur wrote, and nobody has edited, may be replaced.

A receipt settles that. The outputs of releases up to 0.3 have none, and a copy may have lost its
own, so those are recognised by their content or their folder where that is possible.
"""

from __future__ import annotations

import os
import re
import zipfile
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from kaldi_dur.errors import OutputError
from kaldi_dur.files import kinds, receipts
from kaldi_dur.util.arrays import PathLike

# Nobody works on these by hand.
_RECORDS = {"num_jobs": rb"\d+\n\Z", "rescored.json": rb'\{\s*"', "decoded.json": rb'\{\s*"'}
# Weights, decoder settings, a scoring grid and a scorer, as they are written.
_SETTINGS = (
    rb"--format-version=\d+\n(--[a-z-]+=\S+\n)+\Z",
    rb"# .*\n(--format-version=\d+\n)?--scheme=\S+\n(--[a-z-]+=\S+\n)+\Z",
    rb"--min-lmwt \d+ --max-lmwt \d+\n\Z",
    rb'\{\n  "format": "kaldi-dur scorer",\n',
)
# A file that shows each folder of an earlier release. New commands have receipts, and need none.
_FOLDER_MARKS = {
    "index.html": rb"(?s)<!DOCTYPE html>.*default-src 'none'",
    "kaldi-dur-export.conf": rb"# kaldi-dur",
    "rescored.json": _RECORDS["rescored.json"],
    "decoded.json": _RECORDS["decoded.json"],
    "utt2frame_shift": rb"\S+ [\d.]+\n",
    "replaced_utts": rb"(\S+\n)*\S*\Z",
    "skip_variants.txt": rb"\S+\s[\d.]",
    "graph_skips.txt": rb"\S+\s[\d.]",
}


def is_ours(path: Path) -> bool:
    """Whether nobody's work would go with whatever is at `path`."""
    if not path.is_file() or not path.stat().st_size or _is_whole_store(path):
        return True
    if os.environ.get("KALDI_DUR_OVERWRITE") == "1" and not kinds.holds_first_pass(path):
        return True
    if (is_unedited := receipts.is_unedited(path)) is not None:
        return is_unedited
    return kinds.holds_our_lattices(path) or _matches(_RECORDS.get(path.name), path)


def _matches(pattern: bytes | None, path: Path) -> bool:
    return pattern is not None and path.is_file() and bool(re.match(pattern, kinds.head(path)))


def _is_whole_store(path: Path) -> bool:
    """A model or the like, which has checksums of its own."""
    if kinds.head(path).startswith(b"PK") and kinds.content_kind(path) != kinds.TEXT:
        with suppress(Exception), zipfile.ZipFile(path) as archive, open(path, "rb") as stream:
            stream.seek(-22, os.SEEK_END)  # to the zip's last record
            return stream.read(4) == b"PK\5\6" and archive.testzip() is None
    return False


def settings_form(path: Path) -> bytes | None:
    """Which of our settings a file with no receipt looks like. An edited number would not show."""
    form = next((form for form in _SETTINGS if _matches(form, path)), None)
    return form if form and receipts.is_unedited(path) is None else None


def are_like_settings(old: Path, new: Path) -> bool:
    return _matches(settings_form(old), new)


def earlier_publication(outputs: Collection[Path]) -> int | None:
    """When an earlier release moved these files into their folder, in nanoseconds, if one did.

    A move sets a file's status time, so one that was modified after the first of those is edited.
    """
    marks = [path for path in outputs if _matches(_FOLDER_MARKS.get(path.name), path)]
    if not marks or receipts.is_unedited(marks[0]) is not None or have_receipts(outputs):
        return None
    # Whole subfolders were moved, and the jobs of a rescoring each at their own time.
    top = Path(os.path.commonpath([path.parent for path in outputs]))
    moved = {top / path.relative_to(top).parts[0] for path in outputs if not path.match("lat.*.gz")}
    return min(path.lstat().st_ctime_ns for path in moved if os.path.lexists(path))


def is_from(path: Path, changed: int, publication: int | None) -> bool:
    """Whether a file that was last `changed` then is as an `earlier_publication` left it."""
    return publication is not None and changed <= publication and receipts.is_unedited(path) is None


def have_receipts(paths: Collection[Path]) -> bool:
    return any(map(receipts.attached, paths))


def refusal(path: PathLike) -> OutputError:
    if kinds.holds_first_pass(path):
        is_aligned = kinds.content_kind(path) == kinds.ALIGNMENTS
        found = (
            "alignments that kaldi-dur did not write"
            if is_aligned
            else "a first pass, lattices that kaldi-dur did not rescore"
        )
        cause = f"it holds {found}, which the output would replace"
    else:
        cause = "it was edited, or kaldi-dur did not write it"
        if (found := kinds.file_kind(path)) != kinds.TEXT:
            cause += f" (the output would replace {found})"
    return OutputError(f"{path}: {cause}; remove it, or choose another name")
