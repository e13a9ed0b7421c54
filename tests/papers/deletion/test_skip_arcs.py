import itertools
import math

import kaldifst
import pytest

from tests.papers.deletion.helpers import WORDS, one_word_paths, read_lexiconp, write_lang
from tests.toy import write_lines

STYLES = ["none", "silence", "silprob"]
OPTIONS = [("--prune", 0), ("--min-phones", 4, "--skip-prob", 0.2, "--skip-scale", 0.5)]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def spoken_paths(toy, path):
    """Costs by (word, pause before, phones, pause after). No two paths may say the same."""
    found = {}
    for word, labels, cost in one_word_paths(path):
        if word <= len(WORDS):
            real = [label for label in labels if label <= len(toy.phones)]
            key = (WORDS[word - 1], real[0] == 1, tuple(p for p in real if p != 1), real[-1] == 1)
            assert key not in found
            found[key] = cost
    return found


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("positions", [True, False])
@pytest.mark.parametrize("style", STYLES)
def test_the_fsts_accept_exactly_the_listed_variants(cli, tmp_path, style, positions, options):
    toy = write_lang(tmp_path, style=style, positions=positions, probabilities={"kamisu": 0.3})
    before, out = contents(toy.lang), tmp_path / "out"
    listed = cli("add-deletions", *options, tmp_path / "lexiconp.txt", tmp_path / "variants")
    built = cli("add-skip-arcs", *options, toy.lang, out)
    assert contents(toy.lang) == before
    assert sorted(built.out.splitlines()) == sorted(listed.out.splitlines()) != []

    variants = read_lexiconp(tmp_path / "variants")
    expected = {
        (word, opening, tuple(toy.pronounce(phones)), closing): cost
        + math.log(variants[word, tuple(word)] / probability)
        for (word, opening, _, closing), cost in spoken_paths(toy, toy.lang / "L.fst").items()
        for (owner, phones), probability in variants.items()
        if owner == word
    }
    for name in ("L.fst", "L_disambig.fst"):
        assert spoken_paths(toy, out / name) == pytest.approx(expected, abs=1e-3)

    rows = {(0, 0, 1)} | {
        (toy.word_ids[word], toy.word_ids[word], *toy.pronounce(phones))
        for word, phones in variants
    }
    lines = (out / "phones/align_lexicon.int").read_text().splitlines()
    assert sorted(tuple(map(int, line.split())) for line in lines) == sorted(rows)


@pytest.mark.parametrize("positions", [True, False])
@pytest.mark.parametrize("style", STYLES)
def test_no_word_equals_or_begins_another_in_l_disambig(cli, tmp_path, style, positions):
    toy = write_lang(tmp_path, style=style, positions=positions)
    cli("add-skip-arcs", "--prune", 0, "--min-phones", 4, toy.lang, tmp_path / "out")
    hash0 = len(toy.phones) + 1
    paths = one_word_paths(tmp_path / "out/L_disambig.fst")
    # Less silence and its own symbol, #1, which must not be lent to a word.
    pause = () if style == "none" else (1, hash0 + 1)
    said = {(w, tuple(p for p in labels if p not in pause)) for w, labels, _ in paths}
    assert (len(WORDS) + 1, (hash0,)) in said
    for (_, a), (_, b) in itertools.permutations(said, 2):
        assert b[: len(a)] != a
    table = dict(line.split() for line in (tmp_path / "out/phones.txt").read_text().splitlines())
    names = (tmp_path / "out/phones/disambig.txt").read_text().split()
    numbers = (tmp_path / "out/phones/disambig.int").read_text().split()
    assert [table[name] for name in names] == numbers
    assert {p for _, labels in said for p in labels if p >= hash0} <= set(map(int, numbers))


def test_skips_are_arcs_and_not_copies_of_the_word(cli, tmp_path):
    toy = write_lang(tmp_path)
    cli("add-skip-arcs", "--prune", 0, "--min-phones", 9, toy.lang, tmp_path / "out")
    old, new = (kaldifst.StdVectorFst.read(str(d / "L.fst")) for d in (toy.lang, tmp_path / "out"))
    assert len(one_word_paths(tmp_path / "out/L.fst")) == 4 * (len(WORDS) + 33)
    assert new.num_states == old.num_states


def test_the_grammar_is_copied_and_no_cached_graph_survives(cli, tmp_path):
    toy, out = write_lang(tmp_path), tmp_path / "out"
    for path in (toy.lang / "G.fst", toy.lang / "tmp/LG.fst", out / "tmp/LG.fst"):
        write_lines(path, ["old"])
    cli("add-skip-arcs", toy.lang, out)
    assert (out / "G.fst").read_text() == "old\n"
    assert not (out / "tmp").exists()


def test_the_input_is_safe_from_links(cli, tmp_path):
    toy, out = write_lang(tmp_path), tmp_path / "out"
    before = contents(toy.lang)
    (tmp_path / "alias").symlink_to(toy.lang)
    for target in (toy.lang, tmp_path / "alias", toy.lang / "sub", toy.lang.parent):
        assert "choose another name" in cli.refuses("add-skip-arcs", toy.lang, target)
    out.mkdir()
    for name in ("phones", "phones.txt", "L.fst"):
        (out / name).symlink_to(toy.lang / name)
    cli("add-skip-arcs", toy.lang, out)
    assert contents(toy.lang) == before


def test_unsuitable_folders_are_refused(cli, tmp_path):
    toy, out = write_lang(tmp_path), tmp_path / "out"
    cli("add-skip-arcs", toy.lang, tmp_path / "once")
    assert "has skip arcs already" in cli.refuses("add-skip-arcs", tmp_path / "once", out)
    (tmp_path / "once/skip_variants.txt").unlink()
    assert "not a plain chain" in cli.refuses("add-skip-arcs", tmp_path / "once", out)
    whole = (toy.lang / "L.fst").read_bytes()
    for damaged in (b"", b"0 1 2 3\n", whole[:200]):
        (toy.lang / "L.fst").write_bytes(damaged)
        assert "L.fst: empty, cut short" in cli.refuses("add-skip-arcs", toy.lang, out)
    (toy.lang / "L.fst").unlink()
    assert "L.fst: No such file" in cli.refuses("add-skip-arcs", toy.lang, out)
    assert not out.exists()
