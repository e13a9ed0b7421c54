"""Vosk's model folders as LANG, with the flaws that Vosk itself overlooks."""

import pickle
import shutil
from pathlib import Path

import pytest

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.exp.folders import decode_system
from kaldi_dur.kaldi.io.graph_words import read_graph_words
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.models.model import load_model
from tests.corpus.foreign import fst_with_words
from tests.corpus.job import DECODE, LANG, edit, results
from tests.toy import WORDS, Toy, write_lines

LAYOUTS = pytest.mark.parametrize("flat", [False, True], ids=["folders", "flat"])
TOO_MANY_SILENCES = "--endpoint.silence-phones=1:2:3:4:5:6:7:8:9:10"


def vosk_model(toy, flat=False, word_boundary=True, options=("--frame-subsampling-factor=1",)):
    """Writes `vosk`, moves the test lattices to `decode`, and returns the graph folder."""
    am, graph, phones, conf = (
        Path("vosk", "" if flat else name) for name in ("am", "graph", "graph/phones", "conf")
    )
    write_lines(conf / "mfcc.conf", ["--use-energy=false"])
    if options:
        write_lines(conf / "model.conf", options)
    for folder in (am, graph, *[phones] * word_boundary):
        folder.mkdir(exist_ok=True)
    shutil.copy(toy.mdl, am)
    if word_boundary:
        shutil.copy(toy.lang / "phones/word_boundary.int", phones)
    (graph / "Gr.fst").write_bytes(fst_with_words(["<eps>", *WORDS]))
    shutil.move(toy.decode("test"), "decode")
    return graph


@LAYOUTS
def test_a_vosk_model_as_lang(toy, cli, flat):
    expected = results(cli)
    vosk_model(toy, flat)
    assert results(cli, "vosk", "decode") == expected
    cli("train", "vosk", "exp/ali", "vosk.dur")
    cli("rescore", LANG, "vosk.dur", "exp/tri/decode_dev", "out")
    write_lines(Lang("vosk").vosk.conf / "model.conf", ["--frame-subsampling-factor=2"])
    assert decode_system(Lang("vosk"), "decode").frame_shift == (0.01 if flat else 0.02)


STALE_PHONES = {
    "fewer": ["sp", *(f"{phone}_{mark}" for phone in "xy" for mark in "BEIS")],
    "more": ["sp", *(f"{phone}_{mark}" for phone in "opqrstxy" for mark in "BEIS")],
    "as many": [*(f"{phone}_{mark}" for phone in "qrstxy" for mark in "BEIS"), "sp"],
    "empty": [],
}


@pytest.mark.slow
@LAYOUTS
@pytest.mark.parametrize("stale", STALE_PHONES)
def test_another_systems_phone_names_are_never_shown(toy, cli, flat, stale):
    expected = results(cli)
    table = [f"{name} {number}" for number, name in enumerate(STALE_PHONES[stale], 1)]
    write_lines(vosk_model(toy, flat) / "phones.txt", table)
    assert results(cli, "vosk", "decode") == expected
    result = cli("ctm", "--unit", "phone", "vosk", "final.dur", "decode")
    assert all(line.split()[4].startswith("phone#") for line in result.out.splitlines())
    assert "phones.txt" not in result.err
    cli("train", "vosk", "exp/ali", "vosk.dur")
    assert "phone#" not in cli("speaking-rate", "--measures", "vosk", "vosk.dur", "decode").err
    groups = load_model("vosk.dur").phones.groups
    assert list(groups["phone"].values()) == [[1], *([*range(n, n + 4)] for n in range(2, 26, 4))]
    assert groups["classes"]["silence"] == [1]
    assert not groups["stress"]


def test_its_own_phone_names_are_kept(toy):
    shutil.copy(toy.lang / "phones.txt", vosk_model(toy))
    assert Lang("vosk").phone_ids == toy.phones


def test_words_in_the_graph_outrank_words_txt(toy, cli):
    expected = results(cli)
    stale = (f"{word} {number}" for number, word in enumerate(["<eps>", *reversed(WORDS)]))
    write_lines(vosk_model(toy) / "words.txt", stale)
    assert results(cli, "vosk", "decode") == expected


@pytest.mark.parametrize("word_boundary", [True, False])
def test_endpoint_silences_are_only_a_hint(toy, cli, word_boundary):
    expected = results(cli), cli("speaking-rate", "--measures", LANG, "final.dur", DECODE).out
    graph = vosk_model(toy, word_boundary=word_boundary, options=[TOO_MANY_SILENCES])
    shutil.copy(toy.lang / "phones.txt", graph)
    assert Lang("vosk").silence_phones == {1}
    measures = cli("speaking-rate", "--measures", "vosk", "final.dur", "decode").out
    assert (results(cli, "vosk", "decode"), measures) == expected


def test_silences_of_phones_without_word_positions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    toy = Toy(tmp_path, positions=False).write(train=2, held_out=2)
    graph = vosk_model(toy, word_boundary=False, options=[TOO_MANY_SILENCES])
    shutil.copy(toy.lang / "phones.txt", graph)
    assert Lang("vosk").silence_phones == {1}


@pytest.mark.parametrize(("chain", "shift"), [(False, 0.01), (True, 0.03)])
def test_the_topology_decides_the_frame_rate_of_a_flat_folder(tmp_path, monkeypatch, chain, shift):
    monkeypatch.chdir(tmp_path)
    vosk_model(Toy(tmp_path, chain=chain).write(train=2, held_out=2), flat=True, options=())
    assert decode_system(Lang("vosk"), "decode").frame_shift == shift


def renumber(graph):
    """As mkgraph_lookahead.sh does with an ARPA file, to the words and the test lattices."""
    new = {str(n): str(len(WORDS) + 1 - n) for n in range(1, len(WORDS) + 1)}
    table = {"<eps>": 0} | {word: new[str(n)] for n, word in enumerate(WORDS, 1)}
    table |= {"#0": len(WORDS) + 1, "<s>": len(WORDS) + 3, "</s>": len(WORDS) + 3}
    write_lines(graph / "words.txt", (f"{word} {number}" for word, number in table.items()))
    (graph / "Gr.fst").write_bytes(fst_with_words(["<eps>", *reversed(WORDS)]))

    def relabelled(line):
        fields = line.split(" ")
        return " ".join([*fields[:2], new.get(fields[2], "0"), fields[3]]) if fields[3:] else line

    for job in Path(DECODE).glob("lat.*.gz"):
        edit(job, lambda data: "\n".join(map(relabelled, data.decode().split("\n"))).encode())


@pytest.mark.parametrize("spelled_lexicon", [True, False])
def test_a_look_ahead_graph_with_renumbered_words(toy, cli, spelled_lexicon):
    expected = results(cli)[1:]
    graph = Path(shutil.copytree(LANG, "graph"))
    if spelled_lexicon:
        names = {number: name for name, number in toy.phones.items()}
        rows = ([word, word, *map(names.get, toy.pronounce(word))] for word in WORDS)
        write_lines(graph / "phones/align_lexicon.txt", ["<eps> <eps> SIL", *map(" ".join, rows)])
    renumber(graph)
    assert results(cli, graph)[1:] == expected
    assert "not the one that" in cli.refuses("ctm", LANG, "final.dur", DECODE)
    if spelled_lexicon:
        assert Lang(graph).pronunciations[1] == [tuple(toy.pronounce(WORDS[-1]))]
        assert "not the one that" in cli.refuses("ctm", graph, "final.dur", "exp/tri/decode_dev")


def test_a_table_of_words_longer_than_the_read_buffer(tmp_path):
    words = [f"말{number}" * (number % 5) + "\udcff" for number in range(80_000)]
    data = fst_with_words(words)
    (tmp_path / "Gr.fst").write_bytes(data)
    assert read_graph_words(tmp_path / "Gr.fst").to_dict() == dict(enumerate(words))
    (tmp_path / "Gr.fst").write_bytes(data[:-1])
    with pytest.raises(InputError, match=r"Gr\.fst: its symbol table is cut short"):
        read_graph_words(tmp_path / "Gr.fst")


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_words_in_any_order_are_spelled_by_their_numbers(toy, line_end):
    graph = vosk_model(toy)
    (graph / "Gr.fst").unlink()
    rows = ["c 30", "a 10", "<s> 40", "b 20", "</s> 40"]
    (graph / "words.txt").write_bytes("".join(row + line_end for row in rows).encode())
    lang = Lang("vosk")
    for copy in (lambda: lang, lambda: pickle.loads(pickle.dumps(lang))):
        assert [copy().spell(word) for word in (10, 20, 30, 40)] == ["a", "b", "c", "<s>"]
    with pytest.raises(InputError, match="word 25 is not in"):
        lang.spell(25)
