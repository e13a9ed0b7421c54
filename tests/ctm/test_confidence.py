import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from kaldi_dur import read_lattices
from kaldi_dur.corpus.filters import WordFilter
from kaldi_dur.corpus.references import References
from kaldi_dur.ctm.reliability import judge_words, reliability
from kaldi_dur.ctm.timing import Word
from kaldi_dur.ctm.units import timed_utterances
from kaldi_dur.ctm.words import Hypothesis
from kaldi_dur.errors import InputError
from kaldi_dur.files.storage import loaded_state, save_state
from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.search import best_path
from kaldi_dur.models.confidence import FEATURES, Evidence, WordCounts, spelling_keys
from kaldi_dur.models.model import MODEL_VERSION, load_model
from kaldi_dur.pipeline.training import train
from tests.ctm.conftest import WEIGHTS, confident, rows, true_words
from tests.toy import Toy, write_lines


def cross_entropy(toy, model):
    """By position: every path of the toy has the right number of words."""
    words = [w for u in timed_utterances(toy.lang, model, toy.decode("test")) for w in u.words()]
    right = [w.text == true[-1] for w, true in zip(words, true_words(toy, "test"), strict=True)]
    confidence, share = np.array([word.confidence for word in words]), np.mean(right)
    assert confidence.min() > 0 and confidence.max() < 1
    guess = np.log(np.where(right, share, 1 - share)).sum()
    return 1 - np.log(np.where(right, confidence, 1 - confidence)).sum() / guess


def test_confidences_foretell_errors_and_degrade_gently_with_little_data(toy, trained):
    scores = [cross_entropy(toy, confident(toy, trained(), utterances=n)) for n in (200, 30)]
    assert scores[0] > 0.4 and scores[0] > scores[1] > 0.1
    assert confident(toy, trained(), utterances=2).confidence is None


def test_a_first_pass_is_rescored_in_memory_and_a_rescored_one_is_not(
    toy, fitted_file, tree_file, cli, tmp_path
):
    first, rescored = toy.decode("test"), tmp_path / "decode"
    cli("rescore", toy.lang, fitted_file, first, rescored)
    for command in (["ctm", "--standard"], ["ctm"], ["speaking-rate", "--measures"]):
        in_memory = cli(*command, toy.lang, fitted_file, first).out
        assert cli(*command, "--mdl", toy.mdl, toy.lang, fitted_file, rescored).out == in_memory

    def words(*arguments):
        return [row[:5] for row in rows(cli("ctm", "--mdl", toy.mdl, toy.lang, *arguments))]

    assert words(fitted_file, first) == words("-", rescored)
    assert words(fitted_file, first) == words(tree_file, rescored, "--lmwt", WEIGHTS["lmwt"])
    assert words(fitted_file, first) != words("-", first, "--lmwt", WEIGHTS["lmwt"])


def test_rescoring_is_known_from_the_lattices_wherever_they_go(toy, fitted_file, cli, tmp_path):
    first, rescored = toy.decode("test"), tmp_path / "decode"
    cli("rescore", toy.lang, fitted_file, first, rescored)
    ctm = ("ctm", "--standard", "--mdl", toy.mdl, toy.lang, fitted_file)
    expected = cli(*ctm, first).out
    for folder in (first, rescored):
        piped, saved = f"ark:gunzip -c {folder}/lat.*.gz |", tmp_path / "saved.ark"
        entries = (f"{key} ".encode() + found.to_bytes() for key, found in read_lattices(piped))
        saved.write_bytes(b"".join(entries))
        assert cli(*ctm, piped).out == cli(*ctm, saved).out == expected
        again = cli("lattice-rescore", toy.lang, fitted_file, toy.mdl, piped, "ark:/dev/null")
        assert ("count twice" in again.err) == (folder == rescored)


def test_a_folder_that_zero_weights_only_copied_still_gets_the_costs(
    toy, fitted_file, cli, tmp_path
):
    first, copy = toy.decode("test"), tmp_path / "decode"
    for _ in range(2):
        cli("rescore", "--dur-scale=0", "--phone-penalty=0", toy.lang, fitted_file, first, copy)
    ctm = ("ctm", "--standard", "--mdl", toy.mdl, toy.lang, fitted_file)
    assert cli(*ctm, copy).out == cli(*ctm, first).out


def test_a_folder_that_another_model_rescored_is_named(toy, fitted_file, tree_file, cli, tmp_path):
    cli("rescore", toy.lang, tree_file, toy.decode("test"), tmp_path / "decode")
    result = cli("ctm", "--standard", "--mdl", toy.mdl, toy.lang, fitted_file, tmp_path / "decode")
    assert "confidences may be off" in result.err


def test_the_lexicon_can_stand_in_for_position_marks(tmp_path):
    toy = Toy(tmp_path, positions=False, chain=True).write(train=80, held_out=30)
    model = train(toy.lang, toy.ali)
    assert cross_entropy(toy, confident(toy, model)) > 0.1
    (toy.lang / "phones/align_lexicon.int").unlink()
    assert confident(toy, model).confidence is None


def test_applying_confidences_imports_neither_scipy_nor_scikit_learn(toy, fitted_file):
    arguments = ["ctm", "--standard", str(toy.lang), str(fitted_file), str(toy.decode("test"))]
    program = (
        f"import sys; from kaldi_dur.cli.main import main; assert not main({arguments}); "
        "assert not {'scipy', 'sklearn'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)


@pytest.mark.parametrize(
    "damage",
    [
        {"coefficients": np.zeros(3)},
        {"features": ["posterior"]},
        {"deviation": np.zeros(len(FEATURES))},
        {"intercept": "high"},
        {"features": ["from_the_future", *FEATURES[1:]]},
        {"inputs": [[[0, "posterior"]], [[1, "posterior"]]]},
    ],
)
def test_damaged_confidences_are_refused(fitted_file, tmp_path, damage):
    with loaded_state(fitted_file, "model", MODEL_VERSION) as (_, state):
        state["confidence"] |= damage
    save_state(tmp_path / "model", "model", MODEL_VERSION, state)
    with pytest.raises(InputError, match="corrupt"):
        load_model(tmp_path / "model")


def test_a_model_uses_the_features_that_it_names(toy, fitted_file, tmp_path):
    """These two are a small part of today's, and in another order."""
    with loaded_state(fitted_file, "model", MODEL_VERSION) as (_, state):
        state["confidence"] |= {
            "features": ["length", "letters"],
            "mean": np.array([3.0, 0.5]),
            "deviation": np.array([2.0, 1.0]),
            "inputs": [[[0, "letters"], [-1, "length"]], [[0, "letters"]]],
            "intercept": 0.25,
            "coefficients": np.array([1.0, -2.0, 0.5]),
        }
    state["confidence"]["biases"]["values"] = 0 * state["confidence"]["biases"]["values"]
    save_state(tmp_path / "model", "model", MODEL_VERSION, state)
    words = next(timed_utterances(toy.lang, tmp_path / "model", toy.decode("test"))).words()
    letters = np.log([len(word.text) for word in words]) - 0.5
    length_before = np.append(0, (np.log([100 * word.duration for word in words[:-1]]) - 3) / 2)
    logits = 0.25 + letters - 2 * length_before + 0.5 * letters**2
    assert [word.confidence for word in words] == pytest.approx(1 / (1 + np.exp(-logits)))


def test_the_counts_of_words_and_pairs_by_arithmetic():
    counts = WordCounts.of([spelling_keys(said.split()) for said in ("a b", "a b", "b")])
    keys = spelling_keys(["a", "b", "c"])
    found = counts.features(Evidence(np.zeros((3, 0)), np.column_stack([keys, keys])))
    # There are 4 starts, 2 of "a" and 3 of "b" in a total of 6, each with its smoothing.
    by_chance = np.array([4 * 2, 2 * 3, 0]) / 6
    assert found[:, 0].tolist() == [1, 1, 0]
    assert found[:, 1] == pytest.approx(np.log((np.array([2, 2, 0]) + 0.3) / (by_chance + 0.3)))


def test_the_posterior_is_that_of_lattice_to_ctm_conf(shared, librispeech, real_tree, kaldi):
    path = shared / "formats/lattices/compact.ark"
    options = ["--decode-mbr=false", "--inv-acoustic-scale=15", "--confidence-digits=4"]
    ctm = subprocess.check_output(["lattice-to-ctm-conf", *options, f"ark:{path}", "-"], text=True)
    theirs = [float(line.split()[5]) for line in ctm.splitlines()]
    lang, model = Lang(librispeech / "data/lang"), replace(real_tree, weights={"lmwt": 15})
    transitions, ours = read_transition_model(librispeech / "exp/tri3/final.mdl"), []
    for _, lattice in read_lattices(path):
        best = Hypothesis.along(lang, transitions, lattice, best_path(lattice, lattice.costs(15)))
        ours += best.evidence(model).features[:, FEATURES.index("posterior")].tolist()
    assert np.abs(np.subtract(ours, theirs)).mean() < 0.005 < np.std(theirs)


def test_a_lecture_is_judged_in_pieces(toy, tmp_path):
    """A whole table for these 40,000 words would take 6 GB. "a" is never right."""
    rng = np.random.default_rng(0)
    said = rng.choice(toy.words[1:], 40_000).tolist()
    heard = ["a" if number % 9 == 4 else w for number, w in enumerate(said) if number % 45 != 17]
    write_lines(tmp_path / "text", [f"u {' '.join(said)}"])
    verdicts = judge_words(References(tmp_path / "text", Lang(toy.lang)), {"u": heard})
    assert verdicts.correct.tolist() == [word != "a" for word in heard]


@pytest.mark.parametrize(
    ("reference", "word_filter", "heard", "correct", "counted"),
    [
        ("ka mu ki", {}, "a ka mis ki", [0, 1, 0, 1], [1, 1, 1, 1]),
        ("ka ki", {"ignore": ("a",)}, "ka a mu", [1, 0], [1, 0, 1]),
        ("k a m u", {"hyp_command": r"sed 's/\([a-z]\)/\1 /g'"}, "ka mis", [1, 0], [1, 1]),
        ("kamu mis", {"hyp_command": "sed 's/ka /ka/'"}, "ka mu ki", [1, 1, 0], [1, 1, 1]),
    ],
)
def test_words_are_judged_as_scoring_sees_them(
    toy, tmp_path, reference, word_filter, heard, correct, counted
):
    write_lines(tmp_path / "text", [f"u {reference}"])
    references = References(tmp_path / "text", Lang(toy.lang), WordFilter(**word_filter))
    verdicts = judge_words(references, {"u": heard.split()})
    assert verdicts.counted.tolist() == counted
    assert verdicts.correct[verdicts.counted].tolist() == correct


def test_the_reliability_diagram_by_arithmetic(toy, tmp_path):
    write_lines(tmp_path / "text", ["u ka mu ki a"])
    references = References(tmp_path / "text", Lang(toy.lang))
    heard = {"ka": 0.92, "mis": 0.98, "ki": 0.95, "a": 0.25}
    found = reliability(references, {"u": [Word(text, 0, 1, p) for text, p in heard.items()]})
    assert found.words.tolist() == [1, 3]
    assert found.confidence.tolist() == pytest.approx([0.25, 0.95])
    assert found.accuracy.tolist() == pytest.approx([1, 2 / 3])
    expected = 1 - math.log(0.92 * 0.02 * 0.95 * 0.25) / math.log(0.75**3 * 0.25)
    assert found.cross_entropy == pytest.approx(expected)
    assert reliability(references, {"u": [Word("ka", 0, 1)]}) is None
