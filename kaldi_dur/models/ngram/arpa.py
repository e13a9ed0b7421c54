"""Language models in the ARPA format."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from kaldi_dur._words import Trie
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.textfile import split_fields
from kaldi_dur.models.ngram.model import MARKS, START, Ngram
from kaldi_dur.util.arrays import PathLike, Ragged

Lines = Sequence[tuple[int, str]]

_SECTION = re.compile(r"\\(\d+)-grams:")
_HEADER_LINES = 50
# In base 10. Toolkits write -99 for what cannot happen.
_LEAST_LOG_PROB = -12.0


def is_arpa(lines: Lines) -> bool:
    return any(line == "\\data\\" for _, line in lines[:_HEADER_LINES])


def _entries(path: PathLike, lines: Lines) -> Iterator[tuple[list[str], float, float]]:
    """Each n-gram's words, cost and back-off cost."""
    order = 0
    for number, line in lines:
        if line == "\\end\\":
            return
        if section := _SECTION.fullmatch(line):
            order = int(section[1])
        elif order:
            fields = split_fields(line)
            try:
                figures = [float(field) for field in (fields[0], *fields[order + 1 :])]
            except ValueError:
                figures = [math.nan]
            if len(fields) - order not in (1, 2) or not all(each < math.inf for each in figures):
                raise InputError(f"{path}, line {number}: expected a {order}-gram: {line[:80]!r}")
            cost, backoff, *_ = (-math.log(10) * max(f, _LEAST_LOG_PROB) for f in (*figures, 0))
            yield fields[1 : order + 1], cost, backoff
    raise InputError(f"{path}: the language model is cut short: it has no \\end\\")


def read_arpa(path: PathLike, lines: Lines, respell: Callable[[str], str]) -> Ngram:
    """Of n-grams that `respell` makes alike, the likeliest counts."""
    numbers = {mark: number for number, mark in enumerate(MARKS)}
    marks = {mark.upper(): mark for mark in MARKS} | {mark: mark for mark in MARKS}
    entries = sorted(_entries(path, lines), key=lambda entry: -entry[1])
    if not entries:
        raise InputError(f"{path}: the language model has no n-grams")
    rows = Ragged.from_rows(
        [numbers.setdefault(marks.get(word) or respell(word), len(numbers)) for word in words]
        for words, _, _ in entries
    )
    trie, nodes = Trie.of_rows(rows.offsets, rows.values)
    parents, suffixes, orders = trie.parents(), trie.suffixes(), trie.orders()
    costs, backoffs = np.full(len(parents), np.nan), np.zeros(len(parents))
    costs[nodes], backoffs[nodes] = np.array([entry[1:] for entry in entries]).T
    costs[trie.tokens() == START] = 0
    unknown = [cost for words, cost, _ in entries if [w.lower() for w in words] == ["<unk>"]]
    costs[0] = min(unknown) if unknown else np.nanmax(costs[orders == 1], initial=0)
    # Pruning may have left an n-gram without its history, which then backs off.
    for node in sorted(np.flatnonzero(np.isnan(costs)), key=orders.__getitem__):
        costs[node] = backoffs[parents[node]] + costs[suffixes[node]]
    return Ngram(list(numbers), trie, costs, backoffs)
