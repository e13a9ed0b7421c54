"""Pronunciation costs, and the penalties learned from lattices."""

import numpy as np
import pytest

from kaldi_dur import TrainingOptions, Weights, load_model, rescore, score, train
from kaldi_dur.corpus.aligned import Corpus
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import read_lattices
from kaldi_dur.lattice.contexts import WordContexts
from kaldi_dur.models.penalties.pronunciations import Pronunciations
from kaldi_dur.util.arrays import Ragged
from tests.brute_force import phone_costs, random_lattice, toy_segments, word_costs
from tests.rescoring.test_exactness import contexts, paths_by_content, rescored
from tests.toy import Toy, lattice_text, write_jobs, write_lines


def words_of(toy, segments):
    names = {number: name for name, number in toy.phones.items()}
    starts = [i for i, (phone, _) in enumerate(segments) if names[phone][-2:] in ("_B", "_S")]
    stops = [i + 1 for i, (phone, _) in enumerate(segments) if names[phone][-2:] in ("_E", "_S")]
    words = [np.array(segments[start:stop]) for start, stop in zip(starts, stops, strict=True)]
    following = [segments[stop][0] if stop < len(segments) else 0 for stop in stops]
    phones, frames = (Ragged.from_rows(word[:, i] for word in words) for i in (0, 1))
    return WordContexts(np.zeros(len(words), np.int32), np.array(following), phones, frames)


@pytest.fixture(scope="module")
def learned(toy):
    options = TrainingOptions(min_leaf=20, pronunciations=True)
    return train(toy.lang, toy.ali, options, lattices=toy.decode("train"), text=toy.text("train"))


def test_word_level_costs_are_exact_in_lattices(toy, learned, tmp_path):
    rng = np.random.default_rng(3)
    text = "".join(random_lattice(toy, rng, f"u{number}") for number in range(6))
    weights = Weights(pronunciation_scale=2, learned_scale=3)
    _, before, after = rescored(toy, learned, text, weights, tmp_path)
    pronunciations, penalties = learned.parts
    for key, lattice in before.items():
        expected = []
        for words, tids, acoustic, graph in paths_by_content(lattice):
            segments = toy_segments(toy, tids)
            said = words_of(toy, segments)
            graph += (
                2 * word_costs(pronunciations, said).sum() + 3 * word_costs(penalties, said).sum()
            )
            graph += 3 * phone_costs(penalties, contexts(learned, segments)).sum()
            expected.append((words, tids, acoustic, pytest.approx(graph, abs=2e-3)))
        assert paths_by_content(after[key]) == expected


def test_a_rare_pronunciation_costs_its_log_odds(trained, tmp_path):
    toy = Toy(tmp_path).write_system()
    usual, rare = toy.pronounce("ka"), toy.pronounce("ku")
    lexicon = [" ".join(map(str, [2, 2, *phones])) for phones in (usual, rare)]
    write_lines(toy.lang / "phones/align_lexicon.int", lexicon)
    phones = Ragged.from_rows([[*usual, 1]] * 79 + [[*rare, 1]] * 19)
    frames = Ragged(phones.offsets, np.full(len(phones.values), 5, np.int32))
    corpus = Corpus("counts", [f"u{n}" for n in range(98)], phones, frames, 0.01)
    part = Pronunciations.fit(Lang(toy.lang), corpus, trained().phones)
    said = words_of(toy, [(phone, 5) for phone in (*usual, 1, *rare, 1)])
    costs = word_costs(part, said)
    # Five more counts are shared 80 to 20.
    assert costs[1] - costs[0] == pytest.approx(np.log((79 + 4) / (19 + 1)), abs=1e-5)


@pytest.mark.parametrize("is_said", [False, True])
def test_a_word_does_not_pay_for_being_another_words_rare_variant(trained, tmp_path, is_said):
    toy = Toy(tmp_path).write_system()
    usual, shared = toy.pronounce("ka"), toy.pronounce("ki")
    entries = [[2, 2, *usual], [2, 2, *shared], [3, 3, *shared]]
    write_lines(toy.lang / "phones/align_lexicon.int", [" ".join(map(str, e)) for e in entries])
    phones = Ragged.from_rows([[*usual, 1]] * 99 + [[*shared, 1]] * is_said)
    frames = Ragged(phones.offsets, np.full(len(phones.values), 5, np.int32))
    corpus = Corpus("counts", [f"u{n}" for n in range(len(phones))], phones, frames, 0.01)
    part = Pronunciations.fit(Lang(toy.lang), corpus, trained().phones)
    costs = word_costs(part, words_of(toy, [(phone, 5) for phone in (*usual, 1, *shared, 1)]))
    assert costs[1] == pytest.approx(costs[0], abs=1e-5)


def write_biased_decode(toy, part, count):
    """The recogniser always prefers `mis` to `mas`, with timing that gives nothing away."""
    lattices, text = [], []
    for number in range(count):
        arcs = [
            (0, 1, toy.word_ids[word], 1, acoustic, toy.tids((p, 9) for p in toy.pronounce(word)))
            for word, acoustic in (("mas", 103), ("mis", 100))
        ]
        lattices.append(lattice_text(f"{part}{number}", arcs, [(1, 0, 0, [])]))
        text.append(f"{part}{number} mas")
    write_jobs(toy.decode(part), "lat", lattices)
    write_lines(toy.text(part), text)


@pytest.mark.parametrize("flags", [[], ["--no-penalty-durations"], ["--type", "triphone"]])
def test_a_steady_mistake_is_learned_and_undone(cli, tmp_path, flags):
    toy = Toy(tmp_path).write(train=30, held_out=2)
    write_biased_decode(toy, "train", 60)
    write_biased_decode(toy, "test", 4)
    errors = ["--lattices", toy.decode("train"), "--text", toy.text("train")]
    cli("train", *flags, *errors, toy.lang, toy.ali, tmp_path / "model")
    model = load_model(tmp_path / "model")
    rescore(toy.lang, model, toy.decode("test"), tmp_path / "out", Weights(learned_scale=1000))

    assert score(toy.lang, toy.text("test"), toy.decode("test")).errors.wer == 100
    assert score(toy.lang, toy.text("test"), tmp_path / "out").errors.wer == 0
    sees_durations = any("d" in template.split() for template in model.parts[0].features.templates)
    assert sees_durations == ("--no-penalty-durations" not in flags)


def test_lattices_without_text_are_refused(cli, toy, tmp_path):
    arguments = ("--lattices", toy.decode("train"), toy.lang, toy.ali, tmp_path / "model")
    assert "--lattices and --text go together" in cli.refuses("train", *arguments)
    assert not (tmp_path / "model").exists()


def test_weights_for_a_part_that_the_model_lacks_are_refused(cli, toy, tree_file, tmp_path):
    arguments = (toy.lang, tree_file, toy.decode("dev"), tmp_path / "out")
    assert "--learned-scale" in cli.refuses("rescore", "--learned-scale", 1, *arguments)


def test_two_zeros_turn_every_part_off(cli, toy, learned, tmp_path):
    learned.save(tmp_path / "model")
    (tmp_path / "in.txt").write_text(random_lattice(toy, np.random.default_rng(0)))
    cli(
        *("lattice-rescore", "--dur-scale=0", "--phone-penalty=0", toy.lang, tmp_path / "model"),
        *(toy.mdl, f"ark:{tmp_path}/in.txt", f"ark,t:{tmp_path}/out.txt"),
    )
    before, after = (dict(read_lattices(tmp_path / name)) for name in ("in.txt", "out.txt"))
    assert paths_by_content(after["random"]) == paths_by_content(before["random"])
