"""What a release stored must give the same costs in every later release.

Never rewrite a sample or its figures: a new format version adds new ones beside them.
"""

from dataclasses import replace
from pathlib import Path

import pytest

from kaldi_dur import (
    Lattice,
    Rescorer,
    Weights,
    load_model,
    rescore_table,
    speaking_rates,
    word_penalties,
)
from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.costs.record import RescoringRecord, model_digest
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


def test_weights_and_record_with_costs_of_words():
    expected = Weights(
        lmwt=14, word_penalty=0.5, dur_scale=0.3, recording_scale=1, domain_scale=0.25
    )
    assert Weights.load(SAMPLES / "weights-v3.conf") == expected
    record = RescoringRecord.load(SAMPLES / "rescored-v2.json")
    assert (record.weights, record.word_costs) == (expected, "fedcba9876543210")


def test_model_version_3(tmp_path):
    toy, model = Toy(tmp_path).write_system(), load_model(SAMPLES / "fit-v3.dur")
    first = toy.tids(zip([1, *toy.pronounce("sumak")], (9, 12, 7, 8, 19, 4), strict=True))
    second = toy.tids(zip([*toy.pronounce("ki"), 1], (5, 6, 6), strict=True))
    arcs = [(0, 1, toy.word_ids["sumak"], 0, 0, first), (1, 2, toy.word_ids["ki"], 0, 0, second)]
    rescorer = Rescorer(toy.lang, model, toy.mdl)
    # The second utterance has the first one's words in its recording.
    for pause, cost in (([], -9.4779), (toy.tids([(1, 5)]), -9.7426)):
        lattice = Lattice.from_bytes(lattice_text("", arcs, [(2, 0, 0, pause)]).encode())
        result = rescorer(lattice, recording="talk")
        found = [result.lattice.graph_cost.sum(), *(word.confidence for word in result.words)]
        assert found == pytest.approx([cost, 0.9973, 0.9952], abs=1e-3)
    assert model.forecast.speaker_interval == pytest.approx((-100, -33.08), abs=0.01)
    assert model.graph_costs.forecast.change == pytest.approx(-46.7, abs=0.1)
    assert word_penalties(model)[0].word == "kimu"
    assert model.first_pass is not None


def test_a_model_of_version_2_is_whole_when_it_is_saved_again(tmp_path):
    model = load_model(SAMPLES / "fit-v2.dur")
    model.save(tmp_path / "again.dur")
    again = load_model(tmp_path / "again.dur")
    assert model_digest(again) == model_digest(model) == "d7d591ebf0787ee0"
    assert again.costs.keys() == {"word_length_scale"}


def test_examples_version_1(tmp_path):
    toy = Toy(tmp_path).write_system()
    corpus = read_corpus(Lang(toy.lang), SAMPLES / "examples-v1")
    assert (corpus.keys, corpus.frame_shift) == (["u"], 0.01)
    assert corpus.phones[0].tolist() == [1, *toy.pronounce("sumak"), *toy.pronounce("ki"), 1]
    assert corpus.frames[0].tolist() == [9, 12, 7, 8, 19, 4, 5, 6, 6]
