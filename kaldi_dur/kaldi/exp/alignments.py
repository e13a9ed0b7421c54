"""Alignments: one transition-id a frame."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from kaldi_dur.errors import MismatchError
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence, TransitionModel
from kaldi_dur.kaldi.io.objects import BINARY_MARK, ObjectReader, parse_ints
from kaldi_dur.kaldi.io.streams import ByteReader
from kaldi_dur.kaldi.io.tables import read_archive, read_table
from kaldi_dur.util.arrays import Ints


def parse_alignment(source: ByteReader) -> Ints:
    reader = ObjectReader(source)
    if reader.binary:
        return reader.integers(reader.integer())
    line = source.line()
    if not line.endswith(b"\n"):
        raise ValueError("cut short: the line has no end")
    return parse_ints(line.split())


def serialise_alignment(tids: Ints, binary: bool) -> bytes:
    if not binary:
        return "".join(f"{tid} " for tid in tids.tolist()).encode() + b"\n"
    items = np.empty(len(tids), [("size", "i1"), ("value", "<i4")])
    items["size"], items["value"] = 4, tids
    return BINARY_MARK + struct.pack("<bi", 4, len(tids)) + items.tobytes()


def read_alignments(source: Path | str) -> Iterator[tuple[str, Ints]]:
    """Stream (utterance, transition-ids) from an archive's `Path` or from a read specifier."""
    if isinstance(source, Path):
        return read_archive(source, parse_alignment)
    return read_table(source, parse_alignment)


def split_alignment(
    transitions: TransitionModel, tids: Ints, source: Path | str, key: str
) -> PhoneSequence:
    try:
        return transitions.split_to_phones(tids)
    except ValueError as error:
        raise MismatchError(
            f"{source}: utterance {key}: {error} {transitions.source}; "
            "alignments must hold that model's transition-ids, not phones or pdfs"
        ) from error
