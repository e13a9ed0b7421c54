"""What a release stored must give the same costs in every later release.

Never rewrite a sample or its figures: a new format version adds new ones beside them.
"""

from dataclasses import replace
from pathlib import Path

import pytest

from kaldi_dur import Lattice, Rescorer, Weights, load_model, rescore_table, speaking_rates
from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import read_lattices
from tests.toy import Toy, lattice_text, write_jobs, write_lines

SAMPLES = Path(__file__).parent / "samples"
WEIGHTS = Weights(
    lmwt=14,
    word_penalty=0.5,
    dur_scale=0.3,
    phone_penalty=-0.1,
    prior_scale=0.2,
    frame_penalty=0.01,
    pause_penalty=-1,
    transition_scale=0.1,
)


def test_weights_version_1():
    assert Weights.load(SAMPLES / "weights-v1.conf") == WEIGHTS


@pytest.mark.parametrize(
    ("sample", "extra", "speaker", "cost", "rate"),
    [
        ("tree-v1.dur", {}, "stranger", -5.0001, 0.9779),
        ("tree-v1.dur", {}, "dev0", -4.9737, 1.021),
        ("triphone-v1.dur", {}, "dev3", -5.4271, 0.9631),
        (
            "neural-v1.dur",
            {"pronunciation_scale": 1, "learned_scale": 10},
            "stranger",
            5.7036,
            0.9779,
        ),
    ],
)
def test_models_version_1(tmp_path, sample, extra, speaker, cost, rate):
    toy = Toy(tmp_path).write_system()
    phones = [1, *toy.pronounce("sumak"), *toy.pronounce("ki"), 1]
    tids = toy.tids(zip(phones, (9, 12, 7, 8, 19, 4, 5, 6, 6), strict=True))
    decode, model = toy.decode("test"), load_model(SAMPLES / sample)
    write_jobs(decode, "lat", [lattice_text("u", [(0, 1, 10, 0, 0, tids)], [(1, 0, 0, [])])], 1)
    write_lines(tmp_path / "utt2spk", [f"u {speaker}"])
    tables = (f"ark:{decode}/lat.1.gz", f"ark:{tmp_path}/out.ark")
    weights, utt2spk = replace(WEIGHTS, **extra), tmp_path / "utt2spk"
    rescore_table(toy.lang, model, toy.mdl, *tables, weights, utt2spk=utt2spk)

    found = dict(read_lattices(tables[1]))["u"].graph_cost.sum()
    found_rate = speaking_rates(toy.lang, model, decode, utt2spk=utt2spk)["u"].rate
    assert (found, found_rate) == pytest.approx((cost, rate), abs=1e-3)


def test_weights_version_2():
    expected = Weights(lmwt=14, word_penalty=0.5, dur_scale=0.3, word_length_scale=0.75)
    assert Weights.load(SAMPLES / "weights-v2.conf") == expected


@pytest.mark.parametrize(
    ("speaker", "cost", "rate", "confidences"),
    [("stranger", -4.6634, 0.9513, [0.9936, 0.9911]), ("dev0", -4.3523, 1.0409, [0.9934, 0.9914])],
)
def test_model_version_2(tmp_path, speaker, cost, rate, confidences):
    toy, model = Toy(tmp_path).write_system(), load_model(SAMPLES / "fit-v2.dur")
    first = toy.tids(zip([1, *toy.pronounce("sumak")], (9, 12, 7, 8, 19, 4), strict=True))
    second = toy.tids(zip([*toy.pronounce("ki"), 1], (5, 6, 6), strict=True))
    arcs = [(0, 1, toy.word_ids["sumak"], 0, 0, first), (1, 2, toy.word_ids["ki"], 0, 0, second)]
    lattice = Lattice.from_bytes(lattice_text("", arcs, [(2, 0, 0, [])]).encode())
    result = Rescorer(toy.lang, model, toy.mdl)(lattice, speaker)

    found = [result.lattice.graph_cost.sum(), result.rate.rate]
    found += [word.confidence for word in result.words]
    assert found == pytest.approx([cost, rate, *confidences], abs=1e-3)
    assert (model.weights["lmwt"], model.baseline["lmwt"]) == (4, 7)
    assert (model.forecast.words, model.forecast.baseline_errors) == (234, 68)
    assert "100%" in model.learned_from.caution(["dev0-0000"])


def test_examples_version_1(tmp_path):
    toy = Toy(tmp_path).write_system()
    corpus = read_corpus(Lang(toy.lang), SAMPLES / "examples-v1")
    assert (corpus.keys, corpus.frame_shift) == (["u"], 0.01)
    assert corpus.phones[0].tolist() == [1, *toy.pronounce("sumak"), *toy.pronounce("ki"), 1]
    assert corpus.frames[0].tolist() == [9, 12, 7, 8, 19, 4, 5, 6, 6]
