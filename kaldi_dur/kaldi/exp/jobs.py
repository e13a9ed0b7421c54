"""The one reader of folders of jobs. It lets no job be missing, empty or doubled."""

from __future__ import annotations

import filecmp
import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

from kaldi_dur.errors import InputError
from kaldi_dur.files import kinds
from kaldi_dur.files.guard import note_input
from kaldi_dur.kaldi.io.textfile import read_text
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

S = TypeVar("S")
T = TypeVar("T")

_CONTENTS = {"ali": "alignments (ali.N.gz)", "lat": "lattices (lat.N.gz)"}
# No gzip file of an utterance is this small, so smaller twins are both empty.
_EMPTY_GZIP_BYTES = 48


def read_positive(path: Path, whole: bool) -> float:
    """A file that holds one number, such as `num_jobs`."""
    text = read_text(path).strip("\ufeff \t\r\n")
    try:
        value = int(text) if whole else float(text)
    except ValueError:
        value = 0
    if not 0 < value < 1e9:
        raise InputError(f"{path}: expected one positive number, found {text[:40]!r}")
    return value


def require_folder(folder: PathLike, stem: str) -> None:
    """Fail with the cause if `folder` is no folder, or is plainly not one of `stem` jobs."""
    wanted = _CONTENTS.get(stem, f"{stem}.N files")
    if not os.path.exists(folder):
        raise InputError(f"{folder}: no such folder")
    if not os.path.isdir(folder):
        found = kinds.describe(folder)
        raise InputError(f"{folder}: it is {found}, but a folder of {wanted} is needed here")
    if any(Path(folder).glob(f"{stem}.*.*")):
        return
    for other, contents in _CONTENTS.items():
        if any(Path(folder).glob(f"{other}.*.gz")):
            raise InputError(f"{folder}: it holds {contents}, not {wanted}")
    if found_folder := kinds.folder_kind(folder):
        raise InputError(f"{folder}: it is {found_folder}, and holds no {wanted}")
    if not Path(folder, "num_jobs").exists():
        raise InputError(f"{folder}: it holds no {wanted}")


def _present(folder: PathLike, stem: str, extension: str) -> dict[int, Path]:
    pattern = re.compile(rf"{stem}\.([1-9][0-9]*)\.{extension}")
    matches = map(pattern.fullmatch, os.listdir(folder))
    return {int(match[1]): Path(folder, match[0]) for match in matches if match}


def job_count(folder: PathLike, stem: str, extension: str = "gz") -> int:
    """As `num_jobs` says, or else the highest job present."""
    if (path := Path(folder, "num_jobs")).exists():
        return int(read_positive(path, whole=True))
    return max(_present(folder, stem, extension), default=1)


def job_files(
    folder: PathLike, stem: str, job: int | None = None, extension: str = "gz"
) -> list[Path]:
    """`STEM.1.gz` to `STEM.N.gz`, or only that of `job`. Files beyond `num_jobs` are stale."""
    require_folder(folder, stem)
    folder = Path(folder)
    present, count = _present(folder, stem, extension), job_count(folder, stem, extension)
    if job and job > count:
        raise InputError(f"{folder}: --job {job} is past its last job, {count}")
    files = []
    for number in [job] if job else range(1, count + 1):
        files.append(path := folder / f"{stem}.{number}.{extension}")
        if not path.exists():
            raise InputError(f"{path}: job {number} of {count} is missing")
        if path.is_file() and not path.stat().st_size:
            raise InputError(f"{path}: job {number} of {count} is empty (0 bytes); run it again")
    current = [path for number, path in sorted(present.items()) if number <= count]
    for path in current:
        note_input(path)
    if job:
        _refuse_twin(files[0], current)
    if stale := len(present) - len(current):
        log.warning("%s: ignoring %d stale %s.* beyond num_jobs", folder, stale, stem)
    return files


def _refuse_twin(path: Path, others: Iterable[Path]) -> None:
    """One job cannot see the others' utterances, but it can see a copy of itself."""
    if path.stat().st_size > _EMPTY_GZIP_BYTES:
        for other in others:
            if other != path and other.is_file() and filecmp.cmp(path, other, shallow=False):
                raise InputError(f"{path}: its utterances are already in {other}")


def read_jobs(
    sources: Iterable[S], read: Callable[[S], Iterable[tuple[str, T]]]
) -> Iterator[tuple[S, str, T]]:
    """Stream (source, utterance, object) from each source. An utterance may come only once."""
    seen: dict[str, S] = {}
    empty = []
    for source in sources:
        before = len(seen)
        for key, value in read(source):
            if key in seen:
                raise InputError(f"{source}: utterance {key} is already in {seen[key]}")
            seen[key] = source
            yield source, key, value
        if len(seen) == before:
            empty.append(source)
    for source in empty if seen else ():
        log.warning("%s: this job holds no utterance; see its log if it should", source)


def refuse_repeats(utterances: Mapping[Path, Iterable[str]]) -> None:
    """The checks of `read_jobs`, given each job's utterances."""
    for _ in read_jobs(utterances, lambda path: ((key, None) for key in utterances[path])):
        pass
