"""Outputs that appear whole or not at all."""

from __future__ import annotations

import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from kaldi_dur.arrays import PathLike
from kaldi_dur.errors import OutputError


@contextmanager
def writing_to(name: PathLike) -> Iterator[None]:
    """Blame `name` for any failure of the operating system inside the block."""
    try:
        yield
    except OSError as error:
        raise OutputError(f"{name}: cannot write: {error.strerror or error}") from error


@contextmanager
def _parents_of(path: Path) -> Iterator[None]:
    missing = [parent for parent in path.parents if not parent.exists()]
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield
    except BaseException:
        for parent in missing:
            with suppress(OSError):
                parent.rmdir()
        raise


def _is_device_or_pipe(path: PathLike) -> bool:
    # /dev/stdout may lead to a regular file, which is still not ours to replace.
    if os.fspath(path).startswith(("/dev/std", "/dev/fd/")):
        return True
    return os.path.exists(path) and not stat.S_ISREG(os.stat(path).st_mode)


@contextmanager
def whole_file(path: PathLike) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its name only if the block succeeds."""
    with writing_to(path):
        if _is_device_or_pipe(path):
            with open(path, "ab") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
        with _parents_of(target):
            try:
                with open(draft, "xb") as stream:
                    yield stream
                os.replace(draft, target)
            finally:
                draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8. Symbols that were read in a legacy encoding keep their bytes."""
    with whole_file(path) as stream:
        stream.write(text.encode("utf-8", "surrogateescape"))


@contextmanager
def whole_folder(
    path: PathLike, *, stale: Iterable[str] = (), last: str | None = None
) -> Iterator[Path]:
    """Yield a draft folder whose entries move into `path` only if the block succeeds.

    Entries of `path` that match a `stale` pattern go then too, with the drafts of killed runs; the
    others stay. The entry named `last` is removed first and restored last, so that its presence
    marks a finished folder.
    """
    target, patterns = Path(os.path.realpath(path)), list(stale)
    # With no pattern, other jobs may be at work in the folder, and their drafts are not dead.
    patterns += [".draft.*"] if patterns else []
    with writing_to(path), _parents_of(target / "entry"):
        draft = Path(tempfile.mkdtemp(prefix=".draft.", dir=target))
        try:
            yield draft
            entries = sorted(draft.iterdir(), key=lambda entry: entry.name == last)
            outdated = [target / entry.name for entry in reversed(entries)]
            outdated += [old for pattern in patterns for old in target.glob(pattern)]
            for old in (old for old in outdated if old != draft):
                if old.is_dir() and not old.is_symlink():
                    shutil.rmtree(old)
                else:
                    old.unlink(missing_ok=True)
            for entry in entries:
                os.replace(entry, target / entry.name)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def refuse_overwrite(output: PathLike, *inputs: PathLike | None) -> None:
    """Fail if `output` is one of the inputs, by whatever link or spelling."""
    for source in inputs:
        if source is not None and os.path.realpath(source) == os.path.realpath(output):
            raise OutputError(f"{output}: the output is also an input; choose another name")
