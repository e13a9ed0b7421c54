"""Best paths, posteriors and pruning."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from kaldi_dur import _native
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.util.arrays import Bools, Doubles, Ints, Offsets, Ragged, offsets_of

DEFAULT_LMWT = 10.0


class Shape(Protocol):
    """Arcs in the order that `Lattice` describes."""

    @property
    def src(self) -> Ints: ...

    @property
    def dst(self) -> Ints: ...


class Expectations(NamedTuple):
    total_cost: Doubles
    """Per lattice: minus the log of its paths' summed probability."""
    mean: Doubles
    """Per lattice: the posterior mean of the values summed along a path."""
    posterior: Doubles
    mean_through: Doubles
    """Per arc: that mean, over the paths through the arc. It is rough where `posterior` is 0."""


@dataclass(frozen=True, eq=False)
class Graphs:
    """The shapes of several lattices, their arcs end to end, to be searched in one call."""

    src: Ints
    dst: Ints
    offsets: Offsets

    @classmethod
    def of(cls, shapes: Sequence[Shape]) -> Graphs:
        if len(shapes) == 1:
            (shape,) = shapes
            return cls(shape.src, shape.dst, np.array([0, len(shape.src)], np.int64))
        return cls(
            np.concatenate([shape.src for shape in shapes]),
            np.concatenate([shape.dst for shape in shapes]),
            offsets_of([len(shape.src) for shape in shapes]),
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def best_paths(self, costs: Doubles) -> Ragged:
        """Each lattice's cheapest path, as arc numbers."""
        return Ragged(*_native.best_paths(self.src, self.dst, self.offsets, costs))

    def slack(self, costs: Doubles) -> Doubles:
        """For each arc, how much dearer the best path through it is than its lattice's best."""
        return _native.arc_slack(self.src, self.dst, self.offsets, costs)

    def expectations(self, costs: Doubles, values: Doubles | None = None) -> Expectations:
        values = np.zeros(len(costs)) if values is None else values
        return Expectations(
            *_native.forward_backward(self.src, self.dst, self.offsets, costs, values)
        )


def scoring_costs(lattice: Lattice, lmwt: float, word_penalty: float) -> Doubles:
    """Each arc's cost, as a scoring script weighs it."""
    return lattice.costs(lmwt) + word_penalty * (lattice.word != 0)


def best_path(shape: Shape, costs: Doubles) -> Ints:
    return Graphs.of([shape]).best_paths(costs)[0]


def posteriors(shape: Shape, costs: Doubles) -> Doubles:
    return Graphs.of([shape]).expectations(costs).posterior


def state_times(lattice: Lattice) -> Offsets:
    """The frame at which each state lies."""
    return _native.state_times(lattice.src, lattice.dst, lattice.tids.offsets)


def keep_arcs(lattice: Lattice, kept: Bools) -> Lattice:
    """The paths that use only `kept` arcs."""
    on_a_path = Graphs.of([lattice]).slack(np.where(kept, 0.0, 1.0)) == 0
    arcs = np.flatnonzero(kept & on_a_path)
    states = np.append(np.unique(lattice.src[arcs]), lattice.sink)
    src, dst = (np.searchsorted(states, ends[arcs]) for ends in (lattice.src, lattice.dst))
    return lattice.rewired(src.astype(np.int32), dst.astype(np.int32), arcs)


def prune(lattice: Lattice, lmwt: float, beam: float) -> Lattice:
    return prune_by_costs(lattice, lattice.costs(lmwt), beam)


def prune_by_costs(lattice: Lattice, costs: Doubles, beam: float) -> Lattice:
    """The arcs of paths within `beam` of the best, which always stays."""
    kept = Graphs.of([lattice]).slack(costs) < beam
    kept[best_path(lattice, costs)] = True
    return keep_arcs(lattice, kept)


def oracle_errors_through(shape: Shape, words: Ints, reference: Ints) -> Ints:
    """For each arc, the fewest word errors of any path through it. Word 0 is no word.

    Time and memory are linear in the length. Beyond 128 words of reference, only alignments within
    32 words of one path's own are tried.
    """
    return _native.least_errors_through(shape.src, shape.dst, words, reference)
