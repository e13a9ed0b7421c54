"""Progress bars, shown only by the command line and only on a terminal."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def progress(items: Iterable[T], label: str, unit: str = "utt") -> Iterable[T]:
    if not (sys.stderr.isatty() and logging.getLogger("kaldi_dur").isEnabledFor(logging.INFO)):
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, unit=f" {unit}", leave=False)
