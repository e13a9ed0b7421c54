"""What a model's tree asks, and how well its clusters fit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kaldi_dur.corpus.aligned import Corpus
from kaldi_dur.lattice.contexts import PhoneContexts
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.phones.examples import phones_in_context
from kaldi_dur.models.phones.features import RAW
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.models.tree.model import ClusterModel
from kaldi_dur.util.arrays import Doubles, Seconds

_DEPTH = 3
_CLUSTERS = 6
_MAX_PHONES = 500_000


def scoring_tree(model: DurationModel) -> ClusterModel | None:
    return model.scorer if isinstance(model.scorer, ClusterModel) else None


def _node_means(clusters: ClusterModel) -> tuple[Doubles, Doubles]:
    """Each node's training phones, and their mean frames."""
    count = clusters.tree.node_sums(clusters.count)
    return count, clusters.tree.node_sums(clusters.count * clusters.mean_frames) / count


def importances(clusters: ClusterModel) -> dict[str, float]:
    """Each feature's share of the variance in duration that the tree explains, largest first."""
    tree, (count, mean) = clusters.tree, _node_means(clusters)
    inner = np.flatnonzero(~tree.is_leaf)
    low, high = tree.nodes[inner, 3:].T
    removed = count[low] * count[high] / count[inner] * (mean[low] - mean[high]) ** 2
    totals = np.bincount(tree.feature[inner], removed)
    return {
        tree.feature_names[feature]: float(totals[feature] / totals.sum())
        for feature in np.argsort(-totals, kind="stable")
        if totals[feature] > 0
    }


def by_subject(shares: Mapping[str, float]) -> dict[str, float]:
    """Importances summed by what is asked about, such as `phone[+1]`."""
    totals: dict[str, float] = {}
    for name, share in shares.items():
        subject = name.split(" ")[0]
        totals[subject] = totals.get(subject, 0.0) + share
    return dict(sorted(totals.items(), key=lambda item: -item[1]))


@dataclass(frozen=True)
class Branch:
    question: str | None
    """None for a leaf."""
    phones: int
    mean: Seconds
    children: tuple[Branch, ...]
    """Yes, then no; none below the depth that is drawn."""


def top_of_tree(clusters: ClusterModel, frame_shift: Seconds) -> Branch:
    tree, (count, mean) = clusters.tree, _node_means(clusters)

    def branch(node: int, depth: int) -> Branch:
        size = (round(count[node]), float(mean[node] * frame_shift))
        if tree.is_leaf[node]:
            return Branch(None, *size, ())
        _, lookup, threshold, low, high = tree.nodes[node].tolist()
        question, answers = tree.feature_names[tree.feature[node]], (high, low)
        if lookup == RAW:
            question, answers = f"{question} ≤ {threshold}", (low, high)
        children = tuple(branch(child, depth + 1) for child in answers if depth < _DEPTH)
        return Branch(question, *size, children)

    return branch(0, 0)


@dataclass(frozen=True, eq=False)
class Histogram:
    """Each array is a probability for each length: 1 frame, 2 frames, and so on."""

    leaf: int
    phonemes: list[str]
    """The commonest first."""
    phones: int
    observed: Doubles
    fitted: Doubles


def _predicted(clusters: ClusterModel, contexts: PhoneContexts, longest: int) -> Doubles:
    """The probability of each length of the first phone."""
    table = np.repeat(contexts.table[:1], longest, axis=0)
    table[:, contexts.spec.frames_column(0)] = np.arange(1, longest + 1)
    return np.exp(clusters.log_prob(PhoneContexts(contexts.spec, table)))


def cluster_histograms(clusters: ClusterModel, phones: PhoneSet, corpus: Corpus) -> list[Histogram]:
    """Leaves are put in bands from short to long, and the fullest of each band is taken."""
    contexts = phones_in_context(corpus.sample(_MAX_PHONES, 0), phones, clusters.spec).contexts
    leaves = clusters.tree.leaves(contexts)
    seen, counts = np.unique(leaves, return_counts=True)
    order = np.argsort(clusters.mean_frames[seen], kind="stable")
    names = ["", *phones.groups["phone"]]
    histograms = []
    for band in filter(len, np.array_split(order, _CLUSTERS)):
        leaf = int(seen[band[counts[band].argmax()]])
        members = contexts.take(np.flatnonzero(leaves == leaf))
        # One freak length would squeeze the rest into a corner.
        longest = int(np.quantile(members.frames, 0.99)) + 3
        observed = np.bincount(members.frames, minlength=longest + 1)[1 : longest + 1]
        phonemes = Counter(phones.phoneme[members.phone()].tolist()).most_common()
        histograms.append(
            Histogram(
                leaf=leaf,
                phonemes=[names[number] for number, _ in phonemes],
                phones=len(members),
                observed=observed / len(members),
                fitted=_predicted(clusters, members, longest),
            )
        )
    return histograms
