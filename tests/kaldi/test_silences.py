"""Lattices from `lattice-align-words --silence-label` give what they would with no label."""

import subprocess
from dataclasses import replace
from itertools import islice

import pytest

from kaldi_dur import Lang, Rescorer, read_lattices, train
from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.kaldi.lattices.silences import SilenceLabels

LABEL = 1


@pytest.fixture(scope="module")
def aligned(kaldi, shared, librispeech, tmp_path_factory):
    """The archives with no label and with that of `!SIL`, then the lang and the acoustic model."""
    folder, lang = tmp_path_factory.mktemp("aligned"), librispeech / "data/lang"
    mdl, source = librispeech / "exp/tri3/final.mdl", folder / "decoded"
    parts = (shared / "formats/lattices" / name for name in ("compact.ark", "partial-word.ark"))
    source.write_bytes(b"".join(part.read_bytes() for part in parts))
    for label in (0, LABEL):
        files = [lang / "phones/word_boundary.int", mdl, f"ark:{source}", f"ark:{folder}/{label}"]
        command = ["lattice-align-words", f"--silence-label={label}", "--output-error-lats", *files]
        subprocess.run(command, check=True, capture_output=True)
    return folder / "0", folder / str(LABEL), lang, mdl


@pytest.fixture(scope="module")
def model(librispeech, tmp_path_factory):
    """Its word penalty would show a silence that was taken for a word."""
    path = tmp_path_factory.mktemp("model") / "final.dur"
    trained = train(librispeech / "data/lang", librispeech / "exp/tri3_ali_dev")
    replace(trained, weights={"lmwt": 12, "dur_scale": 0.2, "word_penalty": 3}).save(path)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("command", ["ctm", "ctm --mbr", "speaking-rate --measures", "profile"])
@pytest.mark.parametrize("has_model", [False, True])
def test_a_labelled_silence_is_no_word(cli, aligned, model, command, has_model):
    *archives, lang, mdl = aligned
    arguments = (*command.split(), "--mdl", mdl, lang, model if has_model else "-")
    plain, labelled = (cli(*arguments, archive).out for archive in archives)
    assert labelled == plain and len(plain.splitlines()) > 8


def frames_labelled(lattice):
    return {lattice.tids[arc].tobytes() for arc in (lattice.word == LABEL).nonzero()[0]}


@pytest.mark.slow
def test_rescoring_charges_no_silence_as_a_word_and_keeps_its_label(cli, aligned, model, tmp_path):
    *archives, lang, mdl = aligned
    for archive in archives:
        cli("lattice-rescore", lang, model, mdl, f"ark:{archive}", f"ark:{tmp_path / archive.name}")
    rescorer = Rescorer(lang, model, mdl)
    sources = (archives[1], *(tmp_path / archive.name for archive in archives))
    for (_, given), (_, plain), (_, labelled) in zip(*map(read_lattices, sources), strict=True):
        assert sorted(labelled.graph_cost) == pytest.approx(sorted(plain.graph_cost), abs=1e-3)
        assert frames_labelled(labelled) == frames_labelled(given) != set()
        assert frames_labelled(rescorer(given).lattice) == frames_labelled(given)


@pytest.mark.parametrize("system", ["tri3", "chain"])
def test_a_decoders_own_labels_are_left_alone(librispeech, system):
    exp = librispeech / "exp" / system
    silences = SilenceLabels(
        Lang(librispeech / "data/lang"), read_transition_model(exp / "final.mdl")
    )
    lattices = islice(read_lattices(exp / "decode_dev/lat.1.gz"), 300)
    assert not any(silences.label(lattice) for _, lattice in lattices)


@pytest.mark.slow
def test_fit_refuses_to_count_silences_as_errors(kaldi, cli, librispeech, tmp_path):
    lang, exp = librispeech / "data/lang", librispeech / "exp/tri3"
    entries = islice(read_lattices(exp / "decode_dev/lat.1.gz"), 20)
    decoded = b"".join(f"{key} ".encode() + lattice.to_bytes() for key, lattice in entries)
    files = [lang / "phones/word_boundary.int", exp / "final.mdl", "ark:-", f"ark:{tmp_path}/lat"]
    command = ["lattice-align-words", f"--silence-label={LABEL}", *files]
    subprocess.run(command, input=decoded, check=True, capture_output=True)
    arguments = (lang, tmp_path / "lat", librispeech / "data/dev", tmp_path / "model")
    assert "pauses are labelled" in cli.refuses("fit", "--nj=1", "--mdl", files[1], *arguments)
