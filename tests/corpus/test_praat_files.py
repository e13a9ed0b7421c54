"""TextGrids in every form that Praat writes or reads, and the aligner's JSON."""

import json
import random
import shutil
import subprocess
from pathlib import Path

import pytest

from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.corpus.segmented import Alignments
from kaldi_dur.errors import InputError
from kaldi_dur.intervals.listed_lang import ListedLang
from kaldi_dur.intervals.praat import ENCODING_VARIABLE, read_textgrid
from tests.conftest import skip_unless_in_ci

WORDS = [(0, 0.2, ""), (0.2, 0.5, "ma"), (0.5, 0.9, "am"), (0.9, 1.2, "")]
PHONES = [(0, 0.2, ""), (0.2, 0.3, "m"), (0.3, 0.5, "a"), (0.5, 0.8, "a"), (0.8, 0.9, "m")]
PHONES += [(0.9, 1.2, "")]
SAID = [("ma", 0.2), ("am", 0.5)]
FORMS = ("text", "short text", "chronological text", "binary")
ENCODINGS = ("try ASCII, then UTF-16", "UTF-8", "try ISO Latin-1, then UTF-16")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def praat(tmp_path):
    if not shutil.which("praat"):
        skip_unless_in_ci("praat is not on the path")

    def run(lines):
        (tmp_path / "script").write_text("\n".join(lines) + "\n", "utf-8")
        command = ["praat", "--no-pref-files", "--run", str(tmp_path / "script")]
        subprocess.run(command, check=True, capture_output=True)

    return run


def quoted(text):
    return '"' + text.replace('"', '""') + '"'


def write(path, *tiers, start=0, end=1.2, encoding="utf-8"):
    """In the short form. Each tier is (name, intervals)."""
    values = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", start, end, "<exists>"]
    values.append(len(tiers))
    for name, intervals in tiers:
        values += ['"IntervalTier"', quoted(name), start, end, len(intervals)]
        values += [v for first, last, label in intervals for v in (first, last, quoted(label))]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("".join(f"{value}\n" for value in values), encoding)


def relabelled(intervals, **labels):
    return [(start, end, labels.get(label, label)) for start, end, label in intervals]


def read(source):
    return dict(Alignments(ListedLang.of_textgrids(source), source).phones())


def said(source):
    return {
        key: [(word.text, found.starts[word.first]) for word in found.words]
        for key, found in read(source).items()
    }


@pytest.mark.parametrize(
    "labels",
    [
        ["plain", "item [2]", 'say "a" ! xmin = 3', "two\nlines", '"', "<exists> 12"],
        ["été", "größe"],
        ["žába", "言", "𝄞 clef", "ɑ̃"],
    ],
    ids=["ascii", "latin", "wide"],
)
def test_every_form_that_praat_writes(praat, labels):
    times = [-0.25, *(n / 7 for n in range(1, len(labels))), 2.0]
    script = ['Create TextGrid: -0.25, 2, "words bell words", "bell"', 'Insert point: 2, 1, "x"']
    script += [f'Set tier name: 3, "{labels[0]} - notes"']
    script += [f"Insert boundary: 1, {time!r}" for time in times[1:-1]]
    for number, label in enumerate(labels, 1):
        text = " + newline$ + ".join(map(quoted, label.split("\n")))
        script.append(f"Set interval text: 1, {number}, {text}")
    for number, encoding in enumerate(ENCODINGS):
        script.append(f'Text writing preferences: "{encoding}"')
        script += [f'Save as {form} file: "{form} {number}.TextGrid"' for form in FORMS]
    praat(script)
    expected = [
        ("words", -0.25, 2, list(zip(times, times[1:], labels, strict=False))),
        (f"{labels[0]} - notes", -0.25, 2, [(-0.25, 2, "")]),
    ]
    files = sorted(Path().glob("*.TextGrid"))
    assert len(files) == len(FORMS) * len(ENCODINGS)
    for path in files:
        assert read_textgrid(path).tiers == expected, path


def test_each_form_is_read_whole_or_refused(praat):
    write("u.TextGrid", ("words", relabelled(WORDS, am="žába")), ("phones", PHONES))
    praat(['Read from file: "u.TextGrid"', *(f'Save as {f} file: "{f}"' for f in FORMS)])
    whole, chance = read_textgrid(Path("u.TextGrid")), random.Random(0)
    for form in FORMS:
        assert said(form) == {form.replace(" ", "_"): [("ma", 0.2), ("žába", 0.5)]}
        data = Path(form).read_bytes()
        for size in chance.sample(range(len(data) - 6), 100):
            Path("cut").write_bytes(data[:size])
            with pytest.raises(InputError, match="cut: not a readable TextGrid"):
                read_textgrid(Path("cut"))
        for _ in range(100):
            place = chance.randrange(len(data))
            Path("bad").write_bytes(data[:place] + chance.randbytes(1) + data[place + 1 :])
            try:
                assert len(read_textgrid(Path("bad")).tiers) <= len(whole.tiers)
            except InputError as error:
                assert str(error).startswith("bad: ")


def test_the_aligners_json():
    tiers = {
        f"Ann - {name}": {"type": "interval", "entries": [item for item in tier if item[2]]}
        for name, tier in (("words", WORDS), ("phones", PHONES))
    }
    write("grids/v.TextGrid", ("words", WORDS), ("phones", PHONES))
    for name in "uv":
        Path(f"grids/{name}.json").write_text(json.dumps({"start": 0, "end": 1.2, "tiers": tiers}))
    Path("grids/settings.json").write_text('{"beam": 10}')
    assert said("grids") == {"Ann-u": SAID, "v": SAID}
    assert said("grids/u.json") == {"Ann-u": SAID}
    first, second = read("grids").values()
    assert first.durations.tolist() == second.durations.tolist()
    Path("grids/w.json").touch()
    with pytest.raises(InputError, match=r"w\.json: .*it is empty"):
        read("grids")
    Path("grids/u.json").write_text('{"start": 0, "end": 1, "tiers": {"phones": []}}')
    with pytest.raises(InputError, match=r"u\.json: .*expected the aligner's"):
        read("grids")


@pytest.mark.parametrize(
    ("words", "phones", "key", "speaker"),
    [
        ("Ann - words", "Ann - phones", "Ann-u", "Ann"),
        ("Ann - word", "Ann - phone", "Ann-u", "Ann"),
        ("ann - Words", "Ann - PHONES ", "Ann-u", "Ann"),
        ("Ann Lee_words", "Ann Lee_phones", "Ann-Lee-u", "Ann_Lee"),
        ("Word", "Phone", "u", None),
    ],
)
def test_the_names_of_tiers(words, phones, key, speaker):
    notes = [(name, PHONES) for name in ("allophones", "keywords", "notes", "notes")]
    write("u.TextGrid", *notes, (words, WORDS), (phones, PHONES))
    assert said("u.TextGrid") == {key: SAID}
    assert read("u.TextGrid")[key].speaker == speaker


def test_a_lone_tier_beside_the_phones_is_no_speaker():
    write("u.TextGrid", ("words", WORDS), ("phones", PHONES), ("target phones", PHONES))
    assert said("u.TextGrid") == {"u": SAID}


def test_tiers_of_one_name_are_a_copy_or_another_speaker(caplog):
    pair = ("words", WORDS), ("phones", PHONES)
    write("copy.TextGrid", *pair, *pair, ("phones", PHONES))
    assert said("copy.TextGrid") == {"copy": SAID}
    write("two.TextGrid", *pair, ("words", relabelled(WORDS, am="um")), ("phones", PHONES))
    assert said("two.TextGrid") == {"two": SAID, "2-two": [("ma", 0.2), ("um", 0.5)]}
    assert caplog.messages == [
        "copy.TextGrid: 3 tiers are named 'phones'; the first is read",
        "two.TextGrid: 2 tiers are named 'phones'; 2 are read as speakers",
    ]


def test_blank_intervals_may_be_left_out():
    write("grids/whole.TextGrid", ("words", WORDS), ("phones", PHONES))
    write("grids/bare.TextGrid", ("words", WORDS[1:-1]), ("phones", PHONES[1:-1]))
    bare, whole = read("grids").values()
    assert (
        bare.sequence.frames.tolist() == whole.sequence.frames.tolist() == [20, 10, 20, 30, 10, 30]
    )


def test_times_may_start_below_zero(cli):
    words, phones = ([(a - 0.25, b - 0.25, label) for a, b, label in t] for t in (WORDS, PHONES))
    write("u.TextGrid", ("words", words), ("phones", phones), start=-0.25, end=0.95)
    expected = "u 1 -0.050 0.300 ma\nu 1 0.250 0.400 am\n"
    assert cli("ctm", "--standard", "-", "-", "u.TextGrid").out == expected
    cli("ctm", "--textgrids", "out", "-", "-", "u.TextGrid")
    assert cli("ctm", "--standard", "-", "-", "out").out == expected


def test_a_word_spelled_like_a_pause():
    words = [(0, 0.2, "sil"), *relabelled(WORDS[1:-1], ma="sil"), (0.9, 1.2, "sp")]
    write("u.TextGrid", ("words", words), ("phones", PHONES))
    assert said("u.TextGrid") == {"u": [("sil", 0.2), ("am", 0.5)]}


def test_folders_are_speakers_unless_tiers_name_them():
    pair = ("words", WORDS), ("phones", PHONES)
    for name in ("grids/Ann Lee/a", "grids/day 2/Bob/b", "grids/loose", "elsewhere/c"):
        write(f"{name}.TextGrid", *pair)
    Path("grids/Cy").symlink_to("../elsewhere")
    Path("grids/again").symlink_to(".")
    write("grids/talks/d.TextGrid", *((f"Di - {name}", tier) for name, tier in pair))
    speakers = {"a": "Ann_Lee", "c": "Cy", "b": "Bob", "loose": None, "Di-d": "Di"}
    assert {key: found.speaker for key, found in read("grids").items()} == speakers
    corpus = read_corpus(ListedLang.of_textgrids("grids"), "grids")
    assert corpus.speakers({"b": "Rob"}) == ["Ann_Lee", "Cy", "Rob", "loose", "Di"]


def test_a_legacy_encoding_is_named(monkeypatch, caplog):
    def labels(encoding, *words):
        tier = relabelled(WORDS, ma=words[0], am=words[1])
        write("u.TextGrid", ("words", tier), ("phones", PHONES), encoding=encoding)
        return tuple(text for text, _ in said("u.TextGrid")["u"])

    assert labels("cp1250", "žába", "šála") == ("žába", "šála")
    (warning,) = caplog.messages
    assert "Windows-1252" in warning and ENCODING_VARIABLE in warning
    with pytest.raises(InputError, match="its encoding is not UTF-8"):
        labels("cp1251", "мама", "ам")
    for encoding, words in (("cp1250", ("řeč", "ťuk")), ("shift-jis", ("表", "ソ"))):
        monkeypatch.setenv(ENCODING_VARIABLE, encoding)
        assert labels(encoding, *words) == labels("utf-8", *words) == words
    assert len(caplog.messages) == 1


def test_a_count_that_hides_intervals_is_refused():
    write("u.TextGrid", ("phones", PHONES))
    Path("u.TextGrid").write_text(Path("u.TextGrid").read_text().replace("\n6\n", "\n5\n"))
    with pytest.raises(InputError, match="more tiers or intervals"):
        read("u.TextGrid")
