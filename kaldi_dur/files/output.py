"""The two ways to write an output, `whole_file` and `whole_folder`.

It appears whole or not at all, takes the place of nobody's work, and gets a receipt.
"""

from __future__ import annotations

import errno
import fcntl
import io
import logging
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO

from kaldi_dur.errors import OutputError
from kaldi_dur.files import guard, kinds, ownership
from kaldi_dur.files.publishing import publish, publish_file
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

_LOCK = ".lock"
_DRAFT_ENDING = ".tmp"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_DRAFT_PART = re.compile(rf"/{re.escape(guard.DRAFT_PREFIX)}[^/]*")
# The folders that this process has locked, each with the thread that holds it.
_held: set[tuple[int, Path]] = set()


@contextmanager
def writing_to(name: PathLike) -> Iterator[None]:
    """Blame `name` for a failure of the system in the block, unless it finds another disk full."""
    try:
        yield
    except OSError as error:
        # A copy names its source first.
        full = (error.filename2 or error.filename) if error.errno in _NO_ROOM else None
        if isinstance(full, str | Path) and not os.fspath(full).endswith(_DRAFT_ENDING):
            name = full
        shown = _DRAFT_PART.sub("", os.fspath(name))
        raise OutputError(f"{shown}: cannot write: {error.strerror or error}") from error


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
    repeats: Path | None
    """A file whose bytes these must be. A long job then fails at its first difference."""

    def write(self, data: Any) -> int:
        with writing_to(self.shown):
            if self.repeats:
                with open(self.repeats, "rb") as old:
                    if os.pread(old.fileno(), len(data), self.tell()) != bytes(data):
                        raise ownership.refusal(self.shown)
            return super().write(data)


def _open_named(
    path: PathLike, mode: str, shown: PathLike, repeats: Path | None = None
) -> BinaryIO:
    file = _NamedFile(path, mode)
    file.shown, file.repeats = shown, repeats
    return io.BufferedWriter(file)


@contextmanager
def whole_file(path: PathLike, kind: str | None = None) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its name only if the block succeeds.

    What is there is replaced only if it is ours (see `ownership.py`), the job has not read it, and
    it is plain text or of the same `kind` (see `kinds.py`).
    """
    with writing_to(path), guard.guarded():
        if guard.is_stream(path):
            with _open_named(path, "a", path) as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        is_guarded = not guard.is_in_draft(target)
        must_repeat = is_guarded and guard.check_output(path, kind or kinds.file_kind(path))
        draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}{_DRAFT_ENDING}")
        with _parents_of(target):
            try:
                with _open_named(draft, "x", path, target if must_repeat else None) as stream:
                    yield stream
                if not is_guarded:
                    os.replace(draft, target)
                    return
                guard.check_place(path, *([kind] if kind else _possible_kinds(draft)))
                publish_file(draft, target, path)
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
def sole_writer(folder: PathLike) -> Iterator[None]:
    """Wait until no other process writes to `folder`. The lock ends with its process."""
    path = Path(os.path.realpath(folder), _LOCK)
    holder = threading.get_ident(), path
    if holder in _held:
        yield
        return
    guard.check_output_folder(folder)
    while True:
        with ExitStack() as stack:
            with writing_to(folder):
                stack.enter_context(_parents_of(path))
                lock = stack.enter_context(open(path, "ab"))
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
            _held.add(holder)
            try:
                yield
            finally:
                _held.discard(holder)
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


@contextmanager
def whole_folder(
    path: PathLike,
    *,
    stale: Iterable[str] = (),
    last: str | None = None,
    derived: Iterable[str] = (),
    listed: bool = False,
    own_mark: str | None = None,
) -> Iterator[Path]:
    """Yield a draft folder whose files move into `path` only if the block succeeds.

    They replace only our own, unedited files. A second writer waits for the first.

    Args:
        path: The folder.
        stale: Patterns of what an earlier run may have left. It goes, as do an earlier run's files
            in the subfolders that this one writes. Other people's files stay.
        last: The file that is removed first and restored last, to mark a finished folder.
        derived: Patterns of what other programs work out from the output, which goes with it.
        listed: Whether the receipts must survive copying, as in any output with subfolders.
        own_mark: As in `guard.check_output_folder`.
    """
    with writing_to(path), guard.guarded(), sole_writer(path), draft_folder(path) as draft:
        guard.check_output_folder(path, own_mark)
        yield draft
        publish(draft, stale, last, derived, listed)
        for killed in draft.parent.glob(f"{guard.DRAFT_PREFIX}*"):
            shutil.rmtree(killed, ignore_errors=True)
