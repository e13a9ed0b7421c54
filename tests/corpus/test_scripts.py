"""Transcripts as people have them."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur.corpus.scripts.script import Script, read_script, running_text
from kaldi_dur.errors import InputError
from kaldi_dur.pipeline.align.units import Units

SAID = "Good evening, all. We start at 3:30 today."
FIRST, SECOND = "Good evening, all.", "We start at 3:30 today."
LAYOUTS = {
    "plain": f"{FIRST}\n{SECOND}\n",
    "noises": f"[music] ♪♪\n{FIRST} (Laughter)\n(door slams)\n{SECOND} <unk>",
    "labels": f"ANN: {FIRST}\nSpeaker 2: {SECOND}",
    "stamps": f"[00:00:01] Ann Lee: {FIRST}\n00:00:04.5 Bob: {SECOND} (0:07)",
    "youtube": f"0:01\n{FIRST}\n0:04\n{SECOND}",
    "otter": f"Ann Lee  0:01\n{FIRST}\n\nBob  0:04\n{SECOND}",
    "srt": f"1\n00:00:01,000 --> 00:00:03,000\n{{\\an8}}<i>Good evening,\nall.</i>\n\n"
    f"2\n00:00:04,000 --> 00:00:06,000 X1:10 X2:20\n- (SIGHS) <font color='red'>{SECOND}</font>\n",
    "srt with no blank lines": f"1\n0:0:1,0-->0:0:3,0\n{FIRST}\n2\n0:0:4,0-->0:0:6,0\n{SECOND}",
    "vtt": f"WEBVTT\nKind: captions\n\nNOTE by hand\nchecked\n\nintro\n00:01.000 --> 00:03.000 "
    f"align:start\n<v Ann>Good&nbsp;evening, all.</v>\n\nNOTE x\n\n"
    f"00:04.000 --> 00:06.000\n{SECOND}",
    "rolling": f"WEBVTT\n\n00:01.000 --> 00:03.000\n \nGood<00:00:01.500><c> evening, all.</c>\n\n"
    f"00:03.000 --> 00:03.010\n{FIRST}\n \n\n00:04.000 --> 00:06.000\n{FIRST}\n{SECOND}\n\n"
    f"00:06.000 --> 00:06.010\n{SECOND}\n",
    "whisper's screen": f"[00:01.000 --> 00:03.000]  {FIRST}\n[00:04.000 --> 00:06.000]  {SECOND}",
    "whisper": json.dumps(
        {"text": SAID, "segments": [{"start": 1, "text": FIRST}, {"start": 4.0, "text": SECOND}]}
    ),
    "whisper.cpp": json.dumps({"transcription": [{"offsets": {"from": 1000}, "text": SAID}]}),
    "whisper's text alone": json.dumps({"text": SAID}),
    "a terminal's colours": f"\x1b[32m{FIRST}\x1b[0m\n{SECOND}",
    "pasted from a chat": f"```text\n{FIRST}\n{SECOND}\n```\n",
    "JSON after a comment": "// from Whisper\n" + json.dumps({"text": SAID}),
    "audacity": f"1.0\t3.0\t{FIRST}\n4,0\t6,0\t{SECOND}",
    "htk": "0 10000000 sil\n"
    + "".join(f"{n}0000000 {n + 1}0000000 {w}\n" for n, w in enumerate(SAID.split(), 1)),
}


def words(text):
    return Script.of_text(text, "talk").words


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_speech_alone(name, encoding, tmp_path):
    (path := tmp_path / "talk.txt").write_text(LAYOUTS[name], encoding, newline="\r\n")
    script = read_script(path)
    assert running_text(script.words) == SAID
    assert [word.text for word in script.words if word.starts_sentence] == ["Good", "We"]
    assert script.words[0].hint in (None, 1)


def test_speakers_times_and_what_was_set_aside():
    script = Script.of_text(LAYOUTS["stamps"] + " [applause]", "talk")
    assert [(w.speaker, w.hint) for w in script.words[2:4]] == [("Ann Lee", 1), ("Bob", 4.5)]
    assert script.set_aside == {"time stamps": 3, "speaker labels": 2, "noises and notes": 1}
    assert {word.speaker for word in words(LAYOUTS["vtt"])} == {"Ann", None}


@pytest.mark.parametrize(
    "text",
    [
        "He said: no (as ever) to Mr. Smith",
        "3:30 is too late",
        "1 2 3 go",
        "Remember: twice two is 4",
        "« Non ! » dit-il — et partit",
        "[2] 배 정도",
    ],
)
def test_speech_that_looks_like_something_else(text):
    assert running_text(words(text)) == text


def test_a_subtitle_that_is_said_twice_or_is_a_number_stays():
    cues = ["No!", "No!", "42", "Yes"]
    text = "".join(f"{n}\n00:00:0{n},000 --> 00:00:0{n},900\n{c}\n\n" for n, c in enumerate(cues))
    assert [word.text for word in words(text)] == cues


def test_sentences_end_at_full_stops_or_else_at_lines():
    def firsts(text):
        return [word.text for word in words(text) if word.starts_sentence]

    assert firsts("Dr. Lee came\nhome. “Why?” Who\nknows") == ["Dr.", "“Why?”", "Who"]
    assert firsts("we came\nwe saw") == ["we", "we"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("мы идём домой", "cp1251"),
        ("мы идём домой", "koi8_r"),
        ("안녕하세요 여러분", "cp949"),
        ("我们 今天 很好", "gb18030"),
        ("l’été déjà", "cp1252"),
    ],
)
def test_an_older_encoding_is_told_by_the_models_words(text, encoding, tmp_path):
    (path := tmp_path / "talk.txt").write_text(text, encoding)
    units = Units(dict(enumerate(text.split(), 1)))
    assert running_text(read_script(path, units.likeness).words) == text


def test_damaged_json_is_refused_and_other_json_holds_no_words():
    with pytest.raises(InputError, match=r"talk: .* damaged"):
        words(LAYOUTS["whisper"][:-9])
    assert not words('{"device": "recorder"}')


@given(st.lists(st.sampled_from([*'\n\n []():{}<>-1a"', "0:01", " --> ", "WEBVTT", "ANN"])))
def test_any_text_is_read_or_refused(parts):
    try:
        found = words("".join(parts))
    except InputError:
        return
    assert all(word.text and not any(map(str.isspace, word.text)) for word in found)
