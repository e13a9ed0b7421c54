"""Lattices in every form and state that Kaldi leaves them in."""

import gzip
import re
import shutil
from pathlib import Path

import pytest

from kaldi_dur.cli.main import main
from kaldi_dur.kaldi.lattices.lattice import read_lattices
from kaldi_dur.lattice.search import best_path
from tests.corpus.job import APPLY, DECODE, LANG, TEXT, edit, results
from tests.toy import lattice_text, write_jobs


@pytest.fixture(scope="module")
def real(shared, tmp_path_factory):
    """The arguments of `lattice-rescore` that come before the specifiers."""
    lang, exp = shared / "librispeech/data/lang", shared / "librispeech/exp"
    model = tmp_path_factory.mktemp("real") / "final.dur"
    training = ["train", "--max-phones", "20000", lang, exp / "tri3_ali_dev", model]
    assert main([str(word) for word in training]) == 0
    return lang, model, exp / "tri3/final.mdl"


def best_paths(path):
    found = {}
    for key, lattice in read_lattices(path):
        if len(arcs := best_path(lattice, lattice.costs(15))):
            words = [word for word in lattice.word[arcs].tolist() if word]
            cost = pytest.approx(lattice.costs(15)[arcs].sum(), abs=0.02)
            found[key] = (words, lattice.tids.take(arcs).values.tolist(), cost)
    return found


def test_every_form_is_rescored_alike(shared, real, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shared / "formats")

    def rescored(source, *options):
        cli("lattice-rescore", *options, *real, source, f"ark:{tmp_path}/out")
        paths = best_paths(tmp_path / "out")
        return {key: (words, tids, cost.expected) for key, (words, tids, cost) in paths.items()}

    plain = best_paths(Path("lattices/compact.ark"))
    assert rescored("ark:lattices/compact.ark", "--dur-scale=0", "--phone-penalty=0") == plain
    assert rescored("ark:lattices/compact.ark") != plain
    expected = best_paths(tmp_path / "out")
    for name in ("compact.txt", "state-level.ark", "state-level.txt", "word-labels.txt"):
        assert rescored(f"ark:lattices/{name}") == expected, name
    for name in ("word-aligned", "phone-aligned", "with-empty"):
        assert rescored(f"ark:lattices/{name}.ark") == expected, name
    assert rescored("scp:lattices/indexed.scp") == expected


@pytest.mark.parametrize("name", ["partial-word", "undeterminized", "nbest"])
def test_unusual_lattices_are_rescored_and_timed(shared, real, cli, tmp_path, name):
    source = shared / f"formats/lattices/{name}.ark"
    before = best_paths(source)
    (tmp_path / "lat.1.gz").write_bytes(gzip.compress(source.read_bytes(), 1))
    arguments = ("--mdl", real[2], *real[:2], tmp_path)
    log = cli("rescore", *arguments, tmp_path / "out").err
    assert f"rescored {len(before)} lattices (0 pruned first); 0 copied" in log
    after = best_paths(tmp_path / "out/lat.1.gz")
    assert [len(path[1]) for path in after.values()] == [len(path[1]) for path in before.values()]
    keys = [line.split()[0] for line in cli("ctm", "--lmwt", 15, *arguments).out.splitlines()]
    assert keys == [key for key, (words, _, _) in before.items() for _ in words]


def test_real_alignments_in_every_form_train_one_model(shared, real, cli, tmp_path):
    forms, models = shared / "formats/alignments", set()
    for form in sorted(forms.iterdir()):
        shutil.copyfile(form, tmp_path / "ali.1.gz")
        source = form if form.suffix == ".ctm" else tmp_path
        cli("train", "--mdl", real[2], real[0], source, tmp_path / "model")
        models.add((tmp_path / "model").read_bytes())
    assert len(models) == 1


def test_states_in_any_order(toy, cli):
    def renumbered(match):
        return b" ".join(b"%d" % (1000 - 7 * int(state)) for state in match[0].split())

    expected = results(cli)
    for job in Path(DECODE).glob("lat.*"):
        edit(job, lambda data: re.sub(rb"(?m)^\d+( \d+(?= ))?", renumbered, data))
    assert results(cli) == expected


@pytest.mark.parametrize(
    ("arcs", "cause"),
    [
        ([], "is empty"),
        ([(0, 1, 1, 1.5, 2.5, [])], "no alignments"),
        ([(0, 1, 1, 1.5, 2.5, [9999])], "transition-id 9999"),
        ([(0, 1, 1, 1.5, 2.5, [2, 10])], "do not form phones"),
    ],
)
def test_an_unusable_utterance_passes_through_but_not_all_may(toy, cli, arcs, cause):
    entry = lattice_text("odd", arcs, [(1, 0, 0, [])] if arcs else [])
    edit(f"{DECODE}/lat.1.gz", lambda data: entry.encode() + data)
    log = cli("rescore", *APPLY, "out").err.splitlines()
    assert "warning" in log[0] and "utterance odd" in log[0] and cause in log[0]
    assert "rescored 12 lattices" in log[-1] and "1 copied unchanged" in log[-1]
    before, after = (next(read_lattices(Path(d, "lat.1.gz")))[1] for d in (DECODE, "out"))
    assert after.serialise() == before.serialise()
    assert cli("speaking-rate", *APPLY).out.startswith("odd 1.0000\n")

    write_jobs(Path(DECODE), "lat", [entry])
    assert cause in cli.refuses("rescore", *APPLY, "none")
    assert not Path("none").exists()


def test_lattices_stripped_of_alignments_can_still_be_scored(toy, cli):
    expected = cli("score", LANG, TEXT, DECODE).out
    for job in Path(DECODE).glob("lat.*"):
        edit(job, lambda data: re.sub(rb"[\d_]+\n", b"\n", data))
    assert cli("score", LANG, TEXT, DECODE).out == expected
    assert "holds no alignments" in cli.refuses("rescore", *APPLY, "out")


def test_a_job_with_no_utterances_stays_a_job(toy, cli):
    edit(f"{DECODE}/lat.2.gz", lambda data: b"")
    assert "rescored 6 lattices" in cli("rescore", *APPLY, "out").err
    assert gzip.decompress(Path("out/lat.2.gz").read_bytes()) == b""


def test_a_table_of_only_empty_lattices_is_copied_with_a_warning(toy, cli):
    Path("empty.ark").write_text("u \n\n")
    result = cli("lattice-rescore", LANG, "final.dur", toy.mdl, "ark:empty.ark", "ark,t:-")
    assert result.out.split() == ["u"]
    assert "the lattice is empty" in result.err
