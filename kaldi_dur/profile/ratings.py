"""People's ratings of utterances: which are to be believed, and their mean for each utterance."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from functools import cache
from itertools import pairwise
from statistics import fmean

import numpy as np

from kaldi_dur.errors import MismatchError
from kaldi_dur.files.spreadsheet import cell_text
from kaldi_dur.profile.rating_table import MISSING_CODES, Mark, read_marks
from kaldi_dur.profile.source import SpeechSource
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

_ENDING = re.compile(r"\.(textgrid|[a-z][a-z0-9]{1,3}|3g[p2]p?)$", re.IGNORECASE)
_FEWEST_TO_JUDGE = 10
# No scale in use ends below this, however low a class's ratings are.
_LOWEST_TOP = 5
_MOST_NAMED = 5


class _Ids:
    """Finds the utterance or recording that a cell names, perhaps by its file."""

    def __init__(self, keys: Collection[str]) -> None:
        self._keys = keys
        plain = Counter(map(self._plain, keys))
        self._by_plain = {self._plain(key): key for key in keys if plain[self._plain(key)] == 1}

    @staticmethod
    def _plain(name: str) -> str:
        # A spreadsheet drops the leading zeros of a long id that looks like a number.
        name = "_".join(unicodedata.normalize("NFC", name).casefold().split())
        return name.lstrip("0") if name.isdigit() and len(name.lstrip("0")) > 3 else name

    def __call__(self, cell: str) -> str | None:
        if (name := cell_text(cell)) in self._keys:
            return name
        *folders, stem = re.split(r"[/\\]", _ENDING.sub("", name))
        tried = (name, "-".join([*folders[-1:], stem]), stem)
        return next(filter(None, (self._by_plain.get(self._plain(each)) for each in tried)), None)


def stray_values(values: Sequence[float]) -> set[float]:
    """Those that are off the others' scale, as -99 and 85 are among ratings from 0 to 10.

    A rating that is only rare must stay, so these lie both far from the median and beyond a gap.
    """
    plain = np.array([value for value in values if value not in MISSING_CODES])
    if len(values) < _FEWEST_TO_JUDGE or not len(plain):
        return set()
    middle = float(np.median(plain))
    reach = max(abs(middle), 6 * float(np.median(np.abs(plain - middle))))
    strays = set()
    for side in (1, -1):
        centre = side * middle
        outwards = sorted({centre, *(side * value for value in values if side * value > centre)})
        fence = max(centre + reach, _LOWEST_TOP)
        for last, value in pairwise(outwards):
            if value > fence and value - last > max(abs(last), abs(middle)) / 2:
                strays |= {side * far for far in outwards if far >= value}
                break
    kept = set(values) - strays
    # A scale that goes below zero goes about as far above it.
    if len(negative := {value for value in kept if value < 0}) == 1 and negative <= set(
        MISSING_CODES
    ):
        strays |= {value for value in negative if max(kept) >= -4 * value}
    return strays


def _believable(path: PathLike, marks: Sequence[Mark]) -> list[Mark]:
    strays = stray_values([mark.value for mark in marks])
    kept = [mark for mark in marks if mark.value not in strays]
    if strays:
        first = {mark.value: mark for mark in reversed(marks) if mark.value in strays}
        named = sorted(first.values(), key=lambda mark: mark.line)[:_MOST_NAMED]
        log.warning(
            "%s: %d ratings are far outside the others' range of %g to %g, and are not learned "
            "from: %s%s",
            path,
            len(marks) - len(kept),
            min(mark.value for mark in kept),
            max(mark.value for mark in kept),
            ", ".join(f"{mark.value:g} ({mark.name}, line {mark.line})" for mark in named),
            ", and other values" * (len(first) > len(named)),
        )
    return kept


def read_ratings(
    path: PathLike, source: SpeechSource, columns: Sequence[str] = ()
) -> dict[str, float]:
    """The mean rating of each utterance that has any: its own, or else its recording's."""
    find = cache(_Ids({*source.utterances, *source.recordings.values()}))
    marks = read_marks(path, find, columns)
    if strangers := list(dict.fromkeys(mark.name for mark in marks if not find(mark.name))):
        if not any(find(mark.name) for mark in marks):
            raise MismatchError(
                f"{path}: none of its ids, such as {strangers[0]}, is an utterance of "
                f"{source.path}, such as {next(iter(source.utterances))}"
            )
        log.warning(
            "%s: %d ids, such as %s, are not in %s", path, len(strangers), strangers[0], source.path
        )
    given: dict[str | None, list[float]] = {}
    for mark in _believable(path, [mark for mark in marks if find(mark.name)]):
        given.setdefault(find(mark.name), []).append(mark.value)
    if several := [key for key, values in given.items() if len(values) > 1]:
        log.info(
            "%s: %d ids, such as %s, have several ratings, which are averaged",
            path,
            len(several),
            several[0],
        )
    names = {key: key if key in given else source.recordings.get(key) for key in source.utterances}
    if unrated := [key for key, name in names.items() if name not in given]:
        log.warning("%s: %d utterances, such as %s, have no rating", path, len(unrated), unrated[0])
    return {key: fmean(given[name]) for key, name in names.items() if name in given}
