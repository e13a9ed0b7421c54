"""The same input gives the same words and costs: for any split into jobs, any number of processes,
any unrelated utterances, and any order of unrelated calls."""

import pickle
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kaldi_dur import (
    Lattice,
    Rescorer,
    RescoringOptions,
    TrainingOptions,
    ctm_lines,
    fit,
    read_lattices,
    rescore,
    rescore_table,
    timed_utterances,
)
from kaldi_dur.pipeline.fit import steps
from tests.brute_force import all_paths, describe
from tests.costs.talks import write_talks
from tests.toy import Toy, write_jobs, write_lines

TALKS = 4
SEEDS = st.integers(0, 2**32 - 1)
TREE = TrainingOptions(type="tree")


@pytest.fixture(scope="module")
def talks(tmp_path_factory):
    toy = Toy(tmp_path_factory.mktemp("talks")).write_system()
    # Rivals have the true word's phones, which a lexicon would deny.
    (toy.lang / "phones/align_lexicon.int").unlink()
    toy.dev_entries = write_talks(toy, "dev", 0)
    toy.entries = write_talks(toy, "test", 1)[: 10 * TALKS]
    return toy


@pytest.fixture(scope="module")
def model(talks):
    model = fit(talks.lang, talks.decode("dev"), talks.text("dev"), options=TREE)
    assert model.weights["recording_scale"]
    return replace(model, weights={"dur_scale": 0.1, **model.weights})


def named(talks, naming):
    """The entries and options under each way of telling an utterance's talk."""
    if naming == "segments":
        return talks.entries, RescoringOptions(segments=talks.text("test").parent)
    return [f"talk{n // 10}-{entry}" for n, entry in enumerate(talks.entries)], None


def rescored(talks, model, entries, jobs, options, by_job=False, nj=1):
    """Each utterance's lattice after `rescore`, and its lines from `ctm`."""
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name, "in"), Path(name, "out")
        write_jobs(folder, "lat", entries, jobs)
        lines = {}
        for job in range(1, jobs + 1) if by_job else [None]:
            common = {"mdl": talks.mdl, "options": options, "job": job}
            rescore(talks.lang, model, folder, out, nj=nj, **common)
            for each in timed_utterances(talks.lang, model, folder, **common):
                lines[each.key] = ctm_lines([each])
        found = (entry for path in out.glob("lat.*.gz") for entry in read_lattices(path))
        return {key: (lattice.to_bytes(), lines[key]) for key, lattice in found}


@pytest.fixture(scope="module", params=["segments", "ids"])
def whole(request, talks, model):
    entries, options = named(talks, request.param)
    return entries, options, rescored(talks, model, entries, 1, options)


@settings(max_examples=8)
@given(SEEDS, st.integers(1, 7), st.booleans(), st.booleans(), st.integers(1, 2))
def test_rescore_and_ctm(talks, model, whole, seed, jobs, shuffles, by_job, nj):
    rng, (entries, options, expected) = np.random.default_rng(seed), whole
    present = rng.permutation(TALKS)[: rng.integers(1, TALKS + 1)]
    chosen = [entry for n, entry in enumerate(entries) if n // 10 in present]
    chosen = rng.permutation(np.array(chosen, object)).tolist() if shuffles else chosen
    found = rescored(talks, model, chosen, jobs, options, by_job, nj)
    assert len(found) == len(chosen)
    assert found == {key: expected[key] for key in found}


def test_the_rest_of_its_own_talk_does_change_an_utterance(talks, model, whole):
    entries, options, expected = whole
    found = rescored(talks, model, entries[:5], 1, options)
    assert all(found[key][0] != expected[key][0] for key in found)


def assert_same_paths(some, others):
    """A `Rescorer` splits more states, for the speaking rate, so its bytes are not the same."""
    for pair in zip(some, others, strict=True):
        first, second = (
            [describe(x, p) for p in all_paths(x)] for x in map(Lattice.from_bytes, pair)
        )
        assert {p[0]: p[3] for p in first} == pytest.approx({p[0]: p[3] for p in second}, abs=1e-4)


def test_an_archive_and_a_whole_recording_give_what_a_folder_gives(talks, model, whole, tmp_path):
    entries, options, expected = whole
    (tmp_path / "in").write_text("".join(reversed(entries)))
    tables = f"ark:{tmp_path}/in", f"ark:{tmp_path}/out"
    rescore_table(talks.lang, model, talks.mdl, *tables, options=options)
    assert {key: x.to_bytes() for key, x in read_lattices(tmp_path / "out")} == {
        key: lattice for key, (lattice, _) in expected.items()
    }
    keys, lattices = zip(*sorted(read_lattices(tmp_path / "in"))[10:20], strict=True)
    results = Rescorer(talks.lang, model, talks.mdl).whole_recording(lattices)
    assert_same_paths([each.lattice.to_bytes() for each in results], [expected[k][0] for k in keys])


@pytest.fixture(scope="module")
def calls(talks, model):
    """Four callers' (lattice, names), and what each gets from a rescorer of its own."""
    lattices = [Lattice.from_bytes(entry.partition(" ")[2].encode()) for entry in talks.entries]
    # The last caller's lattices hold their costs already, and have lost the mark.
    done = (Rescorer(talks.lang, model, talks.mdl)(each).lattice for each in lattices[30:])
    lattices[30:] = [replace(each, is_rescored=False) for each in done]
    names = [{"recording": "x"}, {"speaker": "x"}, {}, {}]
    callers = [[(each, own) for each in lattices[10 * n :][:10]] for n, own in enumerate(names)]
    rescorers = [Rescorer(talks.lang, model, talks.mdl) for _ in callers]
    return callers, [
        [outcome(r, *call) for call in own] for r, own in zip(rescorers, callers, strict=True)
    ]


def outcome(rescorer, lattice, names):
    result = rescorer(lattice, **names)
    return result.lattice.to_bytes(), result.words


@settings(max_examples=10)
@given(SEEDS)
def test_rescorer(talks, model, calls, seed):
    rng, (callers, expected) = np.random.default_rng(seed), calls
    # A stream's own order counts. That of calls with no name does not.
    orders = [list(range(10)), list(range(10)), *(rng.permutation(10).tolist() for _ in "ab")]
    rescorer = Rescorer(talks.lang, model, talks.mdl)
    for caller in rng.permutation(np.repeat(range(4), 10)).tolist():
        number = orders[caller].pop(0)
        assert outcome(rescorer, *callers[caller][number]) == expected[caller][number]


def test_a_stream_is_a_named_recording_and_either_can_end(talks, model, calls):
    (own, *_), (expected, *_) = calls
    rescorer = Rescorer(talks.lang, model, talks.mdl)
    stream = rescorer.stream()
    assert [outcome(stream, lattice, {}) for lattice, _ in own] == expected
    assert [outcome(rescorer, *call) for call in own[:5]] == expected[:5]
    assert outcome(pickle.loads(pickle.dumps(rescorer)), *own[5]) == expected[5]
    rescorer.end(speaker="x")
    assert outcome(rescorer, *own[5]) == expected[5]
    rescorer.end(recording="x")
    assert outcome(rescorer, *own[6]) == outcome(rescorer, own[6][0], {}) != expected[6]


def test_a_live_pipe_gives_what_a_stream_gives(talks, model, calls, tmp_path):
    entries, _ = named(talks, "ids")
    write_lines(tmp_path / "in", ["".join(entries)])
    rescore_table(
        talks.lang, model, talks.mdl, f"ark:head -n 9999 {tmp_path}/in |", f"ark:{tmp_path}/out"
    )
    found = [lattice.to_bytes() for _, lattice in read_lattices(tmp_path / "out")]
    assert_same_paths(found[:10], [lattice for lattice, _ in calls[1][0]])


@pytest.mark.parametrize(("seed", "jobs", "nj"), [(0, 1, 1), (1, 7, 2)])
def test_fit(talks, seed, jobs, nj, tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "_UTTERANCES_A_RUN", 50)
    shuffled = np.random.default_rng(seed).permutation(np.array(talks.dev_entries, object))
    write_jobs(tmp_path / "decode", "lat", shuffled, jobs)
    for name, decode, own_nj in (("a", talks.decode("dev"), 1), ("b", tmp_path / "decode", nj)):
        model = fit(talks.lang, decode, talks.text("dev"), options=TREE, mdl=talks.mdl, nj=own_nj)
        model.save(tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_a_cost_that_no_two_paths_differ_in_gets_no_weight(model):
    """Every path of these lattices has five words."""
    assert model.weights.get("word_penalty", 0) == 0
