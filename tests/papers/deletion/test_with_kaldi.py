"""Kaldi's own scripts judge the lexicons and lang folders, and run the stage."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from kaldi_dur.papers.deletion.skips import read_skips
from tests.papers.deletion.helpers import WORDS, one_word_paths
from tests.stages.recipe import kaldi_scripts
from tests.toy import PHONES, write_lines

STAGE = Path(__file__).parents[3] / "scripts/kaldi-dur-deletions.sh"


def attempt(folder, command):
    path = os.pathsep.join(["utils", os.environ["PATH"]])
    return subprocess.run(
        ["bash", "-eo", "pipefail", "-c", command],
        cwd=folder,
        env={**os.environ, "PATH": path, "LC_ALL": "C"},
        capture_output=True,
        text=True,
    )


def shell(folder, command):
    result = attempt(folder, command)
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
    return result.stdout


@pytest.fixture
def recipe(kaldi, tmp_path, monkeypatch):
    scripts = kaldi_scripts()
    monkeypatch.chdir(tmp_path)
    for name in ("utils", "steps"):
        (tmp_path / name).symlink_to(scripts / name)
    write_lines(tmp_path / "path.sh", [])
    lists = {"silence_phones": ["SIL"], "optional_silence": ["SIL"], "nonsilence_phones": PHONES}
    for folder in ("dict", "dict_skips"):
        for name, lines in lists.items():
            write_lines(tmp_path / folder / f"{name}.txt", lines)
    write_lines(tmp_path / "dict/lexicon.txt", (f"{word} {' '.join(word)}" for word in WORDS))
    loop = [*(f"0 0 {word} {word} 2.3" for word in WORDS), "0 1 #0 <eps> 1", "1 0 a a 1", "0"]
    write_lines(tmp_path / "G.txt", loop)
    return tmp_path


GRAMMAR = (
    "fstcompile --isymbols=lang/words.txt --osymbols=lang/words.txt G.txt | fstarcsort >lang/G.fst"
)


@pytest.mark.parametrize(
    "options", ["--sil-prob 0.3", "--position-dependent-phones false --sil-prob 0"]
)
def test_skip_arcs_equal_what_kaldi_makes_of_the_variants(cli, recipe, options):
    rules = ("--prune", 0, "--min-phones", 4)
    cli("add-deletions", *rules, "dict/lexicon.txt", "dict_skips/lexiconp.txt")
    shell(recipe, f"utils/prepare_lang.sh {options} dict_skips a tmp1 listed")
    shell(recipe, f"utils/prepare_lang.sh {options} dict a tmp2 lang; {GRAMMAR}")
    cli("add-skip-arcs", *rules, "lang", "arcs")
    ours, theirs = (
        {(w, labels): cost for w, labels, cost in one_word_paths(recipe / name / "L.fst")}
        for name in ("arcs", "listed")
    )
    assert ours == pytest.approx(theirs, abs=1e-3)
    for name in ("align_lexicon.txt", "align_lexicon.int"):
        ours, theirs = ((recipe / d / "phones" / name).read_text() for d in ("arcs", "listed"))
        assert sorted(ours.splitlines()) == sorted(theirs.splitlines())
    assert "SUCCESS" in shell(recipe, "utils/validate_lang.pl arcs")
    shell(recipe, "mkdir mono; gmm-init-mono lang/topo 2 mono/final.mdl mono/tree")
    shell(recipe, "utils/mkgraph.sh arcs mono mono/graph")


@pytest.mark.parametrize("feature", ["silence probabilities", "unknown-word model"])
def test_other_lang_folders_keep_their_extras(cli, recipe, feature):
    options = ""
    if feature == "silence probabilities":
        rows = (f"{w} 1 0.{n + 1}5 1.{n} 0.9 {' '.join(w)}" for n, w in enumerate(WORDS))
        write_lines(recipe / "dict/lexiconp_silprob.txt", rows)
        write_lines(
            recipe / "dict/silprob.txt", ["<s> 0.9", "</s>_s 2", "</s>_n 0.1", "overall 0.2"]
        )
    else:
        arcs = ["0 1 k_B k_B", "1 2 a_E a_E 1", "1 2 u_E u_E 2", "2"]
        write_lines(recipe / "unk.txt", arcs)
        options = "--unk-fst unk.txt"
    shell(recipe, f"utils/prepare_lang.sh {options} dict ka tmp lang; {GRAMMAR}")
    cli("add-skip-arcs", "lang", "arcs")
    assert "L_disambig . G is determinizable" in shell(recipe, "utils/validate_lang.pl arcs")
    old, new = (
        {(w, labels): cost for w, labels, cost in one_word_paths(recipe / name / "L.fst")}
        for name in ("lang", "arcs")
    )
    assert new.keys() > old.keys()
    assert {key: new[key] for key in old} == pytest.approx(old, abs=1e-3)


def write_speech(folder):
    """Synthetic features, one dimension a phone. Half the time "masiku" loses its i."""
    rng, names = np.random.default_rng(0), list(PHONES)
    text, matrices = [], []
    for number in range(40):
        words = [*rng.choice(WORDS, 3), "masiku", "kamisu"]
        said = [w.replace("i", "") if w == "masiku" and number % 2 else w for w in words]
        phones = [names.index(phone) for phone in "".join(said)]
        frames = 5 * np.eye(6)[np.repeat(phones, 6)]
        rows = "\n".join(" ".join(map(str, row)) for row in rng.normal(frames).round(2))
        text.append(f"s{number // 20}-{number:02d} {' '.join(words)}")
        matrices.append(f"{text[-1].split()[0]} [\n{rows} ]")
    write_lines(folder / "data/text", text)
    write_lines(folder / "data/utt2spk", (f"{line.split()[0]} {line[:2]}" for line in text))
    write_lines(folder / "feats.txt", matrices)


@pytest.mark.parametrize("keep_contexts", ["false", "true"])
def test_the_stage_learns_a_skip_and_durations_work_on_its_output(cli, recipe, keep_contexts):
    write_speech(recipe)
    shell(
        recipe,
        f"""utils/prepare_lang.sh --position-dependent-phones false --sil-prob 0 dict a tmp lang
        {GRAMMAR}
        copy-feats ark:feats.txt ark,scp:feats.ark,data/feats.scp
        utils/utt2spk_to_spk2utt.pl data/utt2spk >data/spk2utt
        compute-cmvn-stats --spk2utt=ark:data/spk2utt scp:data/feats.scp ark,scp:cmvn,data/cmvn.scp
        steps/train_mono.sh --nj 1 --num-iters 4 --totgauss 30 data lang mono
        {STAGE} --nj 2 --num-iters 2 --keep-contexts {keep_contexts} --lang-test lang \
            data lang mono out
        steps/decode.sh --nj 1 --skip-scoring true out/graph data out/decode""",
    )
    skips = read_skips(recipe / "out/final.skips")
    assert skips.of("masiku", tuple("masiku")) == pytest.approx([0, 0, 0.45, 0], abs=0.12)
    assert max(skips.of("kamisu", tuple("kamisu"))) < 0.05
    cli("train", "out/lang", "out", "durations")
    rescored = cli("rescore", "out/lang_test", "durations", "out/decode", "out/rescored")
    assert "rescored 40 lattices" in rescored.err
    # One word in ten is a "masiku" that sounds just like "masku".
    wer = cli("score", "out/lang_test", "data/text", "out/rescored").last_line.split()[1]
    assert float(wer) < 20


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("data lang ali out", "data/feats.scp: no such file"),
        ("--num-iters 0 data lang ali out", "--num-iters is a positive number"),
        ("--prune lots data lang ali out", "--prune is a number"),
        ("data lang ali 'out; x'", "cannot take a space"),
    ],
)
def test_the_stage_checks_before_it_starts(tmp_path, arguments, cause):
    result = attempt(tmp_path, f"{STAGE} {arguments}")
    assert result.returncode == 1 and cause in result.stderr
    assert not list(tmp_path.iterdir())
