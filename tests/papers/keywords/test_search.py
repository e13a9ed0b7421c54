"""Hits against brute force over every path."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from kaldi_dur.costs.weights import Weights
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import sequence_contexts
from kaldi_dur.papers.keywords import search
from kaldi_dur.papers.keywords.occurrences import merge_occurrences
from kaldi_dur.papers.keywords.phrases import Span
from kaldi_dur.papers.keywords.search import find_keywords
from kaldi_dur.pipeline.training import train
from tests.models.hierarchy.systems import tree_with_hierarchy
from tests.models.hierarchy.tangles import tangle
from tests.toy import Toy, lattice_text, write_jobs

SHORT = ("a", "ka", "ki", "mu", "mis", "mas")
KEYWORDS = {
    " ".join(words): words
    for words in [*zip(SHORT), *((a, b) for a in SHORT for b in SHORT), ("a", "ka", "a")]
}
SYSTEMS = {
    "marks": {},
    "chain": {"chain": True, "reorder": False},
    "lexicon": {"positions": False},
}


@pytest.fixture(scope="module", params=SYSTEMS)
def system(request, tmp_path_factory):
    toy = Toy(tmp_path_factory.mktemp("toy"), **SYSTEMS[request.param]).write(100, 4)
    return toy, tree_with_hierarchy(toy) if toy.positions else train(toy.lang, toy.ali)


def searched(system, folder, lattices, keywords=KEYWORDS, weights=None, **options):
    toy, model = system
    write_jobs(folder, "lat", lattices, jobs=1)
    arguments = (Lang(toy.lang), model, folder, keywords, weights or Weights())
    return [
        (
            h.keyword,
            h.utterance,
            *(round(t / model.frame_shift) for t in (h.start, h.end)),
            h.posterior,
        )
        for h in find_keywords(*arguments, mdl=toy.mdl, **options).hits
    ]


def path_cost(model, weights, path):
    phones, words = sequence_contexts(*path.arrays, model.phones.flags, model.spec)
    cost = path.graph + path.acoustic / weights.lmwt + weights.word_penalty * len(path.words)
    cost += weights.dur_scale * (-model.scorer.log_prob(phones) - model.mean_cost).sum()
    for part in model.parts:
        cost += weights.relative_scale * part.word_costs(words)[0].sum()
    return cost


def brute_force(model, weights, paths):
    costs = np.array([path_cost(model, weights, path) for path in paths])
    shares = np.exp(costs.min() - costs)
    found = defaultdict(float)
    for path, posterior in zip(paths, shares / shares.sum(), strict=True):
        for first in range(len(path.words)):
            for stop in range(first + 1, len(path.words) + 1):
                words, starts, ends = zip(*path.words[first:stop], strict=True)
                pauses = np.subtract(starts[1:], ends[:-1]) * model.frame_shift
                if " ".join(words) in KEYWORDS and (pauses < 0.5 + model.frame_shift / 2).all():
                    found[" ".join(words), starts[0], ends[-1]] += posterior
    return found


@pytest.mark.parametrize("durations", [False, True])
def test_posteriors_and_times_equal_brute_force(system, tmp_path, monkeypatch, durations):
    (toy, model), rng = system, np.random.default_rng(durations)
    weights = Weights(lmwt=7)
    if durations:
        relative = 0.05 * toy.positions
        weights = replace(weights, dur_scale=0.03, word_penalty=0.5, relative_scale=relative)
    tangles = {f"utt{n}": tangle(toy, rng, f"utt{n}") for n in range(25)}
    expected = {
        (keyword, key, start, end): posterior
        for key, (_, paths) in tangles.items()
        for (keyword, start, end), posterior in brute_force(model, weights, paths).items()
    }
    texts = [text for text, _ in tangles.values()]
    merged = searched(system, tmp_path, texts, weights=weights)
    assert all(hit[:4] in expected and expected[hit[:4]] - 1e-5 < hit[4] <= 1 for hit in merged)
    for word in SHORT:
        total = sum(posterior for place, posterior in expected.items() if place[0] == word)
        assert sum(hit[4] for hit in merged if hit[0] == word) == pytest.approx(total, rel=1e-4)

    monkeypatch.setattr(search, "merge_occurrences", lambda found: found)
    found = {hit[:4]: hit[4] for hit in searched(system, tmp_path, texts, weights=weights)}
    assert found == pytest.approx(expected, rel=1e-4)


def test_occurrences_merge_into_the_likeliest_whose_middle_they_cover():
    found = {
        Span((1,), 10, 30): 0.5,
        Span((1,), 12, 33): 0.25,
        Span((1,), 28, 50): 0.125,
        Span((2,), 10, 30): 0.25,
    }
    merged = {Span((1,), 10, 30): 0.75, Span((1,), 28, 50): 0.125, Span((2,), 10, 30): 0.25}
    assert merge_occurrences(found) == merged


def one_path(toy, labels, segments, drop=0):
    tids = toy.tids(segments)
    arcs = [(n, n + 1, toy.word_ids[word], 0, 0, []) for n, word in enumerate(labels)]
    return lattice_text("utt", arcs, [(len(labels), 0, 0, tids[: len(tids) - drop])])


def spoken(toy, word):
    return [(phone, 6) for phone in toy.pronounce(word)]


@pytest.mark.parametrize(("pause", "count"), [(0.48, 1), (0.54, 0)])
def test_a_long_pause_breaks_a_phrase(system, tmp_path, pause, count):
    toy, model = system
    segments = [*spoken(toy, "ka"), (1, round(pause / model.frame_shift)), *spoken(toy, "mu")]
    lattice = one_path(toy, ["ka", "mu"], segments)
    assert len(searched(system, tmp_path, [lattice], {"phrase": ("ka", "mu")})) == count


@pytest.mark.parametrize(
    ("labels", "drop", "expected"),
    [
        (["ka", "mis"], 4, [("ka", 0, 12), ("mis", 12, 26)]),
        (["ka", "mis"], 16, [("ka", 0, 12), ("mis", 12, 14)]),
        (["ka", "mis"], 18, [("ka", 0, 12)]),
        (["ka"], 9, [("ka", 0, 12)]),
    ],
)
def test_an_utterance_may_end_inside_a_word(system, tmp_path, labels, drop, expected):
    toy, _ = system
    lattice = one_path(toy, labels, spoken(toy, "ka") + spoken(toy, "mis"), drop)
    hits = searched(system, tmp_path, [lattice], {word: (word,) for word in SHORT})
    assert [(word, start, end) for word, _, start, end, _ in hits] == expected


def test_a_lexicon_with_two_readings_counts_a_path_once(tmp_path):
    toy = Toy(tmp_path, positions=False).write(20, 4)
    with open(toy.lang / "phones/align_lexicon.int", "a") as lexicon:
        for word, phones in (("ka", "kam"), ("mu", "u")):
            print(*[toy.word_ids[word]] * 2, *toy.pronounce(phones), file=lexicon)
    labels = ["ka", "mu"] * 6
    lattice = one_path(toy, labels, [pair for word in labels for pair in spoken(toy, word)])
    hits = searched((toy, train(toy.lang, toy.ali)), tmp_path, [lattice], {"k": ("ka", "mu")})
    assert hits == [("k", "utt", 24 * n, 24 * n + 24, 1.0) for n in range(6)]


def test_unusable_lattices_are_named_and_the_rest_searched(system, tmp_path, caplog):
    toy, _ = system
    good = one_path(toy, ["ka"], spoken(toy, "ka"))
    misfit = one_path(toy, ["ka", "mu", "mu", "mu"], spoken(toy, "ka")).replace("utt", "misfit")
    assert searched(system, tmp_path, ["empty \n\n", misfit, good]) == [("ka", "utt", 0, 12, 1.0)]
    assert "utterance empty: the lattice is empty; not searched" in caplog.text
    assert "utterance misfit: the words of one of its paths do not fit" in caplog.text


def test_word_times_are_kaldis(shared, tmp_path):
    data, formats = shared / "librispeech", shared / "formats"
    lang = Lang(data / "data/lang")
    (tmp_path / "lat.1.gz").write_bytes((formats / "lattices/compact.ark").read_bytes())
    rows = [line.split() for line in (formats / "expected/best.ctm").read_text().splitlines()]
    spell = {row[4]: lang.words[int(row[4])] if row[4].isdigit() else row[4] for row in rows}
    keywords = {name: (word,) for name, word in spell.items()}
    model = train(lang.path, data / "exp/tri3_ali_dev")
    hits = find_keywords(
        lang, model, tmp_path, keywords, Weights(lmwt=15), mdl=data / "exp/tri3/final.mdl"
    ).hits
    found = {(h.utterance, h.keyword, round(100 * h.start), round(100 * h.end)) for h in hits}
    kaldis = {
        (key, word, round(100 * float(start)), round(100 * (float(start) + float(length))))
        for key, _, start, length, word in rows
    }
    # A hit has its likeliest times, which now and then are not those of the best path.
    assert len(kaldis & found) >= 0.97 * len(kaldis) > 50
