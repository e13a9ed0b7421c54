"""One layer of the hierarchy: equation 1's ratios, and the Gaussians of the children's shares."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kaldi_dur.files.storage import State, require
from kaldi_dur.models.hierarchy.grammar import Node
from kaldi_dur.util.arrays import AnyArray, Doubles, Ints, Ragged, offsets_of

# A pattern's back-off estimate counts as this many tokens of its own.
BACK_OFF_TOKENS = 10.0
# Frames are whole, so shares that never vary in training can still vary.
_LEAST_DEVIATION = 0.01


class Pattern(NamedTuple):
    ratio: float
    """The unit's mean duration over its mean when realised this way."""
    shares: Sequence[float]
    deviations: Sequence[float]


@dataclass(frozen=True)
class Means:
    """The mean frames of each label, and of one that training never saw."""

    known: Mapping[str, float]
    otherwise: float

    def __getitem__(self, label: str) -> float:
        return self.known.get(label, self.otherwise)

    @classmethod
    def of(cls, labels: Sequence[str], index: AnyArray, durations: Doubles) -> Means:
        """Token i has the label `labels[index[i]]`; labels may repeat."""
        names, number = np.unique(labels, return_inverse=True)
        sums, counts = (np.bincount(number[index], w, len(names)) for w in (durations, None))
        means = (sums / counts.clip(1)).tolist()
        known = {name: mean for name, mean in zip(names.tolist(), means, strict=True) if mean}
        return cls(known, float(durations.mean()))

    def state(self) -> State:
        return {"known": sorted(self.known.items()), "otherwise": self.otherwise}

    @classmethod
    def from_state(cls, state: State) -> Means:
        means = cls({str(name): float(mean) for name, mean in state["known"]}, state["otherwise"])
        require_positive([*means.known.values(), means.otherwise], "a mean duration")
        return means


def require_positive(values: Sequence[float] | AnyArray, what: str) -> None:
    require(all(1e-9 < value < 1e9 for value in values), f"{what} is out of range")


def shares_of(children: Doubles, sizes: AnyArray) -> tuple[Doubles, Doubles]:
    """Each parent's total, and each child's share of it. Parent i has `sizes[i]` children."""
    totals = np.add.reduceat(children, offsets_of(sizes)[:-1])
    return totals, children / np.repeat(totals, sizes)


def _guess(node: Node, below: Means) -> tuple[float, list[float], list[float]]:
    """What the children alone say: the total, their shares, and each share's variance if the
    children vary independently with a coefficient of variation of 1."""
    means = [below[child] for child in node.children]
    total = sum(means)
    shares = [mean / total for mean in means]
    squares = sum(share**2 for share in shares)
    return total, shares, [share**2 * max(1 - 2 * share + squares, 0) for share in shares]


@dataclass(frozen=True, eq=False)
class Layer:
    below: Means
    means: Means
    variation: float
    """Scales the variance that is guessed for a share."""
    patterns: Mapping[Node, Pattern]

    def pattern(self, node: Node) -> Pattern:
        if node in self.patterns:
            return self.patterns[node]
        total, shares, variances = _guess(node, self.below)
        deviations = [max(math.sqrt(self.variation * v), _LEAST_DEVIATION) for v in variances]
        return Pattern(self.means[node.label] / total, shares, deviations)

    @classmethod
    def fit(
        cls, nodes: Sequence[Node], tokens: Ints, children: Doubles, below: Means
    ) -> tuple[Layer, Doubles]:
        """The layer and its tokens' normalised durations, given those of the layer below.

        Token i is a `nodes[tokens[i]]`.
        """
        sizes = np.array([len(node.children) for node in nodes])
        offsets = offsets_of(sizes)
        totals, shares = shares_of(children, sizes[tokens])
        means = Means.of([node.label for node in nodes], tokens, totals)
        guesses = list(zip(*(_guess(node, below) for node in nodes), strict=True))

        def backed_off(index: Ints, values: Doubles, guess: AnyArray) -> Doubles:
            sums = np.bincount(index, values) + BACK_OFF_TOKENS * guess
            return sums / (np.bincount(index) + BACK_OFF_TOKENS)

        ratios = [means[node.label] for node in nodes] / backed_off(
            tokens, totals, np.array(guesses[0])
        )
        slots = Ragged(offsets, np.arange(offsets[-1], dtype=np.int32)).take(tokens).values
        centres = backed_off(slots, shares, np.concatenate(guesses[1]))
        squares, guessed = (shares - centres[slots]) ** 2, np.concatenate(guesses[2])
        variation = float(squares.sum() / guessed[slots].sum()) if sizes.max() > 1 else 0.1
        deviations = np.sqrt(backed_off(slots, squares, variation * guessed)).clip(_LEAST_DEVIATION)
        patterns = _patterns(nodes, ratios, centres, deviations)
        return cls(below, means, variation, patterns), totals * ratios[tokens]

    def state(self) -> State:
        patterns = self.patterns.values()
        return {
            "means": self.means.state(),
            "variation": self.variation,
            "nodes": list(self.patterns),
            "ratios": np.array([pattern.ratio for pattern in patterns]),
            "shares": np.concatenate([pattern.shares for pattern in patterns]),
            "deviations": np.concatenate([pattern.deviations for pattern in patterns]),
        }

    @classmethod
    def from_state(cls, state: State, below: Means) -> Layer:
        nodes = [Node(str(label), tuple(map(str, children))) for label, children in state["nodes"]]
        arrays = [state[name] for name in ("ratios", "shares", "deviations")]
        slots = sum(len(node.children) for node in nodes)
        require([a.shape for a in arrays] == [(len(nodes),), (slots,), (slots,)], "bad patterns")
        require_positive(np.concatenate(arrays), "a pattern")
        require(0 <= state["variation"] < 1e9, "a variance is out of range")
        means = Means.from_state(state["means"])
        return cls(below, means, float(state["variation"]), _patterns(nodes, *arrays))


def _patterns(
    nodes: Sequence[Node], ratios: Doubles, shares: Doubles, deviations: Doubles
) -> dict[Node, Pattern]:
    offsets = offsets_of([len(node.children) for node in nodes])
    return {
        node: Pattern(float(ratio), shares[first:stop].tolist(), deviations[first:stop].tolist())
        for node, ratio, first, stop in zip(nodes, ratios, offsets[:-1], offsets[1:], strict=True)
    }
