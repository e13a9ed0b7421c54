"""Matrices, trees and FSTs."""

import contextlib
import io
import struct
import subprocess
import tracemalloc

import kaldifst
import numpy as np
import pytest

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.exp.tree import read_tree
from kaldi_dur.kaldi.io.matrices import parse_matrix, read_matrices, serialise_matrix
from kaldi_dur.kaldi.io.openfst import parse_fst
from kaldi_dur.kaldi.io.streams import ByteReader, open_input

MATRIX = np.random.default_rng(0).normal(0, 50, (9, 4)).astype(np.float32)


def integer(value):
    return struct.pack("<bi", 4, value)


def compressed(kind, least, span, shape, payload):
    return b"\0B" + kind + b" " + struct.pack("<ffii", least, span, *shape) + payload


COMPRESSED = {
    "CM": (
        compressed(
            b"CM", 1, 65535, (5, 1), struct.pack("<4H5B", 0, 128, 256, 886, 0, 32, 64, 200, 255)
        ),
        [[1], [65], [129], [337], [887]],
    ),
    "CM2": (compressed(b"CM2", -1, 6553.5, (1, 2), struct.pack("<2H", 0, 300)), [[-1, 29]]),
    "CM3": (compressed(b"CM3", 2, 510, (2, 1), bytes([1, 255])), [[4], [512]]),
}
# pdf 7 after phone 2 or 5; otherwise 8 or 9 by pdf class.
BINARY_TREE = b"".join(
    [
        b"\0BContextDependency " + integer(3) + integer(1) + b"ToPdf SE " + integer(0),
        integer(2) + struct.pack("<2i", 2, 5) + b"{ CE " + integer(7),
        b"TE " + integer(-1) + struct.pack("<bI", -4, 3) + b"( CE " + integer(8),
        b"NULL CE " + integer(9) + b") } EndContextDependency ",
    ]
)
TEXT_TREE = (
    b"ContextDependency 3 1 ToPdf SE 0 [ 2 5 ]\n{ CE 7 TE -1 3 ( CE 8 NULL CE 9 )\n}\n"
    b"EndContextDependency "
)


def parsed(data, parse=parse_matrix):
    return parse(ByteReader(io.BytesIO(data), "data"))


@pytest.fixture
def kaldi_io(monkeypatch, tmp_path):
    # Importing it edits these.
    monkeypatch.setenv("PATH", "/usr/bin:/bin")
    monkeypatch.setenv("KALDI_ROOT", str(tmp_path))
    import kaldi_io

    return kaldi_io


@pytest.mark.parametrize("binary", [True, False])
def test_written_matrices_are_read_exactly_here_and_by_kaldi_io(kaldi_io, tmp_path, binary):
    data = serialise_matrix(MATRIX, binary)
    assert np.array_equal(parsed(data), MATRIX)
    (tmp_path / "m").write_bytes(data)
    assert np.array_equal(kaldi_io.read_mat(str(tmp_path / "m")), MATRIX)
    assert parsed(serialise_matrix(MATRIX[:0], binary)).shape == (0, 0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_matrices_from_kaldi_io(kaldi_io, tmp_path, dtype):
    with open(tmp_path / "m", "wb") as stream:
        kaldi_io.write_mat(stream, MATRIX.astype(dtype), "u")
    [(key, matrix)] = read_matrices(f"ark:{tmp_path}/m")
    assert key == "u" and matrix.dtype == np.float32 and np.array_equal(matrix, MATRIX)


@pytest.mark.parametrize("kind", COMPRESSED)
def test_compressed_matrices_by_arithmetic(kind):
    data, expected = COMPRESSED[kind]
    np.testing.assert_allclose(parsed(data), expected, rtol=1e-5)


@pytest.mark.parametrize("method", [2, 3, 5])
def test_compressed_matrices_as_kaldi_reads_them(kaldi, tmp_path, method):
    matrices = [MATRIX, np.tile(MATRIX, (40, 1)).reshape(-1, 72), MATRIX[:0]]
    data = b"".join(b"u%d " % i + serialise_matrix(m, True) for i, m in enumerate(matrices))
    options = ["--compress", f"--compression-method={method}"]
    subprocess.run(["copy-feats", *options, "ark:-", f"ark:{tmp_path}/c"], input=data, check=True)
    ours = dict(read_matrices(f"ark:{tmp_path}/c"))
    theirs = dict(read_matrices(f"ark:copy-feats ark:{tmp_path}/c ark:- |"))
    assert list(ours) == ["u0", "u1", "u2"]
    for key, matrix in ours.items():
        np.testing.assert_allclose(matrix, theirs[key], atol=1e-4)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b" [ 1 2\n 3 ]\n", "row 2 has 1 numbers"),
        (b" [ 1 2\n", "no closing bracket"),
        (b" [ 1,5 ]\n", "expected a number"),
        (b" 1 2 3\n", "expected a matrix"),
        (b"\0BFM " + integer(2**31 - 1) + integer(0), "cannot have"),
        (b"\0BFM " + integer(10_000) + integer(10_000), "cut short"),
    ],
)
def test_malformed_matrices(data, cause):
    with pytest.raises(ValueError, match=cause):
        parsed(data)


@pytest.mark.parametrize("data", [BINARY_TREE, TEXT_TREE])
def test_tree_answers(tmp_path, data):
    (tmp_path / "tree").write_bytes(data)
    tree = read_tree(tmp_path / "tree")
    assert (tree.width, tree.centre, tree.num_pdfs) == (3, 1, 10)
    assert tree.pdf((5, 1, 1), 0) == 7
    assert [tree.pdf((3, 1, 1), pdf_class) for pdf_class in range(4)] == [8, None, 9, None]


def test_tree_deeper_than_python_s_stack(tmp_path):
    nodes = "SE 0 [ 1 ] { CE 0 " * 3000 + "CE 1 " + "} " * 3000
    (tmp_path / "tree").write_text(f"ContextDependency 1 0 ToPdf {nodes} EndContextDependency")
    assert read_tree(tmp_path / "tree").pdf((2,), 0) == 1


def fst_bytes(folder, kind):
    symbols = kaldifst.SymbolTable()
    for name in ("<eps>", "a", "b"):
        symbols.add_symbol(name)
    fst = kaldifst.compile("0 1 1 1 0.5\n0 0 2 0 2\n1 0.25\n")
    if kind == "symbols":
        fst.input_symbols = fst.output_symbols = symbols
    (kaldifst.StdConstFst(fst) if kind == "const" else fst).write(str(folder / "G.fst"))
    return (folder / "G.fst").read_bytes()


@pytest.mark.parametrize("kind", ["vector", "const", "symbols"])
def test_fst_written_by_openfst(tmp_path, kind):
    fst = parsed(fst_bytes(tmp_path, kind), parse_fst)
    assert (fst.start, fst.finals) == (0, [np.inf, 0.25])
    assert [arcs.tolist() for arcs in fst.arcs] == [[(1, 1, 0.5, 1), (2, 0, 2, 0)], []]


def mutations(data, count=120):
    rng = np.random.default_rng(0)
    extremes = [struct.pack("<i", value) for value in (-1, 0, 2**31 - 1, -(2**31), 2**24)]
    for _ in range(count):
        at = int(rng.integers(len(data)))
        patch = extremes[rng.integers(len(extremes))] if rng.random() < 0.5 else rng.bytes(1)
        yield data[:at] + patch + data[at + len(patch) :]


def read_with(parse):
    def read(path):
        with open_input(path) as source:
            return parse(source)

    return read


def test_damaged_files_give_a_clear_error_in_little_memory(tmp_path):
    matrices = [data for data, _ in COMPRESSED.values()]
    matrices += [serialise_matrix(MATRIX[:2], binary) for binary in (True, False)]
    cases = [(read_with(parse_matrix), data) for data in matrices]
    cases += [
        (read_with(parse_fst), fst_bytes(tmp_path, k)) for k in ("vector", "const", "symbols")
    ]
    cases += [(lambda path: read_tree(path).pdf((1, 2, 3), 0), d) for d in (BINARY_TREE, TEXT_TREE)]
    path = tmp_path / "damaged"

    def fresh(data):
        # Some file systems flush a file that is overwritten, which is slow.
        path.unlink(missing_ok=True)
        path.write_bytes(data)

    tracemalloc.start()
    try:
        for read, data in cases:
            for size in range(len(data) - 1):
                fresh(data[:size])
                with pytest.raises(InputError):
                    read(path)
            for damaged in mutations(data):
                fresh(damaged)
                with contextlib.suppress(InputError):
                    read(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
