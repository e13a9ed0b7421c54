"""Lattices to and from bytes, against layouts that are spelled out here and against Kaldi."""

import io
import re
import struct
import subprocess
import sys

import numpy as np
import pytest

from kaldi_dur import KaldiDurError, Lattice, read_lattices
from kaldi_dur.kaldi.io import streams
from kaldi_dur.kaldi.io.compression import gzip_member
from kaldi_dur.kaldi.lattices.lattice import parse_lattice
from tests.brute_force import all_paths, describe

# (words, transition-ids, acoustic cost, graph cost) of the one path of `one_arc`.
PATH = ((7,), (4,), 2.75, 1.75)


EXPANDED_MUTABLE, ACYCLIC = 0x3, 0x800000000


def one_arc(arc_type, properties=EXPANDED_MUTABLE | ACYCLIC):
    """State 0, one arc, and the final state 1, as OpenFst lays them out."""
    compact = arc_type.startswith("compact")
    costs = "<dd" if arc_type.endswith(("84", "8")) else "<ff"

    def weight(graph, acoustic, *tids):
        string = struct.pack(f"<{1 + len(tids)}i", len(tids), *tids) if compact else b""
        return struct.pack(costs, graph, acoustic) + string

    names = (struct.pack("<i", len(name)) + name.encode() for name in ("vector", arc_type))
    header = struct.pack("<i", 2125659606) + b"".join(names)
    header += struct.pack("<iiQqqq", 2, 0, properties, 0, 2, 0)
    arc = struct.pack("<ii", 7 if compact else 4, 7) + weight(1.5, 2.25, 4) + struct.pack("<i", 1)
    first = weight(np.inf, np.inf) + struct.pack("<q", 1) + arc
    return header + first + weight(0.25, 0.5) + struct.pack("<q", 0)


ARC_TYPES = ["compactlattice44", "compactlattice84", "lattice4", "lattice8"]


@pytest.mark.parametrize("arc_type", ARC_TYPES)
def test_either_precision_of_either_kind(arc_type):
    lattice = Lattice.from_bytes(one_arc(arc_type))
    assert [describe(lattice, path) for path in all_paths(lattice)] == [PATH]
    assert lattice.to_bytes() == one_arc("compactlattice44")
    assert not lattice.is_rescored


def test_the_header_of_a_rescored_lattice_survives_a_copy():
    data = one_arc("compactlattice44", EXPANDED_MUTABLE)
    assert Lattice.from_bytes(data).is_rescored
    assert Lattice.from_bytes(data).to_bytes() == data


@pytest.mark.parametrize("arc_type", ARC_TYPES)
def test_kaldi_reads_the_same_from_them(kaldi, arc_type):
    command, entry = ["lattice-copy", "ark:-", "ark,t:-"], b"u " + one_arc(arc_type)
    text = subprocess.run(command, input=entry, capture_output=True, check=True).stdout
    lattice = Lattice.from_bytes(text.removeprefix(b"u "))
    assert [describe(lattice, path) for path in all_paths(lattice)] == [PATH]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "found the end of the file"),
        (one_arc("lattice4")[:-3], "cut short"),
        (b"key " + one_arc("lattice4"), "expected a lattice"),
        (one_arc("lattice4") + b"next ", "'next' follows the lattice"),
        (one_arc("standard"), "another arc type"),
    ],
    ids=["empty", "cut", "with its key", "two", "a graph"],
)
def test_bytes_that_are_not_one_lattice(data, cause):
    with pytest.raises(KaldiDurError, match=cause):
        Lattice.from_bytes(data)


@pytest.mark.parametrize("chunk", [1, 7])
@pytest.mark.parametrize("binary", [True, False])
def test_nothing_is_read_far_beyond_a_lattice(binary, chunk):
    data = Lattice.from_bytes(one_arc("lattice4")).serialise(binary)
    stream = io.BytesIO(data + b"x" * 1000)
    lattice = parse_lattice(streams.ByteReader(stream, "pipe", chunk))
    assert describe(lattice, [0, 1]) == PATH
    assert stream.tell() < len(data) + chunk


def test_an_endless_text_lattice_is_refused_at_the_limit(monkeypatch):
    monkeypatch.setattr(streams, "MAX_OBJECT_BYTES", 1 << 22)
    with pytest.raises(
        KaldiDurError, match=re.escape(f"u: an object is over the limit of {1 << 22}")
    ):
        list(read_lattices("ark:echo u; yes 0 1 7 1.5,2.25,4 |"))


@pytest.mark.parametrize("has_isal", [True, False])
def test_gunzip_reads_members_end_to_end(monkeypatch, has_isal):
    if not has_isal:
        monkeypatch.setitem(sys.modules, "isal", None)
    pieces = [one_arc("lattice4") * 1000, b"", b"more"]
    zipped = b"".join(map(gzip_member, pieces))
    unzipped = subprocess.run(["gunzip"], input=zipped, capture_output=True, check=True).stdout
    assert unzipped == b"".join(pieces)
    assert len(zipped) < len(unzipped) / 10
