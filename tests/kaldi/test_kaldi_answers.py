"""The readers and writers against what Kaldi's own programs print for the same files.

A test that takes `answers` runs on the committed answers, and again on real speech if it is there.
"""

import re
import subprocess
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from kaldi_dur import score
from kaldi_dur.corpus.paths import Path
from kaldi_dur.intervals.segmentations import ctm_segmentations
from kaldi_dur.kaldi.exp.alignments import (
    read_alignments,
    serialise_alignment,
)
from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.kaldi.io.tables import archive_entry, write_table
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import read_lattices
from kaldi_dur.lattice.search import best_path, posteriors, state_times
from kaldi_dur.lattice.words import word_spans
from tests.kaldi.conftest import COMMITTED, DEMO
from tests.kaldi.reading import read_phone_sequences

SAME_PATHS = [
    *("compact.ark", "compact.txt", "state-level.ark", "state-level.txt", "word-labels.txt"),
    *("word-aligned.ark", "phone-aligned.ark", "indexed.ark", "indexed.scp", "with-empty.ark"),
]


def integers(text):
    return [int(field) for field in text.split() if field != ";"]


def phone_lengths(sequence):
    return np.column_stack([sequence.phones, sequence.frames]).ravel().tolist()


def assert_is_kaldis_path(answers, found):
    """`found` maps n-best ids to (lattice, arcs)."""
    words = answers.table("nbest.words", integers)
    lengths = answers.table("nbest.phone-lengths", integers)
    graph = answers.table("nbest.graph-costs", float)
    acoustic = answers.table("nbest.acoustic-costs", float)
    for key, (lattice, arcs) in found.items():
        path = Path.along(lattice, arcs, answers.transitions)
        assert path.words.tolist() == words[key]
        assert phone_lengths(path.sequence) == lengths[key]
        assert lattice.graph_cost[arcs].sum() == pytest.approx(graph[key], rel=1e-4)
        assert lattice.acoustic_cost[arcs].sum() == pytest.approx(acoustic[key], rel=1e-4)


@pytest.mark.parametrize("form", ["binary", "text"])
def test_transitions(answers, form):
    model = read_transition_model(answers.models[form])
    rows, probabilities = [], []
    for line in answers.lines("transitions.txt.gz"):
        fields = line.replace(":", "").split()
        if fields[0] == "Transition-state":
            phone = answers.lang.phone_ids[fields[4]]
            owner = [int(fields[1]), phone, int(fields[7]), int(fields[10])]
        else:
            loop = fields[6] == "[self-loop]"
            rows.append([*owner, loop, owner[2] if loop else int(fields[8][:-1])])
            probabilities.append(float(fields[5]))
    columns = (model.transition_state, model.phone, model.hmm_state, model.pdf)
    assert np.column_stack([*columns, model.is_self_loop, model.target])[1:].tolist() == rows
    np.testing.assert_allclose(np.exp(model.log_prob[1:]), probabilities, rtol=1e-4)
    assert not model.has_chain_topology


@pytest.mark.parametrize("name", ["ali.ark", "ali.txt", "not-reordered.ark", "phones.ctm"])
def test_phone_lengths(answers, name):
    path = answers.folder / "alignments" / name
    if name.endswith("ctm"):
        found = ((key, item.sequence) for key, item in ctm_segmentations(path, answers.lang, 0.01))
    elif path.with_suffix(".mdl").exists():
        found = read_phone_sequences(path, read_transition_model(path.with_suffix(".mdl")))
    else:
        found = read_phone_sequences(path, answers.transitions)
    lengths = {key: phone_lengths(sequence) for key, sequence in found}
    assert lengths == answers.table("ali.phone-lengths", integers)


def test_phone_lengths_in_the_chain_topology(synthetic_answers):
    folder = synthetic_answers.folder / "alignments"
    model = read_transition_model(folder / "chain.mdl")
    assert model.has_chain_topology
    found = read_phone_sequences(folder / "chain.ark", model)
    lengths = {key: phone_lengths(sequence) for key, sequence in found}
    assert lengths == synthetic_answers.table("chain.phone-lengths", integers)


@pytest.mark.parametrize(("name", "binary"), [("ali.ark", True), ("ali.txt", False)])
def test_alignments_are_written_as_kaldi_writes_them(answers, name, binary):
    entries = read_alignments(answers.folder / "alignments/ali.ark")
    data = b"".join(archive_entry(key, serialise_alignment(tids, binary)) for key, tids in entries)
    assert data == (answers.folder / "alignments" / name).read_bytes()


def test_nbest_lists(answers):
    lattices = read_lattices(answers.folder / "lattices/nbest.ark")
    found = {key: (lattice, np.arange(lattice.num_arcs)) for key, lattice in lattices}
    assert found.keys() == answers.table("nbest.words").keys()
    assert_is_kaldis_path(answers, found)


@pytest.mark.parametrize("name", SAME_PATHS)
@pytest.mark.parametrize("rewritten", [None, "ark", "ark,t"])
def test_best_paths(answers, name, rewritten, tmp_path, monkeypatch):
    monkeypatch.chdir(answers.folder)
    source = f"{'scp' if name.endswith('scp') else 'ark'}:lattices/{name}"
    if rewritten:
        with write_table(f"{rewritten}:{tmp_path}/copy") as table:
            for key, lattice in read_lattices(source, answers.lang):
                table.write(key, lattice.serialise(table.binary))
        source = tmp_path / "copy"
    lattices = dict(read_lattices(source, answers.lang))
    found = {
        f"{key}-1": (lattice, best_path(lattice, lattice.costs(15)))
        for key, lattice in lattices.items()
        if lattice.num_arcs
    }
    assert (len(found), len(lattices)) == (8, 8 + (name == "with-empty.ark"))
    assert_is_kaldis_path(answers, found)


@pytest.mark.parametrize("name", ["compact.ark", "state-level.ark", "word-aligned.ark"])
def test_posteriors(answers, name):
    frames = answers.table("posteriors.txt.gz", lambda text: re.findall(r"\[(.*?)\]", text))
    for key, lattice in read_lattices(answers.folder / "lattices" / name):
        difference, times = Counter(), state_times(lattice)
        for arc, share in enumerate(posteriors(lattice, lattice.costs(15))):
            for frame, tid in enumerate(lattice.tids[arc].tolist(), times[lattice.src[arc]]):
                difference[frame, tid] += share
        for frame, fields in enumerate(map(str.split, frames.pop(key))):
            for tid, share in zip(fields[::2], fields[1::2], strict=True):
                difference[frame, int(tid)] -= float(share)
        assert max(map(abs, difference.values())) < 1e-3
    assert not frames


@pytest.mark.parametrize("by_lexicon", [False, True])
def test_word_times(answers, by_lexicon):
    lang = Lang(answers.lang.path)
    if by_lexicon:
        lang.word_positions = {}
    lines = []
    for key, lattice in read_lattices(answers.folder / "lattices/compact.ark"):
        path = Path.along(lattice, best_path(lattice, lattice.costs(15)), answers.transitions)
        seconds = path.sequence.frames / 100
        for word, first, stop in word_spans(lang, path.words, path.sequence.phones):
            times = f"{seconds[:first].sum():.3f} {seconds[first:stop].sum():.3f}"
            lines.append(f"{key} 1 {times} {lang.words[word]}")
    assert lines == [line.rstrip() for line in answers.lines("best.ctm")]


def test_word_error_rates_over_kaldis_grid(synthetic_answers):
    inputs = (DEMO / "data/lang", DEMO / "data/dev/text", DEMO / "exp/tri/decode_dev")
    grid = synthetic_answers.table("dev.wer")
    for point in list(grid)[::4]:
        lmwt, penalty = map(float, point.split("_"))
        assert str(score(*inputs, at=(lmwt, penalty)).errors) == grid[point]
    assert str(score(*inputs).errors) == min(grid.values(), key=lambda wer: float(wer.split()[1]))


def test_the_script_makes_the_committed_answers(kaldi, synthetic_answers, tmp_path):
    demo = synthetic_answers.lang.path.parents[1]
    subprocess.run([COMMITTED.with_name("make_answers.sh"), tmp_path, demo], check=True)
    made = replace(synthetic_answers, folder=tmp_path)
    # The last digits of costs and posteriors may differ from one processor to another.
    for name in ("nbest.words", "nbest.phone-lengths", "ali.phone-lengths", "best.ctm", "dev.wer"):
        assert made.lines(name) == synthetic_answers.lines(name)


def test_a_real_chain_model(shared):
    model = read_transition_model(shared / "librispeech/exp/chain/final.mdl")
    assert model.has_chain_topology
    key, tids = next(read_alignments(shared / "librispeech/exp/chain_ali_dev/ali.1.gz"))
    # In this topology each phone has one forward transition, which comes first.
    starts = np.flatnonzero(model.is_self_loop[tids] == 0)
    assert model.split_to_phones(tids).frames.tolist() == np.diff([*starts, len(tids)]).tolist()
    at_10_ms = dict(read_alignments(shared / "librispeech/exp/tri3_ali_dev/ali.1.gz"))[key]
    assert len(tids) == -(-len(at_10_ms) // 3)
