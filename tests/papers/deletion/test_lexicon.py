import pytest
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur.kaldi.lang.lexicon import Entry
from kaldi_dur.papers.deletion.skips import Skips
from kaldi_dur.papers.deletion.variants import SkipRules, find_deletions
from tests.papers.deletion.helpers import chance, read_lexiconp, skip_sets, without
from tests.toy import write_lines


@pytest.fixture
def run(cli, tmp_path):
    def run(lines, *options):
        write_lines(tmp_path / "lexicon.txt", lines)
        result = cli("add-deletions", *options, tmp_path / "lexicon.txt", tmp_path / "out.txt")
        return read_lexiconp(tmp_path / "out.txt"), result

    return run


def spelled(lexicon):
    return {"".join(phones) for _, phones in lexicon}


def test_prune_0_lists_every_variant_of_long_words_only(run):
    lexicon, _ = run(["LONG a b c d e f", "SHORT g h i j k"], "--prune", 0)
    singles, doubles = {"acdef", "abdef", "abcef", "abcdf"}, {"acef", "acdf", "abdf"}
    assert spelled(lexicon) == {"abcdef", "ghijk", *singles, *doubles}


def test_min_phones(run):
    lexicon, _ = run(["FOUR a b c d", "THREE e f g"], "--min-phones", 4)
    assert spelled(lexicon) == {"abcd", "acd", "abd", "efg"}


@given(
    st.lists(st.tuples(st.sampled_from("abc"), st.floats(0.001, 0.35)), min_size=3, max_size=9),
    st.sampled_from([0, 0.01, 0.1]),
    st.sampled_from([1, 0.3]),
)
def test_probabilities_match_brute_force(pairs, prune, scale):
    phones, rates = tuple(p for p, _ in pairs), tuple(r for _, r in pairs[1:-1])
    expected = {}
    for skipped in skip_sets(len(phones))[1:]:
        weight = chance(skipped, rates) / chance((), rates)
        if weight >= prune and all(rates[place - 1] >= prune for place in skipped):
            key = without(phones, skipped)
            expected[key] = max(expected.get(key, 0), 0.5 * weight**scale)
    skips = Skips(3, frozenset("abc"), {}, {("W", phones): rates})
    rules = SkipRules(skips=skips, prune=prune, scale=scale)
    found = find_deletions([Entry("W", 0.5, phones)], rules).variants.get("W", [])
    assert {v.phones: v.probability for v in found} == pytest.approx(expected)


def test_a_likely_skip_never_outweighs_its_word(run):
    lexicon, _ = run(["W 0.5 a b c d e f"], "--skip-prob", 0.9)
    assert set(lexicon.values()) == {0.5}


def test_long_words_do_not_explode(run):
    word = ["W " + " ".join(f"p{n}" for n in range(60))]
    assert len(run(word)[0]) == 1 + 58
    lexicon, result = run(word, "--prune", 0)
    assert len(lexicon) == 1 + 1000
    assert sum(len(phones) == 59 for _, phones in lexicon) == 58
    assert "limit of 1000 variants" in result.err


def test_listed_pronunciations_keep_their_probabilities(run):
    lexicon, result = run(["W 0.8 a b c d e f", "W 0.001 a b d e f"])
    assert lexicon["W", tuple("abcdef")] == 0.8
    assert lexicon["W", tuple("abdef")] == 0.001
    assert result.out == ""


def test_collisions_are_reported_and_can_be_dropped(run):
    lines = ["A a b c d e f", "B a b d e f", "C a x c d e f"]
    lexicon, result = run(lines)
    assert sorted(result.out.splitlines()) == [
        "A\ta b d e f\tcollides with B",
        "A\ta c d e f\tcollides with C",
        "C\ta c d e f\tcollides with A",
    ]
    dropped = lexicon.keys() - run(lines, "--drop-collisions")[0].keys()
    assert dropped == {("A", tuple("abdef")), ("A", tuple("acdef")), ("C", tuple("acdef"))}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_windows_file_reads_the_same(run, cli, tmp_path, encoding):
    expected, _ = run(["ÉTÉ 0.5 a b c d e f", "B 1 b"])
    (tmp_path / "in").write_bytes("ÉTÉ\t.5\ta b c d e f \r\n\r\nB 1.0 b".encode(encoding))
    cli("add-deletions", tmp_path / "in", tmp_path / "again")
    assert read_lexiconp(tmp_path / "again") == expected


def test_numbers_can_name_phones_and_repeats_are_merged(run):
    lexicon, result = run(["A 12 7", "B 1 2", "A 12 7"])
    assert lexicon == {("A", ("12", "7")): 1, ("B", ("1", "2")): 1}
    assert "line 3: repeats" in result.err


@pytest.mark.parametrize(
    ("good", "bad", "cause"),
    [
        ("a", "W", "W has no phones"),
        ("1.0 a", "W 0.5", "W has no phones"),
        ("1.0 a", "W a b", "needs a probability"),
        ("1.0 a", "W 0 a", "needs a probability"),
        ("1.0 a", "W 1.5 a", "needs a probability"),
        ("1.0 a", "W nan a", "needs a probability"),
        ("1.0 a", "W 0,5 a", "found 0,5"),
        ("1.0 a", "W 1.0 0.2 1.1 0.9 a", "add-skip-arcs"),
        ("a", "W 0.5 a", "the other lines have no probability"),
        ("a", "W a zz", "unknown phone zz"),
        ("a", "W a #1", "reserves #1"),
        ("a", "<s> a", "reserves <s>"),
    ],
)
def test_a_bad_line_is_named(cli, tmp_path, good, bad, cause):
    write_lines(tmp_path / "nonsilence_phones.txt", ["a b"])
    write_lines(tmp_path / "words", [f"A {good}", "", bad, f"B {good}"])
    error = cli.refuses("add-deletions", tmp_path / "words", tmp_path / "out")
    assert "words, line 3: " in error and cause in error
    assert not (tmp_path / "out").exists()


def test_bad_arguments(cli, tmp_path):
    lexicon, out = tmp_path / "lexicon.txt", tmp_path / "out"
    write_lines(lexicon, [])
    assert "no words" in cli.refuses("add-deletions", lexicon, out)
    write_lines(lexicon, ["A a"])
    assert "also an input" in cli.refuses("add-deletions", lexicon, lexicon)
    for option in ("--prune=2", "--skip-prob=1", "--skip-scale=-1", "--min-phones=0"):
        assert option.split("=")[0] in cli.refuses("add-deletions", option, lexicon, out)
    assert "not a kaldi-dur skips" in cli.refuses("add-deletions", "--skips", lexicon, lexicon, out)
