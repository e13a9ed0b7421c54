"""N-grams of the user's text, against the formulas written out, and against Kaldi."""

import math
import subprocess
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur import KaldiDurError, Lang, Lattice, Rescorer, Weights
from kaldi_dur.costs.catalogue.ngrams import DomainNgram
from kaldi_dur.costs.cost import FEATURE_WEIGHTS, TrainingSpeech
from kaldi_dur.lattice.automata import NgramAutomaton
from kaldi_dur.models.ngram.domain import DomainText
from kaldi_dur.models.ngram.model import END, START, Ngram
from tests.brute_force import all_paths, describe, random_lattice
from tests.toy import WORDS, write_lines

SENTENCES = st.lists(st.lists(st.sampled_from("abcd"), max_size=6), min_size=1, max_size=12)
ARPA = """\\data\\
ngram 1=7
ngram 2=4
ngram 3=2

\\1-grams:
-99\t<s>\t-0.3
-0.9\t</s>
-0.7\ta\t-0.2
-0.6\tka\t-0.4
-0.8\tki\t-0.1
-1.1\tmu
-1.3\tzebra

\\2-grams:
-0.2\t<s> ka\t-0.15
-0.5\tka ki\t-0.25
-0.3\tki </s>
-0.45\ta ka

\\3-grams:
-0.1\t<s> ka ki
-0.05\tka ki a

\\end\\
"""


def kneser_ney(sentences, order, num_types):
    """The probability of a token after a history."""
    rows = [["<s>", *row, "</s>"] for row in sentences]
    spans = (
        (row, i, n) for row in rows for n in range(1, order + 1) for i in range(len(row) - n + 1)
    )
    seen = Counter(tuple(row[i : i + n]) for row, i, n in spans)
    counts = {gram: sum(other[1:] == gram for other in seen) or seen[gram] for gram in seen}
    del counts[("<s>",)]

    def probability(history, token):
        shorter = probability(history[1:], token) if history else 1 / num_types
        level = {gram: n for gram, n in counts.items() if len(gram) == len(history) + 1}
        followers = {gram[-1]: n for gram, n in level.items() if gram[:-1] == history}
        if not followers:
            return shorter
        once, twice = (list(level.values()).count(n) for n in (1, 2))
        discount = min(max(once / max(once + 2 * twice, 1), 0.1), 0.95)
        kept = max(followers.get(token, 0) - discount, 0)
        return (kept + discount * len(followers) * shorter) / sum(followers.values())

    return probability


@given(SENTENCES, st.lists(st.sampled_from("abcde"), max_size=7), st.integers(1, 4))
def test_a_sentence_costs_its_kneser_ney_log_probability(sentences, said, order):
    ngram, probability = Ngram.estimate(sentences, order, 50), kneser_ney(sentences, order, 50)
    tokens = [ngram.vocabulary.index(w) if w in ngram.vocabulary else -1 for w in said]
    states = np.arange(len(said) + 2, dtype=np.int32)
    automaton = NgramAutomaton(ngram.trie, ngram.step_costs(), boundaries=(START, END))
    found = automaton.compose(states[:-1], states[1:], np.array([*tokens, 0], np.int32), 100)
    row = ("<s>", *said, "</s>")
    steps = [probability(row[max(i + 1 - order, 0) : i], row[i]) for i in range(1, len(row))]
    assert found.costs.sum() == pytest.approx(-np.log(steps).sum())


def learned(toy, path, by_characters=False):
    text = DomainText(path, Lang(toy.lang), by_characters)
    text.name_unknown_words()
    speech = TrainingSpeech(
        lang=Lang(toy.lang),
        model=None,
        corpus=None,
        transcripts=(),
        held_out_transcripts=(),
        ignored_words=frozenset(),
        by_characters=by_characters,
        domain_text=path,
        domain=text.material(text.repeats({}), {}),
    )
    return DomainNgram.learn(speech)


def test_an_arpa_model_costs_what_kaldi_says(kaldi, toy, trained, tmp_path, caplog):
    (tmp_path / "lm").write_text(ARPA)
    state = learned(toy, tmp_path / "lm") | {
        FEATURE_WEIGHTS: {"domain_history": 1, "domain_unigram": 1}
    }
    assert "lacks 1 of its 5 different words, and rescoring cannot add them: zebra" in caplog.text
    model = replace(trained(), costs={"domain_scale": state})
    rescorer = Rescorer(toy.lang, model, toy.mdl, Weights(domain_scale=1))
    ids = {"<s>": 90, "</s>": 91, "zebra": 92, **toy.word_ids}
    numbered = [[str(ids.get(f, f)) for f in line.split()] for line in ARPA.splitlines()]
    write_lines(tmp_path / "lm.int", map(" ".join, numbered))
    build = ["arpa-to-const-arpa", "--bos-symbol=90", "--eos-symbol=91", "lm.int", "G.carpa"]
    subprocess.run(build, cwd=tmp_path, check=True, capture_output=True)

    def best_by_words(lattice):
        paths = sorted(
            (describe(lattice, p) for p in all_paths(lattice)), key=lambda p: -p[2] - p[3]
        )
        return {words: acoustic + graph for words, _, acoustic, graph in paths}

    few = type(toy)(toy.root, words=WORDS[:4])
    for seed in range(5):
        text = random_lattice(few, np.random.default_rng(seed), "u").encode()
        command = ["lattice-lmrescore-const-arpa", "ark:-", "G.carpa", "ark:-"]
        done = subprocess.run(command, input=text, cwd=tmp_path, check=True, capture_output=True)
        expected = best_by_words(Lattice.from_bytes(done.stdout[2:]))
        found = best_by_words(rescorer(Lattice.from_bytes(text[2:])).lattice)
        assert found == pytest.approx(expected, abs=0.02)


def costs_of(state):
    return state["ngram"]["vocabulary"], state["ngram"]["costs"].tolist()


@pytest.mark.parametrize(
    "written",
    [
        "Ka ki, mu. “Mis” — MAS-suk!\r\n\r\nKami?",
        "u1 ka ki mu\nu2 mis mas suk\nu3 kami\n",
        "1\n00:00:01,000 --> 00:00:02,500\nKa ki mu\n\n2\n00:03.0 --> 00:04.0\nmis mas suk\nkami",
        "<s> ka ki mu </s>\n<s> mis mas suk </s>\n<s> kami </s>",
    ],
)
def test_text_as_people_write_it_gives_the_same_model(toy, tmp_path, written):
    (tmp_path / "plain").write_text("ka ki mu\nmis mas suk\nkami\n")
    (tmp_path / "written").write_text(written, "utf-8-sig")
    assert costs_of(learned(toy, tmp_path / "written")) == costs_of(
        learned(toy, tmp_path / "plain")
    )


def test_a_preamble_that_shows_the_formats_marks_is_passed_over(toy, tmp_path):
    shown = "Beginning of data mark: \\data\\\nngram 1=nr\n\n\\1-grams:\np_1 wd_1 bo_wt_1\n"
    (tmp_path / "cmu").write_text("## A remark\n" * 60 + shown + "end mark: \\end\\\n\n" + ARPA)
    (tmp_path / "plain").write_text(ARPA)
    assert costs_of(learned(toy, tmp_path / "cmu")) == costs_of(learned(toy, tmp_path / "plain"))


@pytest.mark.parametrize(("log_prob", "is_shared"), [(-0.75, True), (-1.5, False)])
def test_the_unknown_words_share_a_probability_that_is_not_one_words(
    toy, tmp_path, log_prob, is_shared
):
    (tmp_path / "lm").write_text(ARPA.replace("-1.1\tmu", f"-1.1\tmu\n{log_prob}\t<unk>"))
    others = Lang(toy.lang).word_ids.keys() - {"<s>", "</s>", "a", "ka", "ki", "mu"}
    expected = 10**log_prob / (len(others) if is_shared else 1)
    assert math.exp(-learned(toy, tmp_path / "lm")["ngram"]["costs"][0]) == pytest.approx(expected)


def test_characters_ignore_how_the_text_is_divided_into_words(toy, tmp_path):
    (tmp_path / "words").write_text("kami suk\n")
    (tmp_path / "units").write_text("ka mi-suk.\n")
    words, units = (learned(toy, tmp_path / n, by_characters=True) for n in ("words", "units"))
    assert costs_of(words) == costs_of(units)
    assert words["ngram"]["vocabulary"][3:] == list("kamisu")
    assert math.isfinite(words["ngram"]["costs"].sum())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\n", "it has no words"),
        ("zebra crossing", "none of its words is in"),
        ("iARPA\n\n" + ARPA, "it is in IRSTLM's intermediate form"),
        ("qARPA 3 256 256 256\n" + ARPA, "it is in IRSTLM's quantised form"),
        (ARPA[:-8], "the language model is cut short"),
        (ARPA.replace("-0.45", "much"), "line 19: expected a 2-gram"),
    ],
)
def test_bad_domain_text_is_named(toy, tmp_path, content, cause):
    (tmp_path / "domain").write_text(content)
    with pytest.raises(KaldiDurError, match=f"domain[:,] {cause}"):
        learned(toy, tmp_path / "domain")
