"""Dividing a transcript among segments."""

import kaldialign
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur.pipeline.audio.division import divide, is_unlike, prefix_distances

WORDS = st.lists(st.text("abc", min_size=1, max_size=3), max_size=6)


def distance(first, second):
    first, second = list("".join(first)), list("".join(second))
    return kaldialign.edit_distance(first, second)["total"] if first else len(second)


@given(st.text("abc", max_size=80), st.text("abcd", max_size=80))
def test_distances_to_each_prefix(heard, said):
    expected = [distance(heard, said[:stop]) for stop in range(len(said) + 1)]
    assert prefix_distances(heard, said).tolist() == expected


@given(WORDS, st.lists(WORDS, min_size=2, max_size=2))
def test_no_other_cut_has_fewer_errors(transcript, heard):
    shares = divide(transcript, heard)
    assert shares[0] + shares[1] == transcript
    least = min(
        distance(transcript[:cut], heard[0]) + distance(transcript[cut:], heard[1])
        for cut in range(len(transcript) + 1)
    )
    assert sum(map(distance, shares, heard)) == least


@given(WORDS, st.lists(WORDS, min_size=1, max_size=6))
def test_every_word_stays_in_order(transcript, heard):
    shares = divide(transcript, heard)
    assert len(shares) == len(heard)
    assert [word for share in shares for word in share] == transcript


def test_an_hour_with_a_third_of_its_words_wrong():
    rng = np.random.default_rng(0)
    vocabulary = ["".join(rng.choice(list("abcdefghijklmnop"), 4)) for _ in range(500)]
    said = rng.choice(vocabulary, (600, 15))
    heard = np.where(rng.random(said.shape) < 1 / 3, rng.choice(vocabulary, said.shape), said)
    shares = divide(said.ravel().tolist(), heard.tolist())
    assert np.mean([share == own for share, own in zip(shares, said.tolist(), strict=True)]) > 0.98


@pytest.mark.parametrize(
    ("transcript", "heard", "shares"),
    [
        ("Well, THEN ! “Go” on.", ["well then", "[unk] go on"], ["Well, THEN !", "“Go” on."]),
        ("unhappy cats sleep", ["un happy cat s", "", "sleep"], ["unhappy cats", "", "sleep"]),
        ("今天很好。我们走吧", ["今天 很 好", "我 门 走 吧"], ["今天很好。", "我们走吧"]),
    ],
)
def test_transcripts_as_people_write_them(transcript, heard, shares):
    found = divide(transcript.split(), [words.split() for words in heard])
    assert list(map(" ".join, found)) == shares


def test_no_break_spaces_part_words_too():
    assert divide(["cats\xa0sleep"], [["cats"], ["sleep"]]) == [["cats\xa0"], ["sleep"]]


def test_a_legacy_encoding_is_aligned_and_keeps_its_bytes():
    def legacy(text):
        return text.encode("cp1251").decode("utf-8", "surrogateescape").split()

    found = divide(
        legacy("мы идём домой и спим"), [["мы", "идём"], ["домой", "да", "да", "и", "спим"]]
    )
    assert found == [legacy("мы идём"), legacy("домой и спим")]


def test_speech_that_the_transcript_skips_is_noticed():
    heard = [text.split() for text in ("good evening and welcome to you all", "cats sleep all day")]
    shares = divide(heard[1], heard)
    assert list(map(is_unlike, shares, heard)) == [True, False]
