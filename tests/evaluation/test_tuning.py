"""Weights, tuning, scoring and significance."""

import re

import numpy as np
import pytest
from scipy import stats

from kaldi_dur import KaldiDurError, Weights, WordErrors, compare, rescore, score, tune
from kaldi_dur.evaluation.significance import wer_interval
from kaldi_dur.evaluation.wer import Edits
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.pipeline.fit.weighing import HeldOut
from tests.toy import lattice_text, write_jobs, write_lines

WER_LINE = re.compile(r"%WER \d+\.\d\d \[ \d+ / \d+, \d+ ins, \d+ del, \d+ sub \]")


def test_the_whole_job_cuts_errors_on_the_users_own_grid(cli, toy, tree_file, tmp_path):
    weights, out = tmp_path / "weights.conf", tmp_path / "out"
    tuned = cli("tune", toy.lang, tree_file, toy.decode("dev"), toy.text("dev"), weights)
    assert all(re.fullmatch(r"--[a-z-]+=\S+", line) for line in weights.read_text().splitlines())

    cli("rescore", "--config", weights, toy.lang, tree_file, toy.decode("dev"), out)
    assert (
        cli("score", "--config", weights, toy.lang, toy.text("dev"), out).last_line
        == tuned.last_line
    )

    cli("rescore", "--config", weights, toy.lang, tree_file, toy.decode("test"), out)
    result = cli("score", "--baseline", toy.decode("test"), toy.lang, toy.text("test"), out)
    assert WER_LINE.fullmatch(result.last_line)
    change, high = re.search(r"change (\S+)%.*, (\S+)%\], Wilcoxon", result.out).groups()
    assert float(change) < -50
    assert float(high) < 0


def test_tuning_falls_back_when_the_search_does_worse(toy, trained, monkeypatch, caplog):
    finished = HeldOut.finished_weights

    def misled(held_out, *arguments):
        return finished(held_out, *arguments) - 50 * (np.array(held_out.names) == "dur_scale")

    monkeypatch.setattr(HeldOut, "finished_weights", misled)
    found = tune(toy.lang, trained(), toy.decode("dev"), toy.text("dev"))
    assert set(found.weights.active) <= {"word_penalty"}
    assert found.errors.wer <= score(toy.lang, toy.text("dev"), toy.decode("dev")).errors.wer
    assert "durations do not help" in caplog.text


def test_tuning_copes_with_lattices_that_offer_no_choice(toy, trained, tmp_path):
    tids = toy.tids((phone, 8) for phone in toy.pronounce("ka"))
    write_jobs(tmp_path, "lat", [lattice_text("u", [(0, 1, 2, 1, 1, tids)], [(1, 0, 0, [])])], 1)
    write_lines(tmp_path / "text", ["u ka"])
    found = tune(toy.lang, trained(), tmp_path, tmp_path / "text", mdl=toy.mdl)
    assert found.errors.wer == 0
    assert 7 <= found.weights.lmwt <= 17


def added_cost(cli, toy, model, folder, *options):
    cli("rescore", *options, toy.lang, model, toy.decode("dev"), folder)
    return [x.graph_cost.tolist() for _, _, x in read_decode_dir(folder, Lang(toy.lang))]


def test_flags_override_the_config_and_defaults_apply_with_neither(cli, toy, tree_file, tmp_path):
    Weights(dur_scale=0.5, phone_penalty=2).save(tmp_path / "weights")

    def costs(*options):
        return added_cost(cli, toy, tree_file, tmp_path / "out", *options)

    overridden = costs("--config", tmp_path / "weights", "--phone-penalty", "-1")
    assert overridden == costs("--dur-scale=0.5", "--phone-penalty=-1")
    assert overridden != costs("--config", tmp_path / "weights")
    assert costs() == costs("--dur-scale=0.2") != costs("--dur-scale=0")


def test_output_does_not_depend_on_the_number_of_processes(toy, trained, tmp_path):
    for nj in (1, 3):
        rescore(toy.lang, trained(), toy.decode("train"), tmp_path / f"{nj}", nj=nj)
    one, three = ({p.name: p.read_bytes() for p in (tmp_path / nj).iterdir()} for nj in "13")
    assert one == three
    assert {"lat.1.gz", "lat.2.gz", "num_jobs"} <= one.keys()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("--dur-scale=lots", "--dur-scale .*lots"),
        ("--dur-scale=nan", "--dur-scale .*nan"),
        ("--lmwt=0", "--lmwt=0"),
        ("--beam=3", "--beam is not an option"),
        ("--format-version=99\n--dur-scale=1", "upgrade kaldi-dur"),
        ("", "no weights"),
    ],
)
def test_bad_weights_are_named(tmp_path, content, cause):
    (tmp_path / "weights").write_text(content)
    with pytest.raises(KaldiDurError, match=f"weights[:,] .*{cause}"):
        Weights.load(tmp_path / "weights")


def test_a_dev_set_chooses_the_grid_point(cli, toy, tmp_path):
    """Word 2 wins where 1 + 0 / w < 0 + 12.5 / w, so up to LM weight 12."""
    arcs = [(0, 1, 2, 1, 0, []), (0, 1, 3, 0, 12.5, [])]
    write_jobs(tmp_path, "lat", [lattice_text("u", arcs, [(1, 0, 0, [])])], 1)
    write_lines(tmp_path / "dev", ["u ki"])
    write_lines(tmp_path / "test", ["u ka"])
    test = (toy.lang, tmp_path / "test", tmp_path)
    assert cli("score", *test).last_line == "%WER 0.00 [ 0 / 1, 0 ins, 0 del, 0 sub ]"
    assert cli("score", "--min-lmwt=13", *test).last_line.startswith("%WER 100.00")
    chosen = cli("score", "--dev-text", tmp_path / "dev", "--dev-dir", tmp_path, *test)
    assert chosen.out.splitlines() == [
        "LM weight 13, word penalty 0, chosen on dev",
        "%WER 100.00 [ 1 / 1, 0 ins, 0 del, 1 sub ]",
    ]


def errors_of(counts):
    return WordErrors({f"u{n}": Edits(10, 0, 0, int(count)) for n, count in enumerate(counts)})


def test_intervals_agree_with_the_normal_approximation():
    rng = np.random.default_rng(0)
    before = np.full(2000, 2)
    after = before + rng.choice([-1, 0, 1], 2000, p=[0.2, 0.7, 0.1])
    found, gained = compare(errors_of(before), errors_of(after)), after - before
    centre, spread = 50 * gained.mean(), 1.96 * 50 * stats.sem(gained)
    assert found.change == pytest.approx(centre)
    assert found.interval == pytest.approx((centre - spread, centre + spread), abs=0.1)
    assert (found.better, found.worse) == ((gained < 0).sum(), (gained > 0).sum())
    wer, spread = 10 * after.mean(), 1.96 * 10 * stats.sem(after)
    assert wer_interval(errors_of(after)) == pytest.approx((wer - spread, wer + spread), abs=0.02)


def test_resampling_speakers_sees_that_a_gain_is_one_speakers(caplog):
    before, after = errors_of([2] * 200), errors_of([1] * 20 + [2] * 180)
    speakers = {f"u{n}": f"s{n // 20}" for n in range(200)}
    assert compare(before, after).interval[1] < -2
    found = compare(before, after, speakers)
    assert (found.change, found.speakers, found.better, found.p_value) == (-5, 10, 20, 1)
    assert found.interval[1] > 0
    assert compare(before, after, dict.fromkeys(speakers, "one")) == compare(before, after)
    assert "only one speaker" in caplog.text
    with pytest.raises(KaldiDurError, match="no speaker for 199 utterances, such as u1"):
        compare(before, after, {"u0": "s0"})


def test_wilcoxon_of_six_gains_and_of_none():
    assert compare(errors_of(range(1, 7)), errors_of([0] * 6)).p_value == pytest.approx(2 / 2**6)
    same = compare(errors_of([1, 0]), errors_of([1, 0]))
    assert (same.change, same.interval, same.p_value) == (0, (0, 0), 1)


@pytest.mark.parametrize(
    ("system", "dev", "test"),
    [
        ("tri3", "20.54 [ 3282 / 15980", "19.88 [ 3609 / 18157"),
        ("chain", "17.73 [ 2834 / 15980", "16.50 [ 2995 / 18157"),
    ],
)
def test_baselines_are_kaldis(cli, librispeech, system, dev, test):
    lang, decode = librispeech / "data/lang", f"{librispeech}/exp/{system}/decode"
    dev_text = librispeech / "data/dev/text"
    assert cli("score", lang, dev_text, f"{decode}_dev").last_line.startswith(f"%WER {dev}")
    choice = ("--dev-text", dev_text, "--dev-dir", f"{decode}_dev")
    result = cli("score", *choice, lang, librispeech / "data/test/text", f"{decode}_test")
    assert result.last_line.startswith(f"%WER {test}")


def test_the_tree_cuts_librispeech_test_errors(librispeech, real_tree, tmp_path):
    lang, system = librispeech / "data/lang", librispeech / "exp/tri3"
    weights = tune(lang, real_tree, system / "decode_dev", librispeech / "data/dev/text").weights
    rescore(lang, real_tree, system / "decode_test", tmp_path, weights)
    found = score(lang, librispeech / "data/test/text", tmp_path, at=(weights.lmwt, 0))
    assert found.errors.wer <= 19.75
