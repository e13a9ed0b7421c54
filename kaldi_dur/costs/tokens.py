"""A lattice's word labels as the tokens of a stored vocabulary."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np

from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.util.arrays import AnyArray, Ints, Ragged


class LabelTokens:
    """A model keeps spellings, not labels, so it suits any graph of its recogniser.

    A lang may have a million words, so each label is looked up only when a lattice first has it.
    Threads may share it.
    """

    def __init__(self, lang: Lang, tokens_of: Callable[[str], Sequence[int]]) -> None:
        self._lang, self._tokens_of = lang, tokens_of
        self._lock = threading.Lock()
        # -1 for a label that has no row yet. The last entry stands for all beyond it.
        self._row_of = np.array([0, -1], np.int32)
        # Label 0 is no word, and has the first row, which is empty.
        self._offsets, self._tokens, self._count = np.zeros(2, np.int64), np.zeros(0, np.int32), 1

    def __call__(self, labels: Ints) -> tuple[Ints, Ragged]:
        """The row of each label, and the rows of tokens."""
        with self._lock:
            rows = self._row_of.take(labels, mode="clip")
            if rows.min(initial=0) < 0:
                self._add(sorted(set(labels[rows < 0].tolist())))
                rows = self._row_of[labels]
            count = self._count
            return rows, Ragged(self._offsets[: count + 1], self._tokens[: self._offsets[count]])

    def _add(self, labels: list[int]) -> None:
        """Rows are only ever added at the end, so those that were handed out stay true."""
        rows = [self._tokens_of(self._lang.spell(label)) for label in labels]
        tokens = [token for row in rows for token in row]
        first, stop = self._count, self._count + len(rows)
        used = int(self._offsets[first])
        self._row_of = _with_room(self._row_of, labels[-1] + 2)
        self._offsets = _with_room(self._offsets, stop + 1)
        self._tokens = _with_room(self._tokens, used + len(tokens))
        self._row_of[labels] = range(first, stop)
        self._offsets[first : stop + 1] = list(accumulate(map(len, rows), initial=used))
        self._tokens[used : used + len(tokens)] = tokens
        self._count = stop


def _with_room(array: AnyArray, size: int) -> AnyArray:
    if size <= len(array):
        return array
    return np.append(array, np.full(2 * size - len(array), -1, array.dtype))
