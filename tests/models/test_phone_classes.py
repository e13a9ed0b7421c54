"""Files of phone classes, as people type them."""

import numpy as np
import pytest

from kaldi_dur.corpus.aligned import Corpus, read_corpus
from kaldi_dur.intervals.listed_lang import ListedLang
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence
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
        "Vowels: a i u",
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


def vowels_of(symbols, choice="auto"):
    """None if they are guessed."""
    lang = ListedLang("list", dict(enumerate(["sil", *symbols.split()], 1)), silence=[1])
    phones = np.random.default_rng(0).choice(list(lang.phones), 500).astype(np.int32)
    corpus = Corpus.of("speech", [("u", PhoneSequence(phones, phones))], 0.01)
    found = build_phone_set(lang, corpus, choice)
    vowels = " ".join(lang.phones[phone] for phone in found.groups["classes"]["vowel"])
    return None if found.vowels_are_guessed else vowels


ENGLISH = "b ch d dh dx f g hh jh k l m n ng p r s sh t th v w y z zh"


@pytest.mark.parametrize(
    ("vowels", "others"),
    [
        ("aa ae ah ao aw ax ay eh el en er ey ih ix iy ow oy uh uw", f"{ENGLISH} cl vcl epi"),
        ("aa ax-h axr em eng ux", f"{ENGLISH} bcl dcl gcl kcl pcl tcl hv nx q"),
        (
            "aa ai an au ee ei eu ii in oe on oo ou un uu",
            "bb ch dd ff gg gn jj kk ll mm nn pp rr ss tt uy vv ww yy zz",
        ),
        ("i e E a A O o u y 2 9 @ e~ a~ o~ 9~", "p b t d k g f v s z S Z j m n J N l R w H"),
        ("I E a O U Y 9 i: e: E: a: 2: aI aU OY @ 6 n=", "p t k ? pf ts tS dZ C x h N S"),
    ],
    ids=["TIMIT's 48", "TIMIT's 61", "Sphinx's French", "French SAMPA", "German SAMPA"],
)
def test_the_vowels_of_known_alphabets(vowels, others):
    assert vowels_of(f"{vowels} {others}") == vowels


@pytest.mark.parametrize(
    "symbols", ["a e i o u @ E p t k y ng ny sy", "a i y E O § ° @ 5 8 p t k", "a e i o p t k y"]
)
def test_other_alphabets_are_guessed_unless_the_vowels_are_given(symbols):
    assert vowels_of(symbols) is None
    assert vowels_of(symbols, "vowels=a,i") == vowels_of(symbols, "vowel: a i") == "a i"
