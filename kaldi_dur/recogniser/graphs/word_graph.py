"""The part of a model's graph that says some words, in any order.

Vosk's small models have no lexicon and no tree. Their `HCLr.fst` holds each word's pronunciations
in each context, and so does an `HCLG.fst`, so both are cut down to the words that are needed.
"""

from __future__ import annotations

import struct
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io import openfst
from kaldi_dur.kaldi.io.fst_weights import label_pairs, opened_fst
from kaldi_dur.kaldi.io.graph_words import is_ngram
from kaldi_dur.kaldi.lang.vosk import VoskModel
from kaldi_dur.util.arrays import AnyArray, Bools, Floats, Ints, offsets_of

_VECTOR_VERSION, _EXPANDED_AND_MUTABLE = 2, 3


@dataclass(frozen=True, eq=False)
class WordGraph:
    """From transition-ids to the labels of words. Arcs are in the order of their sources."""

    start: int
    finals: Floats
    sources: Ints
    arcs: AnyArray
    """Records of input, output, cost and target."""

    @classmethod
    def of_model(cls, model: VoskModel, words: Collection[int]) -> WordGraph:
        """Only the arcs that may be needed are held, since a graph may take gigabytes."""
        path = model.hclg or model.hcl
        # The word of each output label; -1 if it is not wanted. The last is for all beyond.
        pairs = np.array([(word, word) for word in words], np.int32).reshape(-1, 2)
        if not (model.hclg or is_ngram(model.grammar)):
            pairs = label_pairs(model.grammar)
            pairs = pairs[np.isin(pairs[:, 1], list(words))]
        word_of = np.full(pairs[:, 0].max(initial=0) + 2, -1, np.int32)
        word_of[pairs[:, 0]], word_of[0] = pairs[:, 1], 0
        sources, arcs, finals = [], [], []
        with opened_fst(path) as fst:
            for own_finals, own_sources, own_arcs in fst.states():
                labels = word_of.take(own_arcs["output"], mode="clip")
                kept = own_arcs[labels >= 0]
                kept["output"] = labels[labels >= 0]
                # What is no transition-id is a disambiguation symbol.
                kept["input"][kept["input"] >= len(model.transitions.pdf)] = 0
                finals.append(own_finals)
                sources.append(own_sources[labels >= 0])
                arcs.append(kept)
        graph = cls(
            fst.header.start, np.concatenate(finals), np.concatenate(sources), np.concatenate(arcs)
        )
        ends = np.append(graph.arcs["target"], graph.start)
        if ends.min() < 0 or ends.max() >= len(graph.finals):
            raise InputError(f"{path}: an arc leads to a state that does not exist")
        return graph._trimmed(np.ones(len(graph.arcs), bool))

    @property
    def words(self) -> Ints:
        return np.setdiff1d(self.arcs["output"], [0]).astype(np.int32)

    def restricted(self, words: Collection[int]) -> WordGraph:
        """The paths that have no other words."""
        return self._trimmed(np.isin(self.arcs["output"], [0, *words], kind="table"))

    def _trimmed(self, kept: Bools) -> WordGraph:
        size, sources, targets = len(self.finals), self.sources[kept], self.arcs["target"][kept]
        ends = np.flatnonzero(np.isfinite(self.finals))
        # A further state leads back to all the final ones.
        useful = _reached(
            np.append(targets, np.full(len(ends), size)), np.append(sources, ends), size, size + 1
        )[:size]
        alive = useful[targets]
        useful = _reached(sources[alive], targets[alive], self.start, size)
        alive &= useful[sources]
        numbers = (np.cumsum(useful) - 1).astype(np.int32)
        arcs = self.arcs[np.flatnonzero(kept)[alive]]
        arcs["target"] = numbers[arcs["target"]]
        return WordGraph(
            int(numbers[self.start]), self.finals[useful], numbers[sources[alive]], arcs
        )

    def with_word_costs(self, costs: dict[int, float]) -> WordGraph:
        arcs = self.arcs.copy()
        labelled = np.flatnonzero(arcs["output"])
        arcs["cost"][labelled] += [costs[word] for word in arcs["output"][labelled].tolist()]
        return replace(self, arcs=arcs)

    def write(self, path: Path) -> None:
        """As an OpenFst file of type `vector`."""
        size = len(self.finals)
        counts = np.bincount(self.sources, minlength=size)
        heads = 3 * np.arange(size) + 4 * offsets_of(counts)[:-1]
        fields = np.zeros(3 * size + 4 * len(self.arcs), "<i4")
        is_arc = np.ones(len(fields), bool)
        is_arc[heads[:, None] + np.arange(3)] = False
        fields[heads], fields[heads + 1] = self.finals.view("<i4"), counts
        fields[is_arc] = self.arcs.view("<i4")
        names = b"".join(struct.pack("<i", len(name)) + name for name in (b"vector", b"standard"))
        numbers = (_VECTOR_VERSION, 0, _EXPANDED_AND_MUTABLE, self.start, size, len(self.arcs))
        path.write_bytes(
            openfst.MAGIC + names + struct.pack("<iiQqqq", *numbers) + fields.tobytes()
        )


def _reached(sources: AnyArray, targets: AnyArray, start: int, size: int) -> Bools:
    ends = (sources.astype(np.int32), targets.astype(np.int32))
    links = csr_array((np.ones(len(sources)), ends), shape=(size, size))
    reached = np.zeros(size, bool)
    reached[breadth_first_order(links, start, return_predecessors=False)] = True
    return reached
