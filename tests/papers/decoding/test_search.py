import math
from dataclasses import replace

import kaldifst
import numpy as np
import pytest

from kaldi_dur.papers.decoding.decoder import Decoder
from kaldi_dur.papers.decoding.settings import MAX_TOKENS, SCHEMES, DecoderSettings
from tests.papers.decoding.tiny import Tiny, all_paths
from tests.toy import write_lines

ONE_PASS = [scheme for scheme in SCHEMES if not scheme.endswith("+src")]
# Narrow enough to bind within six frames.
BASE = DecoderSettings(
    scheme="cd",
    acoustic_scale=0.7,
    word_penalty=-0.4,
    dur_scale=0.8,
    self_loop_scale=0.3,
    silence_probability=0.2,
    beam=math.inf,
    state_lower=0.7,
    state_upper=0.2,
    word_lower=0.8,
    word_upper=0.3,
    second_state_upper=0.2,
    second_word_upper=0.3,
)


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    tiny = Tiny(tmp_path_factory.mktemp("tiny"), width=3, centre=1)
    return tiny, tiny.recogniser()


@pytest.fixture
def tiny(system):
    system[0].rng = np.random.default_rng(1)
    return system[0]


def search(tiny, recogniser, settings, frames=6, **grammar):
    """The cost of the decoder's path, checked to be that path's true cost, and the least cost."""
    loglikes = tiny.loglikes(frames)
    found = Decoder(recogniser, settings).decode(loglikes)
    paths = all_paths(tiny, recogniser.durations, settings, loglikes, **grammar)
    assert found.cost == pytest.approx(paths[tuple(found.text), tuple(found.alignment)])
    return found.cost, min(paths.values())


@pytest.mark.parametrize("scheme", ONE_PASS)
def test_enough_tokens_make_every_scheme_exact(tiny, system, scheme):
    for frames in (1, 3, 5, 6, 6, 6):
        settings = replace(BASE, scheme=scheme, tokens=MAX_TOKENS)
        found, least = search(tiny, system[1], settings, frames)
        assert found == pytest.approx(least)


@pytest.mark.parametrize("chain", [False, True])
@pytest.mark.parametrize(("width", "centre"), [(1, 0), (2, 1), (2, 0), (3, 1), (5, 2)])
def test_one_token_is_exact_without_durations_in_any_context(tmp_path, width, centre, chain):
    tiny = Tiny(tmp_path, seed=width, width=width, centre=centre, chain=chain)
    for silence in (0, 0.6):
        settings = replace(BASE, scheme="baseline", silence_probability=silence)
        found, least = search(tiny, tiny.recogniser(), settings)
        assert found == pytest.approx(least)


def test_one_token_is_exact_for_word_bounds_on_isolated_words(tiny, tmp_path):
    write_lines(tmp_path / "pairs", [f"<s> {w}\n{w} </s>" for w in "xyz"])
    recogniser = tiny.recogniser(tmp_path / "pairs")
    settings = replace(BASE, scheme="bd", silence_probability=0, state_lower=1, state_upper=0)
    for frames in (2, 4, 5, 6):
        found, least = search(
            tiny,
            recogniser,
            settings,
            frames,
            grammar_cost=lambda words: math.log(3) if len(words) == 1 else math.inf,
        )
        assert found == pytest.approx(least)


def test_one_token_prices_its_path_truly_but_can_miss_the_best(tiny, system):
    results = [search(tiny, system[1], replace(BASE, scheme="cd+bd")) for _ in range(25)]
    assert all(found >= least - 1e-9 for found, least in results)
    assert 0 < sum(found > least + 1e-6 for found, least in results) < 13


def test_second_pass_uses_bounds_shifted_by_the_median_rate(tiny, system):
    recogniser, changed = system[1], 0
    settings = replace(BASE, scheme="bd+src", tokens=MAX_TOKENS, state_upper=0.01, word_lower=0.99)
    for _ in range(12):
        loglikes = tiny.loglikes(6)
        first = Decoder(recogniser, replace(settings, scheme="bd")).decode(loglikes)
        slowness = np.median([word.frames / word.mean_frames for word in first.words] or [1])
        shifted, unshifted = (
            min(all_paths(tiny, recogniser.durations, settings, loglikes, slowness=s).values())
            for s in (slowness, 1)
        )
        expected = shifted if first.words else first.cost
        assert Decoder(recogniser, settings).decode(loglikes).cost == pytest.approx(expected)
        changed += shifted != unshifted
    assert changed


def test_second_pass_stretches_cumulative_durations_by_the_rate_of_a_plain_pass(tiny, system):
    recogniser, stretches = system[1], set()
    settings = replace(BASE, scheme="cd+src", tokens=MAX_TOKENS)
    for _ in range(10):
        loglikes = tiny.loglikes(6)
        first = Decoder(recogniser, replace(settings, scheme="baseline")).decode(loglikes)
        ratio = np.median([word.frames / word.mean_frames for word in first.words] or [1])
        slowness = min((1.1**n for n in range(-7, 8)), key=lambda s: abs(math.log(s / ratio)))
        paths = all_paths(tiny, recogniser.durations, settings, loglikes, slowness=slowness)
        least = min(paths.values())
        assert Decoder(recogniser, settings).decode(loglikes).cost == pytest.approx(least)
        stretches.add(slowness)
    assert min(stretches) < 1 < max(stretches)


def test_word_pairs_share_each_word_s_probability_among_its_followers(tiny, tmp_path):
    followers = {"<s>": ["x", "z"], "x": ["x", "y", "</s>"], "y": ["z"], "z": ["</s>"]}
    write_lines(tmp_path / "pairs", [f"{a} {b}" for a in followers for b in followers[a]])

    def cost(words):
        pairs = zip(("<s>", *words), (*words, "</s>"), strict=True)
        return sum(math.log(len(followers[a])) if b in followers[a] else math.inf for a, b in pairs)

    recogniser = tiny.recogniser(tmp_path / "pairs")
    for _ in range(5):
        settings = replace(BASE, tokens=MAX_TOKENS)
        found, least = search(tiny, recogniser, settings, 7, grammar_cost=cost)
        assert found == pytest.approx(least)


def test_pairs_without_sentence_marks_may_begin_and_end_anywhere(tiny, tmp_path):
    write_lines(tmp_path / "pairs", ["x y"])
    costs = {("x",): math.log(4), ("y",): math.log(2), ("x", "y"): math.log(4)}
    recogniser, settings = tiny.recogniser(tmp_path / "pairs"), replace(BASE, scheme="baseline")
    for _ in range(8):
        found, least = search(
            tiny, recogniser, settings, grammar_cost=lambda w: costs.get(w, math.inf)
        )
        assert found == pytest.approx(least)


def test_fst_grammar_with_back_off(tiny, tmp_path):
    # After x, y is cheap; all else backs off through #0 to the unigrams in state 0.
    arcs = "2 0 0 0 0.25\n0 1 1 1 1\n0 0 2 2 3\n0 0 3 3 2\n1 0 2 2 0.125\n1 0 4 0 0.5\n0 0.75\n"
    kaldifst.compile(arcs).write(str(tmp_path / "G.fst"))

    def cost(words):
        unigram = {"x": 1, "y": 3, "z": 2, "</s>": 0.75}
        pairs = zip(("<s>", *words), (*words, "</s>"), strict=True)
        return 0.25 + sum(
            0.125 if a + b == "xy" else unigram[b] + 0.5 * (a == "x") for a, b in pairs
        )

    recogniser = tiny.recogniser(tmp_path / "G.fst")
    for _ in range(6):
        found, least = search(tiny, recogniser, replace(BASE, tokens=MAX_TOKENS), grammar_cost=cost)
        assert found == pytest.approx(least)


def test_long_utterance_keeps_its_path_while_dead_ones_are_collected(tiny, system):
    units = [("z", (2, 3)), (None, (1,)), ("y", (3,)), (None, (1,))] * 3000
    hmm = tiny.hmm(units)
    lengths = [1 + state for _, _, state, _ in hmm]
    pdfs = np.repeat([kind for *_, kind in hmm], lengths)
    loglikes = np.full((len(pdfs), tiny.num_pdfs), -20, np.float32)
    loglikes[np.arange(len(pdfs)), pdfs] = 0
    found = Decoder(system[1], replace(BASE, word_penalty=3)).decode(loglikes)
    assert found.text == ["z", "y"] * 3000
    assert found.alignment.tolist() == tiny.tids(hmm, lengths)


def test_narrow_beam_prunes_but_still_reaches_the_end(tiny, system):
    settings = replace(BASE, scheme="baseline", beam=0.5)
    results = [search(tiny, system[1], settings) for _ in range(10)]
    assert any(found > least + 1e-6 for found, least in results)
