"""The word table at the head of a decoding graph."""

from __future__ import annotations

import struct
from pathlib import Path

from kaldi_dur._symbols import SymbolTable
from kaldi_dur.kaldi.io.openfst import MAGIC, Header, read_header
from kaldi_dur.kaldi.io.streams import ByteReader, open_input

_TABLE_MAGIC = struct.pack("<i", 2125658996)
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS = 1, 2


def _header_of(graph: Path) -> Header | None:
    if not graph.is_file():
        return None
    with open_input(graph) as source:
        return read_header(source) if source.peek(4) == MAGIC else None


def has_words(graph: Path) -> bool:
    """Whether the file is an FST with a table of output symbols."""
    header = _header_of(graph)
    return bool(header and header.flags & _HAS_OUTPUT_SYMBOLS)


def is_ngram(graph: Path) -> bool:
    header = _header_of(graph)
    return bool(header and header.kind == b"ngram")


def _read_table(source: ByteReader) -> SymbolTable:
    if source.read(4) != _TABLE_MAGIC:
        raise ValueError("its symbol table is damaged")
    _name = source.read(*struct.unpack("<i", source.read(4)))
    _next_number, left = struct.unpack("<qq", source.read(16))
    table, buffer = SymbolTable(), source.look(1)
    while left > 0:
        count, size = table.add_records(buffer, left)
        source.skip(size)
        left, have = left - count, len(buffer) - size
        if left and len(buffer := source.look_beyond(have)) == have:
            raise ValueError("its symbol table is cut short")
    return table


def read_graph_words(graph: Path) -> SymbolTable:
    """The output symbols of an FST of any type; empty if it has none. Only its head is read."""
    with open_input(graph) as source:
        flags = read_header(source).flags
        if flags & _HAS_INPUT_SYMBOLS:
            _read_table(source)
        return _read_table(source) if flags & _HAS_OUTPUT_SYMBOLS else SymbolTable()
