"""The words of a recording's other utterances."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur import Lattice, Rescorer, RescoringOptions, fit, read_lattices, rescore, score
from kaldi_dur.costs import context
from kaldi_dur.costs.context import FirstPass
from kaldi_dur.costs.cost import FEATURE_WEIGHTS
from kaldi_dur.costs.grouping import Contexts, Grouping, LiveContexts, is_n_best_list
from tests.brute_force import all_paths, describe, random_lattice
from tests.costs.talks import write_talks
from tests.toy import WORDS, Toy, lattice_text

ROWS = st.lists(st.lists(st.integers(1, 9), max_size=4), max_size=12)


def linear(words, frames):
    arcs = [(n, n + 1, word, 0, 0, []) for n, word in enumerate(words)]
    return Lattice.from_bytes(lattice_text("", arcs, [(len(words), 0, 0, [1] * frames)]).encode())


def joined(rows):
    return [word for row in rows for word in (*row, 0)]


def best(key, words, frames):
    return FirstPass(10, 0).best_words(key, linear(words, frames))


def around(listed, speakers=None, recordings=None):
    """The other words that each of (key, words, frames) is given."""
    archive = [best(*each) for each in listed]
    is_n_best = is_n_best_list(archive, recordings or {})
    contexts = Contexts(archive, Grouping(speakers or {}, recordings or {}, is_n_best))
    return [[word for word in contexts[key].labels.tolist() if word] for key, _, _ in listed]


@given(ROWS, st.integers(1, 20), st.booleans(), st.randoms())
def test_a_context_is_the_nearest_words_of_the_same_speaker(rows, window, is_live, random):
    keys = [f"{'ab'[n >= 5]}-{n:02}" for n in range(len(rows))]
    archive = [best(keys[n], row, n + 1) for n, row in enumerate(rows)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(context, "WINDOW_WORDS", window)
        if is_live:
            contexts = list(map(LiveContexts(Grouping({}, {})).next, archive))
        else:
            whole = Contexts(random.sample(archive, len(archive)), Grouping({}, {}))
            contexts = [whole[key] for key in keys]
    for n, found in enumerate(contexts):
        first, stop = (0, 5) if n < 5 else (5, len(rows))
        later = [] if is_live else joined(rows[n + 1 : stop])[:window]
        assert found.labels.tolist() == joined(rows[first:n])[-window:] + later


def test_a_chapter_in_the_ids_stands_for_the_recording_unless_it_has_one_utterance():
    keys = ["s-1-1", "s-1-2", "s-2-1", "s-3-1", "s-3-2"]
    listed = [(key, [n], n) for n, key in enumerate(keys, 1)]
    assert around(listed) == [[2], [1], [1, 2, 4, 5], [5], [4]]


def test_an_n_best_list_or_a_noisy_copy_is_not_its_own_context():
    n_best = [("s-a-1", [1], 7), ("s-a-2", [2], 7), ("s-b-1", [3], 8), ("s-b-2", [4], 8)]
    assert around(n_best) == [[3], [3], [1], [1]]
    assert around([("s-a", [1], 7), ("s-a-babble", [2], 7), ("s-b", [3], 8)]) == [[3], [3], [1]]


def test_segments_of_equal_length_are_no_n_best_list():
    numbered = [(f"talk-{n}", [n], 7) for n in (1, 2, 3)]
    recordings = {key: "talk" for key, _, _ in numbered}
    padded = [(f"talk-{n:05}", [n], 7) for n in (1, 2, 3)]
    assert around(numbered, None, recordings) == around(padded) == [[2, 3], [1, 3], [1, 2]]


def test_tables_are_believed_and_a_speaker_is_not_a_recording():
    listed = [("a-1", [1], 1), ("a-2", [2], 2), ("a-3", [3], 3), ("b", [4], 4), ("c", [5], 5)]
    assert around(listed) == [[2, 3], [1, 3], [1, 2], [], []]
    assert around(listed, {key: key for key, _, _ in listed}) == [[]] * 5
    tables = {"b": "x", "c": "x"}, {"a-1": "x", "a-2": "x", "a-3": "y"}
    assert around(listed, *tables) == [[2], [1], [], [5], [4]]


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
