"""Counting characters in place of words."""

import unicodedata
from types import SimpleNamespace

import numpy as np
import pytest

from kaldi_dur import WordErrors, WordFilter, score
from kaldi_dur.corpus.references import References
from kaldi_dur.ctm.reliability import judge_words
from kaldi_dur.errors import MismatchError
from kaldi_dur.evaluation.arc_errors import oracle_errors
from kaldi_dur.evaluation.wer import count_edits
from kaldi_dur.kaldi.lang.folder import Lang
from tests.evaluation.test_filters import lang_of, paths_from
from tests.toy import lattice_text, write_jobs, write_lines

CER = WordFilter(cer=True)
UNITS = ("사과", "를", "[2]", "개", "<UNK>", "[noise]", "{만}", "OK", "배")


def scored(folder, units, said, transcript, word_filter=CER, encoding="utf-8"):
    lang = lang_of(folder, units)
    arcs = [(n, n + 1, units.index(word) + 1, 0, 0, []) for n, word in enumerate(said)]
    write_jobs(folder, "lat", [lattice_text("u", arcs, [(len(said), 0, 0, [])])], 1)
    (folder / "text").write_text(f"u {transcript}\n", encoding)
    return score(lang, folder / "text", folder, word_filter=word_filter).errors


@pytest.mark.slow
@pytest.mark.parametrize(
    "transcript, encoding",
    [
        ("사과를 2만개 OK", "utf-8"),
        ("사과를[2]만개OK", "utf-8"),
        ("[laughter] 사과를, 2만 개. ok!", "utf-8"),
        (unicodedata.normalize("NFD", "사과를 2만개 OK"), "utf-8"),
        ("사과를\u3000２만개 OK", "utf-8"),
        ("사과를 2만개 OK", "euc_kr"),
    ],
)
def test_spaces_brackets_and_noises_are_no_characters(tmp_path, transcript, encoding):
    said = ["[noise]", "배", "를", "[2]", "{만}", "개", "<UNK>", "OK"]
    errors = scored(tmp_path, UNITS, said, transcript, encoding=encoding)
    assert str(errors) == "%CER 25.00 [ 2 / 8, 0 ins, 1 del, 1 sub ]"


def test_plain_lists_of_words_are_counted_by_character():
    errors = WordErrors.count({"u": ["it's", "red"]}, {"u": ["\u2581its", "re@@", "d"]}, cer=True)
    assert (errors.total.words, errors.total.errors, errors.name) == (7, 1, "CER")


def test_each_arc_gets_the_fewest_wrong_characters_of_its_paths(tmp_path):
    spelling = {"a": "a", "ab": "ab", "[12]": "12", "<unk>": "", "b1": "b1"}
    units, rng = list(spelling), np.random.default_rng(0)
    truths = ["".join(rng.choice(list("ab12"), 7)) for _ in range(20)]
    write_lines(tmp_path / "text", [f"u{n} {t[:3]} {t[3:]}" for n, t in enumerate(truths)])
    references = References(tmp_path / "text", Lang(lang_of(tmp_path, units)), CER)
    arcs = [(state, min(state + step, 5)) for state in range(5) for step in (1, 1, 2)]
    src, dst = np.array(arcs, np.int32).T.copy()
    for number, truth in enumerate(truths):
        labels = rng.integers(1, len(units) + 1, len(arcs)).astype(np.int32)
        expected = np.full(len(arcs), 99)
        for path in paths_from(0, arcs):
            said = "".join(spelling[units[labels[arc] - 1]] for arc in path)
            expected[path] = np.minimum(expected[path], count_edits(truth, said).errors)
        found = oracle_errors(references, f"u{number}", SimpleNamespace(src=src, dst=dst), labels)
        assert found.tolist() == expected.tolist()


def test_a_unit_is_right_if_its_characters_are(tmp_path):
    write_lines(tmp_path / "text", ["u 사과를 2개"])
    references = References(tmp_path / "text", Lang(lang_of(tmp_path, UNITS)), CER)
    correct, counted = judge_words(references, {"u": ["사과", "를", "<UNK>", "[2]", "배"]})
    assert correct[counted].tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    "transcript, suggested",
    [("사과를 배 개", True), ("사과 를 배", False), ("사과 를 포도", False)],
)
def test_characters_are_suggested_for_a_model_of_parts(tmp_path, caplog, transcript, suggested):
    scored(tmp_path, UNITS, ["사과", "를", "배"], transcript, WordFilter())
    assert ("--cer" in caplog.text) == suggested


def test_characters_are_suggested_for_transcripts_spaced_otherwise(tmp_path, caplog):
    units = ("你好", "世界", "我们", "中国", "朋友", "今天", "明天", "学生", "你", "好")
    with pytest.raises(MismatchError, match="--cer"):
        scored(tmp_path / "none", units, ["你好", "世界"], "你好世界", WordFilter())
    scored(tmp_path / "all", units, ["你好"], "你 好", WordFilter())
    assert "--cer" in caplog.text
