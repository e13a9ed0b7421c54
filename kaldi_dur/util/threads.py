"""Keeping the numeric libraries to one thread while a model is learned."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def one_thread() -> Iterator[None]:
    """BLAS adds up in an order that depends on its number of threads, and an optimiser turns that
    last digit into another model. With one thread, a library call gives what the command gives."""
    from threadpoolctl import threadpool_limits

    # Only a library that is loaded can be limited, and scipy brings a BLAS of its own.
    importlib.import_module("scipy.linalg")
    with threadpool_limits(1):
        yield
