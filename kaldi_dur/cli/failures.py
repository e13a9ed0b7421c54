"""One line for each failure that the user can mend, including those of the machine."""

from __future__ import annotations

import errno
import mmap
import resource
import sys
from collections.abc import Iterator
from typing import Any

from kaldi_dur.errors import KaldiDurError

# How the loader, Python and C++ say that they got no memory.
_NO_MEMORY = ("failed to map segment", "cannot allocate memory", "bad_alloc")
_NO_MEMORY_IF_LIMITED = ("can't start new thread", "without exception set", "without setting an")
# scipy's OpenBLAS and its buffer.
_BLAS_BYTES = 80 << 20


def _memory_limit() -> int | None:
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return None if limit == resource.RLIM_INFINITY else limit


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _is_out_of_memory(error: BaseException) -> bool:
    if isinstance(error, OSError) and error.errno:
        return error.errno == errno.ENOMEM
    if isinstance(error, ImportError | OSError | RuntimeError | SystemError):
        signs = _NO_MEMORY + (_NO_MEMORY_IF_LIMITED if _memory_limit() else ())
        return any(sign in str(error).lower() for sign in signs)
    return isinstance(error, MemoryError)


def explain(error: Exception) -> str | None:
    """The line to print, or None for a fault of the program, which deserves its traceback."""
    if any(map(_is_out_of_memory, _causes(error))):
        limit = _memory_limit()
        return "out of memory" + (f"; ulimit -v allows {limit >> 20} MB" if limit else "")
    if isinstance(error, KaldiDurError):
        return str(error)
    if not isinstance(error, OSError):
        return None
    cause = error.strerror or str(error)
    if error.filename:
        return f"{error.filename}: {cause}"
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        # Outputs are named where they are written, which leaves the temporary files.
        return f"cannot write a temporary file: {cause}; TMPDIR chooses their folder"
    return cause


def fail_before_blas_hangs() -> None:
    """With no room for its buffer, scipy's OpenBLAS tries for ever and ignores SIGTERM."""

    def require_room(event: str, details: tuple[Any, ...]) -> None:
        # Only a compiled module's event has a file name.
        if event == "import" and details[1] and details[0].startswith("scipy."):
            mmap.mmap(-1, _BLAS_BYTES).close()

    if _memory_limit():
        sys.addaudithook(require_room)
