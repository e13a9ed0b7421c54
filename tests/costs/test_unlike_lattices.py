"""Every use warns of lattices unlike those that its model learned from, and of no others."""

import subprocess
from dataclasses import replace

import pytest

from kaldi_dur import Rescorer, RescoringOptions, fit, read_lattices, train
from kaldi_dur.kaldi.data.datadir import read_utt2spk
from kaldi_dur.kaldi.exp.folders import decode_system
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.pipeline.first_pass import with_first_pass
from tests.toy import Toy, write_jobs

CURE = "pass --acoustic-scale 0.1 "


def lattices_of(folder):
    return read_lattices(f"ark:gunzip -c {folder}/lat.*.gz |")


def scaled(lattice, factor):
    return replace(lattice, acoustic_cost=lattice.acoustic_cost * factor)


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    """With a model from `fit`, and test lattices as a live decoder would write them."""
    toy = Toy(tmp_path_factory.mktemp("unlike")).write(train=100, held_out=24)
    for part in ("train", "test"):
        # As in a real decode, each frame has an acoustic cost.
        entries = [
            (
                key,
                replace(
                    each, acoustic_cost=each.acoustic_cost + 50 * each.tids.lengths.astype("f4")
                ),
            )
            for key, each in lattices_of(toy.decode(part))
        ]
        texts = [f"{key} {each.serialise(binary=False).decode()}" for key, each in entries]
        write_jobs(toy.decode(part), "lat", texts)
    toy.model, toy.live = toy.root / "final.dur", toy.root / "exp/tri/live.ark"
    fit(toy.lang, toy.decode("train"), toy.text("train"), nj=1).save(toy.model)
    with toy.live.open("wb") as archive:
        for key, lattice in lattices_of(toy.decode("test")):
            archive.write(f"{key} ".encode() + scaled(lattice, 0.1).to_bytes())
    (toy.root / "keywords").write_text("sumak\n")
    return toy


def warnings(result):
    return [line for line in result.err.splitlines() if "learned from" in line]


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", ["rescore", "lattice-rescore", "ctm", "speaking-rate", "keywords", "report"]
)
def test_each_command_names_a_scale_once_and_takes_the_cure(toy, cli, tmp_path, command):
    def run(*options):
        out = tmp_path / f"out{len(options)}"
        rest = {
            "rescore": [toy.live, out],
            "lattice-rescore": [toy.mdl, f"ark:{toy.live}", f"ark:{out}"],
            "keywords": [toy.live, toy.root / "keywords"],
            "report": [toy.live, toy.text("test"), out],
        }.get(command, [toy.live])
        mdl = ["--mdl", toy.mdl] * (command != "lattice-rescore")
        return cli(command, *options, *mdl, toy.lang, toy.model, *rest)

    (warning,) = warnings(run())
    assert CURE in warning
    assert warnings(run("--acoustic-scale", 0.1)) == []
    if command == "report":
        assert CURE in (tmp_path / "out0/index.html").read_text()
        assert CURE not in (tmp_path / "out2/index.html").read_text()


def test_the_cure_gives_the_same_words_and_confidences(toy, cli):
    ctm = ("ctm", "--standard", "--mdl", toy.mdl, toy.lang, toy.model)
    plain = cli(*ctm, toy.decode("test"))
    assert warnings(plain) == [] and len(plain.out.split("\n")[0].split()) == 6
    assert cli(*ctm, toy.live).out != plain.out
    cured = cli(*ctm, toy.live, "--acoustic-scale", 0.1)
    for ours, theirs in zip(cured.out.splitlines(), plain.out.splitlines(), strict=True):
        assert ours.split()[:5] == theirs.split()[:5]
        assert float(ours.split()[5]) == pytest.approx(float(theirs.split()[5]), abs=0.011)


def test_a_service_can_read_the_findings_and_apply_the_cure(toy):
    def findings(**options):
        rescorer = Rescorer(toy.lang, toy.model, toy.mdl, options=RescoringOptions(**options))
        for _, lattice in read_lattices(toy.live):
            rescorer(lattice)
        return rescorer.findings

    (finding,) = findings()
    assert (finding.kind, finding.ratio) == ("acoustic_scale", 0.1)
    assert findings(acoustic_scale=finding.ratio) == []


def test_a_fitted_model_spells_its_own_words(toy, cli):
    own = cli("info", "--words", toy.model).out
    assert own == cli("info", "--words", "--lang", toy.lang, toy.model).out
    assert {line.split("\t")[0] for line in own.splitlines()[1:]} == set(toy.words)


def summarised(corpus, folder):
    """A quick model, with the summary of dev that `fit` would give it."""
    lang, dev = Lang(corpus / "data/lang"), corpus / "exp/tri3/decode_dev"
    model = train(lang, corpus / "exp/tri3_ali_dev")
    speakers = read_utt2spk(corpus / "data/dev/utt2spk")
    model = with_first_pass(model, lang, decode_system(lang, dev), dev, speakers.keys(), speakers)
    model.save(folder / "final.dur")
    return folder / "final.dur"


@pytest.fixture(scope="module")
def libri_model(librispeech, tmp_path_factory):
    return summarised(librispeech, tmp_path_factory.mktemp("libri"))


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ("lattice-copy", None),
        ("lattice-align-words {lang}/phones/word_boundary.int {mdl}", None),
        ("lattice-prune --acoustic-scale=0.0833 --beam=5", None),
        ("lattice-scale --acoustic-scale=0.1", CURE),
        ("lattice-scale --acoustic-scale=0.083333", "pass --acoustic-scale 0.08333 "),
        ("lattice-scale --acoustic-scale=5", "pass --acoustic-scale 5 "),
        ("lattice-scale --lm-scale=10", "lattice-scale --lm-scale=0.1 first"),
        ("lattice-scale --lm-scale=0.1 --acoustic-scale=0.1", "=10 --acoustic-scale=10 first"),
        ("lattice-scale --lm-scale=1e-7", "no graph costs"),
        ("lattice-add-penalty --word-ins-penalty=1", None),
        ("lattice-prune --acoustic-scale=0.05 --beam=3", "shallower"),
        ("lattice-prune --beam=2", "shallower"),
        ("lattice-prune --acoustic-scale=0.1 --beam=2", "shallower"),
        ("lattice-1best --acoustic-scale=0.1", "shallower"),
    ],
)
def test_after_a_step_of_kaldis(kaldi, librispeech, libri_model, cli, tmp_path, step, expected):
    lang, exp, archive = librispeech / "data/lang", librispeech / "exp/tri3", tmp_path / "lat.ark"
    first = tmp_path / "first.ark"
    entries = list(read_lattices(exp / "decode_test/lat.1.gz"))[:20]
    first.write_bytes(b"".join(f"{key} ".encode() + each.to_bytes() for key, each in entries))
    command = step.format(lang=lang, mdl=exp / "final.mdl").split()
    subprocess.run([*command, f"ark:{first}", f"ark:{archive}"], check=True, capture_output=True)
    pipe = (exp / "final.mdl", f"ark:{archive}", f"ark:{tmp_path}/out")
    found = warnings(cli("lattice-rescore", lang, libri_model, *pipe))
    assert len(found) == bool(expected) and all(expected in line for line in found)


def test_a_model_of_other_speech_is_named(shared, librispeech, cli, tmp_path):
    corpus = shared / "speechocean"
    model = summarised(corpus, tmp_path)

    def found(used_on):
        speakers = ("--utt2spk", used_on / "data/test/utt2spk")
        paths = (used_on / "data/lang", model, used_on / "exp/tri3/decode_test")
        return warnings(cli("rescore", "--nj", 1, *speakers, *paths, tmp_path / used_on.name))

    assert found(corpus) == []
    recogniser, durations = found(librispeech)
    assert "is not the recogniser" in recogniser and "phones last 0.6" in durations
