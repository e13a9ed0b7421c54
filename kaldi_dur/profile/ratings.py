"""The file of `utterance number` lines, as people and their spreadsheets write it."""

from __future__ import annotations

import csv
import logging
import re
from collections.abc import Collection

from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.files.spreadsheet import cell_text
from kaldi_dur.kaldi.io.textfile import read_lines, split_fields
from kaldi_dur.profile.source import SpeechSource
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

_NUMBER = re.compile(r"[-+]?(\d{1,15}([.,]\d*)?|[.,]\d+)([eE][-+]?\d{1,2})?")
_UNRATED = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")


def _cells(line: str, keys: Collection[str]) -> list[str]:
    """Split at whichever separator leaves a known id in front; failing that, a number behind."""
    readings = [next(csv.reader([line], delimiter=d, skipinitialspace=True)) for d in "\t;, "]
    readings = [[cell.strip() for cell in cells] for cells in (*readings, split_fields(line))]
    readings = [[cell_text(first), *filter(None, rest)] for first, *rest in readings]
    known = (cells for cells in readings if cells[0] in keys)
    rated = (cells for cells in readings if len(cells) == 2 and _NUMBER.fullmatch(cells[1]))
    return next(known, None) or next(rated, None) or split_fields(re.sub('[;,"]', " ", line))


def _read_numbers(path: PathLike, keys: Collection[str]) -> dict[str, float]:
    ratings: dict[str, float] = {}
    lines: dict[str, int] = {}
    for number, line in read_lines(path):
        try:
            cells = _cells(line, keys)
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}") from error
        if not cells or (cells[0] not in keys and line.startswith("#")):
            continue
        key, value = cells[0], " ".join(cells[1:]).replace("\N{MINUS SIGN}", "-")
        is_rated = bool(_NUMBER.fullmatch(value))
        if not (is_rated or lines or key in keys):
            continue  # a title or a header
        if not is_rated and value.lower() not in _UNRATED:
            raise InputError(
                f"{path}, line {number}: expected an utterance and one number, found {line[:60]!r}"
            )
        if lines.setdefault(key, number) != number:
            raise InputError(f"{path}, line {number}: {key} is already on line {lines[key]}")
        if is_rated:
            ratings[key] = float(value.replace(",", "."))
    if not ratings:
        raise InputError(f"{path}: no line has an utterance and one number")
    return ratings


def read_ratings(path: PathLike, source: SpeechSource) -> dict[str, float]:
    """The rating of each utterance that has one: its own, or else its recording's."""
    keys = {*source.utterances, *source.recordings.values()}
    given = _read_numbers(path, keys)
    if strangers := [key for key in given if key not in keys]:
        if len(strangers) == len(given):
            raise MismatchError(
                f"{path}: none of its ids, such as {strangers[0]}, is an utterance of "
                f"{source.path}, such as {next(iter(source.utterances))}"
            )
        log.warning(
            "%s: %d ids, such as %s, are not in %s", path, len(strangers), strangers[0], source.path
        )
    names = {key: key if key in given else source.recordings.get(key) for key in source.utterances}
    if unrated := [key for key, name in names.items() if name not in given]:
        log.warning("%s: %d utterances, such as %s, have no rating", path, len(unrated), unrated[0])
    return {key: given[name] for key, name in names.items() if name is not None and name in given}
