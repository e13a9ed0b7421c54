"""The basic values that Kaldi's objects are made of, in binary or text."""

from __future__ import annotations

import struct

import numpy as np

from kaldi_dur.kaldi.io.streams import ByteReader
from kaldi_dur.util.arrays import Doubles, Ints

BINARY_MARK = b"\0B"


def shown(data: bytes) -> str:
    """Bytes from a file, made short and safe for an error message."""
    return repr(data[:40])[1:] if data else "the end of the file"


def parse_ints(fields: list[bytes]) -> Ints:
    try:
        return np.array(list(map(int, fields)), np.int32)
    except (ValueError, OverflowError):
        bad = next((field for field in fields if not field.isdigit()), max(fields, key=len))
        raise ValueError(f"expected an integer, found {shown(bad)}") from None


class ObjectReader:
    """Reads one object, which says by its first two bytes whether it is binary."""

    def __init__(self, source: ByteReader) -> None:
        self.source = source
        self.binary = source.accept(BINARY_MARK)

    def token(self) -> str:
        token = self.source.token()
        if not token:
            raise ValueError("cut short")
        if self.binary:
            self.source.read(1)
        return token.decode("latin-1")

    def expect(self, *wanted: str) -> str:
        token = self.token()
        if token not in wanted:
            raise ValueError(f"expected {' or '.join(wanted)}, found {token[:40]!a}")
        return token

    def integer(self) -> int:
        return int(self.integers(1)[0])

    def integers(self, count: int) -> Ints:
        """`count` integers written one by one, each after its size if binary."""
        if not self.binary:
            return parse_ints([self.token().encode("latin-1") for _ in range(count)])
        items = np.frombuffer(self.source.read(5 * count), [("size", "i1"), ("value", "<i4")])
        if (np.abs(items["size"]) != 4).any():
            raise ValueError("expected 32-bit integers")
        return items["value"].astype(np.int32)

    def real(self) -> float:
        if not self.binary:
            return float(self.token())
        size = self.source.read(1)[0]
        if size not in (4, 8):
            raise ValueError("expected a real number")
        return struct.unpack("<f" if size == 4 else "<d", self.source.read(size))[0]

    def integer_vector(self) -> Ints:
        """As Kaldi's ReadIntegerVector."""
        if not self.binary:
            return parse_ints(self._bracketed())
        return np.frombuffer(self.source.read(4 * self.integer()), "<i4")

    def real_vector(self) -> Doubles:
        if not self.binary:
            return np.array([float(field) for field in self._bracketed()])
        size = 4 if self.expect("FV", "DV") == "FV" else 8
        with np.errstate(invalid="ignore"):
            return np.frombuffer(self.source.read(size * self.integer()), f"<f{size}").astype(float)

    def _bracketed(self) -> list[bytes]:
        self.expect("[")
        return [token.encode("latin-1") for token in iter(self.token, "]")]
