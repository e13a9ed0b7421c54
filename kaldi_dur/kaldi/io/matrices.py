"""Kaldi's matrices, such as features and log-likelihoods: float, double, compressed or text."""

from __future__ import annotations

import struct
from collections.abc import Iterator

import numpy as np

from kaldi_dur.kaldi.io.objects import BINARY_MARK, ObjectReader, shown
from kaldi_dur.kaldi.io.streams import ByteReader
from kaldi_dur.kaldi.io.tables import read_table
from kaldi_dur.util.arrays import AnyArray, Floats

# The byte values at which a CM column's four stored percentiles sit.
_KNOTS = np.array([0, 64, 192, 255])
# For each byte value: the percentile below it, and how far it lies towards the next.
_PIECE = np.searchsorted(_KNOTS[1:], np.arange(256))
_SHARE = ((np.arange(256) - _KNOTS[_PIECE]) / np.diff(_KNOTS)[_PIECE]).astype(np.float32)
_COLUMNS_AT_ONCE = 64


def read_matrices(rspecifier: str) -> Iterator[tuple[str, Floats]]:
    """Stream (key, matrix) from any read specifier."""
    return read_table(rspecifier, parse_matrix)


def parse_matrix(source: ByteReader) -> Floats:
    """One matrix in any form, as single precision. NaN and infinity are passed on."""
    reader = ObjectReader(source)
    with np.errstate(all="ignore"):
        if not reader.binary:
            return _parse_text(source)
        kind = reader.expect("FM", "DM", "CM", "CM2", "CM3")
        if kind.startswith("C"):
            return _parse_compressed(source, kind)
        rows, columns = reader.integer(), reader.integer()
        return _block(source, rows, columns, "<f4" if kind == "FM" else "<f8").astype(np.float32)


def serialise_matrix(matrix: AnyArray, binary: bool) -> bytes:
    """A single-precision matrix, as it follows its key in an archive."""
    # Kaldi refuses a matrix that has columns but no rows.
    values = np.asarray(matrix if matrix.size else np.zeros((0, 0)), "<f4")
    rows, columns = values.shape
    if binary:
        return BINARY_MARK + b"FM " + struct.pack("<bibi", 4, rows, 4, columns) + values.tobytes()
    lines = "".join(f"\n  {' '.join(map(str, row))}" for row in values)
    return f" [{lines} ]\n".encode()


def _block(source: ByteReader, rows: int, columns: int, dtype: str) -> AnyArray:
    if rows < 0 or columns < 0 or (rows and not columns):
        raise ValueError(f"a matrix cannot have {rows} rows and {columns} columns")
    data = source.read(rows * columns * np.dtype(dtype).itemsize)
    return np.frombuffer(data, dtype).reshape(rows, columns)


def _parse_compressed(source: ByteReader, kind: str) -> Floats:
    least, span, rows, columns = struct.unpack("<ffii", source.read(16))
    if rows == columns == 0:
        # Kaldi writes four bytes more for an empty matrix than it reads back.
        source.accept(bytes(4))
        return np.zeros((0, 0), np.float32)
    if kind != "CM":
        codes = _block(source, rows, columns, "<u2" if kind == "CM2" else "u1")
        return np.float32(least) + codes * np.float32(span / np.iinfo(codes.dtype).max)
    step = np.float32(span) * np.float32(1 / 65535)
    percentiles = np.float32(least) + _block(source, columns, 4, "<u2") * step
    codes = _block(source, columns, rows, "u1")
    matrix = np.empty((rows, columns), np.float32)
    for first in range(0, columns, _COLUMNS_AT_ONCE):
        batch = slice(first, first + _COLUMNS_AT_ONCE)
        low, high = percentiles[batch][:, _PIECE], percentiles[batch][:, _PIECE + 1]
        values = low + (high - low) * _SHARE
        matrix[:, batch] = values.take(codes[batch] + 256 * np.arange(len(values))[:, None]).T
    return matrix


def _parse_text(source: ByteReader) -> Floats:
    line = source.line()
    while line and not line.strip():
        line = source.line()
    if not line.lstrip().startswith(b"["):
        raise ValueError(f"expected a matrix, found {shown(line.strip())}")
    line = line.lstrip()[1:] or b"\n"
    rows: list[Floats] = []
    while line:
        numbers, closed, rest = line.partition(b"]")
        if rest.strip():
            raise ValueError(f"expected a new line after a matrix, found {shown(rest.strip())}")
        for row in filter(None, map(bytes.split, numbers.split(b";"))):
            if rows and len(row) != len(rows[0]):
                raise ValueError(
                    f"row {len(rows) + 1} has {len(row)} numbers and row 1 has {len(rows[0])}"
                )
            rows.append(np.array([_real(field) for field in row], np.float32))
        if closed:
            return np.stack(rows) if rows else np.zeros((0, 0), np.float32)
        line = source.line()
    raise ValueError("cut short: the matrix has no closing bracket")


def _real(field: bytes) -> float:
    try:
        return float(field)
    except ValueError:
        raise ValueError(f"expected a number, found {shown(field)}") from None
