"""Outputs that appear whole or not at all."""

from __future__ import annotations

import fcntl
import io
import logging
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO

from kaldi_dur.errors import OutputError
from kaldi_dur.files import guard, kinds
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

_LOCK = ".lock"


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


class NamedOutput:
    """Passes writes on, and names its own file when one fails. Several outputs may be open at
    once, so the block in which a write fails does not tell which disk is full."""

    def __init__(self, stream: IO[bytes], name: PathLike) -> None:
        self._stream, self._name = stream, name

    def write(self, data: bytes) -> int:
        with writing_to(self._name):
            return self._stream.write(data)

    def flush(self) -> None:
        with writing_to(self._name):
            self._stream.flush()


class _NamedFile(io.FileIO):
    """As `NamedOutput`, for a file that may also be sought in, or given to another program."""

    shown: PathLike

    def write(self, data: Any) -> int:
        with writing_to(self.shown):
            return super().write(data)


def _open_named(path: PathLike, mode: str, shown: PathLike) -> BinaryIO:
    file = _NamedFile(path, mode)
    file.shown = shown
    return io.BufferedWriter(file)


@contextmanager
def whole_file(path: PathLike, kind: str | None = None) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its name only if the block succeeds.

    What is there is replaced only if the job has not read it, and it is plain text or of the same
    `kind` (see `kinds.py`). Given the kind, a refusal comes before the block and not after it.
    """
    with writing_to(path), guard.guarded():
        if guard.is_stream(path):
            with _open_named(path, "a", path) as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        is_guarded = not guard.is_in_draft(target)
        if is_guarded:
            guard.check_output(path, kind or kinds.file_kind(path))
        draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
        with _parents_of(target):
            try:
                with _open_named(draft, "x", path) as stream:
                    yield stream
                if is_guarded:
                    written = [kind] if kind else _possible_kinds(draft)
                    guard.check_output(path, *written)
                os.replace(draft, target)
            finally:
                draft.unlink(missing_ok=True)


def _possible_kinds(draft: Path) -> list[str]:
    kind = kinds.content_kind(draft)
    # A lexicon is known only by its name, which the draft does not have.
    return [kind, kinds.LEXICON] if kind == kinds.TEXT else [kind]


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8. Symbols that were read in a legacy encoding keep their bytes."""
    with whole_file(path) as stream:
        stream.write(text.encode("utf-8", "surrogateescape"))


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Wait until no other process writes to `folder`. The lock ends with its process."""
    path = folder / _LOCK
    while True:
        with open(path, "ab") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                log.info("%s: waiting for another command that writes there", folder)
                fcntl.flock(lock, fcntl.LOCK_EX)
            except OSError as error:
                log.info("%s: cannot lock it (%s); going on without", folder, error.strerror)
            # The last holder removed the file that this process waited on.
            if not (path.exists() and os.path.samestat(path.stat(), os.fstat(lock.fileno()))):
                continue
            try:
                yield
            finally:
                path.unlink(missing_ok=True)
            return


@contextmanager
def draft_folder(path: PathLike) -> Iterator[Path]:
    """Yield a hidden folder inside `path`, which goes when the block ends."""
    target = Path(os.path.realpath(path))
    with writing_to(path), _parents_of(target / "entry"):
        draft = Path(tempfile.mkdtemp(prefix=guard.DRAFT_PREFIX, dir=target))
        try:
            yield draft
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def publish(draft: Path, stale: Iterable[str] = (), last: str | None = None) -> None:
    """Move the entries of a `draft_folder` up, and remove those that match a `stale` pattern."""
    target = draft.parent
    entries = sorted(draft.iterdir(), key=lambda entry: entry.name == last)
    outdated = [target / entry.name for entry in reversed(entries)]
    outdated += [old for pattern in stale for old in target.glob(pattern) if old != draft]
    if not guard.is_in_draft(target):
        _check_replacements(draft, outdated)
    for old in outdated:
        if old.is_dir() and not old.is_symlink():
            shutil.rmtree(old)
        else:
            old.unlink(missing_ok=True)
    for entry in entries:
        os.replace(entry, target / entry.name)


def _check_replacements(draft: Path, outdated: Iterable[Path]) -> None:
    if kind := kinds.folder_kind(draft):
        # A folder of outputs may hold a copy of final.mdl.
        found = kinds.folder_kind(draft.parent) or kind
        guard.refuse_other_kind(draft.parent, found, kind, kinds.MODEL_FOLDER)
    # Removing a link leaves its file alone.
    for old in (old for old in outdated if not old.is_symlink()):
        if old.is_dir():
            for inner in old.rglob("*"):
                guard.refuse_only_name_of_input(inner)
            continue
        guard.refuse_only_name_of_input(old)
        if (new_kind := kinds.content_kind(draft / old.name)) != kinds.TEXT:
            guard.refuse_other_kind(old, kinds.content_kind(old), new_kind)


@contextmanager
def whole_folder(
    path: PathLike,
    *,
    stale: Iterable[str] = (),
    last: str | None = None,
    own_mark: str | None = None,
) -> Iterator[Path]:
    """Yield a draft folder whose entries move into `path` only if the block succeeds.

    Entries of `path` that match a `stale` pattern go then too, with the drafts of killed runs; the
    others stay. The entry named `last` is removed first and restored last, so that its presence
    marks a finished folder. A second writer waits for the first. `own_mark` is as in
    `guard.check_output_folder`.
    """
    guard.check_output_folder(path, own_mark)
    target = Path(os.path.realpath(path))
    with (
        writing_to(path),
        guard.guarded(),
        _parents_of(target / "entry"),
        sole_writer(target),
        draft_folder(path) as draft,
    ):
        yield draft
        publish(draft, [*stale, f"{guard.DRAFT_PREFIX}*"], last)
