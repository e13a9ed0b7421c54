"""Folders of text files that people go on to correct, such as subtitles.

A hidden list holds a checksum of each file as it was written. Only a file that still has that
checksum is replaced.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from kaldi_dur.errors import OutputError
from kaldi_dur.files.guard import check_output, check_output_folder
from kaldi_dur.files.output import whole_folder, write_text
from kaldi_dur.util.arrays import PathLike

_LIST = ".kaldi-dur.sha256"


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _listed(folder: PathLike) -> dict[str, str]:
    """The list is in the form that `sha256sum --check` reads."""
    with suppress(OSError):
        lines = Path(folder, _LIST).read_text("utf-8", "surrogateescape").split("\n")
        return {
            name: checksum for checksum, _, name in (line.partition("  ") for line in lines) if name
        }
    return {}


def check_own(folder: PathLike, names: Iterable[str]) -> None:
    """Fail unless each of the files can be written without losing anyone's work."""
    check_output_folder(folder)
    listed = _listed(folder)
    for name in names:
        if "/" in name or "\0" in name:
            raise OutputError(f"{folder}: {name} cannot be the name of a file")
        path = Path(folder, name)
        if path.is_file() and listed.get(name) != _checksum(path):
            raise OutputError(
                f"{path}: it was edited, or kaldi-dur did not write it; "
                "remove it, or choose another folder"
            )
        if path.exists():
            check_output(path)


def write_own(folder: PathLike, texts: Mapping[str, str]) -> None:
    """Write all of the files, by name, or none."""
    with whole_folder(folder) as draft:
        check_own(folder, texts)
        listed = _listed(folder)
        for name, text in texts.items():
            write_text(draft / name, text)
            listed[name] = _checksum(draft / name)
        write_text(draft / _LIST, "".join(f"{sum_}  {name}\n" for name, sum_ in listed.items()))
