import shutil
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest

from kaldi_dur.lattice.contexts import ContextSpec
from kaldi_dur.models.options import MODEL_TYPES
from kaldi_dur.papers.deletion.skips import Skips
from kaldi_dur.report.drawing import as_svg
from kaldi_dur.report.error_plots import draw_speakers
from kaldi_dur.report.findings import examine
from kaldi_dur.report.folder import write_report
from kaldi_dur.report.rates import Speaker
from tests.ctm.conftest import confident
from tests.report import pages
from tests.report.pages import PLOTS, TREE_PLOTS, Page, plot_texts
from tests.toy import Toy, lattice_text, write_jobs, write_lines


def arguments(toy, out, part="test", model=None):
    return ("report", toy.lang, model or toy.model_path, toy.decode(part), toy.text(part), out)


@pytest.mark.slow
def test_a_fitted_model_needs_no_config_and_shows_its_confidences(toy, cli, tmp_path):
    model, out = tmp_path / "fitted.dur", tmp_path / "out"
    replace(confident(toy, toy.model), baseline={"lmwt": 8, "word_penalty": 0}).save(model)
    result = cli(*arguments(toy, out, model=model))
    cli("rescore", toy.lang, model, toy.decode("test"), tmp_path / "rescored")
    scored = cli("score", "--config", model, toy.lang, toy.text("test"), tmp_path / "rescored")
    assert f"after: {scored.last_line}" in result.out and "no dev set" not in result.out
    words = len(cli("ctm", toy.lang, model, toy.decode("test")).out.splitlines())
    reliability = examine(toy.lang, model, toy.decode("test"), toy.text("test")).reliability
    assert reliability.words.sum() == words
    assert "share of words that are right" in plot_texts(out, "confidence")
    cli(*arguments(toy, out))
    assert not (out / "confidence.svg").exists()


def test_the_folder_holds_one_page_and_its_plots(toy, cli, tmp_path):
    out, skips, config = tmp_path / "out", tmp_path / "skips", tmp_path / "weights.conf"
    word = ("masiku", tuple("masiku"))
    Skips(6, frozenset("masiku"), {}, {word: (0.001, 0.009, 0.01, 0.3)}).save(skips)
    write_lines(config, ["--lmwt=13", "--dur-scale=0.25"])
    write_lines(out / "notes.txt", ["mine"])
    options = ("--config", config, "--skips", skips, "--alignments", toy.ali)
    result = cli(*arguments(toy, out), *options)
    baseline = cli("score", toy.lang, toy.text("test"), toy.decode("test")).last_line
    assert result.out.startswith(f"before: {baseline}\nafter: %WER")
    assert (result.last_line, result.err) == (str(out / "index.html"), "")
    page = Page(out)
    assert f"WER goes from {baseline.split()[1]}% to" in page.text
    assert "--lmwt=13 --dur-scale=0.25" in page.text
    assert "Of 4 skip arcs, the 2 with a probability under 0.01" in page.text
    assert f"phones of {toy.ali}" in page.text
    assert baseline.split()[1] in plot_texts(out, "wer")
    assert {"1", "10"} <= set(plot_texts(out, "skips"))
    assert page.tags.count("svg") == len(PLOTS) + 1
    assert {path.stem for path in out.glob("*.svg")} == PLOTS | {"skips"}

    tuning = (out / "tuning.svg").read_bytes()
    cli(*arguments(toy, out), "--config", config)
    assert {path.stem for path in out.iterdir()} == PLOTS | {"index", "notes"}
    assert (out / "tuning.svg").read_bytes() == tuning


def test_the_page_refers_only_to_itself(awkward_report):
    attributes = Page(awkward_report).attributes
    ids = [value for name, value in attributes if name == "id"]
    links = {value for name, value in attributes if name.endswith(("href", "src"))}
    assert len(ids) == len(set(ids))
    assert {link for link in links if not link.startswith("data:")} <= {f"#{id}" for id in ids}


def test_words_and_ids_stay_text(awkward_report):
    page = Page(awkward_report)
    assert not {"script", "img"} & set(page.tags)
    for _, shown in pages.AWKWARD_WORDS.values():
        assert shown in page.text
    assert f"test0{pages.AWKWARD_ID}" in page.text
    assert r"<u>&\xff/exp/tri/decode_test" in page.text
    texts = {name: plot_texts(awkward_report, name) for name in PLOTS}
    assert {shown for _, shown in pages.AWKWARD_SPEAKERS} <= set(texts["speakers"])
    assert set(plot_texts(awkward_report, "speaker-errors")) >= {
        shown for _, shown in pages.AWKWARD_SPEAKERS
    }
    assert pages.AWKWARD_PHONE in texts["clusters"]
    assert any(text.endswith(f" is {pages.AWKWARD_PHONE}") for text in texts["importances"])


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODEL_TYPES)
def test_every_type_of_model_on_chain_frames(cli, tmp_path, kind):
    toy = Toy(tmp_path, chain=True).write(train=80, held_out=12)
    cli("train", "--type", kind, toy.lang, toy.ali, tmp_path / "model")
    cli(*arguments(toy, tmp_path / "out", model=tmp_path / "model"))
    assert f"of type {kind}, on frames of 30 ms" in Page(tmp_path / "out").text
    said = (pairs for key, pairs in toy.segments.items() if key.startswith("train"))
    frames = [length for pairs in said for phone, length in pairs if phone != 1]
    root = f"{30 * np.mean(frames):.0f} ms, {len(frames):,} phones"
    if kind in ("tree", "triphone"):
        assert root in plot_texts(tmp_path / "out", "tree")


@dataclass
class Geometric:
    """A scorer with only what the protocol promises."""

    spec = ContextSpec(left=3, durations=1)

    def log_prob(self, contexts):
        return np.log(0.1) + (contexts.frames - 1) * np.log(0.9)


@pytest.mark.slow
def test_a_model_that_scores_without_a_tree_shows_none(toy, tmp_path, caplog):
    paths = (toy.decode("test"), toy.text("test"))
    write_report(examine(toy.lang, toy.model, *paths), tmp_path)
    assert f"has {toy.model.scorer.tree.num_leaves} leaves" in Page(tmp_path).text
    model = replace(toy.model, kind="neural", scorer=Geometric())
    write_report(examine(toy.lang, model, *paths, alignments=toy.ali), tmp_path)
    assert "leaves" not in Page(tmp_path).text
    assert {path.stem for path in tmp_path.glob("*.svg")} == PLOTS - TREE_PLOTS
    assert f"{toy.ali} is not used" in caplog.text


@pytest.mark.slow
def test_a_count_of_characters_is_called_one_everywhere(toy, cli, tmp_path):
    cli(*arguments(toy, tmp_path), "--cer", "--utt2spk", toy.utt2spk("test"))
    text = Page(tmp_path).text
    assert "CER goes from" in text and "Characters helped and harmed" in text
    assert "WER" not in text


def test_one_utterance_one_leaf_and_no_error(cli, tmp_path):
    toy = Toy(tmp_path).write(train=1, held_out=1)
    tids = toy.tids([(toy.phones["a_S"], 12)])
    write_jobs(
        toy.decode("test"), "lat", [lattice_text("u", [(0, 1, 1, 0, 0, tids)], [(1, 0, 0, [])])]
    )
    write_lines(toy.text("test"), ["u a"])
    cli("train", toy.lang, toy.ali, tmp_path / "model")
    cli(*arguments(toy, tmp_path / "out", model=tmp_path / "model"))
    text = Page(tmp_path / "out").text
    assert "There are no word errors" in text and "1 utterance, 1 word." in text
    assert "The tree is a single leaf" in text
    assert "nan" not in text.lower()


def test_silence_and_empty_lattices_are_counted_out(toy, cli, tmp_path):
    hush = lattice_text("hush", [(0, 1, 0, 0, 0, toy.tids([(1, 30)]))], [(1, 0, 0, [])])
    write_jobs(toy.decode("hush"), "lat", [hush, "void \n\n"])
    write_lines(toy.text("hush"), ["hush ka", "void ki"])
    result = cli(*arguments(toy, tmp_path, "hush"))
    assert "void: the lattice is empty" in result.err
    text = Page(tmp_path).text
    assert "WER stays at 100.00%" in text and "Transcripts with no lattice are left out" in text
    assert "for lack of speech: 1 utterance" in text and "No utterance holds speech" in text


@pytest.mark.slow
def test_words_that_cannot_be_timed_and_utterances_with_no_speaker_are_still_shown(cli, tmp_path):
    toy, model = Toy(tmp_path, positions=False).write(train=80, held_out=12), tmp_path / "model"
    (toy.lang / "phones/align_lexicon.int").unlink()
    write_lines(toy.utt2spk("test"), ["test0-0000 first"])
    cli("train", toy.lang, toy.ali, model)
    result = cli(*arguments(toy, tmp_path / "out", model=model), "--utt2spk", toy.utt2spk("test"))
    assert "shown without their words' durations" in result.err
    assert "no speaker for 11 utterances" in result.err
    page = Page(tmp_path / "out")
    assert ("class", "word right") in page.attributes and ("class", "bar") not in page.attributes
    assert {"first", "no speaker"} <= set(plot_texts(tmp_path / "out", "speakers"))


def test_of_many_speakers_the_slowest_and_fastest_are_drawn():
    speakers = [Speaker(f"s{n:03d}", 0.5 + n / 500, [0.5 + n / 500]) for n in range(500)]
    svg = as_svg("speakers", lambda figure: draw_speakers(figure, speakers))
    assert [n for n in range(500) if f">s{n:03d}<" in svg] == [*range(20), *range(480, 500)]
    assert "fastest of 500 speakers" in svg


def test_mistakes_are_named_and_nothing_is_written(toy, cli, tmp_path, monkeypatch):
    out, config = tmp_path / "out", tmp_path / "weights.conf"
    command = arguments(toy, out)
    write_lines(config, ["--learned-scale=1"])
    assert "no part for --learned-scale" in cli.refuses(*command, "--config", config)
    assert str(config) in cli.refuses(*command, "--skips", config)
    assert "no such folder" in cli.refuses(*command, "--alignments", tmp_path / "absent")
    assert "frames of 0.03 s" in cli.refuses(*command, "--frame-shift", 0.03)
    assert "no transcript of any" in cli.refuses(*command[:4], toy.text("dev"), out)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "'report' extra" in cli.refuses(*command)
    assert not out.exists()


@pytest.mark.parametrize("holder", ["data", "decode", "."])
def test_a_folders_own_utt2spk_is_used(toy, tmp_path, holder):
    shutil.copytree(toy.decode("test"), tmp_path / "decode")
    (tmp_path / "data").mkdir()
    shutil.copy(toy.text("test"), tmp_path / "data")
    shutil.copy(toy.utt2spk("test"), tmp_path / holder)
    inputs = (toy.lang, toy.model_path, tmp_path / "decode", tmp_path / "data/text")
    found = examine(*inputs, mdl=toy.decode("test").parent / "final.mdl")
    speakers = set(toy.utt2spk("test").read_text().split()[1::2] if holder != "." else ())
    assert {speaker.name for speaker in found.speakers} == (speakers or {"all utterances"})
    assert len(found.speaker_errors) == len(speakers)
