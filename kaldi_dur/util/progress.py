"""Progress bars, shown only by the command line and only on a terminal."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")


log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LINES = 30


def _shows_bars() -> bool:
    return sys.stderr.isatty() and logging.getLogger("kaldi_dur").isEnabledFor(logging.INFO)


def progress(items: Iterable[T], label: str, unit: str = "utt") -> Iterable[T]:
    if not _shows_bars():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, unit=f" {unit}", leave=False)


@contextmanager
def share_progress(label: str) -> Iterator[Callable[[float], None]]:
    """For long work, which reports the share of it that is done. With no terminal, or while results
    are printed to one, a line is logged now and then in place of the bar."""
    if _shows_bars() and not sys.stdout.isatty():
        from tqdm import tqdm

        layout = label + " {percentage:3.0f}%|{bar}| {remaining} left"
        with tqdm(total=1, bar_format=layout, leave=False, smoothing=0) as bar:
            yield lambda share: bar.update(max(share - bar.n, 0))
        return
    last_said = time.monotonic()

    def say(share: float) -> None:
        nonlocal last_said
        if share and time.monotonic() - last_said > _SECONDS_BETWEEN_LINES:
            log.info("%s: %.0f%%", label, 100 * share)
            last_said = time.monotonic()

    yield say
