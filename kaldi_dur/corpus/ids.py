"""The marks that Kaldi's recipes add to the id of a copy of an utterance or speaker."""

from __future__ import annotations

import re

_SPEED_PREFIX = re.compile(r"^sp\d\.\d+-")
_MARK = r"(?:(?:reverb|rev|rvb|noise|music|babble|aug)\d*|sp\d\.\d+)"
_AUGMENTATION = re.compile(rf"^(?:{_MARK}[-_])+(?=.)|(?<=.)(?:[-_]{_MARK})+$")


def without_speed_mark(key: str) -> str:
    """`sp0.9-ann-1` gives `ann-1`."""
    return _SPEED_PREFIX.sub("", key)


def original_id(key: str) -> str:
    """The id without any mark of speed, noise or echo: `sp0.9-ann-1-babble` gives `ann-1`."""
    return _AUGMENTATION.sub("", without_speed_mark(key))
