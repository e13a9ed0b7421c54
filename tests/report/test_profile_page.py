"""The page of a speaker or a class."""

import html
import re
from xml.etree import ElementTree

import pytest

from tests.profile.speaking import VOWELS, write_speech, write_textgrid
from tests.toy import PHONES, write_lines

NAME = "<b>$ann$"


def sentence(pause=(), **changed):
    lengths = PHONES | changed
    first, *rest = ((word, [lengths[p] for p in word]) for word in ("kami", "sumak", "mu", "suk"))
    return [9, first, *pause, *rest, 9]


@pytest.fixture(scope="module")
def school(tmp_path_factory):
    """Ann holds her m and pauses; Bob and the natives do neither."""
    root = tmp_path_factory.mktemp("school")
    said = {f"ann-{n}": sentence([50], m=24) for n in range(6)}
    said |= {f"bob-{n}": sentence() for n in range(6)}
    toy = write_speech(root, said)
    speakers = (f"{key} {NAME if key < 'b' else 'bob'}" for key in said)
    write_lines(toy.decode("said") / "utt2spk", speakers)
    for name in ("cat", "dan"):
        write_textgrid(root / "natives" / name / "1.TextGrid", sentence())
    return toy


def shown(folder):
    page = (folder / "index.html").read_text()
    assert "<b>$" not in page
    return html.unescape(re.sub("<[^>]*>", "", page))


def test_a_speaker_stands_beside_the_class(school, toy, tmp_path, cli):
    source = (school.lang, toy.model_path, school.decode("said"))
    cli("report", "--profile", *VOWELS, "--speaker", NAME, *source, tmp_path)
    text = shown(tmp_path)
    # 6 syllables take Bob 1.27 s. Ann adds 0.16 s to each of three m, and a pause of 0.5 s.
    assert f"{NAME} says {6 / 2.25:.1f} syllables a second (class: {6 / 1.27:.1f})" in text
    assert f"pauses {60 / 2.25:.1f} times a minute (class: 0.0)" in text
    assert "The sounds held longest are m." in text
    assert re.search(r"pauses before\s*mu6340", text)
    for name in ("measures", "pauses", "phones"):
        assert NAME in ElementTree.parse(tmp_path / f"{name}.svg").getroot().itertext()


def test_a_class_stands_beside_the_reference_with_no_model(school, tmp_path, cli):
    options = ("--reference", school.root / "natives", "--scorer", "read-english", *VOWELS)
    cli("report", "--profile", *options, school.lang, "-", school.decode("said"), tmp_path)
    text = shown(tmp_path)
    assert f"says {(6 / 2.25 + 6 / 1.27) / 2:.1f} syllables a second (reference: 4.7)" in text
    assert "2 speakers, 2 utterances" in text and "not for decisions about people" in text
    assert re.search(rf"{re.escape(NAME)}\d\.\d142\.67", text)


def test_one_short_textgrid_makes_a_page(tmp_path, cli):
    write_textgrid(tmp_path / "ann.TextGrid", [("ka", [10, 10])])
    cli("report", "--profile", *VOWELS, "-", "-", tmp_path / "ann.TextGrid", tmp_path / "out")
    assert "ann says 5.0 syllables a second" in shown(tmp_path / "out")


def test_mistakes_are_refused(school, toy, tmp_path, cli):
    source = (school.lang, toy.model_path, school.decode("said"), tmp_path / "out")
    assert "only --profile" in cli.refuses("report", *source)
    assert "--speaker needs --profile" in cli.refuses("report", "--speaker", "bob", *source)
    assert "--skips does not go" in cli.refuses("report", "--profile", "--skips", "x", *source)
    assert "no speech of eve" in cli.refuses("report", "--profile", "--speaker", "eve", *source)
    chain = write_speech(tmp_path, {"u": sentence()}, chain=True)
    beside = ("--reference", chain.ali, school.lang, "-", school.ali, tmp_path / "out")
    assert "do not compare" in cli.refuses("report", "--profile", *beside)
    assert not (tmp_path / "out").exists()
