"""One suite of checks that every type of model must pass, then those of each type."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from kaldi_dur import KaldiDurError, TrainingOptions, load_model, perplexity, train
from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import ContextSpec, PhoneContexts, PhoneFlag
from kaldi_dur.models.distributions import RoundedNormals
from kaldi_dur.models.neural import network
from kaldi_dur.models.neural.optimiser import held_out_utterances
from kaldi_dur.models.options import MODEL_TYPES
from kaldi_dur.models.phones.classes import build_phone_set
from kaldi_dur.models.phones.examples import phones_in_context
from kaldi_dur.models.tree import regression
from tests.toy import PHONES

every_type = pytest.mark.parametrize("kind", MODEL_TYPES)


def dev_contexts(toy, model):
    corpus = read_corpus(Lang(toy.lang), toy.root / "exp/ali_dev")
    return phones_in_context(corpus, model.phones, model.spec | model.expected.spec).contexts


@every_type
def test_probabilities_sum_to_one_over_whole_frames(toy, trained, kind):
    model, longest = trained(type=kind), 3000
    contexts = dev_contexts(toy, model)
    for row in contexts.table[:5]:
        table = np.tile(row, (longest, 1))
        table[:, contexts.spec.frames_column(0)] = np.arange(1, longest + 1)
        probability = np.exp(model.scorer.log_prob(PhoneContexts(contexts.spec, table)))
        assert probability.sum() == pytest.approx(1, abs=1e-5)
        assert (probability > 0).all()


@every_type
def test_each_type_beats_a_model_that_ignores_the_phone(toy, trained, kind):
    model = trained(type=kind)
    frames = dev_contexts(toy, model).frames
    blind = np.exp(stats.entropy(np.bincount(frames)))
    assert 3 < perplexity(toy.lang, model, toy.root / "exp/ali_dev") < 0.7 * blind


@every_type
def test_training_is_seeded_and_the_file_keeps_everything(toy, trained, kind, tmp_path):
    model = trained(type=kind)
    model.save(tmp_path / "first")
    train(toy.lang, toy.ali, TrainingOptions(type=kind, min_leaf=20)).save(tmp_path / "again")
    loaded = load_model(tmp_path / "first")
    loaded.save(tmp_path / "copy")
    assert len({path.read_bytes() for path in tmp_path.iterdir()}) == 1
    contexts = dev_contexts(toy, model)
    assert np.array_equal(loaded.scorer.log_prob(contexts), model.scorer.log_prob(contexts))


@pytest.mark.slow
@every_type
def test_rescoring_imports_no_heavy_library(toy, trained, kind, tmp_path):
    trained(type=kind).save(tmp_path / "model")
    program = (
        "import sys; from kaldi_dur.cli.main import main; status = main(sys.argv[1:]);"
        "print(status, sorted({'sklearn', 'scipy', 'torch', 'matplotlib'} & set(sys.modules)))"
    )
    arguments = ["rescore", toy.lang, tmp_path / "model", toy.decode("dev"), tmp_path / "out"]
    assert subprocess.check_output([sys.executable, "-c", program, *arguments]) == b"0 []\n"


def test_perplexity_is_the_geometric_mean_over_speech(cli, toy, trained, tmp_path):
    model = trained(left_context=0, right_context=0, previous_durations=0, features=("edges",))
    model.save(tmp_path / "model")
    normals = model.scorer.distributions
    assert len(normals.mean) == 1
    lengths = [f for k, s in toy.segments.items() if k.startswith("dev") for p, f in s if p != 1]
    frames, curve = (
        np.array(lengths),
        stats.lognorm(normals.deviation[0], 0, np.exp(normals.mean[0])),
    )
    mass = curve.cdf(frames + 0.5) - curve.cdf(frames - 0.5) * (frames > 3)
    line = cli("perplexity", toy.lang, tmp_path / "model", toy.root / "exp/ali_dev").last_line
    assert line.split()[0] == "perplexity"
    assert float(line.split()[1]) == pytest.approx(1 / stats.gmean(mass), rel=1e-3)


@pytest.mark.parametrize("logarithmic", [True, False])
def test_the_fit_sees_through_rounding_and_the_shortest_length(logarithmic):
    mean, deviation = (1.3, 0.5) if logarithmic else (4.0, 2.0)
    drawn = np.random.default_rng(0).normal(mean, deviation, 50_000)
    frames = np.rint(np.exp(drawn) if logarithmic else drawn).clip(3).astype(np.int32)
    fitted = RoundedNormals.fit(np.zeros(len(frames), np.int32), frames, logarithmic, 3)
    assert (fitted.mean[0], fitted.deviation[0]) == pytest.approx((mean, deviation), rel=0.02)


def test_expected_lengths_are_those_the_toy_was_made_with(toy, trained):
    model = trained()
    contexts = dev_contexts(toy, model)
    expected = model.expected.expected_frames(contexts)
    for name, typical in PHONES.items():
        ids = [number for phone, number in toy.phones.items() if phone[0] == name]
        assert expected[np.isin(contexts.phone(), ids)].mean() == pytest.approx(typical, rel=0.08)


def test_the_tree_is_scikit_learns(toy, trained):
    from sklearn.tree import DecisionTreeRegressor

    from kaldi_dur.models.phones.features import FEATURE_GROUPS, build_features

    model = trained(criterion="linear", left_context=1, right_context=0, previous_durations=1)
    corpus = read_corpus(Lang(toy.lang), toy.ali)
    contexts = phones_in_context(corpus, model.phones, model.spec).contexts
    matrix = build_features(model.phones, model.spec, FEATURE_GROUPS).matrix(contexts)
    learner = DecisionTreeRegressor(min_samples_leaf=20).fit(matrix, contexts.frames)
    assert model.scorer.expected_frames(contexts) == pytest.approx(learner.predict(matrix))
    assert model.scorer.count.min() >= 20


def test_a_large_corpus_grows_one_tree_in_parts(toy, trained, monkeypatch):
    monkeypatch.setattr(regression, "MAX_ROWS", 800)
    monkeypatch.setattr(regression, "_SAMPLED_LEAF", 100)
    whole, parted = trained(), train(toy.lang, toy.ali, TrainingOptions(min_leaf=20))
    assert parted.scorer.count.min() >= 20
    assert parted.scorer.count.sum() == whole.scorer.count.sum() > 3 * 800
    found = [perplexity(toy.lang, model, toy.root / "exp/ali_dev") for model in (whole, parted)]
    assert found[1] == pytest.approx(found[0], rel=0.05)


def test_a_corpus_past_max_phones_is_sampled_with_a_warning(toy, caplog):
    model = train(toy.lang, toy.ali, TrainingOptions(max_phones=1000))
    assert 800 < model.scorer.count.sum() <= 1000
    assert "of its 200 utterances, drawn at random" in caplog.text


def test_options_choose_the_features(trained):
    model = trained(left_context=1, right_context=0, previous_durations=3, features=("word",))
    assert model.spec == ContextSpec(1, 0, 3)
    assert model.scorer.tree.feature_names == [
        *(f"phone{place} is word-{end}" for place in ("[-1]", "") for end in ("initial", "final")),
        *(f"frames[-{back}]" for back in (1, 2, 3)),
    ]


@pytest.mark.parametrize(
    "options", [{"type": "forest"}, {"features": ("colour",)}, {"left_context": 9}, {"min_leaf": 0}]
)
def test_senseless_options_are_refused(options):
    with pytest.raises(KaldiDurError):
        TrainingOptions(**options)


def test_vowels_are_found_from_the_data_alone(librispeech):
    lang = Lang(librispeech / "data/lang")
    phones = build_phone_set(lang, read_corpus(lang, librispeech / "exp/tri3_ali_dev"), "none")
    found = {
        lang.base_name(p).rstrip("012") for p in np.flatnonzero(phones.having(PhoneFlag.NUCLEUS))
    }
    stressed = {lang.base_name(p)[:-1] for p in lang.phones if lang.base_name(p)[-1].isdigit()}
    assert len(stressed) == 15
    assert len(found ^ stressed) <= 2


def test_the_nets_gradient_matches_finite_differences():
    rng = np.random.default_rng(0)
    layers = [
        layer + rng.normal(size=layer.shape) for layer in network.initial_layers([4, 5, 3, 2], rng)
    ]
    inputs, slope = rng.normal(size=(6, 4)), rng.normal(size=(6, 2))

    def run():
        return network.forward(layers, inputs, 0.25, np.random.default_rng(1))

    for layer, gradient in zip(layers, network.backward(layers, run(), slope, 0.25), strict=True):
        direction, before = rng.normal(size=layer.shape), (run()[-1] * slope).sum()
        layer += 1e-7 * direction
        change = ((run()[-1] * slope).sum() - before) / 1e-7
        assert change == pytest.approx((gradient * direction).sum(), rel=1e-3)


def test_whole_speakers_are_held_out():
    speakers = np.repeat([f"speaker{n}" for n in range(20)], 5)
    held_out = held_out_utterances(list(speakers), np.random.default_rng(0))
    assert held_out.sum() == 10
    assert not set(speakers[held_out]) & set(speakers[~held_out])


def test_another_frame_rate_is_refused(toy, trained):
    with pytest.raises(KaldiDurError, match=r"0\.03 s.*0\.01 s.*align"):
        perplexity(toy.lang, replace(trained(), frame_shift=0.03), toy.ali)


def test_dev_perplexity_on_librispeech(librispeech, real_tree):
    assert perplexity(librispeech / "data/lang", real_tree, librispeech / "exp/tri3_ali_dev") <= 9.7
