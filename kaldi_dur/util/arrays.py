"""Names for the array types and units used throughout, and ragged arrays."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kaldi_dur import _native

Ints: TypeAlias = NDArray[np.int32]
Offsets: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float32]
Doubles: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]
AnyArray: TypeAlias = NDArray[Any]
Seconds: TypeAlias = float
PathLike: TypeAlias = str | os.PathLike[str]


def offsets_of(lengths: Sequence[int] | AnyArray) -> Offsets:
    """Where each row begins when rows of these lengths lie end to end, and where the last ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


@dataclass(frozen=True, eq=False)
class Ragged:
    """Rows of integers of unequal length; row i is `values[offsets[i]:offsets[i + 1]]`."""

    offsets: Offsets
    values: Ints

    @classmethod
    def from_rows(cls, rows: Iterable[Sequence[int] | AnyArray]) -> Ragged:
        arrays = [np.asarray(row, np.int32) for row in rows]
        values = np.concatenate(arrays) if arrays else np.zeros(0, np.int32)
        return cls(offsets_of([len(row) for row in arrays]), values)

    @classmethod
    def join(cls, parts: Sequence[Ragged]) -> Ragged:
        lengths = np.concatenate([part.lengths for part in parts])
        return cls(offsets_of(lengths), np.concatenate([part.values for part in parts]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, row: int) -> Ints:
        return self.values[self.offsets[row] : self.offsets[row + 1]]

    @property
    def lengths(self) -> Offsets:
        return self.offsets[1:] - self.offsets[:-1]

    def take(self, rows: Ints | Offsets) -> Ragged:
        return Ragged(*_native.take_rows(self.offsets, self.values, rows))

    def sum_of(self, table: AnyArray) -> Doubles:
        """For each row, the sum of `table` at the indices that the row holds."""
        return _native.sum_by_row(self.offsets, self.values, table)

    def spread(self, per_row: AnyArray, size: int) -> Doubles:
        """The transpose of `sum_of`: adds each row's number to every index that it holds."""
        return _native.spread_rows(self.offsets, self.values, per_row, size)
