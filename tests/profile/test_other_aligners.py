"""What FAVE, MAUS, ELAN and Gentle write gives the same profile as plain TextGrids."""

import json
from itertools import accumulate

import pytest

from kaldi_dur import timing_profile, train
from kaldi_dur.intervals.textgrids import Interval, format_textgrid
from tests.profile.speaking import VOWELS, table, write_speech

# Each word has its phones in ARPAbet and in X-SAMPA, and their lengths in hundredths of a second.
SAID = [
    ("", "", "", [20]),
    ("the", "DH AH", "D @", [4, 5]),
    ("red", "R EH D", "r\\ E d", [7, 11, 6]),
    ("", "", "", [45]),
    ("noise", "spn", "<usb>", [62]),
    ("bird", "B ER D", "b 3` d", [8, 17, 5]),
    ("sits", "S IH T S", "s I t s", [12, 7, 6, 14]),
]


def tiers(alphabet=1, pause="", noise=None, noise_word="noise"):
    words, phones, now = [], [], 0
    for row in SAID:
        times = [time / 100 for time in accumulate(row[3], initial=now)]
        is_noise = row[0] == "noise"
        labels = [noise] if is_noise and noise else row[alphabet].split() or [pause]
        words.append(Interval(times[0], times[-1], noise_word if is_noise else row[0] or pause))
        phones += map(Interval, times, times[1:], labels)
        now += sum(row[3])
    return words, phones


def measured(path, **named):
    path.write_text(format_textgrid(named))
    return measures(path)


def measures(source):
    rows = timing_profile(None, None, source)
    return [{name: x for name, x in row.items() if isinstance(x, int | float)} for row in rows]


@pytest.fixture
def plain(tmp_path):
    words, phones = tiers()
    (row,) = measured(tmp_path / "plain.TextGrid", words=words, phones=phones)
    assert (row["words"], row["syllables"], row["pauses"]) == (4, 4, 1)
    assert row["seconds"] == pytest.approx(1.47)
    return pytest.approx(row)


@pytest.mark.parametrize("noise", ["ns", "lg", "br", "cg", "ls", "NS"])
def test_faves_noises(tmp_path, plain, noise, cli):
    words, phones = tiers(pause="sp", noise=noise, noise_word=f"{{{noise.upper()}}}")
    path = tmp_path / "u.TextGrid"
    assert measured(path, **{"Ann - phone": phones, "Ann - word": words}) == [plain]
    assert table(cli("speaking-rate", "--measures", path))[0]["words"] == 4


def test_elsewhere_those_labels_are_speech(tmp_path):
    phones = [Interval(0, 0.1, "ns"), Interval(0.1, 0.3, "a")]
    (row,) = measured(tmp_path / "u.TextGrid", words=[Interval(0, 0.3, "nsa")], phones=phones)
    assert row["seconds"] == pytest.approx(0.3)


@pytest.mark.parametrize("suffix", ["", "-MAU"])
def test_maus(tmp_path, plain, suffix):
    words, phones = tiers(alphabet=2, pause="<p:>")
    named = {f"ORT{suffix}": words, f"KAN{suffix}": words, "MAU": phones}
    assert measured(tmp_path / "u.TextGrid", **named) == [plain]


@pytest.mark.parametrize("names", [("words", "phones"), ("wd", "ph"), ("Word", "Phonemes")])
def test_elan_names_the_speaker_after_the_tier(tmp_path, plain, names):
    both = {f"{n}@{who}": t for who in "AB" for n, t in zip(names, tiers(), strict=True)}
    path = tmp_path / "u.TextGrid"
    assert measured(path, **both, **{"segments@A": tiers()[0]}) == [plain, plain]
    assert [row["speaker"] for row in timing_profile(None, None, path)] == ["A", "B"]


def test_gentle(tmp_path, plain, cli):
    (words, phones), found = tiers(noise="oov"), [{"case": "not-found-in-audio", "word": "Oh"}]
    for start, end, word in (word for word in words if word.label):
        own = [phone for phone in phones if start <= phone.start < end]
        marks = "S" if len(own) == 1 else f"B{'I' * (len(own) - 2)}E"
        listed = [
            {"duration": round(phone.end - phone.start, 2), "phone": f"{phone.label.lower()}_{m}"}
            for phone, m in zip(own, marks, strict=True)
        ]
        entry = {"alignedWord": word, "case": "success", "end": end, "phones": listed}
        found.append(entry | {"start": start, "word": word})
    folder = tmp_path / "gentle"
    folder.mkdir()
    (folder / "u.json").write_text(json.dumps({"transcript": "Oh " * 500, "words": found}))
    (folder / "other.json").write_text(json.dumps({"transcript": "the", "words": [{"word": "a"}]}))
    assert measures(folder) == [plain]
    assert "1 words, such as 'Oh', were not found" in cli("profile", folder).err
    del found[1]["start"]
    (folder / "u.json").write_text(json.dumps({"words": found}))
    assert "u.json: not a readable TextGrid: expected Gentle's" in cli.refuses("profile", folder)


def test_textgrids_keep_the_frames_of_their_decode(tmp_path, tree_file, cli):
    said = {"u": [7, *[("kami", [2, 5, 3, 4]), 11, ("suk", [1, 3, 7])] * 8]}
    grids = tmp_path / "grids"
    toy = write_speech(tmp_path / "chain", said, chain=True)
    cli("ctm", "--textgrids", grids, toy.lang, toy.decode("said"))
    rate = ("profile", *VOWELS, "--scorer", "read-english")
    assert table(cli(*rate, grids)) == table(cli(*rate, toy.lang, toy.decode("said")))
    assert "has frames of 0.03 s" in cli.refuses("profile", tree_file, grids)
    assert train(None, grids).frame_shift == 0.03
    assert "suit frames of 0.03 s" in cli("profile", "--frame-shift", 0.01, grids).err
