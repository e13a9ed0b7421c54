import os
import shutil
import subprocess
from pathlib import Path

import kaldifst
import numpy as np
import pytest

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.exp.alignments import read_alignments
from kaldi_dur.papers.decoding import phone_graph
from kaldi_dur.papers.decoding.counts import train_bounds
from kaldi_dur.papers.decoding.decoder import Recogniser
from kaldi_dur.papers.decoding.grammar import MAX_WORDS
from kaldi_dur.papers.decoding.settings import SCHEMES, read_settings
from kaldi_dur.papers.decoding.utterances import decode
from tests.papers.decoding.conftest import Task, write_matrices
from tests.toy import write_lines

SAMPLES = Path(__file__).parents[2] / "samples"
STAGE = Path(__file__).parents[3] / "scripts/kaldi-dur-decode.sh"


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_recovers_clear_speech(cli, task, scheme):
    result = cli("decode", "--scheme", scheme, *task.system, task.loglikes)
    assert result.out == task.toy.text("dev").read_text()


@pytest.mark.parametrize("chain", [False, True])
def test_alignments_and_ctm_give_the_true_times(cli, tmp_path, chain):
    task = Task(tmp_path, chain=chain)
    outputs = ("--alignments", f"ark:{tmp_path}/ali", "--ctm", tmp_path / "ctm")
    cli("decode", *outputs, *task.system, task.loglikes)
    found = {key: tids.tolist() for key, tids in read_alignments(tmp_path / "ali")}
    assert found == {key: task.toy.tids(segments) for key, segments in task.segments.items()}
    shift, expected = 0.03 if chain else 0.01, []
    for key, *words in map(str.split, task.toy.text("dev").read_text().splitlines()):
        frames, at = [length * shift for _, length in task.segments[key]], 1
        for word in words:
            start, length = sum(frames[:at]), sum(frames[at : at + len(word)])
            expected.append(f"{key} 1 {start:.3f} {length:.3f} {word}")
            at += len(word)
    assert (tmp_path / "ctm").read_text().splitlines() == expected


def test_bounds_reject_a_word_that_is_too_short(cli, task, tmp_path):
    blip = [(1, 20), (task.toy.phones["a_S"], 3), (1, 20)]
    loglikes = write_matrices(tmp_path / "m", {"u": task.loglikes_of(blip, margin=30)})
    assert cli("decode", "--scheme", "baseline", *task.system, loglikes).out == "u a\n"
    assert cli("decode", "--scheme", "bd", *task.system, loglikes).out == "u\n"


@pytest.mark.parametrize("scheme", ["bd", "bd+src", "cd+bd"])
def test_no_path_within_bounds_falls_back_with_a_warning(cli, task, tmp_path, scheme):
    write_lines(tmp_path / "pairs", ["<s> masiku", "masiku </s>"])
    hurried = task.loglikes_of([(phone, 3) for phone in task.toy.pronounce("masiku")])
    matrices = {"hurried": hurried, "short": hurried[:17], "empty": hurried[:0]}
    options = ("--scheme", scheme, "--grammar", tmp_path / "pairs")
    result = cli("decode", *options, *task.system, write_matrices(tmp_path / "m", matrices))
    assert result.out == "hurried masiku\nshort\nempty\n"
    assert "warning: utterance hurried: the bounds admit no path" in result.err
    assert "warning: utterance short: no path fits its 17 frames" in result.err
    assert "decoded 1 utterances (1 without bounds), failed on 2" in result.err


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda m: m[:, :13], "has 13 columns, but"),
        (lambda m: np.hstack([m, m]), "has 150 columns, but"),
        (lambda m: np.where(np.arange(len(m))[:, None] == 7, np.nan, m), "NaN at frame 7"),
        (lambda m: np.where(m == 0, np.inf, m), "infinity at frame 0"),
    ],
)
def test_bad_matrix_is_named_and_leaves_no_output(cli, task, tmp_path, spoil, cause):
    good = next(iter(task.matrices.values()))
    loglikes = write_matrices(tmp_path / "m", {"good": good, "bad": spoil(good)})
    outputs = ("--output", tmp_path / "text", "--ctm", tmp_path / "ctm")
    error = cli.refuses("decode", *outputs, *task.system, loglikes)
    assert f"{loglikes}: utterance bad: " in error and cause in error
    assert os.listdir(tmp_path) == ["m"]


def test_zero_likelihoods_are_allowed(cli, task, tmp_path):
    matrices = {key: task.loglikes_of(s, margin=np.inf) for key, s in task.segments.items()}
    result = cli("decode", *task.system, write_matrices(tmp_path / "m", matrices))
    assert result.out == task.toy.text("dev").read_text()


def test_nothing_to_decode_is_an_error(cli, task, tmp_path):
    assert "no utterances" in cli.refuses(
        "decode", *task.system, write_matrices(tmp_path / "m", {})
    )
    loglikes = write_matrices(tmp_path / "m", {"u": np.zeros((2, task.width))})
    assert "no utterance could be decoded" in cli.refuses("decode", *task.system, loglikes)


def test_vocabulary_limit_counts_the_grammar_s_words(cli, task, tmp_path):
    lang = shutil.copytree(task.toy.lang, tmp_path / "lang")
    with (
        open(lang / "words.txt", "a") as words,
        open(lang / "phones/align_lexicon.int", "a") as lex,
    ):
        for word in range(100, 100 + MAX_WORDS):
            print(f"w{word}", word, file=words)
            print(word, word, task.toy.phones["u_S"], file=lex)
    arguments = (lang, *task.system[1:], task.loglikes)
    assert f"2011 words is past the decoder's limit of {MAX_WORDS}" in cli.refuses(
        "decode", *arguments
    )
    # A word that training never heard is decoded with its phones' durations.
    write_lines(tmp_path / "pairs", ["<s> w100", "w100 </s>"])
    assert cli("decode", "--grammar", tmp_path / "pairs", *arguments).last_line.endswith(" w100")


def test_graph_limit(cli, task, monkeypatch):
    monkeypatch.setattr(phone_graph, "MAX_ARCS", 20)
    assert "expands past the decoder's limit" in cli.refuses("decode", *task.system, task.loglikes)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("ka ki\nka", "line 2: expected a word and one that may follow"),
        ("ka nope", "line 1: nope is not a word"),
        ("ka #0", "word #0 is not in the lexicon"),
        ("<s> ka\nki </s>", "accepts no sentence"),
        ("", "accepts no sentence"),
        (["0 1 1 2", "1"], "an arc maps 1 to 2"),
        (["0 1 0 0", "1 0 0 0", "1 1 2 2", "1"], "cycle of epsilons"),
        (["0 1 999 999", "1"], "word 999 is not in the lexicon"),
    ],
)
def test_bad_grammars(cli, task, tmp_path, content, cause):
    if isinstance(content, list):
        kaldifst.compile("\n".join(content)).write(str(tmp_path / "g"))
    else:
        (tmp_path / "g").write_text(content)
    error = cli.refuses("decode", "--grammar", tmp_path / "g", *task.system, task.loglikes)
    assert str(tmp_path / "g") in error and cause in error


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--acoustic-scale", "0"), "--acoustic-scale must be above 0"),
        (("--beam", "nan"), "--beam must be above 0"),
        (("--word-upper", "0.99"), "below --word-lower"),
        (("--tokens", "0"), "--tokens must be from 1"),
        (("--frame-shift", "0.03"), "counts frames of 0.01 s"),
        (("--ctm", "-"), "two outputs share standard output"),
    ],
)
def test_bad_options(cli, task, options, cause):
    assert cause in cli.refuses("decode", *options, *task.system, task.loglikes)


def test_files_that_do_not_belong_together(cli, task, tmp_path):
    lang, bounds, mdl = task.system
    chain = Task(tmp_path, chain=True)
    other_tree = ("--tree", chain.toy.mdl.parent / "tree")
    assert "different systems" in cli.refuses("decode", *other_tree, *task.system, task.loglikes)
    arguments = ("--frame-shift", 0.03, lang, chain.bounds, mdl, task.loglikes)
    assert "different HMM topologies" in cli.refuses("decode", *arguments)
    assert "--tree" in cli.refuses(
        "decode", lang, bounds, task.toy.ali / "final.mdl", task.loglikes
    )
    assert "also an input" in cli.refuses("decode", "--ctm", bounds, *task.system, task.loglikes)


def test_flags_outrank_the_option_file(cli, task, tmp_path):
    (tmp_path / "conf").write_text("--word-penalty=1e6\r\n--beam=inf\r\n", encoding="utf-16")
    arguments = ("--config", tmp_path / "conf", *task.system, task.loglikes)
    assert cli("decode", *arguments).out.split() == list(task.matrices)
    assert cli("decode", "--word-penalty", 0, *arguments).out == task.toy.text("dev").read_text()
    for line, cause in (("--beam=1,5", "must be a number"), ("--lm-weight=9", "not an option")):
        write_lines(tmp_path / "conf", [line])
        assert cause in cli.refuses("decode", *arguments)


def test_the_default_scheme_does_not_split_slow_words(cli, task, tmp_path):
    slow = {
        key: task.loglikes_of([(phone, 2 * frames) for phone, frames in segments], margin=3)
        for key, segments in task.segments.items()
    }
    arguments = (*task.system, write_matrices(tmp_path / "m", slow))
    truth = task.toy.text("dev").read_text()
    assert cli("decode", *arguments).out == truth
    assert cli("decode", "--scheme", "cd", *arguments).out != truth


def test_settings_of_each_version_keep_their_meaning(task, tmp_path):
    recogniser = Recogniser(*task.system)
    for version, scheme in ((1, "cd"), (2, "cd+src")):
        settings = recogniser.settings(SAMPLES / f"decoder-v{version}.conf")
        assert (settings.scheme, settings.word_penalty, settings.beam) == (scheme, 2, 16)
        settings.save(tmp_path / "conf")
        assert recogniser.settings(tmp_path / "conf") == settings
    for lines, scheme in ((["--beam=9"], "cd"), (["--format-version=2"], "cd+src")):
        write_lines(tmp_path / "conf", lines)
        assert recogniser.settings(tmp_path / "conf").scheme == scheme
    write_lines(tmp_path / "conf", ["--format-version=3"])
    with pytest.raises(InputError, match="upgrade kaldi-dur"):
        recogniser.settings(tmp_path / "conf")


def test_the_library_decodes_in_memory_with_a_chain_models_scales(tmp_path):
    task = Task(tmp_path, chain=True)
    toy = task.toy
    recogniser = Recogniser(toy.lang, train_bounds(toy.lang, toy.ali, toy.text("train")), toy.mdl)
    assert recogniser.settings().acoustic_scale == recogniser.settings().self_loop_scale == 1
    assert recogniser.settings(acoustic_scale=0.5).acoustic_scale == 0.5
    lines = [" ".join([key, *best.text]) for key, best in decode(recogniser, task.matrices)]
    assert lines == toy.text("dev").read_text().splitlines()


def test_tuning_corrects_a_bad_start(cli, task, tmp_path):
    faint = {key: task.loglikes_of(segments, margin=3) for key, segments in task.segments.items()}
    arguments = (*task.system, write_matrices(tmp_path / "m", faint))
    start = ("--scheme", "bd", "--word-penalty", 4, "--word-lower", 0.5)
    truth = task.toy.text("dev")
    assert cli("decode", *start, *arguments).out != truth.read_text()
    tuned = cli("tune-decoder", *start, *arguments, truth, tmp_path / "conf")
    assert tuned.last_line.startswith("%WER 0.00 ")
    assert read_settings(tmp_path / "conf")["scheme"] == "bd"
    assert cli("decode", "--config", tmp_path / "conf", *arguments).out == truth.read_text()
    wrong = (task.toy.text("test"), tmp_path / "other")
    assert "none of the utterances" in cli.refuses("tune-decoder", *arguments, *wrong)


def test_tuning_can_count_characters(cli, task, tmp_path):
    truth = task.toy.text("dev")
    letters = sum(len("".join(line.split()[1:])) for line in truth.read_text().splitlines())
    arguments = ("--scheme=baseline", *task.system, task.loglikes, truth, tmp_path / "conf")
    assert cli("tune-decoder", "--cer", *arguments).last_line.startswith(
        f"%CER 0.00 [ 0 / {letters},"
    )


def stage(task, out, *options):
    lang, bounds, mdl = task.system
    command = [STAGE, "--model", mdl, *options, lang, bounds, task.toy.text("dev").parent, out]
    return subprocess.run(command, capture_output=True, text=True, cwd=out.parent)


def test_stage_joins_its_jobs(task, tmp_path):
    entries = list(task.matrices.items())
    write_matrices(tmp_path / "part 1", dict(entries[:3]))
    write_matrices(tmp_path / "part 2", dict(entries[3:]))
    out = tmp_path / "it's out"
    done = stage(task, out, "--nj", "2", "--loglikes", f"ark:{tmp_path}/part JOB")
    assert done.returncode == 0, done.stderr
    assert (out / "text").read_text() == task.toy.text("dev").read_text()
    assert [key for key, _ in read_alignments(out / "ali.2.gz")] == list(task.matrices)[3:]
    assert "must have JOB in it" in stage(task, out, "--nj", "2", "--loglikes", "ark:x").stderr
    failed = stage(task, out, "--loglikes", "ark:absent")
    assert failed.returncode and "absent: No such file" in failed.stderr
    assert (out / "text").read_text() == task.toy.text("dev").read_text()


def test_stage_decodes_with_what_it_tuned(task, tmp_path):
    faint = {key: task.loglikes_of(segments, margin=3) for key, segments in task.segments.items()}
    options = ("--loglikes", write_matrices(tmp_path / "m", faint), "--scheme", "bd", "--tune")
    start = ("--decode-opts", "--word-penalty 4 --word-lower 0.5")
    done = stage(task, tmp_path / "out", *options, *start)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out/text").read_text() == task.toy.text("dev").read_text()
