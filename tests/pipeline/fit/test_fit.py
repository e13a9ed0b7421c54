"""`fit` on the toy system, whose wrong words are told from right ones by their timing."""

import gzip
import shutil

import numpy as np
import pytest

import kaldi_dur
from kaldi_dur import Weights, default_weights, fit, load_model, rescore, score
from kaldi_dur.kaldi.io.options import option_name
from kaldi_dur.pipeline.fit import folds
from tests.toy import Toy, lattice_text, write_jobs, write_lines


@pytest.fixture(scope="module")
def fitted(toy):
    return fit(toy.lang, toy.decode("train"), toy.text("train"))


@pytest.fixture(scope="module")
def fitted_file(fitted, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "final.dur"
    fitted.save(path)
    return path


def errors_before_and_after(toy, model, out):
    rescore(toy.lang, model, toy.decode("test"), out)
    plain = (model.baseline["lmwt"], model.baseline["word_penalty"])
    before = score(toy.lang, toy.text("test"), toy.decode("test"), at=plain)
    after = score(toy.lang, toy.text("test"), out, at=(model.weights["lmwt"], 0))
    return before.errors.total.errors, after.errors.total.errors


def test_one_decode_gives_a_gain_that_it_foresees_and_credits_to_timing(toy, fitted, tmp_path):
    before, after = errors_before_and_after(toy, fitted, tmp_path)
    forecast = fitted.forecast
    assert after < 0.5 * before
    assert forecast.interval[0] <= 100 * (after / before - 1) <= forecast.interval[1] < 0
    assert forecast.change < 2 * min(forecast.change_without_timing, 0)
    said = sum(len(line.split()) - 1 for line in toy.text("train").read_text().splitlines())
    assert (forecast.words, forecast.folds, forecast.folds_by) == (said, 4, "speaker")
    assert "more than chance" in forecast.verdict


def test_the_file_holds_the_weights_so_rescoring_needs_no_config(cli, toy, fitted_file, tmp_path):
    weights = default_weights(fitted_file)
    weights.save(tmp_path / "weights.conf")
    assert weights.dur_scale > 0 and weights.active.keys() > {"dur_scale", "learned_scale"}
    arguments = (toy.lang, fitted_file, toy.decode("test"))
    cli("rescore", *arguments, tmp_path / "own")
    cli("rescore", "--config", tmp_path / "weights.conf", *arguments, tmp_path / "given")
    own, given = ((tmp_path / name / "lat.1.gz").read_bytes() for name in ("own", "given"))
    assert own == given
    assert Weights.load(tmp_path / "own/weights.conf") == weights


@pytest.mark.slow
@pytest.mark.parametrize("part", ["train", "test"])
def test_a_gain_on_the_speech_that_was_learned_from_is_flagged(
    cli, toy, fitted_file, tmp_path, part
):
    first, text, out = toy.decode(part), toy.text(part), tmp_path / "out"
    logs = [
        cli("rescore", toy.lang, fitted_file, first, out).err,
        cli("score", "--baseline", first, toy.lang, text, out).err,
        cli("tune", toy.lang, fitted_file, first, text, tmp_path / "weights").err,
        cli("report", toy.lang, fitted_file, first, text, tmp_path).err,
        (tmp_path / "index.html").read_text(),
    ]
    assert ["errors of 100% of these" in log for log in logs] == [part == "train"] * len(logs)


def test_flags_override_the_models_weights_and_two_zeros_turn_them_off(fitted):
    own = default_weights(fitted)
    changed = default_weights(fitted, {"phone_penalty": 3})
    assert changed.active == own.active | {"phone_penalty": 3}
    assert default_weights(fitted, {"dur_scale": 0, "phone_penalty": 0}) == Weights(lmwt=own.lmwt)


def test_info_and_repr_say_what_the_model_holds(cli, fitted, fitted_file):
    shown = cli("info", fitted_file).out
    assert str(fitted.forecast) in shown and "type: neural" in shown
    for name, value in default_weights(fitted).active.items():
        assert f"{option_name(name)}={value:g}" in shown
    assert len(repr(fitted)) < 200 and "neural" in repr(fitted)


def test_jobs_and_processes_give_the_same_model(cli, toy, tmp_path):
    arguments = ("--type", "tree", "--folds", 2, toy.lang, toy.decode("dev"), toy.text("dev"))
    whole = cli("fit", "--nj", 2, *arguments, tmp_path / "whole.dur")
    by_jobs = ("fit", "--work-dir", tmp_path / "work", *arguments, tmp_path / "jobs.dur")
    steps = [line.split() for line in cli(*by_jobs, "--plan").out.splitlines()]
    assert "an earlier step" in cli.refuses(*by_jobs, "--step", steps[-1][0])
    for step, jobs in steps:
        assert not (tmp_path / "jobs.dur").exists()
        for job in range(int(jobs), 0, -1):
            last = cli(*by_jobs, "--step", step, "--job", job)
    assert (tmp_path / "jobs.dur").read_bytes() == (tmp_path / "whole.dur").read_bytes()
    assert last.out == whole.out and "expected change" in whole.out


def write_coin_tosses(toy, part, count, rng):
    """Two words of the same timing, and a transcript that picks one with no regard to any cost."""
    lattices, text = [], []
    for number in range(count):
        key, arcs, said = f"s{number % 8}-{part}{number}", [], []
        for state in range(6):
            pair = rng.choice(["mis", "mas", "suk"], 2, replace=False)
            frames = rng.integers(4, 15, 3)
            for word, acoustic in zip(pair, (100, 100 + rng.exponential(8)), strict=True):
                tids = toy.tids(zip(toy.pronounce(word), frames, strict=True))
                arcs.append((state, state + 1, toy.word_ids[word], 1, round(acoustic, 2), tids))
            said.append(pair[int(rng.random() < 0.2)])
        lattices.append(lattice_text(key, arcs, [(6, 0, 0, [])]))
        text.append(f"{key} {' '.join(said)}")
    write_jobs(toy.decode(part), "lat", lattices)
    write_lines(toy.text(part), text)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_with_nothing_to_learn_it_promises_nothing_and_does_no_harm(tmp_path, seed):
    toy, rng = Toy(tmp_path).write_system(), np.random.default_rng(seed)
    write_coin_tosses(toy, "dev", 80, rng)
    write_coin_tosses(toy, "test", 300, rng)
    options = kaldi_dur.TrainingOptions(min_leaf=20)
    model = fit(toy.lang, toy.decode("dev"), toy.text("dev"), options=options)
    before, after = errors_before_and_after(toy, model, tmp_path / "out")
    assert model.forecast.interval[1] >= 0 and "more than chance" not in model.forecast.verdict
    assert after <= 1.01 * before


def test_a_recogniser_that_makes_no_errors_is_left_alone(cli, tmp_path):
    toy, rng = Toy(tmp_path).write_system(), np.random.default_rng(0)
    arcs = [[(0, 1, toy.word_ids["mas"], 1, 9, toy.tids(toy.say("mas", rng)))] for _ in range(12)]
    lattices = [lattice_text(f"u{n}", arc, [(1, 0, 0, [])]) for n, arc in enumerate(arcs)]
    write_jobs(toy.decode("dev"), "lat", lattices)
    write_lines(toy.text("dev"), [f"u{n} mas" for n in range(12)])
    result = cli("fit", "--nj", 1, toy.lang, toy.decode("dev"), toy.text("dev"), tmp_path / "model")
    assert "not worth using" in result.out
    assert default_weights(tmp_path / "model").active.keys() <= {"word_penalty"}


@pytest.mark.slow
@pytest.mark.parametrize("kind", [{"positions": False}, {"chain": True}])
def test_other_systems_gain_too(tmp_path, kind):
    toy = Toy(tmp_path, **kind).write(train=120)
    options = kaldi_dur.TrainingOptions(min_leaf=20)
    model = fit(toy.lang, toy.decode("train"), toy.text("train"), options=options)
    before, after = errors_before_and_after(toy, model, tmp_path / "out")
    assert after < 0.7 * before


def phones_learned_from(model):
    return int(model.scorer.count.sum())


@pytest.mark.slow
def test_further_speech_is_learned_from_once_and_is_not_in_the_forecast(cli, toy, tmp_path):
    def spoken(*parts):
        said = (s for key, s in toy.segments.items() if key.startswith(parts))
        return sum(phone != 1 for segments in said for phone, _ in segments)

    main = ("--nj", 1, "--type", "tree", toy.lang, toy.decode("dev"), toy.text("dev").parent)
    cli("fit", *main, tmp_path / "alone")
    further = ("--alignments", toy.ali, "--also", toy.decode("train"), toy.text("train"))
    cli("fit", *further, *main, tmp_path / "more")
    cli("fit", "--untranscribed", toy.decode("test"), *main, tmp_path / "untranscribed")
    alone, more, untranscribed = (
        load_model(tmp_path / n) for n in ("alone", "more", "untranscribed")
    )
    assert phones_learned_from(alone) == spoken("dev")
    assert phones_learned_from(more) == spoken("dev", "train")
    assert phones_learned_from(untranscribed) == pytest.approx(spoken("dev", "test"), rel=0.1)
    assert alone.forecast.words == more.forecast.words == untranscribed.forecast.words


@pytest.mark.slow
def test_the_held_out_speech_given_again_does_not_leak_into_the_forecast(tmp_path):
    toy = Toy(tmp_path).write_system()
    write_coin_tosses(toy, "dev", 80, np.random.default_rng(0))
    again = [(toy.decode("dev"), toy.text("dev"))] * 3
    options = kaldi_dur.TrainingOptions(min_leaf=2)
    model = fit(toy.lang, toy.decode("dev"), toy.text("dev"), also=again, options=options)
    assert model.forecast.change > -5


def test_speech_beyond_the_held_out_sample_is_still_learned_from(toy, monkeypatch, tmp_path):
    monkeypatch.setattr(folds, "MAX_HELD_OUT_WORDS", 500)
    options = kaldi_dur.TrainingOptions(min_leaf=20)
    model = fit(toy.lang, toy.decode("train"), toy.text("train"), options=options)
    assert 300 < model.forecast.words < 600
    said = [s for key, s in toy.segments.items() if key.startswith("train")]
    assert phones_learned_from(model) == sum(phone != 1 for s in said for phone, _ in s)


def test_one_lattice_file_will_do_and_a_fixed_lm_weight_is_kept(cli, toy, tmp_path):
    lattices = b"".join(gzip.decompress(f.read_bytes()) for f in toy.decode("dev").glob("lat.*"))
    (tmp_path / "all.lat").write_bytes(lattices)
    options = ("--type", "tree", "--mdl", toy.mdl, "--min-lmwt", 12, "--max-lmwt", 12)
    cli("fit", *options, toy.lang, tmp_path / "all.lat", toy.text("dev"), tmp_path / "model")
    model = load_model(tmp_path / "model")
    assert model.weights["lmwt"] == model.baseline["lmwt"] == 12


def test_train_takes_a_decode_folder(cli, toy, tmp_path):
    cli("train", "--min-leaf", 20, toy.lang, toy.decode("train"), tmp_path / "model")
    rescore(toy.lang, tmp_path / "model", toy.decode("test"), tmp_path / "out")
    before, after = (
        score(toy.lang, toy.text("test"), folder).errors.wer
        for folder in (toy.decode("test"), tmp_path / "out")
    )
    assert after < 0.7 * before


def test_wrong_inputs_are_named_and_nothing_is_written(cli, toy, tmp_path):
    model, dev = tmp_path / "model", (toy.lang, toy.decode("dev"))
    write_lines(tmp_path / "few", toy.text("dev").read_text().splitlines()[:3])
    assert "too few for 4 folds" in cli.refuses("fit", *dev, tmp_path / "few", model)
    assert "no transcript of any" in cli.refuses("fit", *dev, toy.text("test"), model)
    chain = Toy(tmp_path / "chain", chain=True).write(train=4, held_out=2)
    refusal = cli.refuses("fit", "--alignments", chain.ali, *dev, toy.text("dev"), model)
    assert "frames of 0.03 s" in refusal
    doubled = shutil.copytree(toy.decode("train"), tmp_path / "doubled")
    shutil.copy(doubled / "lat.1.gz", doubled / "lat.2.gz")
    further = ("--mdl", toy.mdl, "--untranscribed", doubled)
    assert "already in" in cli.refuses("fit", *further, *dev, toy.text("dev"), model)
    assert not model.exists()


def test_the_model_may_not_replace_an_input(cli, toy, tmp_path):
    text = shutil.copy(toy.text("dev"), tmp_path / "text")
    for target in (text, toy.mdl, tmp_path):
        result = cli.attempt("fit", toy.lang, toy.decode("dev"), text, target)
        assert result.status and "step 1" not in result.err
    assert text.read_bytes() == toy.text("dev").read_bytes()
