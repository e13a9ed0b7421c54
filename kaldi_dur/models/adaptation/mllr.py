"""MLLR of duration means, after Yeh, Lee and Lee: mean' = slope × mean + offset.

The regression classes are the nodes of the model's own tree. A leaf takes the transform of the
deepest node above it that has enough of the speaker's phones, so thin data backs off to the root.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from kaldi_dur.files.storage import State, require
from kaldi_dur.lattice.contexts import PhoneContexts
from kaldi_dur.models.tree.model import ClusterModel
from kaldi_dur.models.tree.regression import LEAF
from kaldi_dur.util.arrays import Doubles, Ints

# All three were chosen on dev speakers, by benchmarks/adaptation/run.sh.
MIN_CLASS_PHONES = 10
# Each transform is drawn toward its parent's as if by this many phones; the root's parent is
# the identity, with a weaker pull because a speaker's overall tempo is soon clear.
_PRIOR_PHONES = 400.0
_ROOT_PRIOR_PHONES = 120.0


@dataclass(frozen=True, eq=False)
class MeanTransforms:
    nodes: Ints
    """The regression classes, in rising order; the first is the root."""
    transforms: Doubles
    """(slope, offset) of each."""

    @classmethod
    def fit(
        cls,
        model: ClusterModel,
        contexts: PhoneContexts,
        min_phones: int = MIN_CLASS_PHONES,
        *,
        prior_phones: float = _PRIOR_PHONES,
        root_prior_phones: float = _ROOT_PRIOR_PHONES,
    ) -> MeanTransforms:
        tree, normals = model.tree, model.distributions
        leaves = tree.leaves(contexts)
        observed = normals.unrounded_moments(leaves, contexts.frames)[0]
        count = np.bincount(leaves, minlength=tree.num_leaves).astype(np.float64)
        total = np.bincount(leaves, observed, tree.num_leaves)

        basis = np.column_stack([normals.mean, np.ones(tree.num_leaves)])
        weighted = basis / normals.deviation[:, None] ** 2
        outer = weighted[:, :, None] * basis[:, None, :]
        seen = tree.node_sums(count)
        gram = tree.node_sums(outer * count[:, None, None])
        moment = tree.node_sums(weighted * total[:, None])
        # What one average training phone would add to the normal equations.
        typical = np.average(outer, axis=0, weights=model.count)
        typical += 1e-3 * np.diag(np.diag(typical) + 1e-9)

        found: dict[int, Doubles] = {}
        pending = [(0, np.array([1.0, 0.0]))]
        while pending:
            node, parent = pending.pop()
            pull = typical * (prior_phones if node else root_prior_phones)
            found[node] = np.linalg.solve(gram[node] + pull, moment[node] + pull @ parent)
            if tree.nodes[node, 0] != LEAF:
                children = tree.nodes[node, 3:].tolist()
                pending += [(c, found[node]) for c in children if seen[c] >= max(min_phones, 1)]
        nodes = sorted(found)
        return cls(np.array(nodes, np.int32), np.array([found[node] for node in nodes]))

    def applied_to(self, model: ClusterModel) -> ClusterModel:
        tree, normals = model.tree, model.distributions
        owner = np.full(len(tree.nodes), -1)
        owner[self.nodes] = np.arange(len(self.nodes))
        level = np.array([0])
        while len(level := level[~tree.is_leaf[level]]):
            children = tree.nodes[level, 3:]
            owner[children] = np.where(owner[children] < 0, owner[level, None], owner[children])
            level = np.unique(children)
        slope, offset = self.transforms[owner[tree.leaf_nodes]].T
        mean = slope * normals.mean + offset
        shift = mean - normals.mean
        frames = (
            model.mean_frames * np.exp(shift) if normals.logarithmic else model.mean_frames + shift
        )
        return replace(
            model,
            distributions=replace(normals, mean=mean),
            mean_frames=frames.clip(normals.shortest),
        )

    def state(self) -> State:
        return dict(vars(self))

    @classmethod
    def from_state(cls, state: State, model: ClusterModel) -> MeanTransforms:
        nodes, transforms = state["nodes"].astype(np.int32), state["transforms"]
        inside = ((nodes >= 0) & (nodes < len(model.tree.nodes))).all()
        require(nodes[0] == 0 and inside and transforms.shape == (len(nodes), 2), "bad transforms")
        return cls(nodes, transforms)
