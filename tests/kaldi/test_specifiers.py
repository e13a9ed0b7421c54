import gzip
import io
import sys
from pathlib import Path

import kaldi_io
import numpy as np
import pytest

from kaldi_dur.errors import InputError, OutputError
from kaldi_dur.kaldi.exp.alignments import read_alignments, serialise_alignment
from kaldi_dur.kaldi.io.tables import write_table

TABLE = {"a": [1, 2, 3], "bé": [], "c": [70000]}
TEXT = "a 1 2 3 \nbé \nc 70000 \n".encode()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.txt").write_bytes(TEXT)
    Path("with space:1").write_bytes(TEXT)
    Path("1.gz").write_bytes(gzip.compress(TEXT[:9]))
    Path("2.gz").write_bytes(gzip.compress(TEXT[9:]))
    Path("windows.txt").write_bytes(b"\xef\xbb\xbf" + TEXT.replace(b"\n", b"\r\n\r\n"))
    Path("in.scp").write_text("a in.txt:2\nbé echo |\nc\techo 70000 | gzip |\n", "utf-8")


def read(specifier):
    return {key: tids.tolist() for key, tids in read_alignments(specifier)}


def write(specifier):
    with write_table(specifier) as table:
        for key, tids in TABLE.items():
            table.write(key, serialise_alignment(np.array(tids, np.int32), table.binary))


@pytest.mark.parametrize(
    "specifier",
    [
        *("ark:in.txt", "t,ark:in.txt", "ark,o,p,bg: in.txt ", "ark:with space:1", "ark:-"),
        *("ark,s,cs:gunzip -c 1.gz 2.gz |", "ark:cat 1.gz 2.gz|", "ark:windows.txt"),
        *("scp:in.scp", "scp:cat in.scp |"),
    ],
)
def test_reading(specifier, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(TEXT))))
    assert read(specifier) == TABLE


@pytest.mark.parametrize(
    ("specifier", "cause"),
    [
        ("in.txt", "not a Kaldi specifier"),
        ("ark,x:in.txt", "option 'x'"),
        ("ark,scp:in.txt", "either ark or scp"),
        ("ark:absent", "absent: No such file"),
        ("ark:.", "it is a folder"),
        ("ark:in.txt:999", "past the end"),
        ("ark:cat in.txt; exit 3 |", "exit status 3"),
        ("ark:cat absent | cat |", "exit status 1"),
        ("ark:head -c 5 in.txt; exit 4 |", "exit status 4"),
        ("ark:head -c 5 in.txt |", "utterance a: cut short"),
        ("ark:head -c 25 1.gz |", "cut short"),
        ("scp:echo a absent |", "line 1: utterance a: absent"),
    ],
)
def test_reading_refuses(specifier, cause):
    with pytest.raises(InputError, match=cause):
        read(specifier)


def test_a_permissive_script_skips_with_a_warning(caplog):
    assert read("scp,p:echo z absent; cat in.scp |") == TABLE
    assert "utterance z" in caplog.text


@pytest.mark.parametrize(
    ("specifier", "unpack"),
    [("ark,t:out.gz", gzip.decompress), ("ark,t,f:| cat >out.gz", bytes)],
)
def test_writing_text(specifier, unpack):
    write(specifier)
    assert unpack(Path("out.gz").read_bytes()) == TEXT


def test_an_independent_reader_accepts_the_archive_and_its_script():
    write("ark,scp:out.ark,out.scp")
    assert read("scp:out.scp") == TABLE
    locations = dict(map(str.split, Path("out.scp").read_text("utf-8").splitlines()))
    assert {key: kaldi_io.read_vec_int(at).tolist() for key, at in locations.items()} == TABLE


def test_writing_to_the_files_that_a_script_names():
    Path("where.scp").write_text("a A\nbé B\nc C\n", "utf-8")
    write("scp,t:where.scp")
    assert [Path(name).read_text() for name in "ABC"] == ["1 2 3 \n", "\n", "70000 \n"]


@pytest.mark.parametrize(
    ("specifier", "cause"),
    [
        ("ark:| cat >/dev/null; exit 5", "exit status 5"),
        ("ark,scp:out.ark", "ARCHIVE,SCRIPT"),
        ("ark,scp:out.gz,out.scp", "gzip"),
        ("ark,scp:in.txt/out.ark,out.scp", "cannot write"),
    ],
)
def test_writing_refuses_and_leaves_nothing(specifier, cause):
    before = set(Path().iterdir())
    with pytest.raises((InputError, OutputError), match=cause):
        write(specifier)
    assert set(Path().iterdir()) == before
