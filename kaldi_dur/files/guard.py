"""The one guard for outputs: none replaces an input, a file of another kind, or anyone's work.

The readers note each file that they open, and `output.py` asks here before it replaces anything,
so the guard holds without a caller's help. `check_output` asks the same before the long work.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from kaldi_dur.errors import OutputError
from kaldi_dur.files import kinds, ownership, receipts
from kaldi_dur.util.arrays import PathLike

DRAFT_PREFIX = ".draft."
# Nothing in these shows who wrote them.
_UNSIGNED = (kinds.TEXT, kinds.LEXICON, kinds.SCRIPT_FILE, kinds.LATTICES, kinds.ALIGNMENTS)

# The paths of each file that the running job reads, by its device and inode; None outside any job.
_inputs: ContextVar[dict[tuple[int, int], set[str]] | None] = ContextVar("inputs", default=None)


@contextmanager
def guarded() -> Iterator[None]:
    """Mark one job, as a block or as a decorator: what it reads, it may not replace."""
    if _inputs.get() is not None:
        yield
        return
    _inputs.set({})
    try:
        yield
    finally:
        _inputs.set(None)


def _identity(path: PathLike) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = os.stat(path)
        return status.st_dev, status.st_ino
    return None


def note_input(path: PathLike) -> None:
    """Protect `path` until the running job ends."""
    inputs = _inputs.get()
    if inputs is not None and (identity := _identity(path)):
        inputs.setdefault(identity, set()).add(os.path.abspath(path))


def is_input(path: PathLike) -> bool:
    if (identity := _identity(path)) is None:
        return False
    # A new file may have been given the inode of an input that has been removed since.
    return identity in map(_identity, (_inputs.get() or {}).get(identity, ()))


def is_in_draft(path: Path) -> bool:
    return any(part.startswith(DRAFT_PREFIX) for part in path.parts)


def is_stream(path: PathLike) -> bool:
    """Whether `path` is a device or pipe, which is written to and never replaced."""
    # /dev/stdout may lead to a regular file, which is still not ours to replace.
    if os.fspath(path).startswith(("/dev/std", "/dev/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def refuse_input(path: PathLike) -> None:
    if is_input(path):
        raise OutputError(f"{path}: the output is also an input; choose another name")


def refuse_only_name_of_input(path: Path) -> None:
    """For a folder's entry that is to be unlinked, which harms no file that has another name."""
    if path.is_file() and not path.is_symlink() and path.stat().st_nlink == 1:
        refuse_input(path)


def refuse_other_kind(path: PathLike, found: str, *allowed: str) -> None:
    if found not in (*allowed, kinds.TEXT):
        raise OutputError(
            f"{path}: it is {found}, which the output would replace; "
            "choose another name, or check the order of the arguments"
        )


def _refuse_unwritable(path: PathLike, folder: Path) -> None:
    """Try a nameless file in `folder`, or in the nearest folder above it that exists."""
    nearest = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise OutputError(f"{path}: cannot write: {error.strerror}") from error


def check_output(path: PathLike, *allowed: str) -> bool:
    """Fail unless a file can be written at `path`. It may replace one of the `allowed` kinds.

    Returns whether the output must repeat the file that is there. That is the one way for plain
    text with no receipt to prove to be an earlier run's.
    """
    check_place(path, *allowed)
    real = Path(os.path.realpath(path))
    if is_stream(path) or ownership.is_ours(real) or ownership.settings_form(real):
        return False
    found = kinds.file_kind(path)
    is_alike = found in _UNSIGNED and (found in allowed or kinds.LEXICON in allowed)
    if not is_alike or kinds.holds_first_pass(path) or receipts.is_unedited(real) is False:
        raise ownership.refusal(path)
    return True


def check_place(path: PathLike, *allowed: str) -> None:
    """The part of `check_output` that holds whoever wrote the file."""
    if is_stream(path):
        return
    if os.path.isdir(path) or os.fspath(path).endswith("/"):
        raise OutputError(f"{path or '.'}: it is a folder; the output is one file, so name a file")
    if not os.fspath(path):
        raise OutputError("the name of an output is empty")
    refuse_input(path)
    refuse_other_kind(path, kinds.file_kind(path), *allowed)
    folder = Path(os.path.realpath(path)).parent
    # Our own decode of audio is a first pass too.
    if (folder / "decoded.json").exists() and kinds.holds_first_pass(path):
        raise ownership.refusal(path)
    _refuse_unwritable(path, folder)


def check_output_folder(path: PathLike, own_mark: str | None = None) -> None:
    """Fail unless `path` can be an output folder.

    With `own_mark`, one of Kaldi's folders is refused unless it holds a file of that name, which
    shows it to be an earlier output of the same job.
    """
    if os.path.exists(path) and not os.path.isdir(path):
        raise OutputError(f"{path}: it is {kinds.describe(path)}; the output is a folder")
    if own_mark is not None:
        refuse_input(path)
        if not Path(path, own_mark).exists():
            refuse_other_kind(path, kinds.folder_kind(path) or kinds.TEXT)
    _refuse_unwritable(path, Path(os.path.realpath(path)))
