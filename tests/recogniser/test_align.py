"""`align`, with real Kaldi, on synthetic tones whose words and times are known."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from praatio import textgrid

from kaldi_dur import Lang, align, format_transcripts
from kaldi_dur.corpus.scripts.script import Script, running_text
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.data.datadir import read_transcripts
from kaldi_dur.pipeline.align.anchors import windows
from kaldi_dur.pipeline.align.trust import trusted_words
from kaldi_dur.pipeline.align.units import Units
from kaldi_dur.pipeline.audio.fitting import transcribed_decode
from kaldi_dur.recogniser.decoding import Decoding
from kaldi_dur.recogniser.graphs.word_graph import WordGraph
from kaldi_dur.recogniser.settings import Beams
from tests.recogniser.tiny import kaldi_shell, record, sentences
from tests.toy import write_lines

SAID = ["kami", "suk", "masiku", "mu", 0.8, "kimu", "sumak", "mis", "mis", 0.8, "ka", "mas", "ki"]
# The model lacks "42", and has "suk" and "masiku" but not the two as one word.
SCRIPT = "ANN: Kami, sukmasiku 42!\n[music]\nBOB: Kimu sumak.\nANN: Ka <b> kami “mas” ki?\n"


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    path = tmp_path_factory.mktemp("talk") / "talk.wav"
    times = record(path, SAID)
    path.with_suffix(".txt").write_text(SCRIPT)
    return path, times


@pytest.fixture(scope="module")
def aligned(tiny_model, talk):
    (alignment,) = align(tiny_model, None, talk[0])
    return alignment


def test_each_kind_of_word(aligned, talk):
    times = talk[1]
    expected = [
        ("Kami,", "spoken", times[0], times[0]),
        ("sukmasiku", "spoken", times[1], times[2]),
        ("42!", "estimated", times[3], times[3]),
        ("Kimu", "spoken", times[4], times[4]),
        ("sumak.", "spoken", times[5], times[5]),
        ("Ka", "spoken", times[8], times[8]),
        ("kami", "unspoken", None, None),
        ("“mas”", "spoken", times[9], times[9]),
        ("ki?", "spoken", times[10], times[10]),
    ]
    for word, (text, status, first, last) in zip(aligned.script, expected, strict=True):
        assert (word.text, word.status) == (text, status)
        span = None if word.start is None else (word.start, word.start + word.duration)
        assert span == (first and pytest.approx((first[1], last[2]), abs=0.05))
    assert aligned.extra == [pytest.approx((times[6][1], times[7][2]), abs=0.05)]
    assert not aligned.trusted


def test_the_formats(aligned, tmp_path):
    said = ["Kami,", "sukmasiku", "42!", "Kimu", "sumak.", "Ka", "“mas”", "ki?"]
    assert [row.split()[4] for row in format_transcripts([aligned], "ctm").splitlines()] == said
    entry = json.loads(format_transcripts([aligned], "json"))
    assert entry["words"][6] == {"text": "kami", "status": "unspoken", "speaker": "ANN"}
    assert [phone["text"] for phone in entry["words"][5]["phones"]] == ["k_B", "a_E"]
    assert entry["words"][5]["confidence"] > 0.9 and len(entry["extra"]) == 1
    cues = format_transcripts([aligned], "srt").splitlines()[2::4]
    assert cues == ["ANN: Kami, sukmasiku 42!", "BOB: Kimu sumak.", "ANN: Ka “mas” ki?"]
    (grid := tmp_path / "talk.TextGrid").write_text(format_transcripts([aligned], "textgrid"))
    tiers = textgrid.openTextgrid(str(grid), includeEmptyIntervals=False)
    assert [each.label for each in tiers.getTier("words").entries] == said
    assert [each.label for each in tiers.getTier("phones").entries][:4] == list("kami")


def test_a_lookahead_graph_gives_the_same(aligned, lookahead_model, talk):
    assert align(lookahead_model, None, talk[0])[0].script == aligned.script


def test_a_model_with_no_word_boundaries_still_places_words(aligned, own_model, talk):
    (own_model / "graph/phones/word_boundary.int").unlink()
    (own_model / "graph/phones.txt").unlink()
    (rough,) = align(own_model, None, talk[0])
    assert [word.status for word in rough.script] == [word.status for word in aligned.script]


@pytest.mark.parametrize("kind", ["vector", "const"])
def test_a_cut_graph_is_the_composition_with_a_loop_of_its_words(own_model, tmp_path, kind):
    graph = own_model / "graph/HCLG.fst"
    kaldi_shell(tmp_path, f"fstconvert --fst_type={kind} {graph} whole; cp whole {graph}")
    WordGraph.of_model(Lang(own_model).vosk, [2, 3, 5]).restricted([2, 5]).write(tmp_path / "ours")
    write_lines(tmp_path / "loop", ["0 0 2 2", "0 0 5 5", "0"])
    kaldi_shell(
        tmp_path,
        """fstcompile loop | fstcompose whole - theirs
        fstencode --encode_labels theirs codes a; fstencode --encode_reuse ours codes b
        for f in a b; do fstrmepsilon $f | fstdeterminize - $f.det; done
        fstequivalent a.det b.det""",
    )


def test_transition_ids_are_those_that_kaldi_finds(tiny_model, tmp_path):
    record(path := tmp_path / "clip.wav", ["kami", "suk", "masiku"], transcript=True)
    (alignment,) = align(tiny_model, None, path)
    write_lines(
        tmp_path / "ali", ["clip " + " ".join(map(str, alignment.trusted["clip"].transitions))]
    )
    phones = kaldi_shell(tmp_path, f"ali-to-phones {tiny_model}/am/final.mdl ark:ali ark,t:-")
    names = [Lang(tiny_model).phones[int(phone)] for phone in phones.split()[1:]]
    assert "".join(name[0] for name in names if name != "SIL") == "kamisukmasiku"


def test_the_command_with_one_passage_for_a_class(cli, tiny_model, tmp_path):
    record(tmp_path / "class/ann.wav", ["kami", "suk", "masiku"])
    record(tmp_path / "class/bob.wav", ["kami", "masiku"])
    record(tmp_path / "class/cy.wav", ["mis", "mu", "mis"])
    write_lines(passage := tmp_path / "passage.txt", ["[00:01] Kami suk masiku."])
    options = ("--text", passage, "--format", "text", "--nj", 1)
    result = cli.attempt("align", *options, tiny_model, "-", tmp_path / "class")
    assert (result.status, result.out) == (1, "ann Kami suk masiku.\nbob Kami masiku.\n")
    assert "passage.txt is not the script of" in result.err and "cy.wav" in result.err
    assert "time stamps (1)" in result.err and "16.7% were not spoken" in result.err


def test_a_missing_or_empty_transcript_is_named(tiny_model, tmp_path):
    record(path := tmp_path / "clip.wav", ["ka"])
    with pytest.raises(InputError, match=r"clip\.wav: no transcript"):
        align(tiny_model, None, path)
    write_lines(tmp_path / "clip.srt", ["1", "00:00:01,000 --> 00:00:02,000", "[music]"])
    with pytest.raises(InputError, match=r"clip\.srt: it holds no words"):
        align(tiny_model, None, path)


def test_a_script_in_another_language_is_refused(tiny_model, talk, tmp_path):
    write_lines(other := tmp_path / "other.txt", ["мы идём домой и спим"] * 9)
    with pytest.raises(InputError, match=r"other\.txt is not the script of .*talk\.wav"):
        align(tiny_model, None, talk[0], text=other)


@pytest.fixture
def long_talk(tmp_path):
    """Forty sentences. The subtitles are late, lack the 8th, add another and stop at the 30th."""
    times = record(tmp_path / "audio/talk.wav", sentences(40))
    lines = [times[first : first + 5] for first in range(0, 150, 5)]
    del lines[7]
    lines.insert(15, [(word, None, None) for word in ["sumak", "sumak", "sumak", "kimu", "kimu"]])
    cues = []
    for number, line in enumerate(lines):
        start = (line[0][1] or lines[number - 1][-1][2]) + 2
        clock = f"00:{start // 60:02.0f}:{start % 60:06.3f}"
        cues += [str(number), f"{clock} --> {clock}", " ".join(word for word, _, _ in line), ""]
    write_lines(tmp_path / "audio/talk.srt", cues)
    return tmp_path / "audio", lines


@pytest.mark.slow
def test_a_long_talk_with_any_number_of_jobs(tiny_model, long_talk):
    audio, lines = long_talk
    (alignment,) = align(tiny_model, None, audio)
    for word, (_, start, _) in zip(alignment.script, sum(lines, []), strict=True):
        assert word.start == (start and pytest.approx(start, abs=0.05))
    assert align(tiny_model, None, audio, nj=2)[0].script == alignment.script


@pytest.mark.slow
def test_fit_learns_only_from_speech_that_agrees_with_its_transcript(tiny_model, long_talk):
    audio, lines = long_talk
    record(audio / "right.wav", ["kami", "suk"], transcript=True)
    record(audio / "wrong.wav", ["kami", "suk"])
    write_lines(audio / "wrong.txt", ["masiku masiku mis mu ki"])
    decoding = Decoding(lang=Lang(tiny_model), beams=Beams(), nj=1, on_error=pytest.fail)
    with transcribed_decode(decoding, audio, None) as folder:
        text = read_transcripts(folder)
    said = [[word for word, _, _ in line] for line in lines if line[0][1]]
    assert list(text.values()) == [["kami", "suk"], *said]


@settings(max_examples=10, deadline=None)
@given(st.integers(0, 999))
def test_windows_hold_the_words_that_were_said(seed):
    """A third of the words are misheard, and the speech and the script each have a part alone."""
    rng = np.random.default_rng(seed)
    vocabulary = ["".join(rng.choice(list("abcdefghijklmnop"), 5)) for _ in range(300)]
    script = rng.choice(vocabulary, 900)
    said = [range(first, first + 10) for first in [*range(0, 300, 10), *range(600, 900, 10)]]
    heard = [np.where(rng.random(10) < 1 / 3, rng.choice(vocabulary, 10), script[s]) for s in said]
    said[10:10], heard[10:10] = [()] * 30, rng.choice(vocabulary, (30, 10))
    spans = [(4.0 * number, 4.0 * number + 4) for number in range(len(heard))]
    found = windows(script.tolist(), [None] * 900, list(map("".join, heard)), spans)
    assert sum(len(set(own) - set(window)) for own, window in zip(said, found, strict=True)) <= 6
    assert max(map(len, found)) < 200


def test_times_choose_among_the_copies_of_a_chorus():
    chorus = ["alpha", "bravo", "charlie", "delta", "echo"]
    hints = [10.0 * line + 1 for line in range(100) for _ in chorus]
    (window,) = windows(chorus * 100, hints, ["".join(chorus)], [(702.0, 705.0)])
    assert set(range(350, 355)) <= set(window)


@pytest.mark.parametrize(
    ("placed", "extra", "trusted"),
    [
        ([[0, 1], [2, 3]], [[], []], [[0, 1], [2, 3]]),
        ([[0], [2, 3]], [[(1, 1.5)], []], [[0, 1], [2, 3]]),
        ([[0], [2, 3]], [[], []], [[0], [2, 3]]),
        ([[0, 1], [2, 3]], [[(1.5, 1.9)], []], [[], [2, 3]]),
        ([[0], [1, 3]], [[], []], [[0], []]),
    ],
    ids=["exact", "misheard", "skipped between", "added", "skipped within"],
)
def test_which_segments_are_trusted(placed, extra, trusted):
    assert trusted_words([[(word, word) for word in own] for own in placed], extra, 4) == trusted


def test_writing_without_spaces_is_cut_into_the_models_words():
    units = Units(dict(enumerate(["今天", "很", "好", "我们", "走", "吧", "天"], 1)))
    (word,) = Script.of_text("今天很好。“我们走吧”", "talk").words
    parts = list(units.separated(word))
    assert [part.text.strip("。“”") for part in parts] == ["今天", "很", "好", "我们", "走", "吧"]
    assert running_text(parts) == word.text and parts[3].starts_sentence
