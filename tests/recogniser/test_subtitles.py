import html
import re
import subprocess
from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur.ctm.timing import Word
from kaldi_dur.pipeline.audio.subtitles import make_cues, srt_lines, vtt_lines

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
            st.text("a語", min_size=1, max_size=12),
            st.floats(0.03, 2),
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
        assert 0 < cue.end - cue.start <= 7 and len(cue.lines) <= 2
        assert all(len(line) + line.count("語") <= 42 for line in cue.lines)
    after_pauses = {word.start for word, row in zip(words[1:], rows, strict=False) if row[2] > 0.5}
    assert after_pauses <= {cue.start for cue in cues}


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
        *("2", "01:00:00,000 --> 01:00:00,500", "ann: yes", ""),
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
