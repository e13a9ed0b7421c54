import pytest

from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.models.hierarchy import Hierarchy
from kaldi_dur.models.hierarchy.morphs import read_morphs
from kaldi_dur.models.phones.classes import build_phone_set
from tests.models.hierarchy.systems import English
from tests.toy import Toy, write_lines

MORPHS = ["CATS [root] K AE1 T [suffix] S", "SINGING [root] S IH1 NG [suffix] IH0 NG"]


def written(parse):
    """Syllables between dots, their parts between dashes, and a tick before a stressed one."""
    parts = iter(parse[1])
    return ".".join(
        "'" * (syllable.label == "stressed syllable")
        + "-".join(" ".join(next(parts).children) for _ in syllable.children)
        for syllable in parse[2]
    )


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("A", "AH"),
        ("CATS", "'K-AE-T S"),
        ("DECEMBER", "D-IH.'S-EH-M.B-ER"),
        ("EXTRA", "'EH-K.S T R-AH"),
        ("SINGING", "'S-IH-NG.IH-NG"),
        ("SH", "SH"),
    ],
)
def test_an_onset_is_the_longest_cluster_that_begins_some_word(english, word, expected):
    grammar = english.fit(english.speech(50)).grammar
    assert written(grammar.parse(english.pronounce(word))) == expected


def test_only_the_last_rhyme_is_realised_differently_before_a_pause(english):
    grammar = english.fit(english.speech(50)).grammar
    assert grammar.parse(english.pronounce("CAT"), before_pause=True)[0] == [
        ("K", ("K_B",)),
        ("AE", ("AE1_I before a pause",)),
        ("T", ("T_E before a pause",)),
    ]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [("a", "i", "'t-a.t-i"), ("a1", "i4", "'t-a.t-i"), ("a", "ˈi", "t-a.'t-ˈi")],
    ids=["no marks", "tones", "IPA stress"],
)
def test_without_stress_marks_the_longer_vowels_are_stressed(tmp_path, first, second, expected):
    write_lines(tmp_path / "classes", [f"vowel {first} {second}"])
    language = English(tmp_path / "lang", {"W": f"t {first} t {second}"}, tmp_path / "classes")
    grammar = language.fit([("W", [5, 14, 5, 6])] * 5).grammar
    assert written(grammar.parse(language.pronounce("W"))) == expected


def test_without_a_lexicon_onsets_come_from_the_speech(english):
    (english.lang.path / "phones/align_lexicon.int").unlink()
    grammar = english.fit(english.speech(200, without=["STRUT"])).grammar
    assert written(grammar.parse(english.pronounce("EXTRA"))) == "'EH-K S T R.AH"
    assert written(grammar.parse(english.pronounce("DECEMBER"))) == "D-IH.'S-EH-M.B-ER"


def test_morphs_add_a_layer_and_bound_syllables(english, tmp_path):
    write_lines(tmp_path / "morphs", MORPHS)
    grammar = english.fit(english.speech(50), tmp_path / "morphs").grammar
    cats, unlisted = (grammar.parse(english.pronounce(word)) for word in ("CATS", "EXTRA"))
    assert grammar.layer_names == ("phoneme", "part", "syllable", "morph", "word")
    assert written(cats) == "'K-AE-T.S"
    assert cats[-1] == [("word", ("stressed root", "unstressed suffix"))]
    assert unlisted[-2] == [("stressed root", ("stressed syllable", "unstressed syllable"))]


def test_a_morph_file_from_windows_reads_the_same(english, tmp_path):
    write_lines(tmp_path / "plain", MORPHS)
    text = "\r\n".join(["# a comment", "", *MORPHS]).replace("S [", "S\t[")
    (tmp_path / "windows").write_bytes(text.encode("utf-16"))
    plain, windows = (read_morphs(tmp_path / name, english.lang) for name in ("plain", "windows"))
    assert plain == windows
    assert plain[english.pronounce("CATS")] == (("root", 3), ("suffix", 1))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("CATS K AE1 T S", "line 1: expected a word, then each morph's kind"),
        ("CATS [root] K AE1 T S [suffix]", "line 1: expected a word"),
        ("CATS", "line 1: expected a word"),
        ("CATS [root] K AE T [suffix] S", "line 1: AE is not a speech phone"),
        ("CAT [root] K AE1 [suffix] D", "none of its pronunciations is in the lexicon"),
    ],
)
def test_a_bad_morph_file_is_refused(english, tmp_path, line, message):
    write_lines(tmp_path / "morphs", [line])
    with pytest.raises(InputError, match=message):
        read_morphs(tmp_path / "morphs", english.lang)


def test_morph_lines_that_are_left_out_are_named(english, tmp_path, caplog):
    write_lines(tmp_path / "morphs", [*MORPHS, "KIT [root] K IH1 T", "CATS [root] K AE1 T S"])
    assert len(read_morphs(tmp_path / "morphs", english.lang)) == 2
    assert "KIT on line 3, are not in the lexicon" in caplog.text
    assert "CATS on line 4, sound like an earlier one" in caplog.text


def test_phones_without_position_marks_are_refused(tmp_path):
    toy = Toy(tmp_path, positions=False).write(train=8, held_out=4)
    lang = Lang(toy.lang)
    corpus = read_corpus(lang, toy.ali)
    with pytest.raises(InputError, match=r"data/lang: .* position marks"):
        Hierarchy.fit(lang, corpus, build_phone_set(lang, corpus))
