"""`transcribe` as a stream: the same words whatever else is in the run, and no work lost."""

import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kaldi_dur import (
    TrainingOptions,
    ctm_lines,
    fit_audio,
    format_transcripts,
    read_lattices,
    timed_utterances,
    transcribe,
)
from kaldi_dur.costs.cost import FEATURE_WEIGHTS
from kaldi_dur.recogniser import pieces
from tests.recogniser.tiny import kaldi_shell, record, sentences
from tests.toy import write_lines


@pytest.fixture(scope="module", autouse=True)
def short_pieces():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pieces, "_LONGEST_PIECE", 12)
        yield


@pytest.fixture(scope="module")
def audio(tmp_path_factory):
    """A speaker with clips and a talk, another talk, and clips whose names only look related."""
    root = tmp_path_factory.mktemp("stream")
    names = ["ann/a1", "ann/a2", "ann/a3", "ann/a4", "talk", "clip_1", "clip_2"]
    for seed, name in enumerate(names):
        count = 9 if name in ("ann/a2", "talk") else 2
        record(root / f"{name}.wav", sentences(count, seed), seed, transcript=True)
    return root


@pytest.fixture(scope="module")
def model(tiny_model, audio):
    fitted = fit_audio(tiny_model, audio, options=TrainingOptions(type="tree"), folds=2)
    cache = {"words": ["kami"], "counts": np.array([7])}
    cache[FEATURE_WEIGHTS] = {"recording_word": 1.0, "recording_pair": 0.5}
    weights = {"lmwt": 10.0, "dur_scale": 0.2, "recording_scale": 1.0}
    return replace(fitted, costs={"recording_scale": cache}, weights=weights)


def results(tiny_model, model, audio, out, nj=1):
    transcripts = transcribe(tiny_model, model, audio, lattices=out, nj=nj)
    lattices = {key: x.to_bytes() for key, x in read_lattices(f"ark:gunzip -c {out}/lat.*.gz |")}
    return {
        each.key: (format_transcripts([each], "json"), [lattices[u.key] for _, u in each.segments])
        for each in transcripts
    }


@pytest.fixture(scope="module")
def whole(tiny_model, model, audio):
    return results(tiny_model, model, audio, audio.parent / f"{audio.name}.decode")


@settings(max_examples=4)
@given(
    st.sets(st.sampled_from(["ann", "talk.wav", "clip_1.wav", "clip_2.wav"]), min_size=1),
    st.integers(1, 3),
)
def test_neither_nj_nor_other_files_change_a_lattice_or_a_word(
    tiny_model, model, audio, whole, tmp_path_factory, names, nj
):
    folder = tmp_path_factory.mktemp("some")
    for name in names:
        (folder / name).symlink_to(audio / name)
    found = results(tiny_model, model, folder, tmp_path_factory.mktemp("decode"), nj)
    assert len(found) >= len(names)
    assert found == {key: whole[key] for key in found}


def test_ctm_gives_the_same_words_from_the_kept_folder(tiny_model, model, audio, whole):
    folder = audio.parent / f"{audio.name}.decode"
    theirs = {u.key: ctm_lines([u]) for u in timed_utterances(tiny_model, model, folder, mbr=True)}
    ours = transcribe(tiny_model, model, audio)
    assert [each.key for each in ours] == ["a1", "a2", "a3", "a4", "clip_1", "clip_2", "talk"]
    assert {u.key: ctm_lines([u]) for each in ours for _, u in each.segments} == theirs


@pytest.mark.parametrize("output", [[], ["--output-dir", "out"], ["--lattices", "out"]])
def test_a_killed_run_has_written_what_it_finished_and_goes_on(tiny_model, audio, tmp_path, output):
    """The second file is a named pipe, at which the first run waits."""
    os.mkfifo(late := tmp_path / "late.wav")
    command = [sys.executable, "-m", "kaldi_dur", "transcribe", "--nj=1", *output, tiny_model, "-"]
    command += [audio / "talk.wav", late]
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}
    common = {"cwd": tmp_path, "env": environment, "text": True}
    with subprocess.Popen(command, stdout=subprocess.PIPE, **common) as first, open(late, "wb"):
        first.send_signal(signal.SIGKILL)
        written = first.stdout.read()
    if "--output-dir" in output:
        written = "talk " + (tmp_path / "out/talk.txt").read_text()
    assert written.split() == ["talk", *(audio / "talk.txt").read_text().split()]

    late.unlink()
    shutil.copy(audio / "clip_1.wav", late)
    second = subprocess.run(command, capture_output=True, check=True, **common)
    assert "decoded by a run that was stopped" in second.stderr
    assert "of audio, in 1 segments" in second.stderr
    assert not list(tmp_path.rglob("*.lat.gz"))


def test_one_output_file_is_whole_or_absent_and_a_damaged_journal_is_not_believed(
    cli, tiny_model, audio, tmp_path, monkeypatch
):
    command = ("transcribe", "--nj=1", "--output", tmp_path / "words", tiny_model, "-", audio)
    with monkeypatch.context() as patch:
        patch.setattr("kaldi_dur.recogniser.journal.Journal.finish", lambda *_: sys.exit(1))
        assert cli.attempt(*command).status == 1
    assert not (tmp_path / "words").exists()
    first, second, *_ = sorted((tmp_path / "words.unfinished").iterdir())
    first.write_bytes(first.read_bytes()[:-20])
    second.write_bytes(b"")
    assert "a run that was stopped" in cli(*command).err
    assert (tmp_path / "words").read_text() == cli("transcribe", tiny_model, "-", audio).out
    assert os.listdir(tmp_path) == ["words"]


def test_a_recurrent_net_remembers_across_the_lookahead_decoders_chunks(
    tiny_model, lookahead_model, audio, tmp_path
):
    """The net adds to its output a share of the output before. The looped decoder, which takes
    HCLG.fst, carries that state exactly; the other must be given enough context to rebuild it."""
    config = [
        "component name=echo type=NoOpComponent dim=DIM",
        "component-node name=echo component=echo "
        "input=Sum(layer,IfDefined(Offset(Scale(0.8,echo),-3)))",
        "output-node name=output input=Scale(0.2,echo)",
    ]
    mdl = lookahead_model / "am/final.mdl"
    size = kaldi_shell(tmp_path, f"am-info {mdl} | sed -n 's/number of pdfs //p'").strip()
    write_lines(tmp_path / "config", [line.replace("DIM", size) for line in config])
    kaldi_shell(tmp_path, f"nnet3-am-copy --nnet-config=config {mdl} new; mv new {mdl}")
    looped = shutil.copytree(tiny_model, tmp_path / "looped")
    shutil.copy(mdl, looped / "am")

    def acoustic_cost(model, name):
        transcribe(model, None, audio / "clip_1.wav", lattices=tmp_path / name)
        script = """lattice-1best --acoustic-scale=0.1 'ark:gunzip -c lat.1.gz |' ark:- |
          nbest-to-linear ark:- ark:/dev/null ark:/dev/null ark:/dev/null ark,t:-"""
        return float(kaldi_shell(tmp_path / name, script).split()[1])

    exact = acoustic_cost(looped, "exact")
    assert acoustic_cost(lookahead_model, "chunked") == pytest.approx(exact, rel=0.003)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("kaldi_dur.recogniser.search._is_recurrent", lambda mdl: False)
        assert acoustic_cost(lookahead_model, "forgetful") != pytest.approx(exact, rel=0.01)
