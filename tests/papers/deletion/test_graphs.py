"""Kaldi's decoder runs the graphs, on frames that each fit one phone in one context."""

import itertools
import math
import subprocess

import kaldifst
import numpy as np
import pytest

from tests.papers.deletion.helpers import WORDS, write_lang
from tests.toy import write_lines

SYMBOLS = 8  # The utterance's edge, silence and six phones.
MISFIT = 100
SKIP_PROB = 0.2


def run(*command):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True
    ).stdout


class System:
    """One HMM state a phone, with a pdf of its own in every context."""

    def __init__(self, root, width, centre):
        self.root, self.width, self.centre = root, width, centre
        self.toy = write_lang(root, positions=False)
        write_lines(self.toy.lang / "phones/disambig.int", [SYMBOLS, SYMBOLS + 1])
        loop = [f"0 0 {number} {number} 1" for number in self.toy.word_ids.values()]
        kaldifst.compile("\n".join([*loop, "0\n"])).write(str(self.toy.lang / "G.fst"))
        windows = itertools.product(range(SYMBOLS), repeat=width)
        self.pdfs = {w: pdf for pdf, w in enumerate(w for w in windows if w[centre])}
        tree = f"ContextDependency {width} {centre} ToPdf {self._nodes(())} EndContextDependency"
        write_lines(root / "model/tree", [tree])
        topology = (
            "<Topology> <TopologyEntry> <ForPhones> 1 2 3 4 5 6 7 </ForPhones> <State> 0 "
            "<PdfClass> 0 <Transition> 0 0.5 <Transition> 1 0.5 </State> <State> 1 </State> "
            "</TopologyEntry> </Topology>"
        )
        write_lines(root / "topo", [topology])
        self.tree, self.mdl = root / "model/tree", root / "model/final.mdl"
        run("gmm-init-model-flat", "--dim=1", self.tree, root / "topo", self.mdl)

    def _nodes(self, window):
        if len(window) == self.width:
            return f"CE {self.pdfs[window]}" if window in self.pdfs else "NULL"
        children = " ".join(self._nodes((*window, phone)) for phone in range(SYMBOLS))
        return f"TE {len(window)} {SYMBOLS} ( {children} )"

    def pdfs_of(self, letters):
        padded = [0] * self.centre + [self.toy.phones[p] for p in letters] + [0] * self.width
        return [self.pdfs[tuple(padded[i : i + self.width])] for i in range(len(letters))]

    def decode(self, graph, pdfs):
        """The best path's words, graph cost, and number of frames that do not fit."""
        rows = np.full((len(pdfs), len(self.pdfs)), -MISFIT)
        rows[range(len(pdfs)), pdfs] = 0
        write_lines(self.root / "frames", ["u [", *(" ".join(map(str, r)) for r in rows), "]"])
        lattice, best = (f"ark:{self.root / name}" for name in ("lattice", "best"))
        options = ("--acoustic-scale=1", "--beam=1000", "--lattice-beam=1")
        run("latgen-faster-mapped", *options, self.mdl, graph, f"ark:{self.root}/frames", lattice)
        run("lattice-1best", lattice, best)
        names = [self.root / name for name in ("words", "graph_cost", "acoustic_cost")]
        run("nbest-to-linear", best, "ark:/dev/null", *(f"ark,t:{name}" for name in names))
        words, (graph_cost,), (misfit,) = (name.read_text().split()[1:] for name in names)
        return [WORDS[int(w) - 1] for w in words], float(graph_cost), round(float(misfit) / MISFIT)


@pytest.fixture(params=[(3, 1), (2, 1), (1, 0)], ids=["triphones", "left biphones", "monophones"])
def system(request, kaldi, cli, tmp_path):
    made = System(tmp_path, *request.param)
    rules = ("--keep-contexts", "--skip-prob", SKIP_PROB, "--prune", 0)
    cli("add-skip-arcs", *rules, made.toy.lang, tmp_path / "skips")
    return made


def test_a_skipped_phones_neighbours_keep_their_contexts(cli, system, tmp_path):
    cli("skip-graph", tmp_path / "skips", tmp_path / "model", tmp_path / "graph")
    graph, whole = tmp_path / "graph/HCLG.fst", system.pdfs_of("kaimasukuma")
    words, whole_cost, misfits = system.decode(graph, whole)
    assert (words, misfits) == (["ka", "imasukuma"], 0)

    words, cost, misfits = system.decode(graph, whole[:4] + whole[5:7] + whole[8:])
    assert (words, misfits) == (["ka", "imasukuma"], 0)
    # Each skip saves two chances of not skipping, and one HMM's exit at the self-loop scale.
    each = -math.log(SKIP_PROB / (1 - SKIP_PROB) ** 2) + 0.1 * math.log(0.5)
    assert cost - whole_cost == pytest.approx(2 * each, abs=0.01)

    # What a skip in L.fst would ask for fits only where there are no contexts.
    assert bool(system.decode(graph, system.pdfs_of("kaimsukuma"))[2]) == (system.width > 1)


def test_each_training_graph_holds_its_own_sentence(cli, system, tmp_path):
    sentences = {"a": ["ka", "kamisu", "a"], "u": ["ka", "kamisu"], "z": []}
    numbered = ([key, *(system.toy.word_ids[w] for w in words)] for key, words in sentences.items())
    write_lines(tmp_path / "text", (" ".join(map(str, row)) for row in numbered))
    graphs = f"ark:{tmp_path}/graphs"
    inputs = (tmp_path / "skips", system.tree, system.mdl, f"ark:{tmp_path}/text")
    assert "wrote 3 training graphs" in cli("skip-train-graphs", *inputs, graphs).err

    whole = system.pdfs_of("kakamisu")
    words, whole_cost, misfits = system.decode(graphs, whole)
    assert (words, misfits) == (sentences["u"], 0)
    assert system.decode(graphs, whole[:5] + whole[6:])[::2] == (sentences["u"], 0)
    # Frames of the longer sentence do not bring its last word in.
    assert system.decode(graphs, system.pdfs_of("kakamisua"))[0] == sentences["u"]

    scales = ("--transition-scale=1", "--self-loop-scale=0.1")
    lexicon = system.toy.lang / "L.fst"
    run("compile-train-graphs", *scales, system.tree, system.mdl, lexicon, inputs[-1], graphs)
    assert system.decode(graphs, whole)[1] == pytest.approx(whole_cost, abs=0.01)


def test_refusals_name_the_cause_and_write_nothing(kaldi, cli, tmp_path, monkeypatch):
    system = System(tmp_path, 1, 0)
    lang, model, graph = tmp_path / "skips", tmp_path / "model", tmp_path / "graph"
    cli("add-skip-arcs", system.toy.lang, lang)
    assert "--keep-contexts" in cli.refuses("skip-graph", lang, model, graph)
    cli("add-skip-arcs", "--keep-contexts", system.toy.lang, lang)
    write_lines(tmp_path / "text", ["u 1 99"])
    inputs = (lang, system.tree, system.mdl, f"ark:{tmp_path}/text")
    assert "utterance u: word 99" in cli.refuses("skip-train-graphs", *inputs, f"ark:{graph}")
    for _ in range(2):
        cli("skip-graph", lang, model, tmp_path / "own")
    (tmp_path / "own/graph_skips.txt").unlink()
    for folder in (tmp_path / "own", lang, model):
        assert "choose another name" in cli.refuses("skip-graph", lang, model, folder)
    (lang / "G.fst").write_text("not an FST")
    assert "fsttablecompose failed" in cli.refuses("skip-graph", lang, model, graph)
    monkeypatch.setenv("PATH", "")
    assert "on the path" in cli.refuses("skip-graph", lang, model, graph)
    assert not graph.exists()
