"""The user's own costs for words and phrases."""

import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur import Lang, Lattice, Rescorer, RescoringOptions, read_lattices
from kaldi_dur.corpus.units import UnitSpeller
from kaldi_dur.costs.word_costs import WordCosts
from tests.brute_force import all_paths, describe, random_lattice
from tests.toy import WORDS, write_lines

PHRASES = st.lists(st.sampled_from(WORDS[:3]), min_size=1, max_size=3).map(" ".join)


def path_costs(lattice):
    return sorted(describe(lattice, path) for path in all_paths(lattice))


@given(st.dictionaries(PHRASES, st.integers(-9, 9)), st.integers(0, 1000))
def test_a_path_pays_for_each_occurrence_of_each_phrase(toy, costs, seed):
    few = type(toy)(toy.root, words=WORDS[:3])
    lattice = Lattice.from_bytes(random_lattice(few, np.random.default_rng(seed), "").encode())
    found = path_costs(WordCosts(Lang(toy.lang), costs)(lattice))
    for before, after in zip(path_costs(lattice), found, strict=True):
        said = [WORDS[label - 1] for label in before[0]]
        runs = [" ".join(said[i:j]) for j in range(len(said) + 1) for i in range(j)]
        assert after[:3] == before[:3]
        assert after[3] - before[3] == pytest.approx(sum(costs.get(r, 0) for r in runs), abs=1e-3)


def words_of(ctm):
    return [line.split()[4] for line in ctm.splitlines()]


def test_every_command_takes_them_and_adds_them_once(cli, toy, tree_file, tmp_path):
    costs, first_pass, out = tmp_path / "costs", toy.decode("test"), tmp_path / "out"
    write_lines(costs, ["# the product's name", "SUMAK\t\N{MINUS SIGN}0,4", "ka ki 3"])
    flag, weights = f"--word-costs={costs}", "--dur-scale=0"

    def ctm(*arguments):
        return words_of(cli("ctm", "--standard", "--mdl", toy.mdl, *arguments).out)

    boosted = ctm(flag, toy.lang, "-", first_pass)
    assert boosted.count("sumak") > ctm(toy.lang, "-", first_pass).count("sumak")
    assert ctm(flag, toy.lang, tree_file, first_pass) == boosted
    cli("rescore", flag, weights, toy.lang, tree_file, first_pass, out)
    assert ctm(toy.lang, "-", out) == ctm(flag, toy.lang, "-", out) == boosted

    tables = (f"ark:{first_pass}/lat.1.gz", f"ark:{tmp_path}/piped")
    cli("lattice-rescore", flag, toy.lang, tree_file, toy.mdl, *tables)
    options = RescoringOptions(word_costs={"sumak": -0.4, "ka ki": 3})
    rescorer = Rescorer(toy.lang, tree_file, toy.mdl, options=options)
    for (_, lattice), (_, piped) in zip(*map(read_lattices, tables), strict=True):
        assert path_costs(rescorer(lattice).lattice) == path_costs(piped)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("ka zebra -1", "line 2: zebra is not in .*words.txt"),
        ("ka", "line 2: expected a word or phrase and a cost"),
        ("-1", "line 2: expected a word or phrase and a cost"),
        ("ka nan", "line 2: expected a word or phrase and a cost"),
        ("ka 1e9", "line 2: expected words and a cost within"),
        ("ka 1,000", "line 2: 1,000 could be 1000 or 1.000"),
        ('ka,"-2,500"', "line 2: -2,500 could be -2500 or -2.500"),
        ("ka 1.200\nki 0,5", "line 2: 1.200 could be 1200 or 1.2000"),
        ("ka,1,000", "line 2: expected a word or phrase and a cost"),
        ("yak 1\nka 1\ngnu elk 2", r"line 2: yak is not .* gnu \(line 4\), elk \(line 4\)$"),
        ("kaki 1", "line 2: kaki is not in"),
        ("mu 2", "line 2: mu has another cost"),
    ],
)
def test_a_bad_line_is_named(toy, tmp_path, line, cause):
    write_lines(tmp_path / "costs", ["mu 1", line])
    with pytest.raises(Exception, match=f"costs, {cause}"):
        WordCosts(Lang(toy.lang), tmp_path / "costs")


@pytest.mark.parametrize(
    "saved",
    [
        "sumak,-0.4\nka ki,3\n",
        '\ufeffWord,Cost\r\n"SUMAK","-0,400"\r\n,\r\n"ka ki", 3\r\n',
        "Names;;\nWort;Kosten;\nsumak;-0,4;\nka ki;3;the shop\n",
        ",cost,count,phrase\n0,-0.4,12,sumak\n1,3,7,ka ki\n",
        "Cost\tWord\n-0.4\tsumak\n3\tka ki\n",
        "word cost\nsumak\t-.4\nka\tki\t+3\n",
        "sumak,-0.4\nka ki 3\n",
    ],
)
def test_a_spreadsheets_file_gives_the_same_costs(toy, tmp_path, saved):
    (tmp_path / "costs.csv").write_text(saved, "utf-8")
    found, expected = (
        WordCosts(Lang(toy.lang), given)
        for given in (tmp_path / "costs.csv", {"sumak": -0.4, "ka ki": 3})
    )
    assert found.digest == expected.digest


def lang_of(toy, folder, units):
    shutil.copy(toy.lang / "phones.txt", folder)
    lines = (f"{unit} {label}\n" for label, unit in enumerate(["<eps>", *units.split()]))
    (folder / "words.txt").write_text("".join(lines), "utf-8")
    return Lang(folder)


@pytest.mark.parametrize(
    ("units", "word", "spellings"),
    [
        ("서 울 서울 역 [2]", "서울역2", {"서울 역 [2]", "서 울 역 [2]"}),
        ("서 울 서울", "서울", {"서울"}),
        ("서 울", "서울역", set()),
        ("▁kal ▁k kal al di ▁di", "Kaldi", {"▁kal di", "▁k al di"}),
        ("kal@@ kal di di@@", "kaldi", {"kal@@ di"}),
        ("kal di", "kaldi", set()),
    ],
)
def test_a_word_is_spelled_in_a_models_units(toy, tmp_path, units, word, spellings):
    lang = lang_of(toy, tmp_path, units)
    assert {" ".join(map(lang.spell, row)) for row in UnitSpeller(lang).word(word)} == spellings


def test_each_spelling_of_a_word_in_a_korean_spreadsheet_has_its_cost(toy, tmp_path):
    lang = lang_of(toy, tmp_path, "서 울 서울 역")
    (tmp_path / "costs.csv").write_text("단어,비용\n서울역,-3\n", "cp949")
    expected = WordCosts(lang, {"서울 역": -3, "서 울 역": -3})
    assert WordCosts(lang, tmp_path / "costs.csv").digest == expected.digest


@pytest.fixture
def rescore(cli, toy, tree_file, tmp_path):
    """From one archive of `tmp_path` to another. Gives the messages and each best graph cost."""
    write_lines(tmp_path / "costs", ["sumak -2", "ka ki 3"])
    shutil.copy(toy.decode("test") / "lat.1.gz", tmp_path / "first")

    def run(source, target, *flags):
        flags = [flag.replace("WORDS", f"--word-costs={tmp_path}/costs") for flag in flags]
        tables = (f"ark:{tmp_path / source}", f"ark:{tmp_path / target}")
        said = cli("lattice-rescore", *flags, toy.lang, tree_file, toy.mdl, *tables).err
        paths = (path_costs(lattice) for _, lattice in read_lattices(tables[1]))
        return said, pytest.approx([min(path[3] for path in each) for each in paths], abs=0.01)

    return run


@pytest.mark.parametrize("weights", ["--dur-scale=0.2", "--dur-scale=0"])
def test_a_pipe_adds_them_once_and_to_lattices_that_lack_them(rescore, weights):
    _, once = rescore("first", "once", weights, "WORDS")
    rescore("once", "passed", weights)
    said, twice = rescore("passed", "twice", weights, "WORDS")
    assert twice.expected == once and "not added again" in said
    assert rescore("first", "plain", weights)[1].expected != once
    said, later = rescore("plain", "later", weights, "WORDS")
    assert later.expected == once and "word costs" not in said


def test_after_kaldi_has_dropped_the_mark_the_message_is_true(kaldi, rescore, tmp_path):
    _, once = rescore("first", "once", "WORDS")
    rescore("first", "plain")
    for name in ("once", "plain"):
        copy = ["lattice-copy", f"ark:{name}", f"ark:{name}.copy"]
        subprocess.run(copy, cwd=tmp_path, check=True, capture_output=True)
    said, again = rescore("once.copy", "again", "WORDS")
    assert again.expected == once and "the word costs are not added" in said
    assert rescore("plain.copy", "later", "WORDS", "--rescored=yes")[1].expected == once


def test_other_word_costs_are_named(rescore, tmp_path):
    rescore("first", "once", "WORDS")
    write_lines(tmp_path / "costs", ["sumak -1"])
    assert "other word costs, and these go on top" in rescore("once", "again", "WORDS")[0]
