"""Exports, decoded by real Kaldi and by the unmodified vosk package."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

from kaldi_dur import Forecast
from kaldi_dur.errors import InputError, MismatchError, OutputError
from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.kaldi.io import fst_weights
from kaldi_dur.kaldi.io.options import read_options
from kaldi_dur.models.graph_costs import GraphCosts, system_checksum
from kaldi_dur.pipeline.export import export
from tests.corpus.test_ownership import as_an_earlier_release_left
from tests.recogniser import tiny
from tests.recogniser.export_system import FORMS, PLUGINS, build, lay_out
from tests.test_with_kaldi import shell
from tests.toy import WORDS, write_lines

GAIN = Forecast(
    words=900,
    baseline_errors=99,
    errors=90,
    interval=(-15, -3),
    change_without_timing=-5,
    folds=4,
    folds_by="speaker",
    strength=1,
)


@pytest.fixture(scope="module")
def system(kaldi, tmp_path_factory):
    return build(tmp_path_factory.mktemp("export"))


@pytest.fixture(scope="module")
def model(system, trained):
    """Random costs of both signs, as from lattices whose acoustic costs were multiplied by 10."""
    rng, transitions = np.random.default_rng(1), read_transition_model(system.root / "parts/gmm")
    costs = GraphCosts(
        transition_costs=np.append(0, rng.normal(0, 0.5, 50)).astype(np.float32),
        word_costs={word: round(rng.normal(), 2) for word in WORDS[1:]},
        word_penalty=-0.4,
        lmwt=15,
        system=system_checksum(transitions),
        num_pdfs=50,
        forecast=GAIN,
    )
    return replace(trained(), graph_costs=costs, baseline={"lmwt": 12.0, "word_penalty": 0.7})


def with_costs(model, **changes):
    return replace(model, graph_costs=replace(model.graph_costs, **changes))


def contents(folder):
    return {
        str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("[!.]*") if p.is_file()
    }


def decoded_paths(system, graph, work, scale=1.0, count=6):
    """Kaldi's best paths: transition-ids, word labels, graph cost and unscaled acoustic cost."""
    parts = system.root / "parts"
    if (graph / "HCLG.fst").exists():
        decoder, files = "looped", f"{graph}/HCLG.fst"
    else:
        decoder, files = "lookahead", f"{graph}/HCLr.fst {graph}/Gr.fst {graph}/disambig_tid.int"
    shell(
        work,
        f"""{PLUGINS}; nnet3-latgen-faster-{decoder} --acoustic-scale={scale} --beam=60 \\
          --lattice-beam=6 --frame-subsampling-factor=3 {parts}/final.mdl {files} \\
          ark:{parts}/feats ark:- | lattice-to-nbest --acoustic-scale={scale} --n={count} \\
          ark:- ark:- | nbest-to-linear ark:- ark,t:0 ark,t:1 ark,t:2 ark,t:3""",
    )
    tables = ([line.split()[1:] for line in (work / n).read_text().splitlines()] for n in "0123")
    return [
        (list(map(int, tids)), list(map(int, words)), float(graph_cost), float(acoustic_cost))
        for tids, words, (graph_cost,), (acoustic_cost,) in zip(*tables, strict=True)
    ]


def spelled(system, form, labels):
    table = system.root / ("parts/renumbered.txt" if form == "ngram" else "data/lang/words.txt")
    words = {int(label): word for word, label in map(str.split, table.read_text().splitlines())}
    return [words[label] for label in labels]


def source_cost(system, tids, words, work):
    """What OpenFst says that the path costs in the graph as it was."""
    for name, labels in (("tids", tids), ("words", [system.word_ids[word] for word in words])):
        arcs = [f"{n} {n + 1} {label} {label}" for n, label in enumerate(labels)]
        write_lines(work / name, [*arcs, len(labels)])
    printed = shell(
        work,
        f"""fstcompile tids | fstcompose - {system.root}/parts/vector.fst |
          fstcompose - <(fstcompile words) | fstshortestdistance --reverse""",
    )
    return float(printed.split()[1])


def learned_cost(costs, tids, words):
    by_word = sum(costs.word_costs.get(word, 0) + costs.word_penalty for word in words)
    return by_word + float(costs.transition_costs[tids].sum())


@pytest.mark.parametrize("form", FORMS)
def test_each_path_costs_what_it_did_plus_the_learned_costs(
    system, model, tmp_path, monkeypatch, form
):
    monkeypatch.setattr(fst_weights, "_BLOCK_BYTES", 320)
    source = lay_out(system, tmp_path / "exp/graph", form, "kaldi")
    before = contents(source)
    assert export(source, model, tmp_path / "exp/new") == 15
    assert contents(source) == before
    paths = decoded_paths(system, tmp_path / "exp/new", tmp_path)
    assert len(paths) == 6
    for tids, labels, cost, _ in paths:
        words = spelled(system, form, labels)
        added = learned_cost(model.graph_costs, tids, words)
        assert len(words) > 1 and abs(added) > 0.1
        # Look-ahead composition rounds the weights that it moves.
        assert cost == pytest.approx(source_cost(system, tids, words, tmp_path) + added, abs=0.02)


def vosk_result(vosk, folder, sound, *grammar):
    return vosk(folder, sound, "alternatives", *grammar)[-1]["alternatives"][0]


@pytest.mark.parametrize(
    ("form", "layout"),
    [
        ("const", "vosk"),
        ("lookahead", "vosk"),
        ("ngram", "vosk"),
        ("vector", "flat"),
        ("ngram", "flat"),
    ],
)
def test_vosk_picks_the_best_path_at_the_learned_lm_weight(
    vosk, system, model, tmp_path, form, layout
):
    export(lay_out(system, tmp_path / "source", form, layout), model, tmp_path / "new")
    _, labels, graph, acoustic = decoded_paths(system, tmp_path / "new/graph", tmp_path, 10 / 15)[0]
    heard = vosk_result(vosk, tmp_path / "new", system.root / "parts/noise.wav")
    assert heard["text"].split() == spelled(system, form, labels)
    # Vosk's "confidence" is minus the path's cost, so this shows how it weighs the two parts.
    assert -heard["confidence"] == pytest.approx(0.9 * (graph + acoustic * 10 / 15), abs=0.05)


def test_a_grammar_given_at_run_time_gets_the_costs_too(vosk, system, model, tmp_path):
    source, plain = (
        lay_out(system, tmp_path / "source", "ngram"),
        model.graph_costs.tuning_only(9, 0),
    )
    heard = {}
    for unwanted in ("ka", "mu"):
        costs = replace(plain, word_costs={unwanted: 500})
        export(source, replace(model, graph_costs=costs), tmp_path / "new")
        result = vosk_result(
            vosk, tmp_path / "new", system.root / "parts/noise.wav", '["ka", "mu"]'
        )
        heard[unwanted] = set(result["text"].split())
    assert heard == {"ka": {"mu"}, "mu": {"ka"}}


def test_a_larger_language_model_leaves_the_costs_in(vosk, system, model, tmp_path):
    """It gives each word what the grammar that it replaces does, and the sentence's end 1 in 10."""
    source, ids = lay_out(system, tmp_path / "source", "const"), range(1, 12)
    export(source, model, tmp_path / "plain")
    unigrams = [f"-1\t{word}" for word in (*ids, 13, 14)]
    write_lines(tmp_path / "arpa", ["\\data\\", "ngram 1=13", "\\1-grams:", *unigrams, "\\end\\"])
    write_lines(tmp_path / "G", [*(f"0 0 {word} {word} 2.302585" for word in ids), "0"])
    shell(
        tmp_path,
        """mkdir source/rescore; fstcompile G source/rescore/G.fst
        arpa-to-const-arpa --bos-symbol=13 --eos-symbol=14 arpa source/rescore/G.carpa""",
    )
    export(source, model, tmp_path / "rescoring")
    plain, rescored = (
        vosk_result(vosk, tmp_path / name, system.root / "parts/noise.wav")["confidence"]
        for name in ("plain", "rescoring")
    )
    assert rescored == pytest.approx(plain - 0.9 * np.log(10), abs=0.02)


@pytest.mark.parametrize(
    ("stated", "lmwt", "scale"),
    [
        ("1.0", 15, 0.6),
        ("1.0", 1.5, 0.6),
        ("1.0", 7.5, 1.2),
        ("1.0", 45, 0.2),
        ("0.1", 45, 0.2),
        ("0.4", 12, 0.75),
        ("0.4", 1.2, 0.75),
        (None, 12, 0.75),
    ],
)
def test_the_acoustic_scale_follows_the_lm_weight(system, model, tmp_path, stated, lmwt, scale):
    source = lay_out(system, tmp_path / "source", "const")
    lines = ["# mine\r", "--max-active=99\r", "--beam=10\r", "--lattice_beam=2 # small\r"]
    write_lines(source / "conf/model.conf", lines + [f"--acoustic-scale={stated}"] * bool(stated))
    export(source, with_costs(model, lmwt=lmwt), tmp_path / "new")
    text = (tmp_path / "new/conf/model.conf").read_text()
    options = {n: float(v) for n, v in read_options(tmp_path / "new/conf/model.conf").items()}
    assert text.startswith("# mine\n") and text.count("--") == 4
    assert (options["max-active"], options["lattice-beam"]) == (99, 2)
    assert options["acoustic-scale"] == scale
    assert (options["beam"] < 10) == (scale < float(stated or 0.1))


def test_a_small_acoustic_scale_that_fit_kept_stays(system, model, tmp_path):
    source = lay_out(system, tmp_path / "source", "const")
    write_lines(
        source / "conf/model.conf", ["--acoustic-scale=0.1", "--frame-subsampling-factor=3"]
    )
    declined = replace(model.graph_costs, forecast=replace(GAIN, strength=0))
    # Vosk's own weight is 0.9 / 0.1 for plain lattices, and ten times that for a recipe's.
    for tuned, own in ((1.2, 9), (12, 90)):
        kept = declined.tuning_only(own, 0)
        baseline = {"lmwt": tuned, "word_penalty": 0}
        export(source, replace(model, graph_costs=kept, baseline=baseline), tmp_path / "new")
        assert read_options(tmp_path / "new/conf/model.conf")["acoustic-scale"] == "0.1"


def test_the_copy_has_no_links_and_differs_only_in_graph_and_settings(system, model, tmp_path):
    source = lay_out(system, tmp_path / "source", "lookahead")
    write_lines(source / "README", ["The model's licence."])
    expected = contents(source)
    for name in ("am", "graph/HCLr.fst", "graph/Gr.fst"):
        (source / name).symlink_to((source / name).rename(tmp_path / os.path.basename(name)))
    export(source / "graph", model, tmp_path / "new")
    assert not any(path.is_symlink() for path in (tmp_path / "new").rglob("*"))
    changed = {name for name, _ in contents(tmp_path / "new").items() ^ expected.items()}
    assert changed == {"graph/HCLr.fst", "conf/model.conf", "graph/kaldi-dur-export.conf"}
    assert (tmp_path / "HCLr.fst").read_bytes() == expected["graph/HCLr.fst"]


def test_tuning_only_adds_the_baselines_word_penalty(system, model, tmp_path, cli):
    model.save(tmp_path / "dur")
    source = lay_out(system, tmp_path / "graph", "const", "kaldi")
    printed = cli("export", "--tuning-only", source, tmp_path / "dur", tmp_path / "new")
    assert printed.out == "LM weight 12, word penalty 0\n"
    ((tids, labels, cost, _),) = decoded_paths(system, tmp_path / "new", tmp_path, count=1)
    before = source_cost(system, tids, spelled(system, "const", labels), tmp_path)
    assert cost == pytest.approx(before + 0.7 * len(labels), abs=0.01)


@pytest.mark.parametrize("layout", ["vosk", "flat", "kaldi"])
def test_an_export_may_be_replaced_but_not_exported(system, model, tmp_path, layout):
    export(lay_out(system, tmp_path / "first", "const", layout), model, tmp_path / "new")
    second = lay_out(system, tmp_path / "second", "lookahead", layout)
    export(second, model, tmp_path / "new")
    export(second, model, tmp_path / "fresh")
    assert contents(tmp_path / "new") == contents(tmp_path / "fresh")
    with pytest.raises(InputError, match="it is an export"):
        export(tmp_path / "new", model, tmp_path / "again")


@pytest.mark.parametrize("history", ["fresh", "copied", "of an earlier release"])
def test_a_second_export_spares_the_users_work(system, model, tmp_path, history):
    source, new = lay_out(system, tmp_path / "source", "const"), tmp_path / "new"

    def first_export():
        shutil.rmtree(new, ignore_errors=True)
        export(source, model, new)
        if history == "copied":
            shell(tmp_path, "mv new moved; cp -R moved new; rm -r moved")
        elif history != "fresh":
            as_an_earlier_release_left(new)

    first_export()
    added = {"NOTES": b"mine", "graph/extra.txt": b"mine", "rescore/G.fst": b"mine"}
    for name in added:
        write_lines(new / name, [])
        (new / name).write_bytes(b"mine")
    other = with_costs(model, lmwt=12, word_penalty=1)
    export(source, other, new)
    export(source, other, tmp_path / "fresh")
    assert contents(new) == contents(tmp_path / "fresh") | added

    first_export()
    shell(new, "sed -i.old s/--beam=.*/--beam=7/ conf/model.conf")
    before = contents(new)
    with pytest.raises(OutputError, match=r"model\.conf: it was edited"):
        export(source, other, new)
    assert contents(new) == before


@pytest.mark.parametrize("out_dir", ["source", "source/new", "source/graph", ".", "link", "other"])
def test_nothing_but_an_export_is_replaced(system, model, tmp_path, out_dir):
    source = lay_out(system, tmp_path / "source", "const")
    shutil.copytree(source, tmp_path / "other")
    (tmp_path / "link").symlink_to(source)
    before = contents(tmp_path)
    with pytest.raises(OutputError):
        export(source, model, tmp_path / out_dir)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("form", "name"),
    [("const", "HCLG"), ("vector", "HCLG"), ("lookahead", "HCLr"), ("lookahead", "Gr")],
)
def test_a_graph_that_is_cut_short_leaves_no_output(system, model, tmp_path, form, name):
    source = lay_out(system, tmp_path / "source", form)
    path = source / f"graph/{name}.fst"
    whole = path.read_bytes()
    for size in (0, 30, len(whole) // 2, len(whole) * 3 // 4):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=f"{name}.fst"):
            export(source, model, tmp_path / "new")
        assert not (tmp_path / "new").exists()


def test_another_recognisers_model_is_refused(system, model, toy, tmp_path):
    source = lay_out(system, tmp_path / "graph", "const", "kaldi")
    few = model.graph_costs.transition_costs[:20]
    for other, mdl, cause in (
        (model, toy.mdl, "transition-ids differ"),
        (with_costs(model, system=1), None, "transition-ids differ"),
        (with_costs(model, word_costs={"ka": 1, "x": 1, "y": 1}), None, "lacks 2 of the 3"),
        (with_costs(model, transition_costs=few), None, "not among the 19"),
    ):
        with pytest.raises(MismatchError, match=cause):
            export(source, other, tmp_path / "new", mdl=mdl)
    write_lines(source / "num_pdfs", [51])
    with pytest.raises(MismatchError, match="50 pdfs and the other 51"):
        export(source, model, tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_a_grammar_that_rewrites_words_is_refused(system, model, tmp_path):
    source = lay_out(system, tmp_path / "source", "lookahead")
    write_lines(tmp_path / "G", ["0 0 1 1", "0 0 1 2", "0"])
    shell(tmp_path, "fstcompile G source/graph/Gr.fst")
    with pytest.raises(InputError, match="one word"):
        export(source, model, tmp_path / "new")


def test_what_cannot_help_or_be_checked_is_said(vosk, system, model, tree_file, tmp_path, cli):
    source, path, new = lay_out(system, tmp_path / "m", "const"), tmp_path / "dur", tmp_path / "new"
    assert "run fit again" in cli.refuses("export", source, tree_file, new)
    model.save(path)
    assert "no HCLG.fst" in cli.refuses("export", system.lang, path, new)
    said = cli("export", source, path, new).err
    assert "warning" not in said and "BatchModel" in said
    graph = lay_out(system, tmp_path / "exp/graph", "const", "kaldi")
    (tmp_path / "exp/final.mdl").unlink()
    assert "--mdl would check" in cli("export", graph, path, tmp_path / "unchecked").err

    declined = replace(model.graph_costs, forecast=replace(GAIN, strength=0))
    replace(model, graph_costs=declined.tuning_only(12, 0.5)).save(path)
    assert "only the tuned LM weight" in cli("export", source, path, new).err
    replace(model, graph_costs=declined.tuning_only(9, 0)).save(path)
    assert "changes no word" in cli("export", source, path, new).err
    sound = system.root / "parts/noise.wav"
    assert vosk_result(vosk, new, sound) == vosk_result(vosk, source, sound)


def test_from_audio_to_a_vosk_model_with_fewer_errors(vosk, own_model, tmp_path, cli):
    """On synthetic speech. The graph is biased against kimu, so that Vosk hears ki and mu."""
    label = tiny.WORDS.index("kimu") + 1
    tiny.kaldi_shell(
        own_model / "graph",
        f"""fstprint HCLG.fst | awk '$4 == {label} {{ $5 += 3.3 }} 1' | fstcompile >biased
        mv biased HCLG.fst""",
    )
    for seed in range(8):
        script = [*tiny.sentences(4, seed), *["kimu"] * 3]
        tiny.record(tmp_path / f"audio/talk{seed}.wav", script, seed, transcript=True)
    cli("fit", "--nj=1", "--type=tree", own_model, tmp_path / "audio", tmp_path / "dur")
    assert "only" in cli("export", own_model, tmp_path / "dur", tmp_path / "new").err
    sound = tmp_path / "new.wav"
    tiny.record(sound, ["mas", "kimu", "ki", "mu"], seed=99)
    assert vosk_result(vosk, own_model, sound)["text"].split() == ["mas", "ki", "mu", "ki", "mu"]
    heard = vosk_result(vosk, tmp_path / "new", sound)["text"]
    assert heard.split() == ["mas", "kimu", "ki", "mu"]
    assert "export" in cli.refuses("fit", tmp_path / "new", tmp_path / "audio", tmp_path / "again")
