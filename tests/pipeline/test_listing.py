"""The tables of `info --words` and `info --phones`."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.costs.weights import Weights
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import ContextSpec, sequence_contexts
from kaldi_dur.models.model import load_model
from kaldi_dur.models.penalties.keyed import KeyedValues, sequence_keys
from kaldi_dur.models.penalties.model import TEMPLATES, LearnedPenalties, PenaltyFeatures
from kaldi_dur.models.penalties.pronunciations import Pronunciations
from kaldi_dur.models.penalties.vocabulary import Vocabulary
from kaldi_dur.pipeline.listing import EDGE, phone_penalties, word_penalties
from kaldi_dur.pipeline.training import train
from kaldi_dur.pipeline.vocabulary import find_vocabulary
from kaldi_dur.util.arrays import Ragged
from tests.brute_force import phone_costs, word_costs
from tests.toy import Toy

SAMPLES = Path(__file__).parents[1] / "samples"


def features_of(model):
    return PenaltyFeatures(model.phones.phoneme, TEMPLATES, np.array([5, 6, 12], np.int32), True)


def contexts(model, segments, spec):
    phones, frames = np.array(segments, np.int32).T.copy()
    return sequence_contexts(phones, frames, model.phones.flags, spec)


def with_penalties(toy, model, words, phones=None):
    """`words` has costs by spelling, and `phones` by a phone and the next one."""
    features, phones = features_of(model), phones or {}
    pairs = (contexts(model, [(toy.phones[p], 5) for p in pair], features.spec) for pair in phones)
    phone_keys = [features.phone_keys(found)[0, TEMPLATES.index("p0 p1")] for found, _ in pairs]
    word_keys = sequence_keys(Ragged.from_rows(map(toy.pronounce, words)))
    part = LearnedPenalties(
        features,
        KeyedValues.of(np.array(phone_keys, np.int64), np.array([*phones.values()])),
        KeyedValues.of(word_keys, np.array([*words.values()])),
    )
    return replace(model, parts=(part,), weights={"lmwt": 10, "learned_scale": 0.5})


def table(result):
    return list(csv.DictReader(result.out.splitlines(), delimiter="\t", strict=True))


@pytest.mark.parametrize("positions", [True, False])
def test_the_rows_that_match_a_phone_add_up_to_what_rescoring_charges_it(tmp_path, positions):
    toy = Toy(tmp_path, positions=positions).write(train=30, held_out=1)
    model = train(toy.lang, toy.ali)
    features, rng = features_of(model), np.random.default_rng(0)
    # Without their silences, so that some phones lie at the edge.
    said = [segments[1:-1] for segments in toy.segments.values()]
    found = [contexts(model, segments, features.spec)[0] for segments in said]
    keys = np.unique(np.concatenate([features.phone_keys(each).ravel() for each in found]))
    nothing = KeyedValues.of(keys[:0], np.zeros(0))
    part = LearnedPenalties(features, KeyedValues.of(keys, rng.normal(size=len(keys))), nothing)
    rows = phone_penalties(replace(model, parts=(part,)), Weights(learned_scale=0.5))
    names = {number: name for name, number in toy.phones.items()}

    def matches(row, phones, place, frames):
        wanted = [*row.left, row.phone, *row.right]
        there = phones[place - len(row.left) :][: len(wanted)]
        in_range = (row.shortest or 0) - 1e-6 <= frames / 100 <= (row.longest or 99) + 1e-6
        return in_range and wanted in (there, [name.split("_")[0] for name in there])

    for segments, each in list(zip(said, found, strict=True))[:3]:
        phones = [EDGE, EDGE, *(names[phone] for phone, _ in segments), EDGE, EDGE]
        listed = [
            sum(row.cost for row in rows if matches(row, phones, place, frames))
            for place, (_, frames) in enumerate(segments, 2)
        ]
        assert listed == pytest.approx(0.5 * phone_costs(part, each), abs=1e-5)


def test_words_are_listed_by_weighted_cost(toy, trained, cli, tmp_path):
    model = tmp_path / "model"
    with_penalties(toy, trained(), {"mas": -1.0, "ki": 3.0}, {("k_B", "i_E"): 0.5}).save(model)
    rows = table(cli("info", "--words", "--lang", toy.lang, model))
    assert [(row["word"], row["cost"], row["phones"]) for row in rows] == [
        ("ki", "1.5000", "k_B i_E"),
        ("mas", "-0.5000", "m_B a_I s_E"),
    ]
    assert cli("info", "--phones", model).out.splitlines() == [
        "phone\tcost\tleft\tright\tmin_ms\tmax_ms",
        "k_B\t0.2500\t\ti_E\t\t",
    ]
    assert "pass --lang" in cli.refuses("info", "--words", model)
    assert "goes with --words" in cli.refuses("info", "--lang", toy.lang, model)


def test_a_words_costs_are_those_that_rescoring_charges_it(toy, trained):
    model = with_penalties(toy, trained(), {"mas": -1.0})
    lang = Lang(toy.lang)
    part = Pronunciations.fit(lang, read_corpus(lang, toy.ali), model.phones)
    model = replace(model, parts=(part, *model.parts))
    rows = word_penalties(model, lang, Weights(pronunciation_scale=2, learned_scale=3))
    (row,) = (row for row in rows if row.word == "mas")

    def charged(follower):
        segments = [(phone, 5) for phone in (*toy.pronounce("mas"), toy.phones[follower])]
        return 2 * word_costs(part, contexts(model, segments, ContextSpec(words=True))[1])[0] - 3

    assert row.before_pause == pytest.approx(charged("SIL"))
    assert row.cost == pytest.approx((charged("a_S") + charged("k_B")) / 2)
    assert row.cost != pytest.approx(row.before_pause)


def test_a_spelling_is_never_a_formula(trained, cli, tmp_path):
    toy = Toy(tmp_path).write_system()
    words = toy.lang / "words.txt"
    words.write_text(words.read_text().replace("mas ", "=1+1 "))
    with_penalties(toy, trained(), {"mas": 1.0}).save(tmp_path / "model")
    (row,) = table(cli("info", "--words", "--lang", toy.lang, tmp_path / "model"))
    assert row["word"] == "'=1+1"


def test_with_no_lexicon_the_lattices_spell_the_words(trained, cli, tmp_path):
    toy = Toy(tmp_path).write(train=1, held_out=12)
    model = with_penalties(toy, trained(), dict.fromkeys(toy.words[1:], 1.0))
    (toy.lang / "phones/align_lexicon.int").unlink()
    lang = Lang(toy.lang)
    lattices = (lattice for _, _, lattice in read_decode_dir(toy.decode("dev"), lang))
    found = find_vocabulary(model, lang, read_transition_model(toy.mdl), lattices)
    found = Vocabulary.from_state(found.state(), model.phones)
    said = {word: found.phones[row].tolist() for row, word in enumerate(found.spellings)}
    assert said == {word: toy.pronounce(word) for word in toy.words[1:]}
    model.save(tmp_path / "model")
    assert "align_lexicon" in cli.refuses("info", "--words", "--lang", toy.lang, tmp_path / "model")


def test_a_model_with_no_penalties_gives_only_the_header(tree_file, cli):
    for option in ("--words", "--phones"):
        result = cli("info", option, tree_file)
        assert len(result.out.splitlines()) == 1 and "a cost of its own" in result.err


def test_every_phone_penalty_of_a_released_model_is_listed():
    checked = 0
    for model in map(load_model, sorted(SAMPLES.rglob("*.dur"))):
        for part in (part for part in model.parts if isinstance(part, LearnedPenalties)):
            rows = phone_penalties(model, Weights(learned_scale=1))
            total = part.phone_penalties.values.sum(dtype=np.float64)
            assert sum(row.cost for row in rows) == pytest.approx(total)
            checked += 1
    assert checked
