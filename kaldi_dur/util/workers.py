"""Sharing a stream among processes, in order and in bounded memory."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

from kaldi_dur.errors import KaldiDurError

T = TypeVar("T")
R = TypeVar("R")

_ITEMS_PER_WORKER = 3
_work: Callable[[Any], Any]


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _start_worker(work: Callable[[Any], Any], parent: int) -> None:
    global _work
    _work = work
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # A pool's workers would otherwise wait for ever on a parent that was killed.
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _do_work(item: Any) -> Any:
    return _work(item)


def ordered_map(
    work: Callable[[T], R], items: Iterable[T], workers: int
) -> Generator[R, None, None]:
    if workers <= 1:
        yield from map(work, items)
        return
    from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
    from multiprocessing import get_context

    pending: deque[Future[R]] = deque()
    # Forking hands the model to each worker without pickling it.
    pool = ProcessPoolExecutor(workers, get_context("fork"), _start_worker, (work, os.getpid()))
    try:
        for item in items:
            pending.append(pool.submit(_do_work, item))
            if len(pending) >= _ITEMS_PER_WORKER * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenExecutor as error:
        raise KaldiDurError("a worker was killed, perhaps for lack of memory") from error
    finally:
        pool.shutdown(cancel_futures=True)
