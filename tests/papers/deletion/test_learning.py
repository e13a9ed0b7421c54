import itertools
import math
from pathlib import Path

import numpy as np
import pytest

from kaldi_dur.papers.deletion.reestimation import learn_skips, seed_skips
from kaldi_dur.papers.deletion.skips import read_skip_probabilities, read_skips
from tests.papers.deletion.helpers import chance, read_lexiconp, skip_sets, without
from tests.toy import Toy, lattice_text, write_jobs, write_lines

RATES = {"masiku": (0.0, 0.1, 0.4, 0.0), "kamisu": (0.25, 0.0, 0.05, 0.15), "ka": ()}
# Never said. It shares "s i k" with "masiku", and "s u m" with nothing.
UNSEEN = "usikasumi"


def make_toy(root, **options):
    return Toy(root, words=(*RATES, UNSEEN), **options).write_system()


def draw(word, rng):
    sets = skip_sets(len(word))
    return sets[rng.choice(len(sets), p=[chance(s, RATES[word]) for s in sets])]


def tids(toy, phones, frames=4):
    return toy.tids([(phone, frames) for phone in phones])


def write_alignments(toy, utterances):
    """Each utterance is a list of (word, its (phone, frames) pairs)."""
    text, archive = [], []
    for number, said in enumerate(utterances):
        segments = [(1, 3), *(pair for _, pairs in said for pair in pairs), (1, 3)]
        text.append(f"u{number} {' '.join(word for word, _ in said)}")
        archive.append(f"u{number} {' '.join(map(str, toy.tids(segments)))} \n")
    write_lines(toy.text("train"), text)
    write_jobs(toy.ali, "ali", archive)


def simulate_alignments(toy, count):
    rng = np.random.default_rng(0)

    def say(word):
        return word, [(phone, 3) for phone in toy.pronounce(without(word, draw(word, rng)))]

    write_alignments(toy, [[say(word) for word in [*RATES] * 5] for _ in range(count)])


def assert_recovered(estimate, tolerance):
    for word in ("masiku", "kamisu"):
        assert estimate.skips.of(word, tuple(word)) == pytest.approx(RATES[word], abs=tolerance)
    assert all(b >= a - 1e-12 for a, b in itertools.pairwise(estimate.log_likelihoods))
    assert estimate.log_likelihoods[-1] > estimate.log_likelihoods[0]


@pytest.mark.parametrize("options", [{}, {"positions": False, "reorder": False}, {"chain": True}])
def test_em_recovers_rates_from_alignments(tmp_path, options):
    toy = make_toy(tmp_path, **options)
    simulate_alignments(toy, 200)
    estimate = learn_skips(toy.lang, toy.ali, toy.text("train"))
    assert len(estimate.log_likelihoods) == 1 + 4
    assert_recovered(estimate, 0.035)
    unseen = estimate.skips.of(UNSEEN, tuple(UNSEEN))
    assert unseen[1] > 0.15 > 0.05 > unseen[5]


def test_em_recovers_rates_from_lattices_whose_best_paths_mislead(tmp_path):
    toy, rng = make_toy(tmp_path), np.random.default_rng(1)
    lattices = []
    for number in range(150):
        arcs = []
        for state, word in enumerate(["masiku", "kamisu"] * 5):
            # Each inner phone is observed as a number near 2 if it was skipped, and else near 0.
            observed = rng.normal(2 * np.isin(range(6), draw(word, rng)))
            for skipped in skip_sets(6):
                phones = toy.pronounce(without(word, skipped))
                # The HMMs' own transitions are cancelled, and graph costs must not count.
                cost = ((observed - 2 * np.isin(range(6), skipped)) ** 2).sum() / 2
                cost -= 3 * len(phones) * math.log(4)
                weight = (9 * len(skipped), round(cost, 4), tids(toy, phones, 3))
                arcs.append((state, state + 1, toy.word_ids[word], *weight))
        lattices.append(lattice_text(f"u{number}", arcs, [(10, 0, 0, tids(toy, [1]))]))
    write_jobs(toy.ali, "lat", lattices)
    write_lines(toy.text("train"), (f"u{n} {'masiku kamisu ' * 5}" for n in range(150)))
    assert_recovered(learn_skips(toy.lang, toy.ali, toy.text("train"), iterations=25), 0.05)


@pytest.mark.parametrize("seed", range(5))
def test_the_likelihood_matches_brute_force_and_never_falls(tmp_path, seed):
    """Arcs end inside phones, and "sukkami" has two ways to lose a k."""
    word, rng = "sukkami", np.random.default_rng(seed)
    toy = Toy(tmp_path, words=(word,), reorder=bool(seed % 2)).write_system()
    variants = sorted({without(word, skipped) for skipped in skip_sets(7)})
    arcs, likelihoods = [], []
    for state, phones in enumerate(variants, 2):
        ids, acoustic = tids(toy, toy.pronounce(phones)), round(rng.uniform(0, 30), 2)
        cut = rng.integers(1, len(ids))
        arcs += [(0, state, 0, 5, acoustic, ids[:cut]), (state, 1, 1, 0, 0, ids[cut:])]
        likelihoods.append((math.exp(-acoustic) * (0.75 * 0.25**3) ** len(phones)) ** 0.3)
    write_jobs(toy.ali, "lat", [lattice_text("u", arcs, [(1, 0, 0, [])])], jobs=1)
    write_lines(toy.text("train"), [f"u {word}"])
    estimate = learn_skips(toy.lang, toy.ali, toy.text("train"), iterations=8, acwt=0.3)

    def joint(rates):
        by_variant = dict(zip(variants, likelihoods, strict=True))
        return {s: chance(s, rates) * by_variant[without(word, s)] for s in skip_sets(7)}

    prior = -(math.log(0.05 / 0.95) ** 2) / 200
    start = math.log(sum(joint([0.05] * 5).values()) / max(likelihoods)) + prior
    assert estimate.log_likelihoods[0] == pytest.approx(start, abs=1e-4)
    assert np.diff(estimate.log_likelihoods).min() > -1e-12
    final = joint(estimate.skips.of(word, tuple(word)))
    taken = [sum(p for s, p in final.items() if place in s) for place in range(1, 6)]
    assert estimate.skipped == pytest.approx(np.array(taken) / sum(final.values()), abs=1e-4)


@pytest.mark.parametrize(("chain", "fewest"), [(False, 3), (True, 1)])
def test_seeds_follow_the_phones_at_their_minimum(tmp_path, chain, fewest):
    toy = make_toy(tmp_path, chain=chain)

    def say(squeezed):
        frames = [fewest if place in squeezed else fewest + 1 for place in range(6)]
        return "masiku", list(zip(toy.pronounce("masiku"), frames, strict=True))

    write_alignments(toy, [[say({0, 3}), say({2, 3, 5})]] * 150)
    seeds = seed_skips(toy.lang, toy.ali, toy.text("train")).skips
    assert seeds.of("masiku", tuple("masiku")) == pytest.approx([0, 0.25, 0.5, 0], abs=0.01)


def test_the_commands_learn_and_prune(cli, tmp_path):
    toy, skips = make_toy(tmp_path), tmp_path / "skips"
    simulate_alignments(toy, 60)
    first = cli("learn-deletions", toy.lang, toy.ali, toy.text("train"), skips).out.splitlines()
    probabilities = read_skip_probabilities(skips)
    assert len(probabilities) == 4 + 4 + 7
    assert first[-1].startswith(f"under 0.01: {(probabilities < 0.01).sum()} of 15 arcs")
    again = cli(
        "learn-deletions", "--init", skips, toy.lang, toy.ali, toy.text("train"), tmp_path / "b"
    )
    assert again.out.splitlines()[0].split()[-1] == first[4].split()[-1]

    write_lines(tmp_path / "lexicon", ["masiku m a s i k u"])
    cli("add-deletions", "--skips", skips, tmp_path / "lexicon", tmp_path / "out")
    kept = {"".join(phones) for _, phones in read_lexiconp(tmp_path / "out")}
    assert kept == {"masiku", "maiku", "masku"}
    write_lines(tmp_path / "lexicon", ["a a", "new m a x"])
    error = cli.refuses("add-deletions", "--skips", skips, tmp_path / "lexicon", tmp_path / "out")
    assert "line 2: new has the unknown phone x" in error


def test_utterances_that_do_not_fit_are_counted_or_refused(cli, tmp_path):
    toy = make_toy(tmp_path)
    simulate_alignments(toy, 6)
    arguments = (toy.lang, toy.ali, toy.text("train"), tmp_path / "skips")
    assert "--min-phones" in cli.refuses("learn-deletions", "--min-phones", 7, *arguments)
    assert "no word has 12 phones" in cli.refuses("learn-deletions", "--min-phones", 12, *arguments)
    assert "do not spell masiku" in cli.refuses("seed-deletions", *arguments)
    assert not (tmp_path / "skips").exists()
    lines = toy.text("train").read_text().splitlines()
    write_lines(toy.text("train"), ["u0 ka", "u1 mystery", *lines[3:]])
    warnings = cli("learn-deletions", *arguments).err
    for expected in ("u0: its phones do not fit", "word mystery", "u2: it has no tr", "3 of 6"):
        assert expected in warnings


def test_version_1_of_the_file_still_opens():
    skips = read_skips(Path(__file__).parents[2] / "samples/v1.skips")
    assert skips.min_phones == 4
    assert skips.of("kami", tuple("kami")) == (0.25, 0.005)
    assert skips.of("new", tuple("kamu")) == pytest.approx(
        [1 / (1 + math.e**2), 1 / (1 + math.e**3)]
    )
