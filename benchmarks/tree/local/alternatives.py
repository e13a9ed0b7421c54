"""The two variants of the tree that Alumäe and Nemoto found no better: mixtures, and a forest.

e.g.: python benchmarks/tree/local/alternatives.py DATA_DIR
"""

import sys
from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import PhoneContexts
from kaldi_dur.models.distributions import RoundedNormals, shortest_duration
from kaldi_dur.models.phones.classes import build_phone_set
from kaldi_dur.models.phones.examples import phones_in_context
from kaldi_dur.models.phones.features import FEATURE_GROUPS, Features, build_features, context_spec
from kaldi_dur.models.tree.model import ClusterModel
from kaldi_dur.util.arrays import Doubles, Ints

MIN_LEAF = 100
TREES = 10
ROUNDS = 30
# Phones by which each component's variance is drawn toward its whole leaf's.
PRIOR = 2.0


def mixture_probability(tree: ClusterModel, train: PhoneContexts, dev: PhoneContexts) -> Doubles:
    """Two log-normals in each leaf, by EM on the rounded lengths."""
    single, leaves = tree.distributions, tree.tree.leaves(train)
    pairs, counts = np.unique(np.column_stack([leaves, train.frames]), axis=0, return_counts=True)
    leaf, frames = pairs.T
    parts = [
        RoundedNormals(
            True, single.shortest, single.mean + side * single.deviation / 2, single.deviation
        )
        for side in (-1, 1)
    ]
    shares = np.full((2, len(single.mean)), 0.5)

    def joint(leaf: Ints, frames: Ints) -> Doubles:
        return shares[:, leaf] * np.exp([part.log_prob(leaf, frames) for part in parts])

    for _ in range(ROUNDS):
        found = joint(leaf, frames)
        for number, weights in enumerate(counts * found / found.sum(axis=0)):
            size = np.bincount(leaf, weights)
            first, second = (
                np.bincount(leaf, weights * moment)
                for moment in parts[number].unrounded_moments(leaf, frames)
            )
            variance = (second - first**2 / size + PRIOR * single.deviation**2) / (size + PRIOR)
            parts[number] = RoundedNormals(True, single.shortest, first / size, np.sqrt(variance))
            shares[number] = size / tree.count
    return joint(tree.tree.leaves(dev), dev.frames).sum(axis=0)


def forest_probability(features: Features, train: PhoneContexts, dev: PhoneContexts) -> Doubles:
    """The mean of the trees' distributions."""
    forest = RandomForestRegressor(
        TREES, min_samples_leaf=MIN_LEAF, max_features=0.3, random_state=0
    )
    matrix = features.matrix(train)
    forest.fit(matrix, np.log(train.frames))
    total = np.zeros(len(dev))
    for seen, asked in zip(
        forest.apply(matrix).T, forest.apply(features.matrix(dev)).T, strict=True
    ):
        nodes, leaves = np.unique(seen, return_inverse=True)
        normals = RoundedNormals.fit(leaves, train.frames, True, shortest_duration(train.frames))
        total += np.exp(normals.log_prob(nodes.searchsorted(asked), dev.frames))
    return total / TREES


def main(data: Path) -> None:
    lang = Lang(data / "data/lang")
    corpora = [read_corpus(lang, data / "exp" / name) for name in ("tri3_ali", "tri3_ali_dev")]
    phones = build_phone_set(lang, corpora[0])
    features = build_features(phones, context_spec(phones, 2, 2, 2, FEATURE_GROUPS), FEATURE_GROUPS)
    train, dev = (phones_in_context(corpus, phones, features.spec).contexts for corpus in corpora)
    tree = ClusterModel.fit(
        features, train, min_leaf=MIN_LEAF, split_on_log=True, log_normal=True, seed=0
    )
    print("| model | dev perplexity |\n|---|---|")
    for name, probability in (
        ("one tree, one log-normal a leaf", np.exp(tree.log_prob(dev))),
        ("one tree, two log-normals a leaf", mixture_probability(tree, train, dev)),
        (f"a forest of {TREES} trees", forest_probability(features, train, dev)),
    ):
        print(f"| {name} | {np.exp(-np.log(probability).mean()):.2f} |")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
