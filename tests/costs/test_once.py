"""Costs go in once, whatever has been done to the lattices since, and at the model's scale."""

import shutil
import subprocess
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from kaldi_dur import (
    Lattice,
    Rescorer,
    RescoringOptions,
    default_weights,
    read_lattices,
    rescore,
    rescore_table,
)

STEPS = {
    "text": "lattice-copy ark:- ark,t:-",
    "prune": "lattice-prune --acoustic-scale=0.1 --beam=5 ark:- ark:-",
    "determinize": "lattice-determinize-pruned --acoustic-scale=0.1 --beam=6 ark:- ark:-",
    "align": "lattice-align-words {lang}/phones/word_boundary.int {mdl} ark:- ark:-",
    "penalty": "lattice-add-penalty --word-ins-penalty=0.5 ark:- ark:-",
}


@pytest.fixture(scope="module")
def weighted(trained):
    return replace(trained(), weights={"lmwt": 10.0, "dur_scale": 0.3})


@pytest.fixture(scope="module")
def weighted_file(weighted, tmp_path_factory):
    path = tmp_path_factory.mktemp("once") / "final.dur"
    weighted.save(path)
    return path


@pytest.fixture(scope="module")
def rescored(toy, weighted_file):
    rescore(toy.lang, weighted_file, toy.decode("test"), weighted_file.parent / "decode")
    return weighted_file.parent / "decode"


def lattices_of(folder):
    return [lattice for _, lattice in read_lattices(f"ark:gunzip -c {folder}/lat.*.gz |")]


def as_text(lattice):
    return Lattice.from_bytes(lattice.serialise(binary=False))


def totals(lattices):
    return pytest.approx([lattice.graph_cost.sum() for lattice in lattices], abs=1e-2)


def test_a_rescorer_tells_each_lattice_of_a_mixed_stream(toy, weighted, rescored, caplog):
    rescorer, first_pass, done = Rescorer(toy.lang, weighted, toy.mdl), toy.decode("test"), rescored
    pairs = list(zip(lattices_of(first_pass), lattices_of(done), strict=True))
    assert [rescorer(plain).lattice.graph_cost.sum() for plain, _ in pairs] == totals(
        costed for _, costed in pairs
    )
    assert "already rescored" not in caplog.text
    for again in (lambda lattice: lattice, as_text):
        found = [rescorer(again(costed)).lattice.graph_cost.sum() for _, costed in pairs]
        assert found == totals(costed for _, costed in pairs)
    assert caplog.text.count("already rescored") == 1
    assert rescorer(pairs[0][0]).lattice.graph_cost.sum() == pytest.approx(
        pairs[0][1].graph_cost.sum()
    )


def test_every_command_reads_unmarked_lattices_as_it_reads_marked_ones(
    cli, toy, weighted_file, rescored, tmp_path
):
    text, system = tmp_path / "text.ark", ("--mdl", toy.mdl, toy.lang, weighted_file)
    keyed = read_lattices(f"ark:gunzip -c {rescored}/lat.*.gz |")
    text.write_bytes(b"".join(k.encode() + b" " + x.serialise(binary=False) for k, x in keyed))
    (tmp_path / "keywords").write_text("sumak\n")
    for command, *more in (["ctm"], ["speaking-rate"], ["keywords", tmp_path / "keywords"]):
        first, marked, unmarked = (
            cli(command, *system, source, *more) for source in (toy.decode("test"), rescored, text)
        )
        numbers = [
            [float(field) for line in result.out.splitlines() for field in line.split()[-1:]]
            for result in (first, marked, unmarked)
        ]
        assert numbers[1] == pytest.approx(numbers[0], abs=2e-3) == numbers[2]
        assert "added the costs of" in first.err and "already rescored" not in first.err
        assert "their graph costs show it" in unmarked.err
    assert "already rescored" in cli("rescore", *system, text, tmp_path / "again").err
    assert [x.graph_cost.sum() for x in lattices_of(tmp_path / "again")] == totals(
        lattices_of(rescored)
    )


def test_the_option_settles_it_either_way(toy, weighted, rescored):
    plain, costed = lattices_of(toy.decode("test"))[0], lattices_of(rescored)[0]

    def result(lattice, answer):
        options = RescoringOptions(rescored=answer)
        return Rescorer(toy.lang, weighted, toy.mdl, options=options)(lattice).lattice

    assert result(plain, True).to_bytes() == plain.to_bytes()
    doubled = Rescorer(toy.lang, weighted, toy.mdl, default_weights(weighted, {"dur_scale": 0.6}))
    assert [result(costed, False).graph_cost.sum()] == totals([doubled(plain).lattice])


def test_the_record_speaks_for_lattices_that_show_nothing(
    kaldi, cli, toy, weighted_file, rescored, tmp_path
):
    folder = shutil.copytree(rescored, tmp_path / "decode")
    for job in (1, 2):
        command = f"lattice-1best --acoustic-scale=0.1 'ark:gunzip -c {rescored}/lat.{job}.gz |'"
        subprocess.run(f"{command} ark:- | gzip >{folder}/lat.{job}.gz", shell=True, check=True)
    system = ("--mdl", toy.mdl, toy.lang, weighted_file)
    assert "rescored.json says" in cli("rescore", *system, folder, tmp_path / "out").err
    assert [x.graph_cost.sum() for x in lattices_of(tmp_path / "out")] == totals(
        lattices_of(folder)
    )

    for job in (1, 2):
        shutil.copy(toy.decode("test") / f"lat.{job}.gz", folder)
    assert cli("ctm", *system, folder).out == cli("ctm", *system, rescored).out


@pytest.mark.parametrize("scale", [0.1, 5])
def test_one_option_undoes_another_acoustic_scale(toy, weighted, scale):
    usual = Rescorer(toy.lang, weighted, toy.mdl)
    told = Rescorer(toy.lang, weighted, toy.mdl, options=RescoringOptions(acoustic_scale=scale))
    for lattice in lattices_of(toy.decode("test")):
        scaled = replace(lattice, acoustic_cost=lattice.acoustic_cost * np.float32(scale))
        assert told(scaled).words == usual(lattice).words
        assert told(scaled).lattice.acoustic_cost == pytest.approx(
            usual(lattice).lattice.acoustic_cost
        )


@pytest.mark.parametrize("step", STEPS)
def test_real_lattices_are_told_apart_after_kaldis_steps(
    kaldi, librispeech, real_tree, step, tmp_path
):
    lang, mdl = librispeech / "data/lang", librispeech / "exp/tri3/final.mdl"
    first_pass = list(islice(read_lattices(mdl.parent / "decode_test/lat.1.gz"), 15))
    rescorer = Rescorer(lang, real_tree, mdl)
    costed = [(key, rescorer(lattice).lattice) for key, lattice in first_pass]
    for lattices, holds_costs in ((first_pass, False), (costed, True)):
        archive = b"".join(key.encode() + b" " + lattice.to_bytes() for key, lattice in lattices)
        command = STEPS[step].format(lang=lang, mdl=mdl).split()
        output = subprocess.run(command, input=archive, capture_output=True, check=True).stdout
        (tmp_path / "output").write_bytes(output)
        # A small lattice shows nothing by itself, so it goes by the stream that it is in.
        rescorer, kept = Rescorer(lang, real_tree, mdl).stream(), []
        for _, lattice in read_lattices(tmp_path / "output"):
            kept.append(rescorer(lattice).lattice.to_bytes() == lattice.to_bytes())
        assert kept[2:] == [holds_costs] * 13
        for source, first in ((f"ark:{tmp_path}/output", 0), (f"ark:dd if={tmp_path}/output |", 2)):
            rescore_table(lang, real_tree, mdl, source, f"ark:{tmp_path}/again")
            pairs = zip(*(read_lattices(tmp_path / n) for n in ("output", "again")), strict=True)
            kept = [old.to_bytes() == new.to_bytes() for (_, old), (_, new) in pairs]
            assert kept[first:] == [holds_costs] * (15 - first)
