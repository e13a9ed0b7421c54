"""Folders of text files that people go on to correct and pass on, such as subtitles."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path

from kaldi_dur.errors import OutputError
from kaldi_dur.files import ownership
from kaldi_dur.files.guard import check_output_folder, check_place, refuse_input
from kaldi_dur.files.output import whole_folder, write_text
from kaldi_dur.util.arrays import PathLike


def check_own(folder: PathLike, names: Iterable[str]) -> None:
    """Fail unless each of the files can be written without losing anyone's work."""
    check_output_folder(folder)
    for name in names:
        if "/" in name or "\0" in name:
            raise OutputError(f"{folder}: {name} cannot be the name of a file")
        path = Path(folder, name)
        refuse_input(path)
        if not ownership.is_ours(path.resolve()):
            raise ownership.refusal(path)
        if path.exists():
            check_place(path)


def write_own(folder: PathLike, texts: Mapping[str, str]) -> None:
    """Write all of the files, by name, or none."""
    check_own(folder, texts)
    with whole_folder(folder, listed=True) as draft:
        for name, text in texts.items():
            write_text(draft / name, text)
