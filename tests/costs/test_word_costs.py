"""The user's own costs for words and phrases."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur import Lang, Lattice, Rescorer, RescoringOptions, read_lattices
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
        ("mu 2", "line 2: mu has another cost"),
    ],
)
def test_a_bad_line_is_named(toy, tmp_path, line, cause):
    write_lines(tmp_path / "costs", ["mu 1", line])
    with pytest.raises(Exception, match=f"costs, {cause}"):
        WordCosts(Lang(toy.lang), tmp_path / "costs")
