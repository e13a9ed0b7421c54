"""The page of a speaker or a class."""

import html
import re
import shutil
from urllib.parse import unquote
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


def shown(folder, name="index.html"):
    page = (folder / name).read_text()
    assert "<b>$" not in page
    return html.unescape(re.sub("<[^>]*>", "", page))


def test_a_speaker_stands_beside_the_class(school, toy, tmp_path, cli):
    source = (school.lang, toy.model_path, school.decode("said"))
    cli("report", "--profile", *VOWELS, "--speaker", NAME, *source, tmp_path)
    text = shown(tmp_path)
    # 6 syllables take Bob 1.27 s. Ann adds 0.16 s to each of three m, and a pause of 0.5 s.
    assert f"{NAME} says {6 / 2.25:.1f} syllables a second (class: {6 / 1.27:.1f})" in text
    assert f"pauses {60 / 2.25:.1f} times a minute (class: 0.0)" in text
    assert text.count("kami 0.5 s sumak mu suk") == 6 and "bob" not in text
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


def test_each_dot_names_its_speaker_and_leads_to_their_sentences(tmp_path, cli):
    said = {"Ann": sentence([50]), "ann": sentence(), NAME[:3]: sentence(), "Zoë #1": sentence()}
    said["ann"][3] = ("mu", [30, 40])
    for name, parts in said.items():
        write_textgrid(tmp_path / "class" / name / f"{len(name)}{ord(name[0])}.TextGrid", parts)
    out = tmp_path / "out"
    cli("report", "--profile", *VOWELS, tmp_path / "class", out)
    dots = ElementTree.parse(out / "measures.svg").findall(".//{*}a")
    pages = {dot.find("{*}title").text: unquote(dot.get("href")) for dot in dots}
    assert pages.keys() == {"Ann", "ann", "<b>", "Zoë_#1"}
    assert len({page.lower() for page in pages.values()}) == 4
    assert "dot:" not in (out / "index.html").read_text()
    assert "kami 0.5 s sumak mu suk" in shown(out, pages["Ann"])
    for name, page in pages.items():
        assert f"Timing profile of {name}" in shown(out, page)
        marked = re.findall(r"<mark[^>]*><bdi>(\w+)", (out / page).read_text())
        assert marked == ["mu"] * (name == "ann")
    # A pupil who has left the class leaves no page behind.
    shutil.rmtree(tmp_path / "class/Ann")
    cli("report", "--profile", *VOWELS, tmp_path / "class", out)
    assert len(list(out.glob("speaker-*.html"))) == 3


@pytest.mark.slow
def test_alignments_take_their_words_from_the_transcripts(tmp_path, cli):
    toy, text = write_speech(tmp_path, {"u": sentence([50])}, positions=False), tmp_path / "text"
    write_lines(text, ["u kami sumak mu suk"])
    for number, given in enumerate([(text,), ("--text", text)]):
        cli("report", "--profile", *VOWELS, toy.lang, toy.ali, *given, tmp_path / str(number))
        assert "kami 0.5 s sumak mu suk" in shown(tmp_path / str(number))


def test_one_short_textgrid_makes_a_page(tmp_path, cli):
    write_textgrid(tmp_path / "ann.TextGrid", [("ka", [10, 10])])
    cli("report", "--profile", *VOWELS, tmp_path / "ann.TextGrid", tmp_path / "out")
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
