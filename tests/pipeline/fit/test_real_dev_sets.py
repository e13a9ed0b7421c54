"""`fit` on dev sets as people have them: with copies, wrong transcripts, or very little speech."""

import gzip
import re

import numpy as np
import pytest

from kaldi_dur import TrainingOptions, WordFilter, default_weights, fit, rescore, score
from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.pipeline.fit import folds, steps
from kaldi_dur.recogniser.export_mark import EXPORT_MARK, ExportMark
from tests.pipeline.fit.test_fit import write_coin_tosses
from tests.toy import Toy, write_jobs, write_lines

TREE = TrainingOptions(min_leaf=20)
QUICK = ("--nj", 1, "--type", "tree", "--folds", 2)


def transcripts(toy, part):
    return dict(line.split(" ", 1) for line in toy.text(part).read_text().splitlines())


def lattices(toy, part):
    text = b"".join(gzip.decompress(f.read_bytes()) for f in sorted(toy.decode(part).glob("lat*")))
    return dict(entry.split(" ", 1) for entry in re.findall(r"(?s).*?\n\n", text.decode()))


def write_text(path, lines):
    write_lines(path, (f"{key} {words}" for key, words in lines.items()))
    return path


def test_blank_transcripts_are_named_and_play_no_part(cli, toy, tmp_path):
    said = transcripts(toy, "dev")
    blank = list(said)[::4]
    holed = write_text(tmp_path / "holed", said | dict.fromkeys(blank, ""))
    rest = write_text(tmp_path / "rest", {k: v for k, v in said.items() if k not in blank})
    dev = (*QUICK, toy.lang, toy.decode("dev"))
    found = cli("fit", *dev, holed, tmp_path / "whole")
    assert "10 transcripts are blank" in found.err and blank[0] in found.err
    assert found.out == cli("fit", *dev, rest, tmp_path / "without").out
    by_jobs = ("fit", "--work-dir", tmp_path / "work", *dev, holed, tmp_path / "jobs")
    for step, jobs in map(str.split, cli(*by_jobs, "--plan").out.splitlines()):
        for job in range(int(jobs)):
            cli(*by_jobs, "--step", step, "--job", job + 1)
    assert (tmp_path / "jobs").read_bytes() == (tmp_path / "whole").read_bytes()


@pytest.mark.parametrize("every", [1, 3])
def test_shuffled_transcripts_are_refused_by_whatever_learns(cli, toy, tree_file, tmp_path, every):
    said, out = transcripts(toy, "train"), tmp_path / "out"
    moved = list(said)[::every]
    others = [said[key] for key in moved[1:] + moved[:1]]
    text = write_text(tmp_path / "text", said | dict(zip(moved, others, strict=True)))
    decode = toy.decode("train")
    for command in (
        ("fit", toy.lang, decode, text, out),
        ("fit", "--also", decode, text, toy.lang, toy.decode("dev"), toy.text("dev"), out),
        ("tune", toy.lang, tree_file, decode, text, out),
        ("train", "--lattices", decode, "--text", text, toy.lang, toy.ali, out),
    ):
        assert "do not belong to their lattices" in cli.refuses(*command)
    assert "do not belong" in cli("score", toy.lang, text, decode).err and not out.exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["{key}-{noise}", "{noise}{number}"])
def test_copies_promise_no_gain_where_there_is_nothing_to_learn(tmp_path, name):
    toy = Toy(tmp_path).write_system()
    write_coin_tosses(toy, "dev", 60, np.random.default_rng(0))
    said, entries = transcripts(toy, "dev"), lattices(toy, "dev")
    source = {
        name.format(key=key, noise=noise, number=number): key
        for number, key in enumerate(said)
        for noise in ("babble", "music", "car", "street")
    }
    write_jobs(toy.decode("dev"), "lat", [f"{new} {entries[old]}" for new, old in source.items()])
    write_text(toy.text("dev"), {new: said[old] for new, old in source.items()})
    speakers = {
        new: old[:2] + re.search("[a-z]{3,}(?=[0-9]*$)", new)[0] for new, old in source.items()
    }
    write_text(toy.utt2spk("dev"), speakers)
    model = fit(toy.lang, toy.decode("dev"), toy.text("dev"), options=TrainingOptions(min_leaf=2))
    assert model.forecast.change > -8 and model.forecast.interval[1] >= 0


def test_no_fold_learns_from_its_speakers_where_only_a_sample_is_scored(toy, monkeypatch):
    monkeypatch.setattr(folds, "MAX_HELD_OUT_WORDS", 500)
    durations, errors, fit_model, learn = [], [], steps.fit_model, steps.learn_penalties

    def spy_durations(lang, corpus, *rest):
        durations.append(set(corpus.keys))
        return fit_model(lang, corpus, *rest)

    def spy_errors(shards, *rest):
        errors.append({key for shard in shards for key in shard.keys})
        return learn(shards, *rest)

    monkeypatch.setattr(steps, "fit_model", spy_durations)
    monkeypatch.setattr(steps, "learn_penalties", spy_errors)
    model = fit(toy.lang, toy.decode("train"), toy.text("train"), options=TREE)
    assert model.forecast.folds_by == "speaker" and model.forecast.words < 600
    for seen in (durations, errors):
        assert [len({key[:6] for key in keys}) for keys in seen] == [4, 3, 3, 3, 3]
        assert len(seen[0]) > 180


def test_too_little_speech_is_declined_and_the_model_changes_no_word(toy, tmp_path):
    text = write_text(tmp_path / "text", dict(list(transcripts(toy, "dev").items())[::3]))
    model = fit(toy.lang, toy.decode("dev"), text, options=TREE)
    assert "too little speech" in model.forecast.verdict and model.forecast.strength == 0
    assert not default_weights(model).active and 7 <= model.weights["lmwt"] <= 17
    rescore(toy.lang, model, toy.decode("test"), tmp_path / "out")
    for point in ((8, 0), (15, 0.5)):
        before, after = (
            score(toy.lang, toy.text("test"), folder, at=point).errors
            for folder in (toy.decode("test"), tmp_path / "out")
        )
        assert before == after


def test_speakers_of_another_set_are_refused(toy):
    with pytest.raises(MismatchError, match="no speaker for 40 of the 40"):
        fit(toy.lang, toy.decode("dev"), toy.text("dev"), utt2spk=toy.utt2spk("test"))


def test_further_speech_with_the_same_ids_is_named(cli, toy, tmp_path):
    dev = (toy.lang, toy.decode("dev"), toy.text("dev"), tmp_path / "model")
    found = cli("fit", *QUICK, "--untranscribed", toy.decode("dev"), *dev)
    assert found.err.count("40 of its utterance ids") == 1


def test_a_job_with_only_an_empty_lattice_is_a_warning(cli, tmp_path):
    toy = Toy(tmp_path).write(train=4)
    decode, model = toy.decode("dev"), tmp_path / "model"
    (decode / "lat.3.gz").write_bytes(gzip.compress(b"dev9-0000 \n\n"))
    write_lines(decode / "num_jobs", [3])
    write_text(toy.text("dev"), transcripts(toy, "dev") | {"dev9-0000": "mas"})
    for command in (
        ("fit", *QUICK, toy.lang, decode, toy.text("dev"), model),
        ("rescore", "--job", 3, toy.lang, model, decode, tmp_path / "out"),
        ("ctm", "--job", 3, toy.lang, model, decode),
    ):
        assert "dev9-0000: the lattice is empty" in cli(*command).err


def test_it_counts_characters_at_the_data_folders_frame_shift(tmp_path):
    toy = Toy(tmp_path).write(train=4, held_out=100)
    write_lines(toy.text("dev").with_name("frame_shift"), [0.025])
    unspaced = {key: words.replace(" ", "") for key, words in transcripts(toy, "dev").items()}
    text = write_text(toy.text("dev"), unspaced)
    model = fit(toy.lang, toy.decode("dev"), text, options=TREE, word_filter=WordFilter(cer=True))
    shown = str(model.forecast)
    assert f"{sum(map(len, unspaced.values()))} characters" in shown and "WER" not in shown
    assert model.frame_shift == 0.025 and model.confidence
    rescore(toy.lang, model, toy.decode("test"), tmp_path / "out", frame_shift=0.025)
    before, after = (
        score(toy.lang, toy.text("test"), folder, word_filter=WordFilter(cer=True)).errors.wer
        for folder in (toy.decode("test"), tmp_path / "out")
    )
    assert after < 0.7 * before


def test_lattices_of_an_export_are_refused(tmp_path):
    toy = Toy(tmp_path).write(train=4, held_out=8)
    ExportMark(toy.decode("dev") / EXPORT_MARK, 10).save()
    with pytest.raises(InputError, match="is an export"):
        fit(toy.lang, toy.decode("dev"), toy.text("dev"))
