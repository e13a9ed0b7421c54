import math

import pytest

from kaldi_dur.kaldi.lattices.lattice import read_lattices
from tests.papers.deletion.helpers import write_lang
from tests.papers.deletion.test_learning import write_alignments
from tests.toy import lattice_text, write_lines

TIED = 0.75
# "masiku" is said five times with two frames a state; the tied model counts as 10 frames.
OWN = (5 + 10 * TIED) / 20


@pytest.fixture
def toy(cli, tmp_path):
    made = write_lang(tmp_path)
    write_alignments(made, [[("masiku", [(p, 6) for p in made.pronounce("masiku")])]] * 5)
    cli("add-skip-arcs", made.lang, tmp_path / "skips")
    cli("word-transitions", tmp_path / "skips", made.ali, made.text("train"), tmp_path / "table")
    return made


def arguments(toy, words):
    """For a lattice of one path, on which each (word, letters) has nine frames a phone."""
    arcs = [
        (i, i + 1, toy.word_ids[word], 1, 7, toy.tids([(p, 9) for p in toy.pronounce(letters)]))
        for i, (word, letters) in enumerate(words)
    ]
    write_lines(toy.root / "in", [lattice_text("u", arcs, [(len(arcs), 0, 0, [])])])
    files = (toy.root / "skips", toy.root / "table", toy.mdl)
    return "apply-word-transitions", *files, f"ark:{toy.root}/in", f"ark:{toy.root}/out"


def test_a_words_own_probabilities_replace_the_tied_ones(cli, toy):
    said = [("masiku", "masiku"), ("masiku", "masku"), ("kamisu", "kamisu"), ("masiku", "mas")]
    cli(*arguments(toy, said), "--self-loop-scale", 0.5)
    ((_, lattice),) = read_lattices(toy.root / "out")
    a_phone = 0.5 * 3 * (2 * math.log(TIED / OWN) + math.log((1 - TIED) / (1 - OWN)))
    # The four inner phones have units of their own, and a skipped one costs nothing. A word that
    # training never had, and one that the utterance cuts short, keep their costs.
    expected = [1 + 4 * a_phone, 1 + 3 * a_phone, 1, 1, 0]
    assert lattice.graph_cost.tolist() == pytest.approx(expected, abs=1e-4)
    assert lattice.acoustic_cost.tolist() == [7, 7, 7, 7, 0]


def test_lattices_must_be_word_aligned(cli, toy):
    error = cli.refuses(*arguments(toy, [("masiku", "mas"), ("ka", "ikuka")]))
    assert "utterance u" in error and "lattice-align-words" in error
    assert not (toy.root / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("unit", "word", "not a table"), ("0.6250", "6.25", "line 2"), ("\t10\t", "\t", "line 2")],
)
def test_a_damaged_table_is_refused(cli, toy, old, new, cause):
    table = toy.root / "table"
    table.write_text(table.read_text().replace(old, new))
    assert cause in cli.refuses(*arguments(toy, [("masiku", "masiku")]))
