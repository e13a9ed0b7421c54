"""The models' compiled loops against plain arithmetic."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur.lattice.contexts import ContextSpec, PhoneContexts
from kaldi_dur.models.distributions import RoundedNormals
from kaldi_dur.models.neural.model import NeuralModel
from kaldi_dur.models.penalties.keyed import KeyedValues, mixed, sequence_keys
from kaldi_dur.models.penalties.model import FIELDS, TEMPLATES, LearnedPenalties, PenaltyFeatures
from kaldi_dur.util.arrays import Ragged
from tests.brute_force import phone_costs

WIDE = ContextSpec(3, 2, 3)


def with_outliers(mass, frames):
    return np.log(0.9999 * mass + 0.0001 / (frames * (frames + 1.0)))


def random_contexts(rng, count):
    table = rng.integers(0, 12, (count, WIDE.num_columns), np.int32)
    table[:, WIDE.frames_column(0)] = rng.integers(1, 70, count)
    return PhoneContexts(WIDE, table)


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize("widths", [(192, 96, 43), (5, 3), (130, 64, 17, 16), (32, 1), (272, 200)])
def test_the_net_gives_what_matrix_products_give(widths, portable):
    rng, spec = np.random.default_rng(sum(widths)), ContextSpec(1, 1, 1)
    columns = np.array([0, 1, 2, spec.frames_column(1)], np.int32)
    sizes = np.array([12, 12, 12, 8], np.int32)
    table = rng.standard_normal((sizes.sum(), widths[0]), np.float32)
    layers = []
    for inputs, outputs in zip(widths, widths[1:], strict=False):
        layers.append(rng.standard_normal((inputs, outputs), np.float32) * 2 / math.sqrt(inputs))
        layers.append(rng.standard_normal(outputs, np.float32))
    net = NeuralModel(spec, columns, sizes, table, layers, shortest=3, tail_stay=0.8)
    contexts = random_contexts(rng, 101)

    earlier = np.minimum(contexts.table[:, WIDE.frames_column(1)], 7)
    rows = [contexts.phone(-1), 12 + contexts.phone(0), 24 + contexts.phone(1), 36 + earlier]
    units = table.astype(np.float64)[rows].sum(axis=0)
    for weights, bias in zip(layers[::2], layers[1::2], strict=True):
        hidden = np.maximum(units, 0)
        units = hidden @ weights + bias
    shares = np.exp(units) / np.exp(units).sum(axis=1, keepdims=True)
    tail = shares[:, -1:] * 0.2 * 0.8 ** np.arange(70)
    by_length = np.hstack([np.zeros((101, 3)), shares[:, :-1], tail])
    expected = with_outliers(by_length[np.arange(101), contexts.frames], contexts.frames)
    assert net.log_prob(contexts, portable=portable) == pytest.approx(expected, abs=5e-5)
    assert net.last_hidden(contexts) == pytest.approx(hidden, abs=5e-5)
    assert len(net.log_prob(contexts.take(slice(0)), portable=portable)) == 0
    assert "_packed" not in net.state()


@pytest.mark.parametrize("logarithmic", [False, True])
def test_rounded_normals_remember_only_their_own_answers(logarithmic):
    first = RoundedNormals(logarithmic, 3, np.array([2.0, 4.0]), np.array([0.5, 1.5]))
    clusters, frames = np.repeat([0, 1], 99), np.tile(np.arange(1, 100), 2)

    def below(model, cluster, bound):
        gap = (math.log(bound) if logarithmic else bound) - model.mean[cluster]
        return (1 + math.erf(gap / model.deviation[cluster] / math.sqrt(2))) / 2 * (bound > 3)

    for model in (first, first, replace(first, mean=first.mean + 1)):
        pairs = zip(clusters, frames, strict=True)
        mass = np.array([below(model, c, d + 0.5) - below(model, c, d - 0.5) for c, d in pairs])
        expected = with_outliers(mass, frames)
        assert model.log_prob(clusters, frames) == pytest.approx(expected, abs=1e-6)


keys = st.integers(-(2**63), 2**63 - 1) | st.integers(-20, 20)


@given(st.dictionaries(keys, st.integers(-9, 9), max_size=40), st.lists(keys, max_size=10))
def test_keyed_values_are_a_dictionary(known, others):
    table = KeyedValues.of(np.array(list(known), np.int64), np.array(list(known.values()), float))
    asked = [*known, *others] * 7
    assert table[np.array(asked, np.int64)].tolist() == [known.get(key, 0) for key in asked]


@given(st.lists(st.lists(st.integers(1, 300), max_size=6), max_size=5))
def test_sequence_keys_are_sums_of_mixed_places(rows):
    expected = [int(mixed(mixed(np.arange(len(row)), 1), np.array(row, int)).sum()) for row in rows]
    assert sequence_keys(Ragged.from_rows(rows)).tolist() == expected


def test_penalties_are_the_sums_of_their_templates():
    rng = np.random.default_rng(0)
    phoneme, starts = rng.integers(0, 5, 12, np.int32), np.array([4, 9, 30], np.int32)
    features, contexts = (
        PenaltyFeatures(phoneme, TEMPLATES, starts, False),
        random_contexts(rng, 300),
    )
    fields = {f"p{offset}": contexts.phone(offset) for offset in range(-2, 3)}
    fields |= {f"m{offset}": phoneme[contexts.phone(offset)] for offset in range(-1, 2)}
    fields["d"] = (contexts.frames[:, None] >= starts).sum(axis=1)
    expected = np.zeros((300, len(TEMPLATES)), np.int64)
    for column, template in enumerate(TEMPLATES):
        for field in template.split():
            number = np.array([1 + FIELDS.index(field) * len(TEMPLATES) + column])
            expected[:, column] += (fields[field] + np.int64(1)) * mixed(mixed(number, 0), 0)
    assert features.phone_keys(contexts).tolist() == expected.tolist()

    known = {key: rng.integers(1, 9) for key in np.unique(expected[::3]).tolist()}
    table = KeyedValues.of(np.array(list(known)), np.array(list(known.values()), float))
    sums = [sum(known.get(key, 0) for key in row) for row in expected.tolist()]
    assert phone_costs(LearnedPenalties(features, table, table), contexts).tolist() == sums
