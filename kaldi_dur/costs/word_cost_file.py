"""The file of `--word-costs`, as it is typed or as a spreadsheet saves it."""

from __future__ import annotations

import csv
import logging
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kaldi_dur.corpus.spelling import Vocabulary, recoded_lines
from kaldi_dur.errors import InputError
from kaldi_dur.files.spreadsheet import cell_text
from kaldi_dur.kaldi.io.textfile import read_lines
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

_SEPARATORS = ";\t,| "
_NUMBER = re.compile(r"[-+−–]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"\D?[1-9]\d{0,2}[,.]\d{3}")
_ENDS_IN_DECIMAL_COMMA = re.compile(r".*\s\D?\d+,\d+")
_NOTHING = re.compile(r'[\s,;|"]*|"?#.*|sep=.')
_BAD_COST = re.compile(r".*\d.*|-?inf|nan|#?n/?a", re.IGNORECASE)
_WORD_HEADING = re.compile(r"(word|phrase|term|text)s?\b.*", re.IGNORECASE)
_COST_HEADING = re.compile(r"(graph.)?(costs?|penalty)\b.*", re.IGNORECASE)


class Entry(NamedTuple):
    place: str
    """Where it is given, for messages."""
    words: Sequence[str]
    cost: float


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.rsplit(None, 1)
    try:
        return [
            *map(str.strip, next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
        ]
    except csv.Error:
        return []


def _text_and_cost(cells: Sequence[str]) -> tuple[str, str] | None:
    """With no header, the cost is the only number after the words. Notes may follow it."""
    cells = [cell for cell in cells if cell]
    numbers = [place for place, cell in enumerate(cells) if place and _NUMBER.fullmatch(cell)]
    return (" ".join(cells[: numbers[0]]), cells[numbers[0]]) if len(numbers) == 1 else None


def _separators(lines: Sequence[str]) -> list[str]:
    """First the one that explains most lines. A line that was added by hand may have another."""

    def merit(separator: str) -> tuple[bool, int]:
        sure = (n for n in lines if separator != "," or not _ENDS_IN_DECIMAL_COMMA.fullmatch(n))
        rows = [_cells(line, separator) for line in sure]
        has_header = separator != " " and any(len(_columns(row)) == 2 for row in rows)
        return has_header, sum(any(map(_NUMBER.fullmatch, row[1:])) for row in rows)

    best = max(_SEPARATORS, key=merit)
    return [best, *(each for each in reversed(_SEPARATORS) if each != best)]


def _header(rows: Sequence[Sequence[str]], separator: str) -> int | None:
    """Titles may stand above it. In another language, only a table's own separator shows it."""
    for place, cells in enumerate(rows):
        if any(map(_NUMBER.fullmatch, cells[1:])):
            above = rows[place - 1] if place and separator != " " else []
            is_plain = sum(map(bool, above)) > 1 and not any(map(_BAD_COST.fullmatch, above))
            return place - 1 if is_plain else None
        if len(_columns(cells)) == 2 or len(_columns(cells[0].split() if cells else [])) == 2:
            return place
    return None


def _columns(header: Sequence[str]) -> list[int]:
    """Those of the words and of the cost, or fewer if the headings do not tell."""
    found = (
        [n for n, cell in enumerate(header) if h.fullmatch(cell)]
        for h in (_WORD_HEADING, _COST_HEADING)
    )
    return [places[0] for places in found if places]


def _value(cost: str, place: str, has_decimal_commas: bool) -> float:
    """Where a comma may be the decimal mark, a point may part thousands."""
    if _THOUSANDS.fullmatch(cost) and ("," in cost or has_decimal_commas):
        whole, decimal = re.sub("[,.]", "", cost), cost.replace(",", ".") + "0"
        raise InputError(f"{place}: {cost} could be {whole} or {decimal}; write one of those")
    return float(re.sub("^[−–]", "-", cost).replace(",", "."))


def read_word_costs(path: PathLike, lang: Lang) -> Iterator[Entry]:
    lines = [each for each in read_lines(path) if not _NOTHING.fullmatch(each[1])]
    lines = recoded_lines(lines, Vocabulary(lang.word_ids, units=True), path)
    separators = _separators([line for _, line in lines])
    rows = [_cells(line, separators[0]) for _, line in lines]
    start, header = 0, list[str]()
    if (found := _header(rows, separators[0])) is not None:
        start, header = found + 1, [*rows[found]]
    columns = _columns(header)
    if start > (len(columns) == 2):
        log.warning("%s: up to line %d it is taken for headings", path, lines[start - 1][0])
    pairs = []
    for (number, line), cells in zip(lines[start:], rows[start:], strict=True):
        place = f"{path}, line {number}"
        pair = next(filter(None, (_text_and_cost(_cells(line, each)) for each in separators)), None)
        if len(columns) == 2 and max(columns) < len(cells) and not any(cells[len(header) :]):
            pair = cells[columns[0]], cells[columns[1]]
        if not (pair and pair[0] and _NUMBER.fullmatch(pair[1])):
            raise InputError(f"{place}: expected a word or phrase and a cost, found {line[:80]!r}")
        pairs.append((place, *pair))
    has_decimal_commas = any("," in cost for *_, cost in pairs)
    for place, text, cost in pairs:
        yield Entry(place, cell_text(text).split(), _value(cost, place, has_decimal_commas))
