"""A regression tree grown by scikit-learn and kept as plain arrays, so using it needs no import."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kaldi_dur import _native
from kaldi_dur.files.storage import State, require
from kaldi_dur.lattice.contexts import ContextSpec, PhoneContexts
from kaldi_dur.models.phones.features import Features
from kaldi_dur.util.arrays import Bools, Doubles, Ints, Offsets

LEAF = -1
# The places in a node's row. While the tree grows, its feature's number follows them.
COLUMN, LOOKUP, THRESHOLD, LOW, HIGH, _FEATURE = range(6)
_LEAF_ROW = (LEAF, -1, 0, 0, 0, -1)
# The most rows that scikit-learn sees at once; all of a large corpus would take tens of gigabytes.
MAX_ROWS = 250_000
# A large corpus's upper nodes are chosen on a sample, with at least this many sampled rows a side.
_SAMPLED_LEAF = 2000


@dataclass(frozen=True, eq=False)
class RegressionTree:
    spec: ContextSpec
    nodes: Ints
    """Rows of (column, lookup, threshold, low, high): go `low` if the value is at most the
    threshold. Children follow their parent. A leaf has column LEAF and its number in `low`."""
    lookups: Ints
    feature: Ints
    """For each node, its question's place in `feature_names`."""
    feature_names: list[str]

    @property
    def is_leaf(self) -> Bools:
        return self.nodes[:, COLUMN] == LEAF

    @property
    def leaf_nodes(self) -> Offsets:
        """The node of each leaf; leaves are numbered in the order of their nodes."""
        return np.flatnonzero(self.is_leaf)

    @property
    def num_leaves(self) -> int:
        return int(self.is_leaf.sum())

    def leaves(self, contexts: PhoneContexts) -> Ints:
        return _native.find_leaves(self.nodes, self.lookups, contexts.narrowed(self.spec).table)

    def node_sums(self, per_leaf: Doubles) -> Doubles:
        """For each node, the sum of `per_leaf` over the leaves below it."""
        sums = np.zeros((len(self.nodes), *per_leaf.shape[1:]))
        sums[self.is_leaf] = per_leaf
        for node in np.flatnonzero(~self.is_leaf)[::-1]:
            sums[node] = sums[self.nodes[node, LOW]] + sums[self.nodes[node, HIGH]]
        return sums

    def state(self) -> State:
        return vars(self) | {"spec": self.spec.fields}

    @classmethod
    def from_state(cls, state: State, num_phones: int) -> RegressionTree:
        names = [str(name) for name in state["feature_names"]]
        spec = ContextSpec(*state["spec"])
        tree = cls(spec, state["nodes"], state["lookups"], state["feature"], names)
        column, lookup, _, low, high = tree.nodes.T
        inner = np.flatnonzero(~tree.is_leaf)
        children = np.stack([low[inner], high[inner]])
        sound = (
            tree.lookups.shape[1:] == (num_phones,)
            and ((children > inner) & (children < len(column))).all()
            and ((column >= LEAF) & (column < spec.num_columns)).all()
            and (lookup < len(tree.lookups)).all()
            and (column[lookup >= 0] < len(spec.offsets)).all()
            and np.array_equal(low[tree.is_leaf], np.arange(tree.num_leaves))
            and (tree.feature[inner] < len(names)).all()
        )
        require(sound and tree.num_leaves, "its tree is broken")
        return tree


def grow_tree(
    features: Features, contexts: PhoneContexts, target: Doubles, min_leaf: int, seed: int
) -> RegressionTree:
    """Split on squared error in `target` until no split leaves `min_leaf` rows on each side."""
    grower = _Grower(features, contexts.narrowed(features.spec), target, min_leaf, seed)
    rows = np.array(grower.grow(np.arange(len(contexts))), np.int32)
    nodes, names = _numbered(rows), [feature.name for feature in features.items]
    return RegressionTree(features.spec, nodes, features.lookups, rows[:, _FEATURE].copy(), names)


def _numbered(rows: Ints) -> Ints:
    """The nodes of growing `rows`, with their leaves numbered."""
    nodes = rows[:, :_FEATURE].copy()
    leaves = nodes[:, COLUMN] == LEAF
    nodes[leaves, LOW] = np.arange(leaves.sum())
    return nodes


@dataclass
class _Grower:
    features: Features
    contexts: PhoneContexts
    target: Doubles
    min_leaf: int
    seed: int

    def grow(self, rows: Offsets) -> list[list[int]]:
        """The nodes of a subtree, each followed by its feature's number."""
        if len(rows) <= MAX_ROWS:
            return self._fit(rows, self.min_leaf)
        sample = np.sort(np.random.default_rng(self.seed).choice(rows, MAX_ROWS, replace=False))
        nodes = self._fit(sample, max(self.min_leaf, _SAMPLED_LEAF))
        if len(nodes) == 1:
            return nodes
        top = _numbered(np.array(nodes, np.int32))
        leaf_of = _native.find_leaves(top, self.features.lookups, self.contexts.table[rows])
        parts = np.split(rows[np.argsort(leaf_of, kind="stable")], np.bincount(leaf_of).cumsum())
        for place, part in zip(np.flatnonzero(top[:, COLUMN] == LEAF), parts, strict=False):
            # The subtree's root takes the leaf's place, and its other nodes go at the end.
            subtree, shift = self.grow(part), len(nodes) - 1
            for node in subtree:
                node[LOW] += shift
                node[HIGH] += shift
            nodes[place] = subtree[0]
            nodes += subtree[1:]
        return nodes

    def _fit(self, rows: Offsets, min_leaf: int) -> list[list[int]]:
        from sklearn.tree import DecisionTreeRegressor

        matrix = self.features.matrix(self.contexts.take(rows))
        # A feature that is hardly ever set cannot split, and would only take time.
        usable = np.flatnonzero(np.count_nonzero(matrix, axis=0) >= min_leaf)
        if not len(usable):
            return [list(_LEAF_ROW)]
        if len(usable) < matrix.shape[1]:
            matrix = matrix.T[usable].T
        learner = DecisionTreeRegressor(min_samples_leaf=min_leaf, random_state=self.seed)
        tree = learner.fit(matrix, self.target[rows]).tree_
        nodes = []
        questions = (tree.feature, tree.threshold, tree.children_left, tree.children_right)
        for index, threshold, low, high in zip(*(q.tolist() for q in questions), strict=True):
            if low < 0:
                nodes.append(list(_LEAF_ROW))
            else:
                _, column, lookup = self.features.items[usable[index]]
                nodes.append([column, lookup, int(threshold), low, high, int(usable[index])])
        return nodes
