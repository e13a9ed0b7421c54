"""A lattice's word labels as the tokens of a stored vocabulary."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence

import numpy as np

from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.util.arrays import Ints, Ragged


class LabelTokens:
    """A model keeps spellings, not labels, so it suits any graph of its recogniser.

    A lang may have a million words, so each label is looked up only when a lattice first has it.
    Threads may share it.
    """

    def __init__(self, lang: Lang, tokens_of: Callable[[str], Sequence[int]]) -> None:
        self._lang, self._tokens_of = lang, tokens_of
        self._lock = threading.Lock()
        # The row of each label, or -1; and the rows. Label 0 is no word.
        self._known = (np.zeros(1, np.int32), Ragged.from_rows([[]]))

    def __call__(self, labels: Ints) -> tuple[Ints, Ragged]:
        """The row of each label, and the rows of tokens."""
        row_of, table = self._known
        rows = row_of.take(labels, mode="clip")
        if rows.min() < 0 or labels.max() >= len(row_of):
            row_of, table = self._add(labels)
            rows = row_of[labels]
        return rows, table

    def _add(self, labels: Ints) -> tuple[Ints, Ragged]:
        with self._lock:
            row_of, table = self._known
            is_new = (row_of.take(labels, mode="clip") < 0) | (labels >= len(row_of))
            new = sorted(set(labels[is_new].tolist()))
            rows = [self._tokens_of(self._lang.spell(label)) for label in new]
            # Another thread may still be reading the old rows, so they are never changed.
            size = max(len(row_of), new[-1] + 1) if new else len(row_of)
            row_of = np.concatenate([row_of, np.full(size - len(row_of), -1, np.int32)])
            row_of[new] = np.arange(len(table), len(table) + len(new))
            ends = table.offsets[-1] + np.cumsum([len(row) for row in rows], dtype=np.int64)
            tokens = np.array([token for row in rows for token in row], np.int32)
            table = Ragged(np.append(table.offsets, ends), np.append(table.values, tokens))
            self._known = (row_of, table)
            return self._known
