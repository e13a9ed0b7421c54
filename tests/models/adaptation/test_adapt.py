"""Personal models through the command line. Toy speakers 0 to 3 talk at 0.8 to 1.25."""

import gzip
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.search import best_path
from kaldi_dur.models.adaptation.fitting import adapt
from kaldi_dur.models.adaptation.personal import PersonalModels
from kaldi_dur.models.model import load_model
from kaldi_dur.models.options import TrainingOptions
from kaldi_dur.models.phones.examples import phones_in_context
from kaldi_dur.pipeline.training import train
from tests.toy import Toy, lattice_text, write_jobs, write_lines

KINDS = ("tree", "triphone", "neural")


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    """Dev and test have the same four speakers, by the file `speakers`."""
    toy = Toy(tmp_path_factory.mktemp("toy")).write(held_out=80)
    toy.speakers, toy.ali_dev, toy.ali_test = (
        toy.root / name for name in ("speakers", "exp/ali_dev", "exp/ali_test")
    )
    write_lines(toy.speakers, (f"{key} s{key[-6]}" for key in toy.segments))
    for kind in KINDS:
        model = train(toy.lang, toy.ali, TrainingOptions(type=kind))
        model.save(toy.root / f"{kind}.dur")
        adapt(toy.lang, model, toy.ali_dev, toy.speakers).save(toy.root / f"{kind}.adapted")
    toy.general, toy.adapted = toy.root / "tree.dur", toy.root / "tree.adapted"
    return toy


def perplexity(cli, toy, model, *options):
    return float(cli("perplexity", *options, toy.lang, model, toy.ali_test).last_line.split()[1])


def rates(cli, toy, model, *options):
    lines = cli("speaking-rate", *options, toy.lang, model, toy.decode("test")).out.splitlines()
    return {key: float(rate) for key, rate in map(str.split, lines)}


def rescored(cli, toy, model, out, *options):
    cli("rescore", *options, toy.lang, model, toy.decode("test"), out)
    return [gzip.decompress(path.read_bytes()) for path in sorted(out.glob("lat.*.gz"))]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("source", ["exp/ali_dev", "exp/tri/decode_dev"])
def test_adapting_lowers_the_perplexity_of_other_utterances(toy, cli, tmp_path, kind, source):
    general, out = toy.root / f"{kind}.dur", tmp_path / "adapted.dur"
    cli("adapt", toy.lang, general, toy.root / source, toy.speakers, out)
    before = perplexity(cli, toy, general)
    assert perplexity(cli, toy, out, "--utt2spk", toy.speakers) < 0.97 * before
    assert perplexity(cli, toy, out) == before


def test_a_decode_folder_is_read_as_its_best_paths(toy, cli):
    lattices = []
    for key, said in toy.segments.items():
        if key.startswith("dev"):
            rival = [(phone, 3) for phone, _ in said[:-1]]
            rival.append((1, sum(frames for _, frames in said) - 3 * len(rival)))
            # The truth wins at LM weight 10, and loses at 1.
            arcs = [(0, 1, 1, 0, 5, toy.tids(said)), (0, 1, 1, 1, 0, toy.tids(rival))]
            lattices.append(lattice_text(key, arcs, [(1, 0, 0, [])]))
    write_jobs(toy.decode("known"), "lat", lattices)
    supervised = perplexity(cli, toy, toy.adapted, "--utt2spk", toy.speakers)
    for lmwt, same in ((10, True), (1, False)):
        out = toy.root / f"known_{lmwt}.dur"
        cli("adapt", "--lmwt", lmwt, toy.lang, toy.general, toy.decode("known"), toy.speakers, out)
        assert (perplexity(cli, toy, out, "--utt2spk", toy.speakers) == supervised) == same


@pytest.mark.parametrize("kind", KINDS)
def test_a_personal_rate_is_against_the_speakers_own_habit(toy, cli, kind):
    options = ("--per-speaker", "--utt2spk", toy.speakers, "--method", "best-path")
    general = rates(cli, toy, toy.root / f"{kind}.dur", *options)
    personal = rates(cli, toy, toy.root / f"{kind}.adapted", *options)
    assert general["s0"] < 0.88 and general["s3"] > 1.2
    assert list(personal.values()) == pytest.approx([1] * 4, abs=0.07)


def test_rescoring_charges_each_speaker_by_their_own_model(toy, cli, tmp_path):
    """The cost added to lattices of one path must add up to the personal perplexity."""
    said = {key: pairs for key, pairs in toy.segments.items() if key.startswith("test")}
    lattices = [
        lattice_text(key, [(0, 1, 1, 0, 0, toy.tids(pairs))], [(1, 0, 0, [])])
        for key, pairs in said.items()
    ]
    write_jobs(toy.decode("single"), "lat", lattices)
    options = ("--utt2spk", toy.speakers)
    cli(
        "rescore", *options, "--dur-scale", 1, toy.lang, toy.adapted, toy.decode("single"), tmp_path
    )
    total = sum(
        lattice.graph_cost[best_path(lattice, lattice.costs(10))].sum()
        for _, _, lattice in read_decode_dir(tmp_path, Lang(toy.lang))
    )
    phones = sum(len(pairs) - 2 for pairs in said.values())
    found = np.exp(total / phones + load_model(toy.adapted).mean_cost)
    assert found == pytest.approx(perplexity(cli, toy, toy.adapted, *options), abs=1e-3)


def test_unknown_speakers_and_unlisted_utterances_get_the_general_model(toy, cli, tmp_path):
    strangers = tmp_path / "utt2spk"
    write_lines(strangers, (f"{key} stranger" for key in list(toy.segments)[::2]))
    options = ("--utt2spk", strangers)
    assert perplexity(cli, toy, toy.adapted, *options) == perplexity(cli, toy, toy.general)
    assert rates(cli, toy, toy.adapted, *options) == rates(cli, toy, toy.general)
    general = rescored(cli, toy, toy.general, tmp_path / "general")
    assert rescored(cli, toy, toy.adapted, tmp_path / "strangers", *options) == general
    assert rescored(cli, toy, toy.adapted, tmp_path / "known", "--utt2spk", toy.speakers) != general


@pytest.mark.parametrize("command", ["perplexity", "speaking-rate", "ctm", "rescore", "tune"])
def test_every_command_warns_once_when_the_general_model_stands_in(toy, cli, tmp_path, command):
    write_lines(tmp_path / "strangers", (f"{key} stranger" for key in toy.segments))
    write_lines(tmp_path / "dev", (f"{k} s{k[-6]}" for k in toy.segments if k.startswith("dev")))
    rest = {
        "perplexity": [toy.ali_test],
        "rescore": [toy.decode("test"), tmp_path / "out"],
        "tune": [toy.decode("test"), toy.text("test"), tmp_path / "weights"],
    }.get(command, [toy.decode("test")])
    for options, cause in [
        ((), "no --utt2spk was given"),
        (("--utt2spk", tmp_path / "strangers"), "strangers has none of them"),
        (("--utt2spk", tmp_path / "dev"), "dev lacks some utterances, such as test0-0000"),
    ]:
        messages = cli(command, *options, toy.lang, toy.adapted, *rest).err
        assert messages.count("is adapted to 4 speakers") == 1 and cause in messages
    assert "adapted" not in cli(command, toy.lang, toy.general, *rest).err
    messages = cli(command, "--utt2spk", toy.speakers, toy.lang, toy.adapted, *rest).err
    assert "stands in" not in messages


def test_threads_each_get_their_own_speakers_model(toy):
    model = load_model(toy.adapted)
    models = pickle.loads(pickle.dumps(PersonalModels(model, {s: s for s in model.speakers})))
    order = np.random.default_rng(0).choice(list(model.speakers), 400).tolist()
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(models.__getitem__, order))
    assert len(set(map(id, found))) == 4
    truth = {name: model.for_speaker(name).expected.mean_frames for name in model.speakers}
    for name, personal in zip(order, found, strict=True):
        assert np.array_equal(personal.expected.mean_frames, truth[name])


def test_an_adapted_net_still_gives_distributions_and_follows_the_tempo(toy):
    model = load_model(toy.root / "neural.adapted")
    corpus = read_corpus(Lang(toy.lang), toy.ali_test)
    seen = phones_in_context(corpus, model.phones, model.scorer.spec).contexts
    lengths = np.arange(1, 1000, dtype=np.int32)

    def mean_length(scorer):
        table = np.repeat(seen.table[:1], len(lengths), axis=0)
        table[:, seen.spec.frames_column(0)] = lengths
        mass = np.exp(scorer.log_prob(replace(seen, table=table)))
        assert mass.sum() == pytest.approx(1, abs=2e-3)
        return mass @ lengths

    slow, general, fast = (mean_length(model.for_speaker(s).scorer) for s in ("s0", None, "s3"))
    assert slow > general > fast


def test_known_and_unknown_speakers_may_alternate(toy, cli, tmp_path):
    general = rates(cli, toy, toy.general)
    personal = rates(cli, toy, toy.adapted, "--utt2spk", toy.speakers)
    listed = list(general)[::2]
    write_lines(tmp_path / "utt2spk", (f"{key} s{key[-6]}" for key in listed))
    mixed = rates(cli, toy, toy.adapted, "--utt2spk", tmp_path / "utt2spk")
    assert mixed == general | {key: personal[key] for key in listed} != general


def test_adapting_again_adds_speakers_and_starts_from_the_general_model(toy, cli, tmp_path):
    some, out = tmp_path / "utt2spk", tmp_path / "again.dur"
    names = {"0": "s0", "1": "Zo\udceb"}
    write_lines(some, (f"{key} {names[key[-6]]}" for key in toy.segments if key[-6] in names))
    result = cli("adapt", toy.lang, toy.adapted, toy.ali_dev, some, out)
    assert "no speaker for 40 utterances, such as dev2-0040; they are left out" in result.err
    assert set(load_model(out).speakers) == {"s0", "s1", "s2", "s3", "Zo\udceb"}
    options = ("--utt2spk", toy.speakers)
    assert perplexity(cli, toy, out, *options) == perplexity(cli, toy, toy.adapted, *options)


def test_the_class_threshold_is_a_flag(toy, cli, tmp_path):
    out = tmp_path / "root.dur"
    cli("adapt", "--min-class-phones", 9999, toy.lang, toy.general, toy.ali_dev, toy.speakers, out)
    assert load_model(out).speakers["s0"].scorer.nodes.tolist() == [0]
    assert len(load_model(toy.adapted).speakers["s0"].scorer.nodes) > 1


@pytest.mark.parametrize("kind", ["tree", "neural"])
def test_a_speaker_who_says_nothing_keeps_the_general_model(toy, cli, tmp_path, kind):
    general = toy.root / f"{kind}.dur"
    hush = lattice_text("hush", [(0, 1, 0, 0, 0, toy.tids([(1, 30)]))], [(1, 0, 0, [])])
    write_jobs(toy.decode("hush"), "lat", [hush], jobs=1)
    write_lines(tmp_path / "utt2spk", ["hush s0"])
    cli("adapt", toy.lang, general, toy.decode("hush"), tmp_path / "utt2spk", tmp_path / "out")
    found = perplexity(cli, toy, tmp_path / "out", "--utt2spk", toy.speakers)
    assert found == perplexity(cli, toy, general)


def test_a_hierarchical_model_is_refused(toy):
    model = replace(load_model(toy.general), kind="hierarchical", scorer=object())
    with pytest.raises(InputError, match="a hierarchical model cannot be adapted"):
        adapt(toy.lang, model, toy.ali_dev, toy.speakers)


def test_mistakes_are_named_and_nothing_is_written(toy, cli, tmp_path):
    out, command = tmp_path / "out.dur", ("adapt", toy.lang, toy.general, toy.ali_dev)
    assert "no utterance of" in cli.refuses(*command, toy.utt2spk("test"), out)
    assert "line 1: utterance dev0-0000 needs exactly one" in cli.refuses(
        *command, toy.text("dev"), out
    )
    assert "also an input" in cli.refuses(*command, toy.speakers, toy.general)
    assert "frames of 0.03 s" in cli.refuses(*command, "--frame-shift", 0.03, toy.speakers, out)
    assert not out.exists()
