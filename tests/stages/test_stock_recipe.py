"""What the stages take from a recipe's folder: path.sh, local/score.sh, filters and speakers."""

import pytest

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
    stage,
)
from tests.toy import write_lines

STAGES = ["all", "fit", "train", "rescore", "rate", "second-pass", "decode", "deletions"]
EXITING_PATH_SH = ["export PATH=$PWD/utils:$PATH", "[ -d kaldi ] || { echo absent >&2; exit 1; }"]


@pytest.mark.slow
@pytest.mark.parametrize("name", STAGES)
@pytest.mark.parametrize(
    "path_sh", [EXITING_PATH_SH, ["export PATH=/usr/bin:/bin:$UNSET_IN_MOST_SHELLS", "false"]]
)
def test_every_stage_has_kaldis_options_even_through_a_link(tmp_path, name, path_sh):
    (tmp_path / "linked.sh").symlink_to(SCRIPTS / f"kaldi-dur-{name}.sh")
    write_lines(tmp_path / "path.sh", path_sh)
    write_lines(tmp_path / "empty.conf", [])
    options = ["--cmd", "x", "--nj", "2", "--stage", "1", "--config", "empty.conf"]
    options += ["--skip-scoring", "true", "--mdl", "1.mdl", "--frame-shift", "0.03"]
    result = attempt(tmp_path, ["./linked.sh", *options, "--help"])
    assert result.returncode == 0, result.stderr
    assert all(option in result.stdout for option in options[::2])
    assert attempt(tmp_path, ["./linked.sh"]).returncode != 0


@pytest.mark.slow
def test_the_whole_job_with_no_kaldi_and_noise_marks_in_the_text(root, cli):
    """The recipe's scoring script strips the marks, but cannot run; --ignore stands in for it."""
    write_lines(root / "path.sh", EXITING_PATH_SH)
    executable(root / "local/score.sh", ". ./path.sh; lattice-best-path")
    for part in ("dev", "test"):
        text = root / "data" / part / "text"
        text.with_name("clean").write_text(text.read_text())
        text.write_text(text.read_text().replace("\n", " <SPOKEN_NOISE> [cough]\n"))
    options = ("--type", "tree", "--ignore", "<SPOKEN_NOISE> [cough]")
    result = stage(root, "all", *options, *TRAIN, *DEV, *TEST, "exp/dur")

    weights = ("--config", "exp/dur/decode_dev/weights.conf")
    dev = ("--dev-text", "data/dev/clean", "--dev-baseline", DEV[1], "--baseline", TEST[1])
    clean = cli("score", *weights, *dev, "data/lang", "data/test/clean", "exp/dur/decode_test").out
    assert (root / "exp/dur/RESULTS").read_text().endswith(f"# exp/dur/decode_test\n{clean}")
    assert result.stderr.count("./path.sh exits") == 1
    assert "local/score.sh failed; see exp/dur/decode_test/log/local_score.log" in result.stderr
    assert "training the tree model (log: exp/dur/log/train.log)" in result.stderr
    assert (root / "exp/dur/decode_test/wer_best").read_text().startswith("%WER ")


@pytest.mark.slow
def test_the_recipes_filters_and_scoring_script_are_used(root):
    for name in ("wer_output_filter", "wer_hyp_filter"):
        executable(root / "local" / name, f"touch {name}.ran; cat")
    executable(root / "local/score.sh", 'printf "%s|" "$@" > score.args')
    settings = ["\ufeffmax_lmwt=20\r", "min_lmwt=7\r", "tune=true\r", "cmd=absent.pl\r"]
    write_lines(root / "stage.conf", settings)
    options = ("--cmd", f"{RUNNER} --mem 1G", "--config", "stage.conf", "--ctm", "false")
    stage(root, "rescore", *options, "--scoring-opts", "--note 'a b'", *RESCORE, "exp/tri/out")
    assert len(list(root.glob("wer_*_filter.ran"))) == 2
    assert (root / "score.args").read_text() == (
        f"--cmd|{RUNNER} --mem 1G|--min-lmwt|7|--max-lmwt|20|--note|a b|"
        "data/test|data/lang|exp/tri/out|"
    )

    (root / "score.args").unlink()
    again = stage(root, "rescore", "--stage", "2", *QUICK, *RESCORE, "exp/tri/out")
    assert "rescoring" not in again.stderr
    assert not (root / "score.args").exists()


@pytest.mark.slow
def test_the_scoring_script_gets_a_range_that_holds_the_lm_weight(root):
    executable(root / "local/score.sh", 'echo "${*:3:$#-5}" > range')
    write_lines(root / "exp/tri/out/num_jobs", [2])
    for lmwt, options, expected in (
        (12, (), ""),
        (17, (), ""),
        (30, (), "--min-lmwt 7 --max-lmwt 32"),
        (1.5, (), "--min-lmwt 1 --max-lmwt 17"),
        (5, ("--max-lmwt", 9), "--min-lmwt 3 --max-lmwt 9"),
    ):
        write_lines(root / "exp/tri/out/weights.conf", [f"--lmwt={lmwt}"])
        log = stage(root, "rescore", "--stage=2", "--ctm=false", *options, *RESCORE, "exp/tri/out")
        assert (root / "range").read_text().strip() == expected
        assert ("outside Kaldi's usual 7 to 17" in log.stderr) == bool(expected)


@pytest.mark.slow
def test_a_baseline_unlike_the_recipes_own_is_pointed_out(root):
    for lmwt in range(1, 51):
        for penalty in ("0.0", "0.5", "1.0"):
            line = "%WER 0.83 [ 1 / 120, 0 ins, 0 del, 1 sub ]"
            write_lines(root / TEST[1] / f"wer_{lmwt}_{penalty}", [line])
    log = stage(root, "rescore", "--ctm=false", *RESCORE, "exp/tri/out").stderr
    assert any("warning" in line and f"{TEST[1]}/wer_" in line for line in log.splitlines())


@pytest.mark.slow
def test_the_rates_are_those_of_each_speakers_own_model(root, cli):
    speakers = ("--utt2spk", "data/dev/utt2spk")
    cli("adapt", "data/lang", "final.dur", "exp/ali_dev", speakers[1], "personal.dur")
    stage(root, "rate", "data/lang", "personal.dur", *DEV, "rates")
    personal = cli("speaking-rate", *speakers, "data/lang", "personal.dur", DEV[1]).out
    assert (root / "rates/utt2rate").read_text() == personal
    assert personal != cli("speaking-rate", "data/lang", "final.dur", DEV[1]).out


@pytest.mark.slow
def test_one_run_advises_on_the_lm_weights_once(root):
    executable(root / "local/score.sh", "true")
    options = ("--type=triphone", "--ctm=false", "--min-lmwt=25", "--max-lmwt=30")
    log = stage(root, "all", *options, *TRAIN, *DEV, *TEST, "exp/dur").stderr
    assert log.count("--max-lmwt") == 1
