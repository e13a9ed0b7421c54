"""What may stand for a decode folder: the folder, one archive, or a read specifier."""

from __future__ import annotations

import atexit
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from kaldi_dur.errors import InputError
from kaldi_dur.files import kinds
from kaldi_dur.files.guard import is_stream
from kaldi_dur.files.output import writing_to
from kaldi_dur.kaldi.exp.jobs import job_count, job_files
from kaldi_dur.kaldi.io.tables import archive_entry, is_specifier, table_files
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice, read_lattices
from kaldi_dur.util.arrays import PathLike

# An archive's path, or a read specifier.
Source = Path | str

# The temporary copy of each stream that has been read, by its specifier and standard input.
_copies: dict[tuple[str, object], Path] = {}


def lattice_sources(decode_dir: PathLike, job: int | None = None) -> list[Source]:
    """The jobs of a decode folder, or only `job`. An archive or a specifier is a single job."""
    name = "ark:-" if decode_dir == "-" else os.fspath(decode_dir)
    if os.path.isdir(name) or not (is_specifier(name) or os.path.exists(name)):
        return list(job_files(name, "lat", job))
    if job and job > 1:
        raise InputError(f"{name}: --job {job} is past its last job, 1")
    if is_specifier(name):
        return [name]
    found = kinds.file_kind(name)
    if found == kinds.SCRIPT_FILE:
        return [f"scp:{name}"]
    if found not in (kinds.LATTICES, kinds.TEXT):
        raise InputError(f"{name}: it is {found}, but a decode folder or lattices are needed here")
    return [f"ark:{name}" if is_stream(name) else Path(name)]


def every_job(decode_dir: PathLike) -> list[Source]:
    """As `lattice_sources`, for a second look: it says nothing of stale jobs, and checks none."""
    if not os.path.isdir(decode_dir):
        return lattice_sources(decode_dir)
    return [Path(decode_dir, f"lat.{job}.gz") for job in range(1, count_jobs(decode_dir) + 1)]


def count_jobs(decode_dir: PathLike) -> int:
    return job_count(decode_dir, "lat") if os.path.isdir(decode_dir) else 1


def source_folders(decode_dir: PathLike) -> list[Path]:
    """The folder that the lattices lie in; none for a stream."""
    if os.path.isdir(decode_dir):
        return [Path(decode_dir)]
    (source,) = lattice_sources(decode_dir)
    files = [source] if isinstance(source, Path) else map(Path, table_files(source))
    archives = [path for path in files if kinds.content_kind(path) == kinds.LATTICES]
    return [path.parent for path in archives[:1]]


def read_source(source: Source, lang: Lang) -> Iterator[tuple[str, Lattice]]:
    """Stream one job's lattices, as often as a caller likes, even from standard input."""
    if isinstance(source, str) and not table_files(source):
        source = _copy_of(source, lang)
    elif isinstance(source, Path) and is_stream(source):
        source = _copy_of(f"ark:{source}", lang)
    return read_lattices(source, lang)


def _copy_of(stream: str, lang: Lang) -> Path:
    if (stream, sys.stdin) not in _copies:
        descriptor, name = tempfile.mkstemp(prefix="kaldi-dur-", suffix=".ark")
        atexit.register(Path(name).unlink, missing_ok=True)
        with writing_to(name), open(descriptor, "wb") as copy:
            for key, lattice in read_lattices(stream, lang):
                copy.write(archive_entry(key, lattice.serialise()))
        _copies[stream, sys.stdin] = Path(name)
    return _copies[stream, sys.stdin]
