"""What `score` says of a rescored folder, and of transcripts and filters that it finds."""

import re
import subprocess
from dataclasses import replace
from itertools import islice

import pytest

from kaldi_dur import Weights, compare_folders, read_lattices, rescore, score
from kaldi_dur.corpus.references import References
from kaldi_dur.errors import MismatchError
from kaldi_dur.evaluation.screening import screened_lengths
from kaldi_dur.kaldi.lang.folder import Lang
from tests.toy import write_lines


def test_the_change_at_the_folders_own_weights_comes_first(cli, toy, tree_file, tmp_path):
    first, text = toy.decode("test"), toy.text("test")
    # So high an LM weight leaves the choice to a duration cost of the wrong sign.
    rescore(toy.lang, tree_file, first, tmp_path, Weights(lmwt=90, dur_scale=-0.01))
    out = cli("score", "--baseline", first, toy.lang, text, tmp_path).out
    own, retuned = map(float, re.findall(r"relative change (\S+)%", out))
    before = int(re.search(r"baseline: %WER \S+ \[ (\d+)", out)[1])
    after = score(toy.lang, text, tmp_path, at=(90, 0)).errors.total.errors
    assert own == pytest.approx(100 * (after / before - 1), abs=0.01)
    assert own > 50 > retuned


def test_the_word_penalty_is_one_figure_and_kaldis_part_is_named(cli, toy, tree_file, tmp_path):
    weights = replace(Weights(lmwt=9), dur_scale=0.2, word_penalty=1.21)
    rescore(toy.lang, tree_file, toy.decode("test"), tmp_path, weights)
    scored = (toy.lang, toy.text("test"), tmp_path)
    own = cli("score", "--config", tmp_path / "weights.conf", *scored).out
    assert "word penalty 1.21 (give Kaldi --word-ins-penalty 0," in own
    more = cli("score", "--word-ins-penalty", 0.5, *scored).out
    assert "word penalty 1.71 (give Kaldi --word-ins-penalty 0.5," in more


def test_a_recipes_filters_are_chosen_as_kaldi_chooses_them(cli, toy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, word, mode in (("output", "mas", 0o755), ("ref", "mis", 0o755), ("hyp", "a", 0o644)):
        path = tmp_path / f"local/wer_{name}_filter"
        write_lines(path, ["#!/bin/sh", f"sed 's/ {word}\\b//g'"])
        path.chmod(mode)
    scored = (toy.lang, toy.text("dev"), toy.decode("dev"))
    given = ("--ref-filter", "local/wer_ref_filter", "--hyp-filter", "local/wer_output_filter")
    found, unfiltered = cli("score", *scored), cli("score", "--use-filters", "false", *scored)
    assert found.out == cli("score", *given, *scored).out != unfiltered.out
    assert "local/wer_ref_filter" in found.err and "filter" not in unfiltered.err


def test_scoring_counts_a_blank_transcript_as_kaldi_does_and_names_it(cli, toy, tmp_path):
    first, *rest = toy.text("dev").read_text().splitlines()
    key, *words = first.split()
    write_lines(tmp_path / "text", [key, *rest])
    found = cli("score", toy.lang, tmp_path / "text", toy.decode("dev"))
    assert int(re.search(r"(\d+) ins", found.last_line)[1]) >= len(words)
    assert f"full of words, such as {key}" in found.err


@pytest.mark.parametrize(("corpus", "system"), [("speechocean", "tri3"), ("an4", "mono")])
def test_hard_speech_is_not_taken_for_wrong_transcripts(shared, corpus, system):
    references = References(shared / corpus / "data/dev", Lang(shared / corpus / "data/lang"))
    screened_lengths(shared / corpus / f"exp/{system}/decode_dev", references)
    assert not references.left_out


def test_a_few_foreign_transcripts_are_left_out_and_many_refused(librispeech, tmp_path):
    own, foreign = (
        [line.split(" ", 1) for line in (librispeech / f"data/{p}/text").read_text().splitlines()]
        for p in ("dev", "test")
    )
    lang = Lang(librispeech / "data/lang")

    def left_out(every):
        lines = (f"{k} {w if n % every else foreign[n][1]}" for n, (k, w) in enumerate(own))
        write_lines(tmp_path / "text", lines)
        references = References(tmp_path / "text", lang)
        screened_lengths(librispeech / "exp/chain/decode_dev", references)
        return references.left_out

    assert len(left_out(25) ^ {key for key, _ in own[::25]}) <= 3
    with pytest.raises(MismatchError, match=r"about 2\d% of the transcripts do not belong"):
        left_out(4)


@pytest.mark.slow
def test_mbr_counts_the_words_of_kaldis_mbr_decoder(kaldi, cli, librispeech, tmp_path):
    lang, text = librispeech / "data/lang", librispeech / "data/dev/text"
    archive = tmp_path / "lat.ark"
    entries = islice(read_lattices(librispeech / "exp/chain/decode_dev/lat.1.gz"), 60)
    archive.write_bytes(b"".join(f"{key} ".encode() + each.to_bytes() for key, each in entries))
    pipe = (
        f"lattice-scale --inv-acoustic-scale=9 ark:{archive} ark:- | "
        "lattice-add-penalty --word-ins-penalty=0.5 ark:- ark:- | lattice-mbr-decode ark:- ark,t:-"
    )
    decoded = subprocess.run(pipe, shell=True, check=True, capture_output=True, text=True).stdout
    words = dict(line.split()[::-1] for line in (lang / "words.txt").read_text().splitlines())
    spelled = (
        " ".join(words.get(field, field) for field in row.split()) for row in decoded.splitlines()
    )
    (tmp_path / "said").write_text("\n".join(spelled) + "\n")
    count = ["compute-wer", "--text", "--mode=present", f"ark:{text}", f"ark:{tmp_path}/said"]
    expected = subprocess.run(count, check=True, capture_output=True, text=True).stdout.split(",")[
        0
    ]
    point = ("--min-lmwt=9", "--max-lmwt=9", "--word-ins-penalty=0.5", lang, text, archive)
    assert cli("score", "--mbr", *point).last_line.startswith(expected)
    assert not cli("score", *point).last_line.startswith(expected)

    found = compare_folders(lang, text, archive, archive, mbr=True)
    assert found.comparison.change == 0
    assert found.baseline == score(lang, text, archive, at=found.baseline.point, mbr=True)
    start = compare_folders(lang, text, archive, archive).baseline.point
    assert found.baseline.errors.wer <= score(lang, text, archive, at=start, mbr=True).errors.wer
