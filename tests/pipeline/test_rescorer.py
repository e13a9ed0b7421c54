"""Rescoring in memory."""

import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import kaldi_dur
from kaldi_dur import KaldiDurError, Lattice, Rescorer, Weights, read_lattices
from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.kaldi.lang.folder import Lang
from tests.toy import Toy, lattice_text

SAMPLES = Path(__file__).parents[1] / "samples"
EXAMPLE = Path(__file__).parents[2] / "egs/service"
WEIGHTS = Weights(lmwt=12, dur_scale=1, word_penalty=0.5, pause_penalty=-1, prior_scale=0.2)


@pytest.fixture(scope="module")
def lattices(toy):
    return dict(read_lattices(f"ark:gunzip -c {toy.decode('test')}/lat.*.gz |"))


def from_text(arcs, finals):
    return Lattice.from_bytes(lattice_text("", arcs, finals).encode())


def parts(result):
    return result.lattice.to_bytes(), result.words, result.rate


def test_the_bytes_are_those_of_lattice_rescores_archive(toy, tree_file, lattices, tmp_path):
    source = f"ark:gunzip -c {toy.decode('test')}/lat.*.gz |"
    kaldi_dur.rescore_table(toy.lang, tree_file, toy.mdl, source, f"ark:{tmp_path}/out", WEIGHTS)
    rescorer = Rescorer(toy.lang, tree_file, toy.mdl, WEIGHTS)
    entries = (f"{key} ".encode() + rescorer(x).lattice.to_bytes() for key, x in lattices.items())
    assert b"".join(entries) == (tmp_path / "out").read_bytes()


def test_durations_choose_the_words_and_give_their_times(toy, tree_file):
    def said(word, *frames):
        return toy.tids(zip(toy.pronounce(word), frames, strict=True))

    ids, pause = toy.word_ids, toy.tids([(1, 9)])
    # "mis" is cheaper in the first pass, but its vowel lasts three times as long as it should.
    arcs = [
        (0, 1, 0, 0, 0, pause),
        (1, 2, ids["mis"], 0, 0, said("mis", 8, 20, 6)),
        (1, 2, ids["mas"], 1, 0, said("mas", 8, 14, 12)),
        (2, 3, ids["ki"], 0, 0, said("ki", 5, 6)),
    ]
    result = Rescorer(toy.lang, tree_file, toy.mdl, WEIGHTS)(from_text(arcs, [(3, 0, 0, pause)]))
    assert [word.text for word in result.words] == ["mas", "ki"]
    times = [(word.start, word.duration) for word in result.words]
    assert np.ravel(times) == pytest.approx([0.09, 0.34, 0.43, 0.11])
    assert result.rate.actual == pytest.approx(0.45)
    assert result.rate.rate == pytest.approx(1, abs=0.1)


def test_loaded_objects_and_paths_give_the_same(toy, trained, tree_file, lattices):
    lattice = next(iter(lattices.values()))
    from_paths = Rescorer(str(toy.lang), str(tree_file), str(toy.mdl))
    loaded = Rescorer(Lang(toy.lang), trained(), read_transition_model(toy.mdl))
    assert parts(from_paths(lattice)) == parts(loaded(lattice))
    assert loaded.weights == kaldi_dur.default_weights(tree_file)
    assert parts(pickle.loads(pickle.dumps(loaded))(lattice)) == parts(loaded(lattice))


@pytest.mark.parametrize("sample", ["tree-v1.dur", "neural-v1.dur"])
def test_threads_give_what_one_thread_gives(toy, lattices, sample):
    requests = [(lattice, f"dev{n % 4}") for n, lattice in enumerate([*lattices.values()] * 3)]
    alone, shared = (Rescorer(toy.lang, SAMPLES / sample, toy.mdl) for _ in range(2))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(lambda request: parts(shared(*request)), requests))
    finally:
        sys.setswitchinterval(interval)
    assert found == [parts(alone(*request)) for request in requests]


def test_a_speaker_gets_their_own_model_and_a_stranger_one_warning(toy, lattices, caplog):
    model, lattice = kaldi_dur.load_model(SAMPLES / "tree-v1.dur"), lattices["test0-0000"]
    rescorer = Rescorer(toy.lang, model, toy.mdl)
    own = parts(Rescorer(toy.lang, model.for_speaker("dev0"), toy.mdl)(lattice))
    general = parts(Rescorer(toy.lang, replace(model, speakers={}), toy.mdl)(lattice))
    assert parts(rescorer(lattice, "dev0")) == own != general
    assert not caplog.records
    assert parts(rescorer(lattice, "stranger")) == parts(rescorer(lattice)) == general
    assert len(caplog.records) == 1 and "not to stranger" in caplog.text


def test_an_empty_lattice_gives_nothing_and_a_foreign_one_an_error(toy, tree_file, lattices):
    rescorer = Rescorer(toy.lang, tree_file, toy.mdl)
    empty = rescorer(from_text([], []))
    assert (empty.lattice.num_arcs, empty.words, empty.rate.rate) == (0, [], 1)
    with pytest.raises(KaldiDurError, match="transition-id 9999 is not among"):
        rescorer(from_text([(0, 1, 1, 0, 0, [9999])], [(1, 0, 0, [])]))
    assert rescorer(lattices["test0-0000"]).words


def test_a_model_of_another_frame_rate_is_refused(tree_file, tmp_path):
    chain = Toy(tmp_path, chain=True).write_system()
    for mdl in (chain.mdl, read_transition_model(chain.mdl)):
        with pytest.raises(KaldiDurError, match=r"frames of 0\.03 s"):
            Rescorer(chain.lang, tree_file, mdl)


def test_weights_that_change_nothing_bring_a_warning(toy, tree_file, lattices, tmp_path, caplog):
    kaldi_dur.rescore(toy.lang, tree_file, toy.decode("test"), tmp_path / "usual")
    assert "no cost changes" not in caplog.text
    kaldi_dur.rescore(toy.lang, tree_file, toy.decode("test"), tmp_path / "idle", Weights(lmwt=19))
    assert caplog.text.count("no cost changes") == 1
    lattice = lattices["test0-0000"]
    result = Rescorer(toy.lang, tree_file, toy.mdl, Weights(lmwt=19))(lattice)
    assert caplog.text.count("no cost changes") == 2
    assert result.lattice.to_bytes() == lattice.to_bytes()
    assert result.words and result.rate.actual


def test_the_example_recipe_transcribes_a_pipe(toy, tree_file):
    command = [EXAMPLE / "run.sh", toy.lang, tree_file, toy.decode("test")]
    lines = subprocess.run(command, capture_output=True, check=True, text=True).stdout.splitlines()
    replies = {reply["utterance"]: reply for reply in map(json.loads, lines)}
    truth = {
        key: words for key, *words in map(str.split, toy.text("test").read_text().splitlines())
    }
    assert replies.keys() == truth.keys()
    heard = {key: [word["text"] for word in reply["words"]] for key, reply in replies.items()}
    # A rival wins one word in four in the first pass, which leaves few utterances right.
    assert sum(heard[key] == truth[key] for key in truth) > len(truth) / 2
    rates = np.array([(replies[key]["rate"], toy.rates[key]) for key in truth])
    assert np.corrcoef(rates.T)[0, 1] > 0.9


@pytest.mark.parametrize("binary", [True, False])
def test_the_example_answers_before_the_next_lattice_comes(toy, tree_file, lattices, binary):
    script = [sys.executable, EXAMPLE / "local/transcribe.py", toy.lang, tree_file, toy.mdl]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with ThreadPoolExecutor(1) as reader, subprocess.Popen([*script, "ark:-"], **pipes) as service:
        try:
            for key in list(lattices)[:3]:
                service.stdin.write(key.encode() + b" " + lattices[key].serialise(binary))
                service.stdin.flush()
                reply = reader.submit(service.stdout.readline).result(timeout=120)
                assert json.loads(reply)["utterance"] == key
        finally:
            service.kill()
