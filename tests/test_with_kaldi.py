"""Real Kaldi's programs and scripts accept what the stages write, and agree with its figures.

Without KALDI_ROOT, the tests that take `with_scripts` use the stand-ins.
"""

import shutil

import pytest

from kaldi_dur.cli.main import main
from tests.corpus.foreign import binary_model
from tests.stages.recipe import attempt, executable, kaldi_scripts, stage
from tests.toy import Toy, write_lines

OUT = "elsewhere/dur/decode_test"
LATTICES = f"'ark:gunzip -c {OUT}/lat.*.gz |'"
INPUTS = ("data/lang", "final.dur", "data/test", "exp/tri/decode_test")


def shell(folder, line):
    result = attempt(folder, ["bash", "-eo", "pipefail", "-c", line])
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


@pytest.mark.parametrize("system", ["tri3", "chain"])
def test_kaldis_programs_on_real_lattices(kaldi, shared, cli, tmp_path, system):
    for name, target in (("lang", "data/lang"), ("mdl", f"exp/{system}/final.mdl")):
        (tmp_path / name).symlink_to(shared / "librispeech" / target)
    exp, lang = shared / "librispeech/exp", tmp_path / "lang"
    cli("train", "--max-phones", 20000, lang, exp / f"{system}_ali_dev", tmp_path / "dur")
    text = f"lattice-copy 'ark:gunzip -c {exp}/{system}/decode_dev/lat.2.gz |' ark,t:all"
    shell(tmp_path, f"{text}; awk -v RS= -v ORS='\\n\\n' 'NR <= 20' all >in")
    for name, form, weights in (
        ("zero", "ark", ("--dur-scale=0", "--phone-penalty=0")),
        ("binary", "ark", ()),
        ("text", "ark,t", ()),
    ):
        files = (tmp_path / "dur", tmp_path / "mdl", f"ark:{tmp_path}/in")
        cli("lattice-rescore", *weights, lang, *files, f"{form}:{tmp_path}/{name}")

    assert "20 were equivalent" in shell(tmp_path, "lattice-equivalent ark:in ark:zero")
    assert "20 were equivalent" in shell(tmp_path, "lattice-equivalent ark:binary ark:text")
    assert attempt(tmp_path, ["lattice-equivalent", "ark:in", "ark:binary"]).returncode
    # With graph costs out of the way, nothing else has changed.
    sides = (f"'ark:lattice-scale --lm-scale=0 ark:{name} ark:- |'" for name in ("in", "binary"))
    assert "20 were equivalent" in shell(tmp_path, f"lattice-equivalent {' '.join(sides)}")
    assert "Done 20 lattices, failed for 0" in shell(tmp_path, "lattice-best-path ark:binary ark:w")
    aligning = "lattice-align-words lang/phones/word_boundary.int mdl ark:binary ark:aligned"
    assert "aligned 20 lattices; 0 had errors" in shell(tmp_path, aligning)


def test_the_tests_binary_model_is_kaldis(kaldi, tmp_path):
    toy = Toy(tmp_path).write_system()
    shell(tmp_path, f"copy-transition-model --binary=true {toy.mdl} binary")
    assert (tmp_path / "binary").read_bytes() == binary_model(toy)


@pytest.fixture(scope="module")
def recipe(kaldi, tmp_path_factory):
    """A recipe whose rescored folder is far from its input."""
    toy = Toy(tmp_path_factory.mktemp("s5")).write(train=100, held_out=20)
    assert main(["train", str(toy.lang), str(toy.ali), str(toy.root / "final.dur")]) == 0
    stage(toy.root, "rescore", "--nj", 1, "--skip-scoring", "true", *INPUTS, OUT)
    return toy


def spelled(recipe, lines, first):
    """Lines as lists of fields, with words in place of their ids from field `first` on."""
    words = {str(number): word for word, number in recipe.word_ids.items()}
    rows = map(str.split, lines.splitlines())
    return [[*row[:first], *(words[number] for number in row[first:])] for row in rows]


def kaldis_wer(recipe, lattices, lmwt=10, penalty=0):
    search = f"lattice-scale --inv-acoustic-scale={lmwt} {lattices} ark:- |"
    search += f" lattice-add-penalty --word-ins-penalty={penalty} ark:- ark:- |"
    shell(recipe.root, f"{search} lattice-best-path ark:- ark,t:best")
    rows = spelled(recipe, (recipe.root / "best").read_text(), 1)
    write_lines(recipe.root / "best", map(" ".join, rows))
    report = shell(recipe.root, "compute-wer --text --mode=strict ark:data/test/text ark:best")
    return next(line for line in report.splitlines() if line.startswith("%WER"))


@pytest.mark.parametrize(("lmwt", "penalty"), [(3, 0), (10, 1), (30, 0.5)])
def test_the_wer_is_compute_wers(recipe, cli, lmwt, penalty):
    grid = ("--min-lmwt", lmwt, "--max-lmwt", lmwt, "--word-ins-penalty", penalty)
    ours = cli("score", *grid, recipe.lang, recipe.text("test"), recipe.root / OUT).last_line
    assert ours == kaldis_wer(recipe, LATTICES, lmwt, penalty)


def test_the_stages_ctm_is_nbest_to_ctms(recipe):
    best = f"lattice-1best --lm-scale=10 {LATTICES} ark:-"
    align = f"lattice-align-words data/lang/phones/word_boundary.int {OUT}/../final.mdl ark:- ark:-"
    shell(recipe.root, f"{best} | {align} | nbest-to-ctm --precision=3 ark:- theirs")
    theirs = spelled(recipe, (recipe.root / "theirs").read_text(), 4)
    ours = (recipe.root / OUT / "ctm").read_text().splitlines()
    assert [line.split() for line in ours] == theirs != []


@pytest.fixture(scope="module")
def language_model(recipe):
    """One unigram as G.fst and as G.carpa, so that swapping them must change no cost."""
    root, ids = recipe.root, recipe.word_ids.values()
    start, end = len(ids) + 2, len(ids) + 3
    unigrams = [f"-1\t{word}" for word in (*ids, start, end)]
    header = ["\\data\\", f"ngram 1={len(unigrams)}", "", "\\1-grams:"]
    write_lines(root / "lm.arpa", [*header, *unigrams, "", "\\end\\"])
    write_lines(root / "G.txt", [*(f"0 0 {n} {n} 2.302585" for n in ids), "0 2.302585"])
    shell(root, "fstcompile G.txt data/lang/G.fst")
    marks = f"--bos-symbol={start} --eos-symbol={end}"
    shell(root, f"arpa-to-const-arpa {marks} lm.arpa data/lang/G.carpa")


def test_duration_costs_survive_a_change_of_language_model(recipe, language_model):
    subtract = f"lattice-lmrescore --lm-scale=-1 {LATTICES} data/lang/G.fst ark:-"
    shell(recipe.root, f"{subtract} | lattice-lmrescore-const-arpa ark:- data/lang/G.carpa ark:new")
    first_pass = kaldis_wer(recipe, "'ark:gunzip -c exp/tri/decode_test/lat.*.gz |'")
    assert kaldis_wer(recipe, "ark:new") == kaldis_wer(recipe, LATTICES) != first_pass


@pytest.fixture(scope="module")
def with_scripts(recipe):
    wsj = kaldi_scripts()
    for name in ("steps", "utils"):
        (recipe.root / name).symlink_to(wsj / name)
    write_lines(recipe.root / "path.sh", ["export PATH=$PWD/bin:$PWD/utils:$PATH LC_ALL=C"])
    if "project_type" in attempt(recipe.root, ["fstproject", "--help"]).stdout:
        # OpenFst 1.8 renamed a flag that Kaldi's scripts still use.
        real = shutil.which("fstproject")
        executable(recipe.root / "bin/fstproject", f'{real} --project_type=output "$2"')


def test_local_score(recipe, with_scripts, cli):
    script = 'steps/scoring/score_kaldi_wer.sh --stats false "$@"'
    executable(recipe.root / "local/score.sh", script)
    grid = ("--min-lmwt", 10, "--max-lmwt", 11)
    stage(recipe.root, "rescore", "--stage", 2, "--ctm", "false", *grid, *INPUTS, OUT)
    ours = cli("score", *grid, recipe.lang, recipe.text("test"), recipe.root / OUT).last_line
    assert (recipe.root / OUT / "scoring_kaldi/best_wer").read_text().startswith(ours)


def test_get_ctm(recipe, with_scripts):
    shell(recipe.root, f"steps/get_ctm.sh --min-lmwt 10 --max-lmwt 10 data/test data/lang {OUT}")
    theirs, ours = (
        [line.split() for line in (recipe.root / OUT / name).read_text().splitlines()]
        for name in ("score_10/test.ctm", "ctm")
    )
    assert theirs == ours != []


@pytest.mark.parametrize("script", ["lmrescore_const_arpa.sh", "lmrescore.sh --mode 3"])
def test_the_scripts_that_keep_the_costs(recipe, with_scripts, language_model, script):
    folders = f"data/lang data/lang data/test {OUT} {OUT}_lm"
    shell(recipe.root, f"steps/{script} --skip-scoring true {folders}")
    rescored = f"'ark:gunzip -c {OUT}_lm/lat.*.gz |'"
    assert kaldis_wer(recipe, rescored) == kaldis_wer(recipe, LATTICES)
