"""The stage on the demo's lattices, with stand-ins for Kaldi's own scripts."""

import shutil
import subprocess
from pathlib import Path

import pytest

import kaldi_dur
from kaldi_dur.cli.main import main
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.lang.folder import Lang
from tests.papers.warping.sounds import data_folder, read_features, read_table, sound
from tests.toy import write_lines

STAGE = Path(__file__).parents[3] / "scripts/kaldi-dur-second-pass.sh"
DEMO = Path(kaldi_dur.__file__).parent / "demo_data"
UTTERANCES = ["dev01-001", "dev02-001", "dev06-001"]
STAND_INS = {
    "utils/split_data.sh": """for job in $(seq $2); do mkdir -p "$1/split$2/$job"
        awk "NR % $2 == $job - 1" "$1/wav.scp" >"$1/split$2/$job/wav.scp"; done""",
    "steps/compute_cmvn_stats.sh": 'touch "$1/cmvn.scp"',
    "steps/decode.sh": """printf '%s\\n' "$0" "$@" >decoded""",
    "steps/decode_fmllr.sh": """printf '%s\\n' "$0" "$@" >decoded""",
}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "final.dur"
    assert main(["train", f"{DEMO}/data/lang", f"{DEMO}/exp/tri_ali", str(path)]) == 0
    return path


@pytest.fixture
def stage(tmp_path, model):
    for name, body in STAND_INS.items():
        write_lines(tmp_path / name, ["#!/bin/sh", body])
        (tmp_path / name).chmod(0o755)
    data = data_folder(tmp_path / "my data", dict.fromkeys(UTTERANCES, sound(4000)))
    write_lines(data / "utt2spk", [f"{key} {key[:5]}" for key in UTTERANCES])
    write_lines(data / "spk2utt", [f"{key[:5]} {key}" for key in UTTERANCES])
    write_lines(data / "conf/fbank.conf", ["--num-mel-bins=30"])
    write_lines(tmp_path / "exp/graph/HCLG.fst", [])
    shutil.copy(DEMO / "exp/tri/final.mdl", tmp_path / "exp")
    shutil.copytree(DEMO / "exp/tri/decode_dev", tmp_path / "exp/first")

    def run(*options, out="exp/second"):
        folders = [DEMO / "data/lang", model, "exp/graph", "my data", "exp/first", out]
        return subprocess.run(
            [STAGE, *options, *folders],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )

    return run


@pytest.mark.slow
def test_rates_become_features_and_reach_the_decoder(stage, cli, model, tmp_path):
    result = stage("--method", "cfrn", "--max-rate", "1.1", "--min-rate=0.5")
    assert result.returncode == 0, result.stderr
    rates = cli("speaking-rate", "--method=cfrn", DEMO / "data/lang", model, tmp_path / "exp/first")
    assert (tmp_path / "exp/second/utt2rate").read_text() == rates.out
    rates = read_table(tmp_path / "exp/second/utt2rate")
    shifts = read_table(tmp_path / "exp/second/data/utt2frame_shift")
    features = read_features(tmp_path / "exp/second/data/feats.scp")
    assert list(features) == UTTERANCES
    for key in UTTERANCES:
        assert float(shifts[key]) == int(160 / min(float(rates[key]), 1.1)) / 16000
        assert features[key].shape[1] == 30
    called = (tmp_path / "decoded").read_text().splitlines()
    assert called[0] == "steps/decode.sh"
    assert called[-3:] == ["exp/graph", "exp/second/data", "exp/second"]

    (tmp_path / "exp/final.alimdl").touch()
    assert stage("--stage=2", "--decode-opts", "--scoring-opts '--a 1'").returncode == 0
    called = (tmp_path / "decoded").read_text().splitlines()
    assert called[0] == "steps/decode_fmllr.sh"
    assert called[-5:-3] == ["--scoring-opts", "--a 1"]


# Writes the lattices of `again.txt` for the utterances that it is given.
PARTIAL_DECODER = """printf '%s\\n' "$0" "$@" >decoded
    while [ $# -gt 3 ]; do [ "$1" != --transform-dir ] || cp "$2/trans.1" transforms; shift; done
    while read -r key _; do sed "s/KEY/$key/" again.txt; done <"$2/utt2spk" | gzip >"$3/lat.1.gz"
    echo 1 >"$3/num_jobs" """
SUBSET = """mkdir -p "$4"; grep -F -f "$2" "$3/utt2spk" | tee "$4/utt2spk" >"$4/spk2utt" """


def lattices_by_job(folder):
    found = read_decode_dir(folder, Lang(DEMO / "data/lang"))
    return {(path.name, key): lattice.serialise() for path, key, lattice in found}


@pytest.mark.slow
def test_a_threshold_decodes_only_the_far_utterances_and_keeps_the_rest(stage, tmp_path):
    for name, body in {
        "steps/decode.sh": PARTIAL_DECODER,
        "utils/subset_data_dir.sh": SUBSET,
        "local/score.sh": 'echo "$@" >scored',
    }.items():
        write_lines(tmp_path / name, ["#!/bin/sh", body])
        (tmp_path / name).chmod(0o755)
    (tmp_path / "again.txt").write_text("KEY\n0 1 1 7,7,2\n1 0,0,\n\n")
    (tmp_path / "exp/final.alimdl").touch()
    for job in "12":
        (tmp_path / f"exp/first/trans.{job}").write_text(job)
    write_lines(
        tmp_path / "exp/second/utt2rate", ["dev01-001 1.3", "dev02-001 1.1", "dev06-001 0.8"]
    )
    result = stage("--stage=1", "--threshold=0.2", "--scoring-opts", "--max-lmwt 30")
    assert result.returncode == 0, result.stderr
    first, second = (lattices_by_job(tmp_path / f"exp/{name}") for name in ("first", "second"))
    assert list(second) == list(first)
    changed = [key for job, key in first if first[job, key] != second[job, key]]
    assert changed == ["dev01-001", "dev06-001"]
    assert (tmp_path / "transforms").read_text() == "12"
    assert (tmp_path / "exp/second/trans.2").read_text() == "2"
    assert "--max-lmwt 30 exp/second/data exp/graph exp/second" in (tmp_path / "scored").read_text()

    (tmp_path / "decoded").unlink()
    assert stage("--stage=1", "--threshold=0.5").returncode == 0
    assert lattices_by_job(tmp_path / "exp/second") == first
    assert not (tmp_path / "decoded").exists()


def test_replacing_refuses_strangers_and_inputs(cli, tmp_path):
    lang, dev, test = DEMO / "data/lang", *(DEMO / f"exp/tri/decode_{n}" for n in ("dev", "test"))
    error = cli.refuses("replace-lattices", lang, dev, test, tmp_path / "out")
    assert "is not in" in error and not (tmp_path / "out").exists()
    copy = shutil.copytree(dev, tmp_path / "copy")
    assert "also an input" in cli.refuses("replace-lattices", lang, dev, copy, copy)
    assert "would replace" in cli.refuses("replace-lattices", lang, dev, dev, copy)


def test_unreadable_audio_stops_it_before_decoding(stage, tmp_path):
    write_lines(tmp_path / "exp/second/utt2rate", [f"{key} 1.2" for key in UTTERANCES])
    (tmp_path / "my data/dev02-001.wav").write_text("no sound here")
    result = stage("--stage=1")
    assert result.returncode == 1
    assert "dev02-001.wav: unreadable audio" in result.stderr.splitlines()[-1]
    assert not (tmp_path / "exp/second/data/feats.scp").exists()
    assert not (tmp_path / "decoded").exists()


def test_the_first_pass_is_never_overwritten(stage, tmp_path):
    result = stage(out="exp/first/")
    assert result.returncode == 1 and "also an input" in result.stderr
    assert not (tmp_path / "exp/first/log").exists()
