"""Adding to the arc weights of an FST file of any size, a block of arcs at a time.

No label or state moves, so a look-ahead FST's tables of reachable labels stay true.
"""

from __future__ import annotations

import os
import shutil
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from kaldi_dur.errors import InputError
from kaldi_dur.files.guard import note_input
from kaldi_dur.kaldi.io import openfst
from kaldi_dur.kaldi.io.objects import shown
from kaldi_dur.util.arrays import AnyArray, Ints, Offsets

_BLOCK_BYTES = 1 << 22
_ALIGNMENT = 16
_LOOKAHEAD_KINDS = (b"olabel_lookahead", b"ilabel_lookahead", b"arc_lookahead")
_ADD_ON_MAGIC = struct.pack("<i", 446681434)
# A header ends with the properties, the start state and two counts.
_PROPERTIES_FROM_END = 32
# kWeighted, kUnweighted, kWeightedCycles and kUnweightedCycles. With none set, OpenFst finds out.
_WEIGHT_PROPERTIES = 0x3 << 32 | 0x3 << 46
# In 32-bit fields: a vector FST's final weight and 64-bit count of arcs; and one arc.
_STATE_FIELDS, _ARC_FIELDS = 3, 4


class _Block(NamedTuple):
    position: int
    """In the file."""
    fields: Ints
    arcs: Offsets
    """Where in `fields` each arc begins: its input, output, weight and target."""

    @property
    def labels(self) -> tuple[Ints, Ints]:
        return self.fields[self.arcs], self.fields[self.arcs + 1]


class FstFile:
    """An FST file, read as far as its states. Its methods raise ValueError if it is malformed."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._size = stream, os.fstat(stream.fileno()).st_size
        self.properties: dict[int, int] = {}
        """Each header's property bits, by their position in the file."""
        self.header = self._read_header()
        if self.header.kind in _LOOKAHEAD_KINDS:
            if self.read(len(_ADD_ON_MAGIC)) != _ADD_ON_MAGIC:
                raise ValueError("its look-ahead header is damaged")
            self.header = self._read_header()

    def read(self, size: int) -> bytes:
        self._require(size)
        return self._stream.read(size)

    def _require(self, size: int) -> None:
        if not 0 <= size <= self._size - self._stream.tell():
            raise ValueError("it is cut short or damaged")

    def _read_header(self) -> openfst.Header:
        header = openfst.read_header(self)
        self.properties[self._stream.tell() - _PROPERTIES_FROM_END] = header.properties
        openfst.check_standard_arcs(header)
        start = self._stream.tell()
        openfst.skip_symbols(self, header)
        self._symbols = start, self._stream.tell() - start
        return header

    @property
    def symbol_tables(self) -> bytes:
        """As the file holds them."""
        start, size = self._symbols
        return os.pread(self._stream.fileno(), size, start)

    def blocks(self) -> Iterator[_Block]:
        if self.header.kind not in (b"const", b"vector"):
            raise ValueError(
                f"its type is {shown(self.header.kind)}; convert it with: "
                "fstconvert --fst_type=const"
            )
        return self._const_blocks() if self.header.kind == b"const" else self._vector_blocks()

    def states(self) -> Iterator[tuple[AnyArray, Ints, AnyArray]]:
        """Runs of the states' final costs, and of the arcs with the state that each leaves."""
        position, done = self._stream.tell(), 0
        if self.header.kind != b"const":
            for block in self.blocks():
                is_head = np.ones(len(block.fields), bool)
                is_head[block.arcs[:, None] + np.arange(_ARC_FIELDS)] = False
                finals, counts, _ = block.fields[is_head].reshape(-1, _STATE_FIELDS).T
                sources = np.arange(done, done := done + len(counts), dtype=np.int32).repeat(counts)
                yield finals.view("<f4"), sources, block.fields[~is_head].view(openfst.ARC)
            return
        self.read(-position % _ALIGNMENT * self.header.is_aligned)
        table = self.read(self.header.num_states * openfst.CONST_STATE.itemsize)
        states = np.frombuffer(table, openfst.CONST_STATE)
        finals, ends = states["final"], np.cumsum(states["arcs"], dtype=np.int64)
        if states["arcs"].sum() != self.header.num_arcs:
            raise ValueError("its states do not account for its arcs")
        self._stream.seek(position)
        for block in self.blocks():
            places = np.arange(done, done := done + len(block.arcs))
            sources = np.searchsorted(ends, places, "right").astype(np.int32)
            yield finals, sources, block.fields.view(openfst.ARC)
            finals = finals[:0]

    def _const_blocks(self) -> Iterator[_Block]:
        for skipped in (0, self.header.num_states * openfst.CONST_STATE.itemsize):
            self._require(skipped)
            position = self._stream.seek(skipped, os.SEEK_CUR)
            if self.header.is_aligned:
                self.read(-position % _ALIGNMENT)
        remaining = self.header.num_arcs * openfst.ARC.itemsize
        self._require(remaining)
        while remaining:
            position = self._stream.tell()
            fields = np.frombuffer(self.read(min(remaining, _BLOCK_BYTES)), "<i4")
            remaining -= fields.nbytes
            yield _Block(position, fields, np.arange(0, len(fields), _ARC_FIELDS))

    def _vector_blocks(self) -> Iterator[_Block]:
        # An FST that was written to a pipe may not know its size, and then has -1 states.
        remaining = self.header.num_states
        while remaining and (remaining > 0 or self._stream.tell() < self._size):
            position, data, counts = self._stream.tell(), bytearray(), []
            while remaining and len(data) < _BLOCK_BYTES:
                state = self.read(4 * _STATE_FIELDS)
                counts.append(int.from_bytes(state[4:], "little"))
                data += state + self.read(counts[-1] * openfst.ARC.itemsize)
                remaining -= 1
                if position + len(data) == self._size:
                    break
            states_so_far = np.repeat(np.arange(1, len(counts) + 1), counts)
            arcs = _STATE_FIELDS * states_so_far + _ARC_FIELDS * np.arange(len(states_so_far))
            yield _Block(position, np.frombuffer(data, "<i4"), arcs)


@contextmanager
def opened_fst(path: Path) -> Iterator[FstFile]:
    note_input(path)
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    with stream:
        try:
            yield FstFile(stream)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from error


def label_pairs(path: Path) -> Ints:
    """The distinct (input, output) rows of the arcs."""
    with opened_fst(path) as fst:
        pairs = np.zeros(0, np.int64)
        for block in fst.blocks():
            pairs = np.union1d(pairs, np.column_stack(block.labels).view(np.int64))
    return pairs.view(np.int32).reshape(-1, 2)


def copy_with_costs(source: Path, target: Path, costs: Callable[[Ints, Ints], AnyArray]) -> None:
    """Copy an FST, adding `costs(input labels, output labels)` to the weights of its arcs."""
    with opened_fst(source) as fst:
        blocks = fst.blocks()
        shutil.copyfile(source, target)
        with target.open("r+b") as copy:
            for position, properties in fst.properties.items():
                copy.seek(position)
                copy.write(struct.pack("<Q", properties & ~_WEIGHT_PROPERTIES))
            for block in blocks:
                weights = block.fields.view("<f4").copy()
                weights[block.arcs + 2] += costs(*block.labels)
                copy.seek(block.position)
                copy.write(weights.data)
