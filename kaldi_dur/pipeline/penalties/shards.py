"""Lattices as learning from errors needs them: compact, and about an hour of speech to a file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kaldi_dur.files.storage import State, loaded_state, save_state
from kaldi_dur.lattice.search import Graphs
from kaldi_dur.models.penalties.model import LearnedPenalties
from kaldi_dur.pipeline.penalties.objective import MarkedLattices
from kaldi_dur.util.arrays import Doubles, Floats, Ints, Offsets, PathLike, Ragged, offsets_of

GRAPH = "graph_scale"
"""The column of the lattices' own graph costs."""
_KIND, _VERSION = "shard", 1


@dataclass(frozen=True, eq=False)
class PenaltyUses:
    """The penalties that each arc pays, through the units (phones or words) it is charged for."""

    keys: Offsets
    """Each penalty's key, in rising order."""
    of_unit: Ragged
    units_of_arc: Ragged

    @classmethod
    def join(cls, keys: Sequence[Offsets], units_of_arcs: Sequence[Ragged]) -> PenaltyUses:
        """Each lattice gives a row of keys for each of its units, and the units of each arc."""
        table = np.concatenate(keys)
        first_units = offsets_of([len(rows) for rows in keys])[:-1].tolist()
        arcs = Ragged.join(
            [
                Ragged(units.offsets, units.values + first)
                for units, first in zip(units_of_arcs, first_units, strict=True)
            ]
        )
        # Most units differ only in what no penalty sees. Keys are hashes, and so is their sum.
        _, kept, unit = np.unique(table.sum(axis=1), return_index=True, return_inverse=True)
        distinct, places = np.unique(table[kept].ravel(), return_inverse=True)
        return cls(
            keys=distinct,
            of_unit=Ragged(np.arange(len(kept) + 1) * table.shape[1], places.astype(np.int32)),
            units_of_arc=Ragged(arcs.offsets, unit.astype(np.int32)[arcs.values]),
        )

    def arc_costs(self, penalties: Doubles) -> Doubles:
        return self.units_of_arc.sum_of(self.of_unit.sum_of(penalties))

    def per_penalty(self, per_arc: Doubles) -> Doubles:
        """The transpose of `arc_costs`."""
        per_unit = self.units_of_arc.spread(per_arc, len(self.of_unit))
        return self.of_unit.spread(per_unit, len(self.keys))

    def state(self) -> State:
        rows = {"of_unit": vars(self.of_unit), "units_of_arc": vars(self.units_of_arc)}
        return {"keys": self.keys, **rows}

    @classmethod
    def from_state(cls, state: State) -> PenaltyUses:
        return cls(state["keys"], Ragged(**state["of_unit"]), Ragged(**state["units_of_arc"]))


@dataclass(frozen=True, eq=False)
class Shard:
    """Expanded lattices without their alignments, their arcs end to end."""

    keys: Sequence[str]
    lattices: MarkedLattices
    word_rows: Ints
    """Each arc's word, as a row of the references' vocabulary."""
    names: Sequence[str]
    columns: Floats
    """One row for each named cost, one entry an arc."""
    phones: PenaltyUses
    words: PenaltyUses

    def costs_of(self, penalties: LearnedPenalties) -> Doubles:
        costs = self.phones.arc_costs(penalties.phone_penalties[self.phones.keys])
        return costs + self.words.arc_costs(penalties.word_penalties[self.words.keys])

    def with_columns(self, penalties: Mapping[str, LearnedPenalties]) -> Shard:
        """The shard with one more column for each set of penalties."""
        added = [self.costs_of(part).astype(np.float32) for part in penalties.values()]
        columns = np.vstack([self.columns, *added])
        return replace(self, names=[*self.names, *penalties], columns=columns)

    def save(self, path: PathLike) -> None:
        state = vars(self) | {
            "lattices": vars(self.lattices) | {"graphs": vars(self.lattices.graphs)},
            "phones": self.phones.state(),
            "words": self.words.state(),
        }
        save_state(path, _KIND, _VERSION, state)

    @classmethod
    def load(cls, path: PathLike) -> Shard:
        with loaded_state(path, _KIND, _VERSION) as (_, state):
            lattices = state["lattices"] | {"graphs": Graphs(**state["lattices"]["graphs"])}
            state["lattices"] = MarkedLattices(**lattices)
            for units in ("phones", "words"):
                state[units] = PenaltyUses.from_state(state[units])
            return cls(**state)
