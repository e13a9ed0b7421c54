"""Lattices as flat arrays, and their two forms in Kaldi's archives."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from kaldi_dur import _native
from kaldi_dur.errors import InputError
from kaldi_dur.files.kinds import COPIED_HEADER, RESCORED_HEADER
from kaldi_dur.kaldi.io.objects import BINARY_MARK, shown
from kaldi_dur.kaldi.io.streams import ByteReader
from kaldi_dur.kaldi.io.tables import read_archive, read_table
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.kaldi.lattices.text import Arcs, format_text_lattice, parse_text_lattice
from kaldi_dur.util.arrays import Doubles, Floats, Ints, Offsets, PathLike, Ragged

_FST_MAGIC = b"\xd6"
# The header's count of arcs, which OpenFst neither fills in nor reads for this type of FST.
_MARK_AT = 66


@dataclass(frozen=True, eq=False, repr=False)
class Lattice:
    """A compact lattice, one array entry an arc. Get one from `read_lattices` or `from_bytes`.

    States are in topological order, from the start, 0, to a sink that Kaldi does not have: each
    final weight is an arc to it with no word. Arcs are sorted by source and all lie on a path.
    An empty lattice has no arcs.
    """

    src: Ints
    dst: Ints
    word: Ints
    graph_cost: Floats
    acoustic_cost: Floats
    tids: Ragged
    is_rescored: bool = False
    """Whether rescoring wrote it. The binary form keeps this; the text form does not."""
    word_costs_mark: int = 0
    """Tells which word costs were last added to it; 0 if that is not known."""

    @classmethod
    def from_arcs(cls, arcs: Arcs, is_rescored: bool = False, mark: int = 0) -> Lattice:
        return cls(*arcs[:5], Ragged(*arcs[5:]), is_rescored, mark)

    @classmethod
    def from_bytes(cls, data: bytes) -> Lattice:
        """Read `data`: one lattice as an archive holds it after the key and its space.

        Any form that Kaldi writes will do: compact or state-level, binary or text.
        """
        source = ByteReader(io.BytesIO(data), "the lattice's bytes", chunk=len(data))
        try:
            lattice = parse_lattice(source)
            if rest := source.token():
                raise ValueError(f"{shown(rest)} follows the lattice; read_lattices reads several")
        except ValueError as error:
            raise InputError(f"{source.name}: {error}") from error
        return lattice

    def to_bytes(self) -> bytes:
        """The lattice as a binary archive holds it after the key and its space."""
        data = _native.serialise_lattice(*self.arcs, self.is_rescored)
        if not self.word_costs_mark:
            return data
        marked, start = bytearray(data), data.index(_FST_MAGIC)
        marked[start + _MARK_AT : start + _MARK_AT + 8] = self.word_costs_mark.to_bytes(8, "little")
        return bytes(marked)

    def __repr__(self) -> str:
        return f"<Lattice: {self.sink} states, {self.num_arcs} arcs>"

    @property
    def arcs(self) -> Arcs:
        costs = (self.graph_cost, self.acoustic_cost)
        return (self.src, self.dst, self.word, *costs, self.tids.offsets, self.tids.values)

    @property
    def num_arcs(self) -> int:
        return len(self.src)

    @property
    def sink(self) -> int:
        return int(self.src[-1]) + 1 if self.num_arcs else 0

    def costs(self, lmwt: float) -> Doubles:
        """Each arc's cost as Kaldi's scoring has it: graph + acoustic / LM weight."""
        return self.graph_cost + self.acoustic_cost.astype(np.float64) / lmwt

    def rewired(self, src: Ints, dst: Ints, origin: Ints | Offsets) -> Lattice:
        """A lattice of another shape, whose arcs are copies of the arcs `origin`."""
        return Lattice(
            src=src,
            dst=dst,
            word=self.word[origin],
            graph_cost=self.graph_cost[origin],
            acoustic_cost=self.acoustic_cost[origin],
            tids=self.tids.take(origin),
        )

    def serialise(self, binary: bool = True) -> bytes:
        return self.to_bytes() if binary else format_text_lattice(self.arcs)


def parse_lattice(source: ByteReader, word_ids: Callable[[], Mapping[str, int]] = dict) -> Lattice:
    """Read a compact or state-level lattice. `word_ids` is called only for spelled-out labels."""
    source.accept(BINARY_MARK)
    first = source.peek(1)
    if first.isspace():
        return Lattice.from_arcs(parse_text_lattice(source, word_ids))
    if first != _FST_MAGIC:
        raise ValueError(f"expected a lattice, found {shown(source.peek(12))}")
    buffer = source.look(1)
    while True:
        size, arcs = _native.parse_lattice(buffer)
        if arcs is not None:
            header = bytes(buffer[: _MARK_AT + 8])
            is_ours = RESCORED_HEADER in header or COPIED_HEADER in header
            mark = int.from_bytes(header[_MARK_AT:], "little") if is_ours else 0
            source.skip(size)
            return Lattice.from_arcs(arcs, RESCORED_HEADER in header, mark)
        have = len(buffer)
        if len(remaining := source.look(size)) < size:
            raise ValueError(
                f"cut short: the lattice needs {size} bytes and {len(remaining)} remain"
            )
        buffer = source.look_beyond(have)


def read_lattices(
    source: PathLike, lang: Lang | PathLike | None = None
) -> Iterator[tuple[str, Lattice]]:
    """Stream (utterance, lattice) pairs. From a pipe, each comes as soon as it has arrived.

    Args:
        source: A Kaldi read specifier, such as `ark:gunzip -c lat.1.gz |`, `ark:-` or
            `scp:lat.scp`, or the path of an archive. Lattices may be compact or state-level,
            binary or text, and gzipped.
        lang: The lang folder, needed only for text lattices whose words are spelled out.
    """
    folder = as_lang(lang) if lang is not None else None
    parse = partial(parse_lattice, word_ids=lambda: folder.word_ids if folder else {})
    if isinstance(source, str) and not os.path.isfile(source):
        return read_table(source, parse)
    return read_archive(Path(source), parse)
