"""A file of ratings as people and their spreadsheets write it: which cells are the ratings."""

from __future__ import annotations

import csv
import logging
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise, zip_longest
from statistics import median
from typing import NamedTuple

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.textfile import read_text
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?(\d{1,15}([.,]\d*)?|[.,]\d+)([eE][-+]?\d{1,2})?")
# What statistics programs have people type for "missing".
MISSING_CODES = (-9999, -999, -99, -9, -1, 99, 999, 9999)
_UNRATED = ("", "-", ".", "?", "na", "n/a", "#n/a", "nan", "null", "none")
# Headings: of numbers that are no ratings; of the one rating; and of ratings of unlike things.
_NO_RATING = re.compile(
    r"(rater|judge|expert|annotator|listener|speaker|pupil|student|subject|participant)?[ _]?"
    r"(id|no\.?|number)?|#|n|index|row|age|year|class|sd|std|duration|unnamed: 0"
)
_MEAN = re.compile(r"(mean|average|avg)([ _](rating|score|mark))?")
_QUALITY = re.compile(r"fluency|prosod|accura|complete|total|pronunc|accent|intelligib|comprehens")

FindId = Callable[[str], str | None]


class Mark(NamedTuple):
    """One rater's rating of one utterance, which is named as the file has it."""

    name: str
    value: float
    line: int


class _Cell(NamedTuple):
    text: str
    line: int

    @property
    def value(self) -> float | None:
        if not _NUMBER.fullmatch(self.text):
            return None
        return float(self.text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))


_Row = list[_Cell]
_BLANK = _Cell("", 0)


def _split(path: PathLike, number: int, line: str, delimiter: str) -> _Row:
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}") from error
    row = [_Cell(cell.strip(), number) for cell in cells]
    while row and not row[-1].text:
        row.pop()
    return row


def _rows(path: PathLike, find: FindId) -> tuple[list[_Row], str]:
    """Split at the separator that sets apart the most ids, and failing that the most numbers."""
    # A tab at the start of a line is an empty cell, so lines are not trimmed.
    lines = list(enumerate(re.split(r"\r*\n|\r", read_text(path).replace("\ufeff", "")), 1))
    readings = {mark: [_split(path, *line, mark) for line in lines] for mark in "\t;,| "}

    def merit(mark: str) -> tuple[int, int, int]:
        split = [row for row in readings[mark] if len(row) > 1]
        return (
            sum(bool(find(cell.text)) for row in split for cell in row),
            sum(bool(find(row[0].text)) for row in split),
            sum(row[-1].value is not None for row in split),
        )

    best = max(readings, key=merit)
    rows = []
    for row, *others in zip(readings[best], *readings.values(), strict=True):
        # A line that was added by hand may have another separator.
        typed = (other for other in others if len(other) > 1 and find(other[0].text))
        rows += [row] if not row or any(find(cell.text) for cell in row) else [next(typed, row)]
    rows = [row for row in rows if row]
    # Above the table, a comment may be its header.
    first = next((n for n, row in enumerate(rows) if any(find(cell.text) for cell in row)), 0)
    body = [row for row in rows[first:] if row[0].text[:1] != "#" or find(row[0].text)]
    return rows[:first] + body, best


def _at(row: _Row, column: int) -> _Cell:
    return row[column] if column < len(row) else _BLANK


def _upright(rows: list[_Row], find: FindId) -> list[_Row]:
    """A table with its ids along one line, and a row for each rater, is turned."""
    counts = [sum(cell.value is None and bool(find(cell.text)) for cell in row) for row in rows]
    if not rows or max(counts) <= max(2, sum(map(bool, counts))):
        return rows
    top, *rest = rows[counts.index(max(counts)) :]
    # Between spaces, a blank corner leaves no trace.
    top = [_BLANK] * (bool(find(top[0].text)) and max(map(len, rest), default=0) > len(top)) + top
    return [list(column) for column in zip_longest(top, *rest, fillvalue=_BLANK)]


def _choose(path: PathLike, headings: dict[int, str], wanted: Sequence[str]) -> list[int]:
    """Of the columns that hold numbers, those of the ratings."""
    names = {column: heading.casefold() for column, heading in headings.items()}
    if wanted:
        if absent := [name for name in wanted if name.casefold() not in names.values()]:
            known = ", ".join(filter(None, headings.values())) or "it has no header"
            raise InputError(f"{path}: no column of numbers is headed {absent[0]!r} ({known})")
        return [column for column in names if names[column] in map(str.casefold, wanted)]
    means = [column for column, name in names.items() if _MEAN.fullmatch(name)]
    chosen = [c for c, name in names.items() if not (name and _NO_RATING.fullmatch(name))]
    # The raters' own columns show a stray value, which their mean would hide.
    chosen = [column for column in chosen if column not in means] or means or list(names)
    qualities = {found and found[0] for found in (_QUALITY.search(names[c]) for c in chosen)}
    if len(qualities) > 1:
        raise _unlike(path, [headings[column] for column in chosen])
    return chosen


def _unlike(path: PathLike, names: Sequence[str]) -> InputError:
    return InputError(
        f"{path}: the columns {', '.join(names)} do not look like raters on one scale; name the "
        "headings of those to learn from, each with --column"
    )


def _headings(above: Sequence[_Row], body: Sequence[_Row], ids: int) -> _Row:
    """Empty if there is no header, or only a title."""
    header = next((row for row in reversed(above) if len(row) > 1), [])
    width = max(map(len, body))
    # R gives the column of row names no heading.
    is_short = len(header) == width - 1 and all(len(row) == width for row in body) and ids > 0
    return [_BLANK] * is_short + header


def read_marks(path: PathLike, find: FindId, wanted: Sequence[str] = ()) -> list[Mark]:
    """Every rating in the file, from the columns headed `wanted` if there are any."""
    rows, delimiter = _rows(path, find)
    rows = _upright(rows, find)
    places = Counter(n for row in rows for n, cell in enumerate(row) if find(cell.text))
    ids = min(places, key=lambda column: (-places[column], column), default=0)

    def is_data(row: _Row) -> bool:
        has_number = any(cell.value is not None for cell in row[ids + 1 :])
        return bool(find(_at(row, ids).text)) or (has_number and not places)

    first = next((number for number, row in enumerate(rows) if is_data(row)), len(rows))
    if not (body := rows[first:]):
        raise InputError(f"{path}: no line has an utterance and a number")
    # Rows of strangers may come before the first known id, and raters may be headed 1, 2, 3.
    while first > 1 and _is_stranger(rows[first - 1], ids):
        first -= 1
    body, header = rows[first:], _headings(rows[:first], body, ids)
    if first == 1 and _is_stranger(rows[0], ids):
        body, header = rows, []
    known = [row for row in body if find(_at(row, ids).text)] or body
    if delimiter == ",":
        _refuse_decimal_commas(path, known, len(header), ids)

    headings = {
        column: _at(header, column).text
        for column in range(max(map(len, known)))
        if column != ids and _holds_numbers(known, column)
    }
    # Before the ids, a column with no heading numbers the rows.
    headings = {column: text for column, text in headings.items() if text or column > ids}
    chosen = _choose(path, headings, wanted) if headings or wanted else [ids + 1]
    by_column = [_marks(path, body, ids, column, find) for column in chosen]
    names = [headings.get(column) or str(column + 1) for column in chosen]
    if not wanted and not _share_a_scale(by_column):
        raise _unlike(path, names)
    if header and len(headings) > 1:
        log.info("%s: the ratings are those under %s", path, ", ".join(names))
    if not (marks := [mark for column in by_column for mark in column]):
        raise InputError(f"{path}: no line has an utterance and a number")
    return marks


def _is_stranger(row: _Row, ids: int) -> bool:
    """Whether a row with no known id is still one of ratings, and not a header or a title."""
    values = [cell.value for cell in row[ids + 1 :] if cell.text.lower() not in _UNRATED]
    counts_raters = len(values) > 1 and values == list(range(1, len(values) + 1))
    return bool(values) and None not in values and not counts_raters


def _holds_numbers(rows: Sequence[_Row], column: int) -> bool:
    cells = [cell for row in rows if (cell := _at(row, column)).text.lower() not in _UNRATED]
    return 2 * sum(cell.value is not None for cell in cells) >= len(cells) > 0


def _refuse_decimal_commas(path: PathLike, rows: Sequence[_Row], headed: int, ids: int) -> None:
    """`u,8,5` may be two raters or 8.5, and only a header can say."""
    width = max(map(len, rows))
    texts = [cell.text for row in rows for cell in row[ids + 1 :]]
    if width == ids + 3 and headed < width and all(text.lstrip("-").isdigit() for text in texts):
        row = max(rows, key=len)
        pair = f"{row[-2].text},{row[-1].text}"
        raise InputError(
            f"{path}, line {row[0].line}: {pair} may be one rating or two; write "
            f"{pair.replace(',', '.')}, or give each rater's column a heading"
        )


def _marks(path: PathLike, rows: Sequence[_Row], ids: int, column: int, find: FindId) -> list[Mark]:
    marks = []
    for row in rows:
        name, cell = _at(row, ids).text, _at(row, column)
        if cell.value is not None and name:
            marks.append(Mark(name, cell.value, cell.line))
        elif cell.text.lower() not in _UNRATED and (find(name) or cell.value is not None):
            raise InputError(
                f"{path}, line {cell.line}: expected an utterance and a number, found "
                f"{name[:60]!r} and {cell.text[:60]!r}"
            )
    return marks


def _share_a_scale(columns: Sequence[Sequence[Mark]]) -> bool:
    """Raters may be harsh or kind, but one's median is seldom three times another's."""
    sizes = [
        {mark.name: abs(mark.value) for mark in marks if mark.value not in MISSING_CODES}
        for marks in columns
    ]
    for first, second in pairwise(sizes):
        if both := first.keys() & second.keys():
            low, high = sorted(median(own[name] for name in both) for own in (first, second))
            if high > 3 * max(low, 2):
                return False
    return True
