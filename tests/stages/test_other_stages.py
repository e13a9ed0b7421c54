"""The stages that need Kaldi keep their earlier result too. Stand-ins play Kaldi's part."""

import os
import shutil

import pytest

from tests.stages.recipe import DEV, TEST, executable, hidden_files, refusal, results_in
from tests.toy import write_lines

SECOND_PASS = ("data/lang", "final.dur", "exp/tri/graph", *TEST)
DELETIONS = ("--skips", "false", "--nj", "1", "data/train", "data/lang", "exp/ali")


@pytest.fixture(autouse=True)
def stand_ins(root, monkeypatch):
    executable(root / "utils/split_data.sh", 'mkdir -p "$1/split$2/1"; cp "$1/text" "$1/split$2/1"')
    for name in ("utils/sym2int.pl", "steps/compute_cmvn_stats.sh", "bin/gmm-info"):
        executable(root / name, "true")
    for name in ("steps/decode.sh", "bin/compile-train-graphs", "bin/gmm-latgen-faster"):
        executable(root / name, "echo ERROR: out of memory >&2; exit 1")
    monkeypatch.setenv("PATH", f"{root / 'bin'}{os.pathsep}{os.environ['PATH']}")
    inputs = ("train/feats.scp", "train/cmvn.scp", "test/wav.scp", "lang/L.fst", "lang/oov.int")
    inputs += ("test/spk2utt",)
    for name in (*(f"data/{name}" for name in inputs), "exp/ali/tree", "exp/tri/graph/HCLG.fst"):
        write_lines(root / name, [])
    write_lines(root / "conf/mfcc.conf", [])


def earlier_result(folder, names):
    for name in names:
        write_lines(folder / name, [f"the earlier {name}"])
    return results_in(folder)


@pytest.mark.slow
def test_a_failing_second_pass_keeps_the_earlier_one(root):
    out = root / "exp/tri/second"
    data = [f"data/{name}" for name in ("utt2frame_shift", "feats.scp", "cmvn.scp", "features/1")]
    before = earlier_result(out, ["lat.1.gz", "num_jobs", "wer_10", "utt2rate", *data])
    executable(root / "steps/decode.sh", 'echo half >"${!#}/lat.1.gz"; exit 1')
    for start, cause in ((1, "exp/tri/second/"), (2, "steps/decode.sh failed")):
        assert cause in refusal(
            root, "second-pass", "--stage", start, *SECOND_PASS, "exp/tri/second"
        )
        assert results_in(out) == before
        assert not hidden_files(root)


def test_a_failing_deletions_stage_keeps_the_earlier_system(root):
    names = ["final.mdl", "final.skips", "tree", "num_jobs", "ali.1.gz", "trans.1", "lang/L.fst"]
    before = earlier_result(root / "exp/skips", [*names, "lats/num_jobs"])
    assert "out of memory" in refusal(root, "deletions", *DELETIONS, "exp/skips")
    assert results_in(root / "exp/skips").items() >= before.items()
    assert not hidden_files(root)


@pytest.mark.parametrize(
    "arguments",
    [
        ("second-pass", *SECOND_PASS, DEV[1]),
        ("deletions", *DELETIONS, "exp/tri"),
        ("deletions", *DELETIONS, "exp/ali_dev"),
    ],
)
def test_another_folder_of_kaldis_is_refused(root, arguments):
    before = results_in(root)
    assert "which this stage did not write" in refusal(root, *arguments)
    assert results_in(root) == before


def test_an_input_inside_the_output_is_refused(root):
    shutil.copytree("data/lang", "exp/skips/lang")
    arguments = [word.replace("data/lang", "exp/skips/lang") for word in DELETIONS]
    assert "also an input" in refusal(root, "deletions", *arguments, "exp/skips")
