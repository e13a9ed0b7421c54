"""Context clusters: a regression tree with one distribution in each leaf.

With wide contexts and log-normals this is Alumäe and Nemoto's model. With triphones and
Gaussians it is that of Yeh, Lee and Lee.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kaldi_dur.files.storage import State, require
from kaldi_dur.lattice.contexts import ContextSpec, PhoneContexts
from kaldi_dur.models.distributions import RoundedNormals, shortest_duration
from kaldi_dur.models.phones.features import Features
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.models.tree.regression import RegressionTree, grow_tree
from kaldi_dur.util.arrays import Doubles


@dataclass(frozen=True, eq=False)
class ClusterModel:
    tree: RegressionTree
    distributions: RoundedNormals
    count: Doubles
    """Training phones in each leaf."""
    mean_frames: Doubles

    @classmethod
    def fit(
        cls,
        features: Features,
        contexts: PhoneContexts,
        *,
        min_leaf: int,
        split_on_log: bool,
        log_normal: bool,
        seed: int,
    ) -> ClusterModel:
        frames = contexts.frames
        target = np.log(frames) if split_on_log else frames.astype(np.float64)
        tree = grow_tree(features, contexts, target, min_leaf, seed)
        leaves = tree.leaves(contexts)
        count = np.bincount(leaves).astype(np.float64)
        distributions = RoundedNormals.fit(leaves, frames, log_normal, shortest_duration(frames))
        return cls(tree, distributions, count, np.bincount(leaves, frames) / count)

    @property
    def spec(self) -> ContextSpec:
        return self.tree.spec

    def log_prob(self, contexts: PhoneContexts) -> Doubles:
        return self.distributions.log_prob(self.tree.leaves(contexts), contexts.frames)

    def expected_frames(self, contexts: PhoneContexts) -> Doubles:
        return self.mean_frames[self.tree.leaves(contexts)]

    def state(self) -> State:
        return vars(self) | {"tree": self.tree.state(), "distributions": self.distributions.state()}

    @classmethod
    def from_state(cls, state: State, phones: PhoneSet) -> ClusterModel:
        tree = RegressionTree.from_state(state["tree"], len(phones))
        distributions = RoundedNormals.from_state(state["distributions"])
        for values in (distributions.mean, state["count"], state["mean_frames"]):
            require(values.shape == (tree.num_leaves,), "its leaves do not fit its tree")
        require((state["mean_frames"] > 0).all() and (state["count"] > 0).all(), "a leaf is empty")
        return cls(tree, distributions, state["count"], state["mean_frames"])
