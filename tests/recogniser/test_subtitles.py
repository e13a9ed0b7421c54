import html
import re
import subprocess
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur.ctm.timing import Word
from kaldi_dur.pipeline.audio.subtitles import cues_of_sentences, make_cues, srt_lines, vtt_lines

MARKUP = ["<i>", "<unk>", "r&d", "&amp;", "-->", "{\\an8}", "a\\Nb"]


def in_time(rows, start=0.0):
    words = []
    for text, duration, pause in rows:
        words.append(Word(text, start, duration))
        start += duration + pause
    return words


@given(
    st.lists(
        st.tuples(
            st.text("a말", min_size=1, max_size=12),
            st.floats(0.03, 2) | st.sampled_from([0.06, 19]),
            st.sampled_from([0, 0.1, 0.6]),
        ),
        max_size=60,
    )
)
def test_cues_are_short_and_hold_every_word(rows):
    words = in_time(rows)
    cues = make_cues({"ann": words})
    assert [w for cue in cues for line in cue.lines for w in line.split()] == [r[0] for r in rows]
    assert all(cue.end <= later.start + 1e-9 for cue, later in pairwise(cues))
    for cue in cues:
        assert 0.5 - 1e-9 <= cue.end - cue.start <= 7 + 1e-9 and len(cue.lines) <= 2
        assert all(len(line) + line.count("말") <= 42 for line in cue.lines)
    after_pauses = {
        round(word.start, 6) for word, row in zip(words[1:], rows, strict=False) if row[2] > 0.5
    }
    if all(row[1] >= 0.5 for row in rows):
        assert after_pauses <= {round(cue.start, 6) for cue in cues}


def test_a_very_long_word_and_a_short_last_one():
    cues = make_cues({"ann": in_time([("mmm", 19, 1), ("no", 0.06, 0.6), ("so", 0.06, 0)])})
    times = [time for cue in cues for time in cue[:2]]
    assert times == pytest.approx([0, 7, 20, 20.66, 20.66, 21.66])


@pytest.mark.parametrize(
    ("units", "line"),
    [
        ("我们 今天 用 Kaldi 做 3 个 实验", "我们今天用 Kaldi 做3个实验"),
        ("今日 は コーヒー を 飲む 。", "今日はコーヒーを飲む。"),
        ("วันนี้ อากาศ ดี 2 วัน", "วันนี้อากาศดี 2 วัน"),
        ("[1] 년 동안 [2] (천) {만} 배 [unk] (3)", "1 년 동안 2 천 만 배 [unk] (3)"),
        ("un@@ believ@@ able news", "unbelievable news"),
        ("▁un believ able ▁ news", "unbelievable news"),
        # 42 columns each, and far more code points.
        (" ".join(["ที่นี่"] * 21), "ที่นี่" * 21),
        ("मैं " + " ".join(["हिंदी"] * 13) + " हूँ", "मैं " + " ".join(["हिंदी"] * 13) + " हूँ"),
    ],
)
def test_text_is_set_as_its_readers_expect(units, line):
    (cue,) = make_cues({"ann": in_time((unit, 0.1, 0) for unit in units.split())})
    assert cue.lines == [line]


def test_a_short_sentence_holds_back_the_next():
    cues = cues_of_sentences([[Word("Oh.", 1, 0.06)], [], [Word("Really?", 1.1, 2)]])
    assert cues == [(1, 1.5, ["Oh."]), (1.5, 3.1, ["Really?"])]


def test_a_sentence_with_no_spaces_is_broken_to_fit():
    sentence = "今天天气很好、" * 12
    cues = make_cues({"ann": [Word(sentence, 1, 20)]})
    lines = [line for cue in cues for line in cue.lines]
    assert "".join(lines) == sentence
    assert all(len(line) <= 21 and line[0] != "、" for line in lines)
    assert (cues[0].start, cues[-1].end) == pytest.approx((1, 21))


def test_a_long_phrase_breaks_at_its_longest_pause():
    words = in_time([("one", 1, 0), ("two", 1, 0.3), *[("more", 1, 0)] * 6])
    assert [cue.lines for cue in make_cues({"ann": words})] == [
        ["one two"],
        [" ".join(["more"] * 6)],
    ]


def test_the_two_forms():
    cues = make_cues({"ann": in_time([("yes", 0.5, 0)], 3599.9996), "bob": [Word("no", 2, 1.25)]})
    assert list(srt_lines(cues)) == [
        *("1", "00:00:02,000 --> 00:00:03,250", "bob: no", ""),
        *("2", "01:00:00,000 --> 01:00:01,000", "ann: yes", ""),
    ]
    assert list(vtt_lines(cues))[:4] == ["WEBVTT", "", "00:00:02.000 --> 00:00:03.250", "bob: no"]


def test_words_stay_text_in_webvtt():
    line = list(vtt_lines(make_cues({"ann": in_time((word, 0.1, 0) for word in MARKUP)})))[3]
    assert not re.search("[<>]", line)
    assert html.unescape(line).split() == MARKUP


def test_words_stay_text_when_ffmpeg_reads_srt(ffmpeg, tmp_path):
    cues = make_cues({"ann": in_time((word, 0.1, 0) for word in MARKUP)})
    (tmp_path / "a.srt").write_text("\n".join(srt_lines(cues)))
    command = ["ffmpeg", "-v", "error", "-i", tmp_path / "a.srt", "-f", "ass", "-"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert shown.splitlines()[-1].rpartition(",,")[2].replace("\u2060", "").split() == MARKUP
