"""An export, and the lattices that it made, are known for what they are."""

import shutil
from pathlib import Path

import pytest

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.recogniser.export_mark import EXPORT_MARK, ExportMark, find_export
from tests.toy import write_lines

SAMPLE = Path(__file__).parents[1] / "samples/export-v1.conf"


def folder(path, marked=False):
    write_lines(path / "words.txt", ["<eps> 0"])
    if marked:
        shutil.copy(SAMPLE, path / EXPORT_MARK)
    return path


def test_the_first_version_is_read_and_written(tmp_path):
    assert find_export(Lang(folder(tmp_path / "graph", marked=True))).lmwt == 12
    ExportMark(tmp_path / "new.conf", 12).save()
    assert (tmp_path / "new.conf").read_text() == SAMPLE.read_text()


def test_a_vosk_model_is_known_by_its_root_or_its_graph(tmp_path):
    write_lines(tmp_path / "am/final.mdl", [])
    assert find_export(Lang(folder(tmp_path / "graph"))) is None
    assert find_export(Lang(folder(tmp_path / "graph", marked=True)))
    assert find_export(Lang(tmp_path))


@pytest.mark.parametrize(("graph", "expected"), [("graph", False), ("graph_dur", True)])
def test_lattices_are_traced_to_their_graph_by_the_log(tmp_path, graph, expected):
    lang, decode = Lang(folder(tmp_path / "data/lang")), tmp_path / "exp/tri/decode"
    folder(tmp_path / "exp/tri/graph")
    folder(tmp_path / "exp/tri/graph_dur", marked=True)
    command = f'# gmm-latgen-faster exp/tri/final.mdl exp/tri/{graph}/HCLG.fst "ark:feats" ark:-'
    write_lines(decode / "log/decode.1.log", [command])
    assert bool(find_export(lang, decode)) == expected


def test_a_decode_folder_may_carry_the_mark(tmp_path):
    lang = Lang(folder(tmp_path / "lang"))
    assert find_export(lang, folder(tmp_path / "decode", marked=True))
    assert find_export(lang, "ark:lattices") is None


@pytest.mark.parametrize(
    ("lines", "cause"), [(["--format-version=2", "--lmwt=9"], "upgrade"), ([], "--lmwt")]
)
def test_a_mark_that_cannot_be_read_is_not_taken_for_none(tmp_path, lines, cause):
    write_lines(folder(tmp_path) / EXPORT_MARK, lines)
    with pytest.raises(InputError, match=cause):
        find_export(Lang(tmp_path))
