"""Shards, the objective and the limits of learning from errors."""

from collections import Counter

import numpy as np
import pytest

from kaldi_dur import TrainingOptions, WordFilter, train
from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.corpus.references import References
from kaldi_dur.costs.compiled import CompiledCost
from kaldi_dur.costs.context import NO_CONTEXT
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.evaluation.arc_errors import oracle_errors
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.kaldi.exp.folders import decode_system, read_decode_dir
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.models.penalties.tables import keyed_features, penalty_features, summed_penalties
from kaldi_dur.pipeline.penalties import collecting, mmi
from kaldi_dur.pipeline.penalties.from_decode import TranscribedDecode
from kaldi_dur.pipeline.penalties.mmi import TRAINING_L2, PenaltyObjective
from kaldi_dur.pipeline.penalties.shards import Shard


def decode_of(toy, part, word_filter=None):
    lang, folder = Lang(toy.lang), toy.decode(part)
    references = References(toy.text(part), lang, word_filter)
    return TranscribedDecode.read(folder, decode_system(lang, folder), references)


def test_the_objectives_gradients_match_finite_differences(toy, trained, tmp_path):
    shards = decode_of(toy, "dev").shards(trained(), True, tmp_path)
    objective = PenaltyObjective(shards, Point(10, 0), TRAINING_L2)
    lattices, rng = shards[0].lattices, np.random.default_rng(0)
    for function, size in ((objective, objective.size), (lattices.risk, len(lattices.on_oracle))):
        point, direction = rng.normal(0, 0.1, (2, size))
        ahead, behind = (function(point + step * direction)[0] for step in (1e-4, -1e-4))
        assert (ahead - behind) / 2e-4 == pytest.approx(function(point)[1] @ direction, rel=1e-3)


def test_many_shards_on_disk_give_the_penalties_of_one_in_memory(toy, trained, monkeypatch):
    decode = decode_of(toy, "train")
    whole = decode.penalties(trained(), True).phone_penalties
    monkeypatch.setattr(collecting, "_SHARD_CONTEXTS", 2000)
    monkeypatch.setattr(mmi, "_BYTES_HELD", 0)
    split = decode.penalties(trained(), True).phone_penalties
    assert np.abs(whole.values).max() > 0.02
    assert np.linalg.norm(split[whole.keys] - whole.values) < 0.05 * np.linalg.norm(whole.values)


def test_a_shard_costs_what_rescoring_does_and_sums_of_features_are_exact(toy, trained, tmp_path):
    model, decode = trained(), decode_of(toy, "dev")
    lang, features = decode.references.lang, penalty_features(model, False)
    parts = keyed_features(lang, read_corpus(lang, toy.ali), model.phones, features)
    parts["learned"] = decode.penalties(model, False)
    weights = dict(zip(parts, np.random.default_rng(0).normal(size=len(parts)), strict=True))
    summed = summed_penalties(parts, weights)
    writer = collecting.ShardWriter(
        tmp_path / "shard",
        model,
        features,
        decode.system,
        decode.references,
        Point(10, 0),
        is_held_out=True,
    )
    expander, expected = model.expander(lang, decode.system, 10, model.spec | features.spec), []
    for _, key, lattice in read_decode_dir(toy.decode("dev"), lang):
        writer.add(Utterance(key, lattice), NO_CONTEXT)
        expected.append(
            CompiledCost.of_terms(summed.terms(expander.spec)).arc_costs(expander(lattice))
        )
    writer.flush()
    shard = Shard.load(writer.take_files()[0])
    found = sum(weights[name] * shard.costs_of(part) for name, part in parts.items())
    assert found == pytest.approx(np.concatenate(expected), abs=1e-3)


def test_pruning_keeps_a_least_error_path_however_dear(toy):
    references = decode_of(toy, "dev").references
    pruned = 0
    for _, key, lattice in read_decode_dir(toy.decode("dev"), references.lang):
        if kept := collecting.arcs_that_matter(references, key, lattice, Point(0.5, 0)):
            pruned += kept.num_arcs < lattice.num_arcs
            errors = oracle_errors(references, key, kept, kept.word)
            assert errors.min() == 0 < errors.max()
    assert pruned > 10


def test_errors_are_counted_after_a_filter_that_splits_words(toy, trained, tmp_path):
    letters = 'awk \'{ id = $1; $1 = ""; gsub(/ /, ""); gsub(/./, " &"); print id $0 }\''
    decode = decode_of(toy, "dev", WordFilter(ref_command=letters, hyp_command=letters))
    shard = decode.shards(trained(), True, tmp_path)[0]
    # Each lattice holds its transcript, so a least-error path must spell it.
    paths = shard.lattices.graphs.best_paths(1.0 - shard.lattices.on_oracle)
    said = dict(line.split(maxsplit=1) for line in toy.text("dev").read_text().splitlines())
    for index, key in enumerate(shard.keys):
        words = [toy.words[row - 1] for row in shard.word_rows[paths[index]] if row]
        assert "".join(words) == said[key].replace(" ", "")


def test_beyond_the_limit_every_speaker_is_sampled(toy, monkeypatch, caplog):
    monkeypatch.setattr(collecting, "MAX_WORDS", 600)
    keys = decode_of(toy, "train").keys
    by_speaker = Counter(key.split("-")[0] for key in keys)
    assert len(by_speaker) == 4 and all(15 <= count <= 35 for count in by_speaker.values())
    assert "of each speaker's utterances" in caplog.text


def test_training_leaves_no_shards_behind(toy, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    errors = {"lattices": toy.decode("dev"), "text": toy.text("dev")}
    assert train(toy.lang, toy.ali, TrainingOptions(min_leaf=50), **errors).parts
    assert not list(tmp_path.iterdir())
