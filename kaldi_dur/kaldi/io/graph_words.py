"""The word table at the head of a decoding graph."""

from __future__ import annotations

import struct

from kaldi_dur.kaldi.io.openfst import MAGIC
from kaldi_dur.kaldi.io.streams import open_input
from kaldi_dur.util.arrays import PathLike

_OUTPUT_SYMBOLS_FLAG = 2


def has_words(graph: PathLike) -> bool:
    """Whether the file is an FST with a table of output symbols."""
    with open_input(graph) as source:
        if source.peek(4) != MAGIC:
            return False
        source.read(4)
        for _ in ("the type of FST", "the type of arc"):
            source.read(*struct.unpack("<i", source.read(4)))
        _, flags = struct.unpack("<ii", source.read(8))
        return bool(flags & _OUTPUT_SYMBOLS_FLAG)
