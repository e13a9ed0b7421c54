"""The stages give what the plain commands give."""

import gzip
import os
import shutil

import pytest

from kaldi_dur.costs.registry import cost_names
from kaldi_dur.costs.weights import read_weights
from kaldi_dur.models.model import load_model
from tests.stages.recipe import (
    DEV,
    QUICK,
    RESCORE,
    RUNNER,
    SCRIPTS,
    TEST,
    TRAIN,
    attempt,
    executable,
    hidden_files,
    lattices,
    refusal,
    stage,
    table,
)
from tests.toy import Toy, write_lines


def test_the_whole_job_through_cmd_equals_the_plain_commands(root, cli):
    options = ("--cmd", RUNNER, "--type", "tree")
    result = stage(root, "all", *options, *TRAIN, *DEV, *TEST, "exp/dur")
    out = root / "exp/dur/decode_test"

    assert (root / "exp/dur/final.dur").read_bytes() == (root / "final.dur").read_bytes()
    cli("tune", "data/lang", "final.dur", DEV[1], "data/dev/text", "weights")
    assert (
        read_weights("exp/dur/decode_dev/weights.conf").items() >= read_weights("weights").items()
    )
    cli("rescore", "--config", "weights", "data/lang", "final.dur", TEST[1], "plain")
    assert lattices(out) == lattices(root / "plain")
    assert (out / "num_jobs").read_text() == "2\n"

    lmwt = next(w for w in (root / "weights").read_text().split() if w.startswith("--lmwt"))
    rate = ("speaking-rate", lmwt, "data/lang", "final.dur", TEST[1])
    assert (out / "utt2rate").read_text() == cli(*rate).out
    speakers = cli(*rate, "--per-speaker", "--utt2spk", "data/test/utt2spk").out
    assert table((out / "spk2rate").read_text()) == pytest.approx(table(speakers), abs=2e-4)

    calls = (root / "runner.calls").read_text().splitlines()
    arrays = {call.split()[3] for call in calls if call.startswith("JOB=1:2 ")}
    assert arrays == {"collect-examples", "rescore", "ctm", "speaking-rate"}
    assert any(" train " in call and "--utt2spk data/train/utt2spk" in call for call in calls)
    assert result.stdout == (root / "exp/dur/RESULTS").read_text()
    before, after = (
        float(line.split("%WER")[1].split()[0])
        for line in result.stdout.split("# exp/dur/decode_test\n")[1].splitlines()
        if "%WER" in line
    )
    assert after < before
    assert (out / "wer_best").read_text().startswith("%WER ")
    assert (out / "log/rescore.2.log").exists()
    assert (out / "../final.mdl").samefile("exp/tri/final.mdl")
    assert not hidden_files(root)


@pytest.mark.slow
def test_the_short_form_through_cmd_equals_fit(root, cli):
    # fit declines the usual dev set as too small.
    Toy(root).write(train=100, held_out=40)
    more = ["--type", "tree", "--alignments", "exp/ali", "--untranscribed", TEST[1]]
    more += ["--also", "exp/tri/decode_train", "data/train/text"]
    options = ("--cmd", RUNNER, "--fit-opts", "--folds 2", "--ctm", "false")
    result = stage(root, "all", *options, *more, "data/lang", *DEV, *TEST, "exp/dur")

    forecast = cli(
        "fit", "--nj=1", "--folds=2", *more, "data/lang", DEV[1], DEV[0], "plain.dur"
    ).out
    assert (root / "exp/dur/final.dur").read_bytes() == (root / "plain.dur").read_bytes()
    cli("rescore", "data/lang", "plain.dur", TEST[1], "plain")
    assert lattices(root / "exp/dur/decode_test") == lattices(root / "plain")
    calls = (root / "runner.calls").read_text().splitlines()
    assert any(" --step " in call and not call.startswith("JOB=1:1 ") for call in calls)

    # The model has seen dev's errors, so dev's only figure is the forecast.
    dev, test = result.stdout.split("# exp/dur/decode_test\n")
    assert dev == f"# exp/dur/final.dur, learned from {DEV[1]}\n{forecast}"
    assert not list(root.glob("exp/dur/decode_dev/wer*"))
    assert "chosen on dev" in test and "relative change -" in test

    again = stage(root, "all", "--stage", 4, "data/lang", *DEV, "exp/dur")
    assert again.stdout == dev == (root / "exp/dur/RESULTS").read_text()
    assert not hidden_files(root)


@pytest.mark.slow
def test_a_specifier_stands_for_a_decode_folder(root, cli):
    source = f"ark:gunzip -c {TEST[1]}/lat.*.gz |"
    arguments = ("--stage=1", "--cmd", RUNNER, "data/lang", *DEV, "data/test", source, ".")
    # As in the commands, the model is found above the files that the specifier names.
    result = stage(root, "all", *arguments)
    cli("rescore", "data/lang", "final.dur", TEST[1], "plain")
    whole = b"".join(data for _, data in sorted(lattices(root / "plain").items()))
    assert lattices(root / "decode_test") == {"lat.1.gz": whole}
    assert "# ./decode_test\n" in result.stdout
    assert len(table((root / "decode_test/utt2rate").read_text())) == 20


@pytest.mark.slow
def test_the_ctm_is_in_recording_time(root):
    keys = [line.split()[0] for line in (root / "data/test/text").read_text().splitlines()]
    # The last utterance comes first on the tape, so the jobs' parts must be sorted.
    segments = (f"{key} tape {100 * n} {100 * n + 50}" for n, key in enumerate(reversed(keys)))
    write_lines(root / "data/test/segments", segments)
    write_lines(root / "data/test/reco2file_and_channel", ["tape side B"])
    stage(root, "rescore", "--skip-scoring", *RESCORE, "exp/tri/out")
    rows = [line.split() for line in (root / "exp/tri/out/ctm").read_text().splitlines()]
    starts = [float(start) for _, _, start, _, _ in rows]
    assert {(name, channel) for name, channel, *_ in rows} == {("side", "B")}
    # Each utterance opens with nine frames of silence.
    assert starts == sorted(starts) and {100 * n + 0.09 for n in range(20)} <= set(starts)

    write_lines(root / "data/test/segments", ["another tape 0 1"])
    log = stage(root, "rescore", "--skip-scoring", *RESCORE, "exp/tri/out").stderr
    assert "warning: there is no exp/tri/out/ctm" in log and "segments" in log
    assert not (root / "exp/tri/out/ctm").exists()


@pytest.mark.slow
def test_training_defaults_to_the_net_and_learns_from_lattices(root):
    executable(root / "local/wer_ref_filter", "touch filter.ran; cat")
    stage(root, "train", "--lattices", "exp/tri/decode_train", *TRAIN, "exp/dur")
    model = load_model("exp/dur/final.dur")
    assert model.kind == "neural"
    assert "learned_scale" in cost_names(model)
    assert (root / "filter.ran").exists()


@pytest.mark.slow
def test_the_offline_recipe(root):
    recipe = SCRIPTS.parent / "egs/offline/run.sh"
    sources = (*TRAIN, *DEV, *TEST, "results")
    result = attempt(root, [recipe, "--types", "triphone", "--ali-dev", "exp/ali_dev", *sources])
    assert result.returncode == 0, result.stderr
    _, baseline, triphone = map(str.split, result.stdout.splitlines())
    assert triphone[0] == "triphone" and float(triphone[1]) > 1
    assert float(triphone[3]) < float(baseline[3])


@pytest.mark.slow
def test_warnings_and_counts_come_out_of_the_logs_and_stale_results_go(root):
    job = root / TEST[1] / "lat.2.gz"
    job.write_bytes(job.read_bytes() + gzip.compress(b"hollow \n\n"))
    stage(root, "rescore", "--skip-scoring", "true", "data/lang", "final.dur", *DEV, "exp/tri/out")
    assert os.path.exists("exp/tri/out/ctm")
    shutil.copy("exp/tri/out/lat.2.gz", "exp/tri/out/lat.3.gz")
    for stale in ("wer_10_0.0", "log/rescore.3.log"):
        write_lines(root / "exp/tri/out" / stale, ["x: warning: from the last run"])
    log = stage(root, "rescore", *QUICK, *RESCORE, "exp/tri/out").stderr
    assert "utterance hollow: the lattice is empty" in log and "the last run" not in log
    assert "rescored 20 lattices (0 pruned first); 1 copied unchanged" in log
    kept = ["lat.1.gz", "lat.2.gz", "log", "num_jobs", "rescored.json", "weights.conf"]
    assert sorted(os.listdir("exp/tri/out")) == kept


@pytest.mark.slow
def test_a_chain_folder_keeps_its_frame_rate_away_from_home(tmp_path):
    Toy(tmp_path, chain=True).write(train=40, held_out=4)
    for part in ("train", "test"):
        write_lines(tmp_path / "data" / part / "frame_shift", [0.0125])
    stage(tmp_path, "train", "--type", "tree", *TRAIN, ".")
    assert load_model(tmp_path / "final.dur").frame_shift == 0.0375
    stage(tmp_path, "rescore", *QUICK, *RESCORE, "far/away/out")
    assert (tmp_path / "far/away/frame_subsampling_factor").read_text() == "3\n"


@pytest.mark.slow
def test_rates_of_alignments_with_a_windows_utt2spk(root, cli):
    utt2spk = root / "data/train/utt2spk"
    plain = ("speaking-rate", "--per-speaker", "--utt2spk", utt2spk, "data/lang", "final.dur")
    expected = table(cli(*plain, "exp/ali").out)
    lines = utt2spk.read_text().replace(" ", "\t").splitlines()
    utt2spk.write_bytes("\r\n".join(lines).encode("utf-16"))
    arguments = ("data/lang", "final.dur", "data/train", "exp/ali", "rates")
    stage(root, "rate", *arguments)
    assert table((root / "rates/spk2rate").read_text()) == pytest.approx(expected, abs=2e-4)
    write_lines(utt2spk, lines[1:])
    assert "train0-0000 has no speaker" in refusal(root, "rate", "--stage", "1", *arguments)


@pytest.mark.slow
def test_a_job_that_holds_only_an_empty_lattice_is_a_warning(root):
    for data, decode in (DEV, TEST):
        with open(root / data / "utt2spk", "a") as speakers:
            speakers.write("hollow nobody\n")
        (root / decode / "lat.3.gz").write_bytes(gzip.compress(b"hollow \n\n"))
        write_lines(root / decode / "num_jobs", [3])
    options = ("--type=triphone", "--fit-opts=--folds=2")
    log = stage(root, "all", *options, "data/lang", *DEV, *TEST, "exp/dur").stderr
    assert "warning: exp/tri/decode_test/lat.3.gz: utterance hollow: the lattice is empty" in log
    out = root / "exp/dur/decode_test"
    assert lattices(out)["lat.3.gz"].startswith(b"hollow ")
    assert len(table((out / "utt2rate").read_text())) == 21 and (out / "ctm").read_text()


@pytest.mark.slow
def test_the_options_of_rescoring_are_passed_on(root, cli):
    write_lines(root / "costs", ["ka 2.5"])
    options = ("--word-costs", "costs", "--acoustic-scale", "0.5", "--rescored", "no")
    stage(root, "rescore", "--ctm=false", "--cer", *options, *RESCORE, "exp/tri/out")
    cli("rescore", *options, "data/lang", "final.dur", TEST[1], "plain")
    assert lattices(root / "exp/tri/out") == lattices(root / "plain")
    assert (root / "exp/tri/out/wer_best").read_text().startswith("%CER ")
