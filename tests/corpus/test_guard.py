"""No output replaces an input or a file of another kind, and a rescored folder stays true."""

import errno
import gzip
import json
import os
import resource
import shutil
import threading
from pathlib import Path

import pytest

from kaldi_dur import KaldiDurError, Weights, load_model, rescore
from kaldi_dur.costs.record import RescoringRecord, read_record
from kaldi_dur.files import guard, kinds
from kaldi_dur.files.output import sole_writer, writing_to
from kaldi_dur.kaldi.io.streams import open_output
from kaldi_dur.kaldi.io.tables import check_table_output, write_table
from kaldi_dur.kaldi.lattices.lattice import read_lattices
from tests.corpus.job import APPLY, DECODE, LANG, TEXT
from tests.toy import write_lines

PIPE = ("lattice-rescore", LANG, "final.dur", "exp/tri/final.mdl")
JOB = f"{DECODE}/lat.1.gz"
KALDI_FILES = (
    "exp/tri/final.mdl",
    "exp/ali/ali.1.gz",
    "exp/tri/decode_dev/lat.1.gz",
    "exp/tri/decode_dev/num_jobs",
    "data/train/text",
    "data/train/utt2spk",
    f"{LANG}/words.txt",
    f"{LANG}/phones/silence.int",
)
OWN = ["lat.1.gz", "lat.2.gz", "num_jobs", "rescored.json", "weights.conf"]


@pytest.mark.parametrize("target", KALDI_FILES)
def test_no_writer_replaces_a_kaldi_file(refusal, target):
    Path("link").symlink_to(target)
    for name in (target, "link"):
        for command in (
            ("train", LANG, "exp/ali_dev", name),
            ("tune", *APPLY, TEXT, name),
            ("ctm", *APPLY, "--output", name),
            ("collect-examples", LANG, "exp/ali_dev", name),
        ):
            assert refusal(*command).startswith(f"{name}: ")
        before = Path(target).read_bytes()
        for save in (load_model("final.dur").save, Weights().save):
            with pytest.raises(KaldiDurError, match="would replace"):
                save(name)
        assert Path(target).read_bytes() == before


def test_a_table_spares_its_input_by_any_spelling(refusal):
    os.link(JOB, "hard")
    write_lines(Path("lat.scp"), [f"test0-0000 {JOB}:0"])
    for source, target in (
        (f"ark:gunzip -c {DECODE}/lat.*.gz |", f"ark:{JOB}"),
        (f"ark:{JOB}", f"ark:| gzip -c >{JOB}"),
        (f"ark:{JOB}", "ark:hard"),
        (f"ark:{JOB}", f"ark,scp:new.ark,{JOB}"),
        ("scp:lat.scp", f"ark:{JOB}"),
    ):
        assert "also an input" in refusal(*PIPE, source, target)
    assert "alignments" in refusal(*PIPE, f"ark:{JOB}", "ark:| gzip -c > exp/ali/ali.1.gz")


OTHER_JOB = "exp/tri/decode_dev/lat.1.gz"
SPELLINGS = [
    "ark:{}",
    "ark,t,f: {}",
    "ark:| gzip -c > {}",
    "ark:|gzip -c>>'{}'",
    "ark:| gzip -c 1>$PWD/{} 2>log",
    "ark:| gzip -c | tee {} >/dev/null",
    "ark:| gzip -c | dd status=none of={}",
]


@pytest.mark.parametrize(
    "spelling",
    [
        *SPELLINGS,
        "ark,scp:{},new.scp",
        "ark:| lattice-prune ark:- ark,t:{} 2>log",
        "ark:| lattice-prune ark:- 'ark:| gzip -c >{}'",
        "scp:list",
    ],
)
def test_a_table_spares_a_first_pass_that_it_does_not_read(refusal, monkeypatch, spelling):
    monkeypatch.setenv("PWD", os.getcwd())
    Path("link").symlink_to(OTHER_JOB)
    for name in (OTHER_JOB, "link"):
        write_lines(Path("list"), [f"test0-0000 {name}"])
        assert "it holds a first pass" in refusal(*PIPE, f"ark:{JOB}", spelling.format(name))


def test_a_table_spares_alignments_and_kaldis_lattices_of_any_name(toy):
    shutil.copy(Path(__file__).parents[1] / "kaldi/answers/lattices/compact.ark", "all.lat")
    for name, kind in (("exp/ali/ali.1.gz", kinds.ALIGNMENTS), ("all.lat", kinds.LATTICES)):
        before = Path(name).read_bytes()
        with pytest.raises(KaldiDurError, match="kaldi-dur did not"):
            check_table_output(f"ark:{name}", kind)
        with pytest.raises(KaldiDurError, match="did not"), write_table(f"ark:| cat >{name}"):
            pass
        assert Path(name).read_bytes() == before


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_job_that_a_table_wrote_is_replaced_until_kaldi_writes_there(
    refusal, cli, monkeypatch, spelling
):
    monkeypatch.setenv("PWD", os.getcwd())
    os.mkdir("new")
    for form in ("ark,t", "ark", "ark,t"):
        cli(*PIPE, f"ark:{JOB}", spelling.replace("ark", form, 1).format("new/lat.1.gz"))
    shutil.copy(OTHER_JOB, "new/lat.1.gz")
    assert "first pass" in refusal(*PIPE, f"ark:{JOB}", spelling.format("new/lat.1.gz"))


def test_a_pipe_may_read_a_first_pass_and_end_in_a_kaldi_program(toy, cli, kaldi):
    for _ in range(2):
        pipe = f"ark:| lattice-interp ark:- 'ark:gunzip -c {JOB} |' ark:mixed.lat"
        cli(*PIPE, f"ark:{JOB}", pipe)
    assert len(list(read_lattices("mixed.lat"))) == 6


@pytest.mark.parametrize("other", ["-", "small"])
def test_a_failed_write_is_blamed_on_its_own_output(tmp_path, monkeypatch, other):
    monkeypatch.chdir(tmp_path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 22, limits[1]))
    try:
        with (
            pytest.raises(KaldiDurError, match=r"^large: cannot write"),
            open_output("large") as large,
            open_output(other),
        ):
            large.write(bytes(1 << 23))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not os.listdir()


def test_an_earlier_output_of_the_same_kind_is_replaced(toy, cli):
    for _ in range(2):
        cli("train", LANG, "exp/ali", "final.dur")
        cli("ctm", *APPLY, "--output", f"{DECODE}/text")
        cli(*PIPE, f"ark:{JOB}", "ark,scp:a.ark,a.scp")
        cli(*PIPE, f"ark:{JOB}", "ark,t:| cat > a.txt")
        Weights(dur_scale=1).save("weights")
    assert Weights.load("weights").dur_scale == 1


def test_an_unwritable_output_is_found_before_any_input_is_read(refusal):
    assert "it is a folder" in refusal("train", LANG, "absent", "data")
    assert "cannot write" in refusal("train", LANG, "absent", "final.dur/model")


def test_rescoring_spares_other_folders(refusal, cli):
    cli("rescore", *APPLY, "exp/tri/out")
    assert "DECODE_DIR comes first" in refusal("rescore", LANG, "final.dur", "exp/tri/out", DECODE)
    for folder, kind in (
        ("exp/tri/decode_dev", "first pass"),
        ("exp/ali", "alignment folder"),
        ("exp/tri", "model's folder"),
        ("data/dev", "data folder"),
        (LANG, "lang folder"),
    ):
        assert kind in refusal("rescore", *APPLY, folder)
    assert "already rescored" in cli("rescore", LANG, "final.dur", "exp/tri/out", "again").err


def test_a_folder_with_no_record_is_known_by_its_lattices(refusal, cli):
    cli("rescore", *APPLY, "exp/tri/out")
    for name in ("rescored.json", "weights.conf"):
        Path("exp/tri/out", name).unlink()
    assert "swapped" in refusal("rescore", LANG, "final.dur", "exp/tri/out", DECODE)
    cli("rescore", *APPLY, "exp/tri/out")
    assert sorted(os.listdir("exp/tri/out")) == OWN


def test_the_record_is_true_and_nothing_stale_stays(toy, cli):
    cli("rescore", *APPLY, "out")
    for name in ("wer_10_0.0", "score.txt", "scoring_kaldi/best_wer", "scoring/log", "log/kept"):
        write_lines(Path("out", name), ["old"])
    cli("rescore", "--dur-scale", "0.75", *APPLY, "out")
    assert sorted(os.listdir("out")) == sorted([*OWN, "log"])
    record = read_record("out")
    assert record.weights == Weights.load("out/weights.conf") and record.weights.dur_scale == 0.75
    assert record.made_by(load_model("final.dur")) and record.source == os.path.realpath(DECODE)
    assert read_record(DECODE) is None


def test_the_first_format_of_the_record_opens():
    record = RescoringRecord.load(Path(__file__).parents[1] / "samples/rescored-v1.json")
    assert (record.model, record.weights.lmwt) == ("/exp/final.dur", 12)


def test_the_third_format_of_the_record_opens():
    record = RescoringRecord.load(Path(__file__).parents[1] / "samples/rescored-v3.json")
    assert (record.mdl, record.frame_shift) == ("/exp/chain/final.mdl", 0.03)


def test_the_record_leads_to_the_acoustic_model(toy, cli):
    timing = ("--frame-shift", "0.011")
    cli("rescore", *APPLY, "far/away")
    cli("rescore", *APPLY, "exp/tri/beside")
    expected = cli("ctm", "--standard", LANG, "-", "exp/tri/beside").out
    for source in ("far/away", "exp/tri/beside"):
        cli("rescore", LANG, "final.dur", source, "further")
        assert cli("ctm", "--standard", LANG, "-", "further").out == expected
    assert expected.startswith(cli("ctm", "--standard", LANG, "-", "far/away/lat.1.gz").out)

    record = json.loads(Path("far/away/rescored.json").read_text())
    Path("far/away/rescored.json").write_text(json.dumps(record | {"frame_shift": 0.011}))
    slower = cli("ctm", "--standard", *timing, LANG, "-", "exp/tri/beside").out
    assert cli("ctm", "--standard", LANG, "-", "far/away").out == slower != expected
    del record["mdl"], record["frame_shift"]
    Path("far/away/rescored.json").write_text(json.dumps(record | {"version": 2}))
    assert cli("ctm", "--standard", LANG, "-", "far/away").out == expected
    os.rename("exp/tri/final.mdl", "moved.mdl")
    assert "--mdl" in cli.refuses("ctm", LANG, "-", "further")


def test_a_full_disk_is_named_whichever_block_meets_it():
    for block, full, named in (
        ("/tmp", "out/.draft.a1/final.mdl", "out/final.mdl"),
        ("out", "/tmp/copy", "/tmp/copy"),
    ):
        with pytest.raises(KaldiDurError, match=f"^{named}: cannot write"), writing_to(block):
            # As shutil.copyfile raises it.
            raise OSError(errno.ENOSPC, "No space left on device", "source", None, full)


def test_weights_that_lie_in_the_output_stay(refusal, cli):
    write_lines(Path("out/weights.conf"), ["--dur-scale=0.5  # mine"])
    cli("rescore", "--config", "out/weights.conf", *APPLY, "out")
    assert "# mine" in Path("out/weights.conf").read_text()
    changed = ("--config", "out/weights.conf", "--dur-scale", "1")
    assert "also an input" in refusal("rescore", *changed, *APPLY, "out")


def lattices(folder):
    return [gzip.decompress(path.read_bytes()) for path in sorted(Path(folder).glob("lat.*.gz"))]


def test_jobs_are_gathered_only_when_all_have_come(toy, cli):
    cli("rescore", *APPLY, "whole")
    command = ("rescore", "--work-dir", "out/.work", *APPLY, "out")
    assert cli(*command, "--plan").out == "2\n"
    cli(*command, "--job", 1)
    assert "job 2 of 2 is missing" in cli.refuses(*command, "--gather")
    cli(*command, "--job", 2)
    assert "rescored 12 lattices" in cli(*command, "--gather").err
    assert sorted(os.listdir("out")) == [".work", *OWN]
    assert lattices("out") == lattices("whole")


def test_jobs_of_two_runs_never_mix(toy, cli):
    cli("rescore", *APPLY, "out")
    cli("rescore", "--job", 1, "--dur-scale", 1, *APPLY, "out")
    assert "job 2 of 2 is missing" in cli.refuses("score", LANG, TEXT, "out")


def test_a_second_writer_waits(toy):
    Path("out").mkdir()
    second = threading.Thread(target=rescore, args=(*APPLY, "out"))
    with sole_writer(Path("out")):
        second.start()
        second.join(0.5)
        assert os.listdir("out") == [".lock"]
    second.join()
    assert sorted(os.listdir("out")) == OWN


@pytest.mark.parametrize("job", [f"{DECODE}/lat.2.gz", "exp/ali/ali.2.gz", "egs/egs.2.zip"])
def test_an_empty_or_doubled_job(refusal, cli, job):
    for number in (1, 2):
        cli("collect-examples", "--job", number, LANG, "exp/ali", f"egs/egs.{number}.zip")
    commands = [("train", LANG, Path(job).parent, "model")]
    if "lat" in job:
        commands = [
            ("rescore", *APPLY, "out"),
            ("rescore", "--job", "2", *APPLY, "out"),
            ("score", LANG, TEXT, DECODE),
            ("ctm", *APPLY),
        ]
    shutil.copyfile(job.replace(".2.", ".1."), job)
    assert all("already in" in refusal(*command) for command in commands)
    Path(job).write_bytes(b"")
    assert all("job 2 of 2 is empty" in refusal(*command) for command in commands)


def test_a_file_is_no_input_once_the_name_that_was_read_is_gone(tmp_path):
    """A link stands in for a new file that is given a removed one's inode."""
    scratch, output = tmp_path / "scratch", tmp_path / "output"
    scratch.touch()
    output.hardlink_to(scratch)
    with guard.guarded():
        guard.note_input(scratch)
        assert guard.is_input(output)
        scratch.unlink()
        assert not guard.is_input(output)
