"""The check of lattices against a summary, on a simulated decoder with known settings."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from kaldi_dur.costs.monitoring import FirstPassMonitor
from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.contexts import PhoneFlag
from kaldi_dur.lattice.measurement import measure_lattice
from kaldi_dur.models.first_pass import FirstPassSummary, recogniser_digest
from kaldi_dur.util.arrays import Ragged
from tests.toy import Toy

WORDS, RIVALS = 8, 40


class Decoder:
    """Each word has rivals, of which those within `beam` at `lmwt` are kept."""

    def __init__(self, toy, phones):
        self.toy, self.phones = toy, phones
        self.transitions = read_transition_model(toy.mdl)
        self.rng = np.random.default_rng(0)

    def lattice(self, *, lmwt=12, beam=6, scale=1, frame_cost=50, frames=10):
        rng, arcs = self.rng, []
        for state in range(WORDS):
            length = max(3, round(frames * rng.lognormal(0, 0.2)))
            tids = self.toy.tids([(self.toy.phones["a_S"], length)])
            best = length * rng.normal(frame_cost, 2)
            slacks, graphs = rng.uniform(0, 12, RIVALS), rng.normal(0, 5, RIVALS)
            rivals = [pair for pair in zip(slacks, graphs, strict=True) if pair[0] < beam]
            for slack, graph in [(0, 0), *rivals]:
                arcs.append((state, graph, scale * (best + lmwt * (slack - graph)), tids))
        src, graph, acoustic, tids = zip(*arcs, (WORDS, 0, 0, []), strict=True)
        src = np.array(src, np.int32)
        costs = (np.array(each, np.float32) for each in (graph, acoustic))
        return Lattice(src, src + 1, (src < WORDS).astype(np.int32), *costs, Ragged.from_rows(tids))

    def measure(self, lattice, speaker=None):
        is_speech = self.phones.having(PhoneFlag.SCORED)
        return measure_lattice(lattice, self.transitions, is_speech, speaker)

    def monitor(self, summary, count=0, acoustic_scale=1, **settings):
        monitor = FirstPassMonitor(summary, self.transitions, self.phones, acoustic_scale)
        for _ in range(count):
            monitor.observe(self.lattice(**settings))
        return monitor


@pytest.fixture
def decoder(toy, trained):
    return Decoder(toy, trained().phones)


@pytest.fixture(scope="module")
def summary(toy, trained):
    decoder = Decoder(toy, trained().phones)
    decoder.rng = np.random.default_rng(1)
    found = [decoder.measure(decoder.lattice(), f"s{number % 6}") for number in range(60)]
    return FirstPassSummary.of(found, decoder.transitions)


def ratios(monitor):
    return {finding.kind: finding.ratio for finding in monitor.findings()}


def test_a_summary_recovers_the_decoders_settings(summary):
    assert (summary.pruning_lmwt, summary.beam) == pytest.approx((12, 6), rel=0.02)
    assert summary.depth == pytest.approx(1 + RIVALS * 6 / 12, rel=0.05)
    assert summary.acoustic_cost.centre == pytest.approx(50, rel=0.03)
    assert np.exp(summary.log_duration.centre) == pytest.approx(10, rel=0.03)
    assert FirstPassSummary.from_state(json.loads(json.dumps(summary.state()))) == summary
    with pytest.raises(ValueError, match="bad summary"):
        FirstPassSummary.from_state(summary.state() | {"frames": 0})


def test_too_few_lattices_make_no_summary_and_no_summary_finds_nothing(decoder):
    few = [None, *(decoder.measure(decoder.lattice()) for _ in range(9))]
    assert FirstPassSummary.of(few, decoder.transitions) is None
    assert decoder.monitor(None, 12, scale=0.1, beam=0).findings() == []


@pytest.mark.parametrize("count", [0, 1, 3, 20])
def test_lattices_of_the_same_decoder_raise_nothing(decoder, summary, count):
    assert decoder.monitor(summary, count).findings() == []


@pytest.mark.parametrize("scale", [0.01, 0.08333, 0.1, 0.5, 2, 5, 10])
def test_a_scale_is_named(decoder, summary, scale):
    roughly = ratios(decoder.monitor(summary, 1, scale=scale))
    assert roughly == pytest.approx({"acoustic_scale": scale}, rel=0.15)
    (finding,) = decoder.monitor(summary, 20, scale=scale).findings()
    assert (finding.kind, finding.ratio) == ("acoustic_scale", scale)
    assert f"--acoustic-scale {scale:g} " in finding.message


@pytest.mark.parametrize(
    ("graph", "acoustic", "cure"),
    [
        (10, 1, "--lm-scale=0.1 first"),
        (0.5, 1, "--lm-scale=2 first"),
        (0.1, 0.1, "--lm-scale=10 --acoustic-scale=10 first"),
        (10, 0.5, "--lm-scale=0.1 --acoustic-scale=2 first"),
    ],
)
def test_a_summary_with_no_graph_costs_names_their_scale(decoder, summary, graph, acoustic, cure):
    state = {name: value for name, value in summary.state().items() if name != "graph_cost"}
    monitor = decoder.monitor(FirstPassSummary.from_state(state))
    for _ in range(20):
        lattice = decoder.lattice(scale=acoustic)
        monitor.observe(replace(lattice, graph_cost=lattice.graph_cost * graph))
    (finding,) = monitor.findings()
    assert (finding.kind, finding.ratio) == ("graph_scale", graph) and cure in finding.message


def test_the_scale_that_is_named_includes_the_one_in_use(decoder, summary):
    assert ratios(decoder.monitor(summary, 5, 0.1, scale=10)) == {"acoustic_scale": 1}


def test_a_scale_is_named_in_one_best_lattices(decoder, summary):
    found = ratios(decoder.monitor(summary, 20, scale=0.1, beam=0))
    assert found == pytest.approx({"acoustic_scale": 0.1, "depth": 0}, abs=1e-6)


def test_neither_witness_alone_is_taken_for_a_scale(decoder, summary):
    assert decoder.monitor(summary, 20, lmwt=20).findings() == []
    found = ratios(decoder.monitor(summary, 20, frame_cost=25))
    assert found == pytest.approx({"acoustic_costs": 0.5}, rel=0.05)


def test_lattices_with_no_acoustic_costs_are_named(decoder, summary):
    assert ratios(decoder.monitor(summary, 20, scale=0))["acoustic_costs"] == 0


@pytest.mark.parametrize("beam", [0, 2, 11])
def test_another_beam_is_named(decoder, summary, beam):
    found = ratios(decoder.monitor(summary, 20, beam=beam))
    assert found == pytest.approx({"depth": beam / 6}, abs=0.03)


def test_rescoring_may_widen_the_beam(decoder, summary):
    monitor = decoder.monitor(summary)
    for _ in range(20):
        monitor.observe(decoder.lattice(beam=11), is_rescored=True)
    assert monitor.findings() == []


def test_slower_speech_is_named(decoder, summary):
    found = ratios(decoder.monitor(summary, 20, frames=16))
    assert found == pytest.approx({"durations": 1.6}, rel=0.05)


def test_one_speaker_may_differ_by_more_than_many_may(decoder, summary):
    varied = replace(summary, log_duration=replace(summary.log_duration, between=0.15))
    one, many = decoder.monitor(varied), decoder.monitor(varied)
    for number in range(20):
        one.observe(decoder.lattice(frames=16), "s")
        many.observe(decoder.lattice(frames=16), f"s{number}")
    assert (list(ratios(one)), list(ratios(many))) == ([], ["durations"])


def test_only_other_tied_states_make_another_recogniser(toy, decoder, summary, tmp_path):
    retrained = tmp_path / "final.mdl"
    retrained.write_text(toy.mdl.read_text().replace("-0.2876821 -1.3862944", "-0.69 -0.69"))
    assert recogniser_digest(read_transition_model(retrained)) == summary.recogniser
    other = read_transition_model(Toy(tmp_path, chain=True).write_system().mdl)
    (finding,) = FirstPassMonitor(summary, other, decoder.phones).findings()
    assert finding.kind == "recogniser" and other.source in finding.message
    retied = replace(decoder.transitions, pdf=decoder.transitions.pdf // 2)
    assert recogniser_digest(retied) != summary.recogniser


def test_a_service_sees_a_fault_come_and_go_and_is_warned_once(decoder, summary, caplog):
    monitor, states = decoder.monitor(summary), []
    for scale in (1, 0.1, 1, 0.1):
        lattices = [decoder.lattice(scale=scale) for _ in range(7)]
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(monitor.observe, lattices * 80))
        states.append(ratios(monitor))
    assert states == [{}, {"acoustic_scale": 0.1}] * 2
    (warning,) = caplog.messages
    assert "--acoustic-scale 0.1 " in warning


def test_a_worker_samples_and_its_parent_judges(decoder, summary):
    parent = decoder.monitor(summary)
    worker = pickle.loads(pickle.dumps(parent))
    lattices = [decoder.lattice(scale=5) for _ in range(9)] * 111
    sent = pickle.loads(pickle.dumps([worker.sample(lattice) for lattice in lattices]))
    assert 20 <= sum(measurement is not None for measurement in sent) <= 70
    for measurement in sent:
        parent.add(measurement)
    assert ratios(parent) == {"acoustic_scale": 5}


def test_lattices_that_cannot_be_measured_are_passed_over(toy, decoder):
    lattice = decoder.lattice()
    tids = lattice.tids
    assert decoder.measure(Lattice.from_bytes(b"\n\n")) is None
    assert decoder.measure(replace(lattice, tids=Ragged(tids.offsets, tids.values + 9999))) is None
    silent = Ragged.from_rows([toy.tids([(1, 9)])] * lattice.num_arcs)
    assert decoder.measure(replace(lattice, tids=silent)) is None
