"""OpenFst's binary files with standard arcs, as `fstcompile` and `arpa2fst` write them."""

from __future__ import annotations

import struct
from typing import Any, NamedTuple, Protocol

import numpy as np

from kaldi_dur.kaldi.io.objects import shown
from kaldi_dur.kaldi.io.streams import ByteReader
from kaldi_dur.util.arrays import AnyArray

MAGIC = struct.pack("<i", 2125659606)
MAX_SIZE = 2_000_000
ARC = np.dtype([("input", "<i4"), ("output", "<i4"), ("cost", "<f4"), ("target", "<i4")])
CONST_STATE = np.dtype(
    [("final", "<f4"), ("first", "<u4"), ("arcs", "<u4"), ("epsilons", "<u4", 2)]
)
_SYMBOL_TABLE_MAGIC = struct.pack("<i", 2125658996)
_INPUT_SYMBOLS_FLAG = 1
_OUTPUT_SYMBOLS_FLAG = 2
_ALIGNED_FLAG = 4
_HEADER_NUMBERS = "<iiQqqq"


class Fst(NamedTuple):
    start: int
    finals: list[float]
    arcs: list[AnyArray]
    """For each state, records of input, output, cost and target."""


class Bytes(Protocol):
    def read(self, size: int) -> bytes:
        """Exactly `size` bytes, or ValueError."""


class Header(NamedTuple):
    kind: bytes
    arc_type: bytes
    version: int
    flags: int
    properties: int
    start: int
    num_states: int
    num_arcs: int

    @property
    def is_aligned(self) -> bool:
        """Whether a const FST pads its tables to multiples of 16 bytes."""
        return self.version == 1 or bool(self.flags & _ALIGNED_FLAG)


def read_header(source: Bytes) -> Header:
    if source.read(4) != MAGIC:
        raise ValueError("not an OpenFst file")
    return Header(_string(source), _string(source), *_unpack(source, _HEADER_NUMBERS))


def const_header(like: Header, start: int, num_states: int, num_arcs: int) -> bytes:
    """For an unaligned const FST with the properties and the symbol tables of `like`."""
    names = b"".join(struct.pack("<i", len(name)) + name for name in (b"const", like.arc_type))
    flags, counts = like.flags & ~_ALIGNED_FLAG, (start, num_states, num_arcs)
    return MAGIC + names + struct.pack(_HEADER_NUMBERS, 2, flags, like.properties, *counts)


def check_standard_arcs(header: Header) -> None:
    if header.arc_type != b"standard":
        raise ValueError(f"its arcs are {shown(header.arc_type)}, not 'standard'")


def skip_symbols(source: Bytes, header: Header) -> None:
    """Pass the symbol tables that follow `header`."""
    for flag in (_INPUT_SYMBOLS_FLAG, _OUTPUT_SYMBOLS_FLAG):
        if header.flags & flag:
            _skip_symbol_table(source)


def parse_fst(source: ByteReader) -> Fst:
    """A vector or const FST. Raises ValueError if it is malformed or too large."""
    header = read_header(source)
    start, num_states, num_arcs = header.start, header.num_states, header.num_arcs
    check_standard_arcs(header)
    packed = header.kind == b"const" and not header.is_aligned
    if header.kind != b"vector" and not packed:
        raise ValueError("convert it with: fstconvert --fst_type=vector")
    _check_size(num_states)
    skip_symbols(source, header)
    if packed:
        finals, arcs = _const_states(source, num_states, num_arcs)
    else:
        finals, arcs = _vector_states(source, num_states)
    if not 0 <= start < len(finals):
        raise ValueError("it has no start state")
    every = np.concatenate(arcs)
    if ((every["target"] < 0) | (every["target"] >= len(finals))).any():
        raise ValueError("an arc leads to a state that does not exist")
    if not all(cost > -np.inf for cost in finals + every["cost"].tolist()):
        raise ValueError("a weight is NaN or minus infinity")
    return Fst(start, finals, arcs)


def _unpack(source: Bytes, layout: str) -> tuple[Any, ...]:
    return struct.unpack(layout, source.read(struct.calcsize(layout)))


def _string(source: Bytes) -> bytes:
    return source.read(*_unpack(source, "<i"))


def _check_size(count: int) -> None:
    if count > MAX_SIZE:
        raise ValueError(f"it has over {MAX_SIZE} states or arcs, the decoder's limit")


def _skip_symbol_table(source: Bytes) -> None:
    if source.read(4) != _SYMBOL_TABLE_MAGIC:
        raise ValueError("its symbol table is damaged")
    _string(source)  # the table's name
    _, size = _unpack(source, "<qq")  # the next free number, and the count
    for _ in range(size):
        _string(source)
        source.read(8)  # its number


def _vector_states(source: ByteReader, count: int) -> tuple[list[float], list[AnyArray]]:
    finals: list[float] = []
    arcs, total = [], 0
    # An FST that was written to a pipe may not know its size.
    while source.peek(1) if count == -1 else len(finals) < count:
        final, size = _unpack(source, "<fq")
        total += size
        _check_size(max(total, len(finals)))
        finals.append(final)
        arcs.append(np.frombuffer(source.read(size * ARC.itemsize), ARC))
    return finals, arcs


def _const_states(source: ByteReader, count: int, size: int) -> tuple[list[float], list[AnyArray]]:
    _check_size(size)
    states = np.frombuffer(source.read(count * CONST_STATE.itemsize), CONST_STATE)
    arcs = np.frombuffer(source.read(size * ARC.itemsize), ARC)
    ends = np.cumsum(states["arcs"], dtype=np.int64)
    if (ends - states["arcs"] != states["first"]).any() or states["arcs"].sum() != size:
        raise ValueError("its states do not account for its arcs")
    return states["final"].tolist(), np.split(arcs, ends[:-1])
