"""Language models in the ARPA format."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np

from kaldi_dur._words import Trie
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.textfile import split_fields
from kaldi_dur.models.ngram.model import MARKS, START, Ngram
from kaldi_dur.util.arrays import PathLike, Ragged

Lines = Sequence[tuple[int, str]]
Entry = tuple[list[str], float, float]
"""An n-gram's words, cost and back-off cost."""

_SECTION = re.compile(r"\\(\d+)-grams:")
_COUNT = re.compile(r"ngram\s+1\s*=\s*\d+")
_HEADER_LINES = 500
_OTHER_FORMS = {"iARPA": "intermediate", "qARPA": "quantised"}
_UNKNOWN = "<unk>"
# In base 10. Toolkits write -99 for what cannot happen.
_LEAST_LOG_PROB = -12.0


def _start_of_data(lines: Lines) -> int | None:
    """The CMU toolkit's preamble shows every mark of the format, but with no figures."""
    for place, ((_, line), (_, following)) in enumerate(pairwise(lines[:_HEADER_LINES])):
        if line == "\\data\\" and (_COUNT.match(following) or _SECTION.match(following)):
            return place
    return None


def is_arpa(lines: Lines) -> bool:
    return _start_of_data(lines) is not None or any(n == "\\data\\" for _, n in lines[:1])


def _entries(path: PathLike, lines: Lines) -> Iterator[Entry]:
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


def _shared_out(entries: list[Entry], others: int) -> list[Entry]:
    """IRSTLM and SRILM give `<unk>` the probability of all the words that the model lacks, so the
    recogniser's `others` must share it. KenLM's is that of one word, and is the least of all."""
    unigrams = {words[0].lower(): cost for words, cost, _ in entries if len(words) == 1}
    rarest = max((cost for word, cost in unigrams.items() if word not in MARKS), default=0)
    if unigrams.get(_UNKNOWN, rarest) >= rarest:
        return entries
    share = math.log(max(others, 1))
    return [(w, cost + share * (w[-1].lower() == _UNKNOWN), back) for w, cost, back in entries]


def read_arpa(
    path: PathLike, lines: Lines, respell: Callable[[str], str], known: Collection[str]
) -> Ngram:
    """`known` has the recogniser's words. Of n-grams that `respell` makes alike, the likeliest
    counts."""
    if form := _OTHER_FORMS.get(lines[0][1][:5]):
        raise InputError(
            f"{path}: it is in IRSTLM's {form} form, {lines[0][1][:5]}, whose figures are not "
            "those of an ARPA model; give the text itself, or what compile-lm --text=yes makes "
            "of the iARPA file"
        )
    numbers = {mark: number for number, mark in enumerate(MARKS)}
    marks = {mark.upper(): mark for mark in MARKS} | {mark: mark for mark in MARKS}
    entries = list(_entries(path, lines[_start_of_data(lines) :]))
    own = {respell(words[0]) for words, _, _ in entries if len(words) == 1}
    entries = _shared_out(entries, sum(word not in own for word in known))
    entries.sort(key=lambda entry: -entry[1])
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
    unknown = [cost for words, cost, _ in entries if [w.lower() for w in words] == [_UNKNOWN]]
    costs[0] = min(unknown) if unknown else np.nanmax(costs[orders == 1], initial=0)
    # Pruning may have left an n-gram without its history, which then backs off.
    for node in sorted(np.flatnonzero(np.isnan(costs)), key=orders.__getitem__):
        costs[node] = backoffs[parents[node]] + costs[suffixes[node]]
    return Ngram(list(numbers), trie, costs, backoffs)
