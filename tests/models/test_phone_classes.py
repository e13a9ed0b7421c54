"""Files of phone classes, as people type them."""

import pytest

from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.models.phones.classes import build_phone_set


def classes_from(toy, path, text):
    path.write_text(text)
    lang = Lang(toy.lang)
    found = build_phone_set(lang, read_corpus(lang, toy.ali), path).groups["classes"]
    return {name: {lang.phones[p][0] for p in phones} for name, phones in found.items()}


@pytest.mark.parametrize(
    "line",
    [
        "vowel a i u",
        "vowel a, i, u",
        "vowel,a,i,u,,",
        "vowel;a;i;u",
        "vowel: a, i, u  # and no others",
        "vowel = ['a', 'i', 'u']",
        'vowel\t"a, i, u"',
        "vowel a，i，u",
    ],
)
def test_a_list_may_be_written_in_many_ways(toy, tmp_path, caplog, line):
    assert classes_from(toy, tmp_path / "classes", f"{line}\n")["vowel"] == {"a", "i", "u"}
    assert not caplog.text


def test_unknown_phones_are_named(toy, tmp_path, caplog):
    assert classes_from(toy, tmp_path / "classes", "vowel a, e, i, oo\n")["vowel"] == {"a", "i"}
    assert "left out: e oo" in caplog.text
