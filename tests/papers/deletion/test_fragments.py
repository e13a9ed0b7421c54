import itertools
import math

import pytest

from kaldi_dur.kaldi.lang.lexicon import Entry
from kaldi_dur.papers.deletion.fragments import count_units, modified_transcription
from tests.papers.deletion.test_learning import make_toy, write_alignments
from tests.toy import write_lines


def test_the_papers_tables(cli, tmp_path):
    write_lines(tmp_path / "lexicon", ["about ah b aw t", "consider k ah n s ih d er", "a ah"])
    write_lines(tmp_path / "text", ["u1 a a about consider", "u2 about unheard"])
    options = ("--min-phones", 4, "--text", tmp_path / "text")
    result = cli("fragment-words", *options, tmp_path / "lexicon", tmp_path / "out")
    assert (tmp_path / "out").read_text().splitlines() == [
        "about\tah b^aw t\t?-ah+b^aw ah-b^aw+t b^aw-t+?",
        "consider\tk ah n^s^ih d er\t?-k+ah k-ah+n^s^ih ah-n^s^ih+d n^s^ih-d+er d-er+?",
        "a\tah\t?-ah+?",
    ]
    triphones = 10 * 11 * 11 + 1
    assert result.out.splitlines() == [
        "L >= 6: 1 words (33%), 1 tokens (20%)",
        "L >= 4: 2 words (67%), 3 tokens (60%)",
        "L >= 1: 3 words (100%), 5 tokens (100%)",
        "not in the lexicon: 1 tokens",
        f"cross-word triphones: {triphones} CD phones, 0 CD subword units",
        f"fragments for L >= 6: {triphones + 2} CD phones, 1 CD subword units",
        f"fragments for L >= 4: {triphones + 2 + 2 * 11} CD phones, 2 CD subword units",
    ]


def test_39_phones_give_the_papers_62402_triphones():
    entries = [Entry(f"w{n}", 1, (f"p{n}",)) for n in range(39)]
    assert count_units(entries, {"sil", "sp"}, None) == (62402, 0)


@pytest.mark.parametrize(
    ("word", "least", "expected"),
    [
        ("abc", 1, "a b c"),
        ("abcde", 4, "a b^c^d e"),
        ("abcde", 6, "a b c d e"),
        ("abcdef", 4, "a b c^d e f"),
    ],
)
def test_segments(word, least, expected):
    assert " ".join(modified_transcription(tuple(word), least)) == expected


def test_unit_counts_match_the_units_of_every_word_sequence():
    words = ["a", "ab", "abab", "abba", "ababa", "bababb", "aababb"]
    spelled = [modified_transcription(tuple(word), 4) for word in words]
    seen = set(itertools.product("ab_", "ab", "ab_"))
    for sequence in itertools.product([*spelled, ("_",)], repeat=3):
        row = sum(sequence, ())
        seen |= {unit for unit in zip(row, row[1:], row[2:], strict=False) if unit[1] != "_"}
    subwords = sum("^" in centre for _, centre, _ in seen)
    counted = count_units([Entry(word, 1, tuple(word)) for word in words], set(), 4)
    assert counted == (len(seen) - subwords + 1, subwords)


@pytest.mark.parametrize("reorder", [True, False])
def test_word_specific_transitions(cli, tmp_path, reorder):
    toy = make_toy(tmp_path, reorder=reorder)
    frames = {"masiku": 6, "kamisu": 30}
    write_alignments(
        toy, [[(w, [(p, n) for p in toy.pronounce(w)]) for w, n in frames.items()]] * 5
    )
    data = (toy.ali, toy.text("train"))
    result = cli("word-transitions", "--held-out", *data, toy.lang, *data, tmp_path / "out")
    rows = [line.split("\t") for line in (tmp_path / "out").read_text().splitlines()[1:]]
    table = {tuple(row[:4]): row[4:] for row in rows}
    assert len(table) == 2 * 4 * 3
    # The toy model loops with probability 0.75, which counts as 10 frames.
    assert table["a-s^i+k", "1", "i", "0"] == ["10", "0.7500", f"{(5 + 7.5) / 20:.4f}"]
    assert table["k-a+m^i", "0", "a", "2"] == ["50", "0.7500", f"{(45 + 7.5) / 60:.4f}"]
    tied = (10 * math.log(0.75) + 2 * math.log(0.25)) / 12
    own = (math.log(0.625 * 0.375) + 9 * math.log(0.875) + math.log(0.125)) / 12
    assert result.last_line.endswith(f"tied {tied:.4f}, word-specific {own:.4f}")
