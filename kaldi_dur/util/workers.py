"""Sharing a stream among processes, in order and in bounded memory.

The standard library's pools let running work finish before they stop, which can take minutes, and
do not say what ended a worker.
"""

from __future__ import annotations

import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from kaldi_dur.errors import KaldiDurError

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

T = TypeVar("T")
R = TypeVar("R")

_RESULTS_PER_WORKER = 3
_SECONDS_TO_CLEAN_UP = 2.0
_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, _ENDINGS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def _leave(number: int, frame: object = None) -> NoReturn:
    """By an exception, so that the work removes its drafts and ends its own programs."""
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    sys.exit(128 + number)


def _serve(work: Callable[[Any], Any], pipe: Connection, parent: int) -> None:
    def leave_if_orphaned(number: int, frame: object) -> None:
        if os.getppid() != parent:
            _leave(signal.SIGHUP)

    # The terminal sends Ctrl-C to every process; the parent answers for them all.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _leave)
    signal.signal(signal.SIGALRM, leave_if_orphaned)
    signal.setitimer(signal.ITIMER_REAL, 1, 1)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _ENDINGS)
    while True:
        try:
            pipe.send((work(pipe.recv()), None))
        except Exception as error:
            if not isinstance(error, KaldiDurError | MemoryError):
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
            pipe.send((None, error.with_traceback(None)))


class _Worker:
    """A process that is given one item at a time, so that neither end of its pipe can block."""

    def __init__(self, work: Callable[[Any], Any]) -> None:
        from multiprocessing import get_context

        # Forking hands the model to each worker without pickling it.
        context = get_context("fork")
        try:
            self.pipe, theirs = context.Pipe()
            with theirs:
                arguments = (work, theirs, os.getpid())
                self.process = context.Process(target=_serve, args=arguments, daemon=True)
                self.process.start()
        except OSError as error:
            raise KaldiDurError(
                f"cannot start a worker: {error.strerror}; try a lower --nj"
            ) from error

    def give(self, item: object) -> None:
        try:
            self.pipe.send(item)
        except OSError:
            self._report_death()

    def take(self) -> Any:
        try:
            result, error = self.pipe.recv()
        except (EOFError, OSError):
            self._report_death()
        if error is not None:
            raise error
        return result

    def _report_death(self) -> NoReturn:
        self.process.join(_SECONDS_TO_CLEAN_UP)
        status = self.process.exitcode or 0
        if status == -signal.SIGKILL:
            raise KaldiDurError(
                "a worker was killed, most likely for lack of memory; try a lower --nj"
            ) from None
        number = -status if status < 0 else status - 128
        cause = signal.strsignal(number) if 0 < number < signal.NSIG else f"exit status {status}"
        raise KaldiDurError(f"a worker ended before its work was done: {cause}") from None


def _stop(workers: Sequence[_Worker]) -> None:
    for worker in workers:
        worker.process.terminate()
    deadline = time.monotonic() + _SECONDS_TO_CLEAN_UP
    for worker in workers:
        worker.process.join(max(deadline - time.monotonic(), 0))
        worker.process.kill()
        worker.process.join()
        worker.pipe.close()


def ordered_map(
    work: Callable[[T], R], items: Iterable[T], workers: int
) -> Generator[R, None, None]:
    """`map`, in up to `workers` processes. They end within seconds of the generator's closing."""
    if workers <= 1:
        yield from map(work, items)
        return
    from multiprocessing.connection import wait

    started: list[_Worker] = []
    busy: dict[_Worker, int] = {}
    finished: dict[int, R] = {}
    numbered, next_due = enumerate(items), 0
    try:
        waiting = next(numbered, None)
        while waiting or busy or finished:
            has_room = len(busy) < workers and len(finished) < _RESULTS_PER_WORKER * workers
            if waiting and has_room:
                if len(busy) == len(started):
                    with _uninterrupted():
                        started.append(_Worker(work))
                worker = next(each for each in started if each not in busy)
                busy[worker], item = waiting
                worker.give(item)
                waiting = next(numbered, None)
            elif next_due in finished:
                yield finished.pop(next_due)
                next_due += 1
            else:
                ready = wait([worker.pipe for worker in busy])
                for worker in [each for each in busy if each.pipe in ready]:
                    finished[busy.pop(worker)] = worker.take()
    finally:
        with _uninterrupted():
            _stop(started)
