"""The words of a recording's other utterances."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur import Lattice, Rescorer, RescoringOptions, fit, read_lattices, rescore, score
from kaldi_dur.costs import neighbours
from kaldi_dur.costs.cost import FEATURE_WEIGHTS
from kaldi_dur.costs.neighbours import Neighbours
from kaldi_dur.costs.utterance import Utterance
from tests.brute_force import all_paths, describe, random_lattice
from tests.toy import WORDS, Toy, lattice_text, write_jobs, write_lines

ROWS = st.lists(st.lists(st.integers(1, 9), max_size=4), max_size=12)


def linear(words, frames):
    arcs = [(n, n + 1, word, 0, 0, []) for n, word in enumerate(words)]
    return Lattice.from_bytes(lattice_text("", arcs, [(len(words), 0, 0, [1] * frames)]).encode())


def joined(rows):
    return [word for row in rows for word in (*row, 0)]


@given(ROWS, st.integers(1, 20), st.booleans())
def test_neighbours_are_the_nearest_words_of_the_same_speaker(rows, window, is_live):
    keys = [f"{'ab'[n >= 5]}-{n}" for n in range(len(rows))]
    utterances = [Utterance(keys[n], linear(row, n + 1)) for n, row in enumerate(rows)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(neighbours, "_WINDOW_BYTES", 4 * window)
        memory = Neighbours(10, 0)
        placed = (
            map(memory.after_earlier, utterances) if is_live else memory.among_others(utterances)
        )
        found = [(each.key, each.neighbours.tolist()) for each in placed]
    expected = []
    for n, key in enumerate(keys):
        first, stop = (0, 5) if n < 5 else (5, len(rows))
        later = [] if is_live else joined(rows[n + 1 : stop])[:window]
        expected.append((key, joined(rows[first:n])[-window:] + later))
    assert found == expected


def test_a_chapter_in_the_ids_stands_for_the_recording_unless_it_has_one_utterance():
    keys = ["s-1-1", "s-1-2", "s-2-1", "s-3-1", "s-3-2"]
    utterances = [Utterance(key, linear([n], n)) for n, key in enumerate(keys, 1)]
    found = [each.neighbours.tolist()[::2] for each in Neighbours(10, 0).among_others(utterances)]
    assert found == [[2], [1], [1, 2, 4, 5], [5], [4]]


def test_an_n_best_list_or_a_noisy_copy_is_not_its_own_neighbour():
    listed = [("sa-1", [1], 7), ("sa-2", [2], 7), ("sb", [3], 8), ("sb-babble", [4], 8)]
    utterances = [Utterance(key, linear(words, frames), "s") for key, words, frames in listed]
    found = [each.neighbours.tolist() for each in Neighbours(10, 0).among_others(utterances)]
    assert found == [[3, 0], [3, 0], [1, 0], [1, 0]]


@pytest.fixture(scope="module")
def with_cache(trained):
    state = {
        "words": ["ka", "ki"],
        "counts": np.array([7, 2]),
        FEATURE_WEIGHTS: {"recording_word": 1.0, "recording_pair": 0.5},
    }
    weights = {"lmwt": 10.0, "recording_scale": 1.0}
    return replace(trained(), costs={"recording_scale": state}, weights=weights)


def test_a_service_favours_what_the_same_recording_had_before(toy, with_cache):
    rng, few = np.random.default_rng(0), Toy(toy.root, words=WORDS[:4])
    lattices = [Lattice.from_bytes(random_lattice(few, rng, "").encode()) for _ in range(8)]
    rescorer = Rescorer(toy.lang, with_cache, toy.mdl, options=RescoringOptions(rescored=False))
    words, pairs = Counter(), Counter()
    for lattice in lattices:
        before = sorted(describe(lattice, path) for path in all_paths(lattice))
        alone, costed = (rescorer(lattice, recording=name).lattice for name in (None, "talk"))
        size = words.total()
        for unchanged, after, (said, _, _, graph) in zip(
            *(sorted(describe(x, path) for path in all_paths(x)) for x in (alone, costed)),
            before,
            strict=True,
        ):
            shares = [({2: 7, 3: 2}.get(word, 0) + 0.2) / 10 for word in said]
            cost = sum(np.log((size * p + 0.5) / (words[w] + 0.5)) for w, p in zip(said, shares))  # noqa: B905
            for a, b in pairwise(said):
                expected = words[a] * words[b] / (size + 1)
                cost += 0.5 * np.log((expected + 0.1) / (pairs[a, b] + 0.1)) if pairs[a, b] else 0
            assert (unchanged[3], after[3]) == pytest.approx((graph, graph + cost), abs=1e-3)
        best = min(before, key=lambda path: path[3] + path[2] / 10)[0]
        words.update(best)
        pairs.update(pairwise(best))


def write_talks(toy, part, seed):
    """Each talk keeps to three words. Each word has a rival from outside them, with its frames."""
    rng, lattices, lines, segments = np.random.default_rng(seed), [], [], []
    for number in range(160):
        if number % 10 == 0:
            topic, others = np.split(rng.permutation(WORDS), [3])
        words, arcs, key = rng.choice(topic, 5).tolist(), [], f"{part}{number:03}"
        for place, word in enumerate(words):
            tids = toy.tids(toy.say(word, rng))
            arcs.append((place, place + 1, toy.word_ids[word], 2, 100, tids))
            rival = toy.word_ids[str(rng.choice(others))]
            arcs.append((place, place + 1, rival, 2, round(rng.normal(106, 8), 2), tids))
        lattices.append(lattice_text(key, arcs, [(5, 0, 0, [])]))
        lines.append(f"{key} {' '.join(words)}")
        segments.append(f"{key} talk{number // 10} {number} {number + 1}")
    write_jobs(toy.decode(part), "lat", lattices)
    write_lines(toy.text(part), lines)
    write_lines(toy.text(part).parent / "segments", segments)


def test_fit_credits_the_gain_to_words_and_any_number_of_processes_gives_it(cli, tmp_path):
    toy = Toy(tmp_path).write_system()
    # Rivals have the true word's phones, which a lexicon would deny.
    (toy.lang / "phones/align_lexicon.int").unlink()
    write_talks(toy, "dev", 0)
    write_talks(toy, "test", 1)
    model = fit(toy.lang, toy.decode("dev"), toy.text("dev"))
    assert model.forecast.change < -50 < model.forecast.change_without_words
    model.save(tmp_path / "final.dur")

    options, first_pass = RescoringOptions(segments=toy.text("test").parent), toy.decode("test")
    for nj in (1, 2):
        rescore(toy.lang, model, first_pass, tmp_path / f"{nj}", nj=nj, options=options)
    before, after = (
        score(toy.lang, toy.text("test"), x).errors for x in (first_pass, tmp_path / "1")
    )
    assert after.wer < before.wer / 2
    tables = (f"ark:gunzip -c {first_pass}/lat.1.gz |", f"ark:{tmp_path}/piped")
    segments = f"--segments={options.segments}"
    cli("lattice-rescore", segments, toy.lang, tmp_path / "final.dur", toy.mdl, *tables)
    outputs = (tmp_path / "1/lat.1.gz", tmp_path / "2/lat.1.gz", tmp_path / "piped")
    one, two, piped = ([x.to_bytes() for _, x in read_lattices(path)] for path in outputs)
    assert one == two == piped


def test_words_that_tell_nothing_get_no_weight(toy):
    model = fit(toy.lang, toy.decode("dev"), toy.text("dev"))
    assert model.weights["dur_scale"] > 0
    assert not {"recording_scale", "transcript_scale"} & {*model.weights, *model.costs}
    assert model.forecast.change_without_words is None
