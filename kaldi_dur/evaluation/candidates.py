"""A decode folder held in memory, each cost in its own column, for trying many weights."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kaldi_dur.corpus.references import References, edit_distances
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.evaluation.screening import Screening
from kaldi_dur.evaluation.wer import WordErrors
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.expansion import Expansion
from kaldi_dur.lattice.search import DEFAULT_LMWT, Graphs, best_path
from kaldi_dur.util.arrays import Doubles, Ints, PathLike, Ragged
from kaldi_dur.util.progress import progress

ACOUSTIC = "acoustic_scale"
WORD_PENALTY = "word_penalty"


class Entry(NamedTuple):
    """One lattice's arcs, without their alignments."""

    key: str
    src: Ints
    dst: Ints
    word: Ints
    graph_cost: Doubles
    columns: Mapping[str, Doubles]

    @classmethod
    def of(cls, key: str, lattice: Lattice) -> Entry:
        columns = {ACOUSTIC: lattice.acoustic_cost, WORD_PENALTY: lattice.word != 0}
        return cls(
            key=key,
            src=lattice.src,
            dst=lattice.dst,
            word=lattice.word,
            graph_cost=lattice.graph_cost.astype(np.float64),
            columns={name: column.astype(np.float64) for name, column in columns.items()},
        )

    @classmethod
    def expanded(cls, key: str, expansion: Expansion, costs: Mapping[str, Doubles]) -> Entry:
        plain, origin = cls.of(key, expansion.lattice), expansion.origin
        return cls(
            key=key,
            src=expansion.src,
            dst=expansion.dst,
            word=plain.word[origin],
            graph_cost=plain.graph_cost[origin],
            columns={name: column[origin] for name, column in plain.columns.items()} | dict(costs),
        )


@dataclass(frozen=True, eq=False)
class Candidates:
    """An arc costs its graph cost plus the weighted sum of its columns."""

    references: References
    keys: Sequence[str]
    graphs: Graphs
    word_rows: Ints
    graph_cost: Doubles
    names: Sequence[str]
    columns: Doubles
    """One row a name, one entry an arc."""
    truth: Ragged

    @classmethod
    def collect(
        cls,
        entries: Iterable[Entry],
        references: References,
        source: PathLike,
        for_tuning: bool = False,
    ) -> Candidates:
        """Of the entries that can be scored, with a warning about the rest.

        As in Kaldi, an empty lattice gives no hypothesis. Transcripts that do not belong to their
        lattices are named; `for_tuning` they are also left out, or refused if they are many.
        """
        kept, unlisted = [], []
        for entry in entries:
            if entry.key not in references.transcripts:
                unlisted.append(entry.key)
            elif len(entry.src):
                kept.append(entry)
        references.report_coverage([entry.key for entry in kept], unlisted, source)
        screening = Screening(references, source)
        for entry in kept:
            costs = entry.graph_cost + entry.columns[ACOUSTIC] / DEFAULT_LMWT
            screening.add(entry.key, entry, entry.word, best_path(entry, costs))
        if for_tuning:
            references.leave_out(screening.unfit_to_learn_from())
            # In the order of their ids, so that the weights do not depend on the split into jobs.
            sound = (entry for entry in kept if entry.key in references.transcripts)
            kept = sorted(sound, key=lambda entry: entry.key)
        else:
            screening.warn()
        return cls.of(kept, references, source)

    @classmethod
    def of(cls, entries: Sequence[Entry], references: References, source: PathLike) -> Candidates:
        """Each entry must have arcs and a transcript. A column that it lacks is 0."""
        keys = [entry.key for entry in entries]
        rows = [references.rows_of(e.word, f"{source}: utterance {e.key}") for e in entries]
        names = list(dict.fromkeys(name for entry in entries for name in entry.columns))
        columns = [
            np.concatenate([entry.columns.get(name, np.zeros(len(entry.src))) for entry in entries])
            for name in names
        ]
        return cls(
            references=references,
            keys=keys,
            graphs=Graphs.of(entries),
            word_rows=np.concatenate(rows),
            graph_cost=np.concatenate([entry.graph_cost for entry in entries]),
            names=names,
            columns=np.array(columns),
            truth=Ragged.from_rows(references.transcripts[key] for key in keys),
        )

    @classmethod
    def read(cls, decode_dir: PathLike, references: References) -> Candidates:
        """The lattices as they are, with the two columns that Kaldi's scoring weighs."""
        lattices = progress(read_decode_dir(decode_dir, references.lang), str(decode_dir))
        entries = (Entry.of(key, lattice) for _, key, lattice in lattices)
        return cls.collect(entries, references, decode_dir)

    def column(self, name: str) -> Doubles:
        found: Doubles = self.columns[self.names.index(name)]
        return found

    def vector(self, weights: Mapping[str, float]) -> Doubles:
        return np.array([weights.get(name, 0.0) for name in self.names])

    def vector_at(self, point: Point) -> Doubles:
        return self.vector({ACOUSTIC: 1 / point.lmwt, WORD_PENALTY: point.word_penalty})

    def costs(self, weights: Doubles) -> Doubles:
        return self.graph_cost + weights @ self.columns

    def best_words(self, costs: Doubles) -> Ragged:
        """Each utterance's cheapest words, as rows of the vocabulary."""
        paths = self.graphs.best_paths(costs)
        return Ragged(paths.offsets, self.word_rows[paths.values])

    def hypotheses(self, weights: Doubles) -> Ragged:
        return self.references.hypotheses([self.best_words(self.costs(weights))])[0]

    def errors(self, weights: Doubles) -> Ints:
        """Each utterance's word errors."""
        return edit_distances(self.hypotheses(weights), self.truth)

    def errors_under(self, costs: Iterable[Doubles]) -> list[Ints]:
        """`errors` under each of several sets of arc costs, with one run of the user's filter."""
        hypotheses = self.references.hypotheses([self.best_words(each) for each in costs])
        return [edit_distances(each, self.truth) for each in hypotheses]

    def errors_at(self, points: Sequence[Point]) -> list[Ints]:
        """`errors` at each point, with no other cost weighed. The results are remembered."""
        acoustic, words = self.column(ACOUSTIC), self.column(WORD_PENALTY)
        known = self._errors_by_point
        new = [point for point in dict.fromkeys(points) if point not in known]
        costs = (self.graph_cost + acoustic / lmwt + penalty * words for lmwt, penalty in new)
        known.update(zip(new, self.errors_under(costs), strict=True))
        return [known[point] for point in points]

    @cached_property
    def _errors_by_point(self) -> dict[Point, Ints]:
        return {}

    def word_errors(self, weights: Doubles) -> WordErrors:
        spell, hypotheses = self.references.spell, self.hypotheses(weights)
        return WordErrors.count(
            {key: spell(tokens) for key, tokens in self.references.transcripts.items()},
            {key: spell(hypotheses[index]) for index, key in enumerate(self.keys)},
            cer=self.references.cer,
        )
