"""Dividing the transcribed utterances into folds, so that each is judged by a model new to it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from kaldi_dur.corpus.ids import original_id
from kaldi_dur.pipeline.fit.copies import families

# About six hours. More would not make the weights or the forecast any better, and they are found
# with all these lattices in memory. Other speakers' utterances are learned from in every fold.
MAX_HELD_OUT_WORDS = 60_000
_GROUPS_PER_FOLD = 5
_LARGEST_GROUP_SHARE = 0.5


@dataclass(frozen=True)
class Folds:
    count: int
    by: str
    """`speaker`, `recording` or `utterance`."""
    fold: Mapping[str, int]
    """Of each utterance that is held out and scored, from 0."""
    group: Mapping[str, str]
    """The speaker, recording or utterance that it was held out with."""
    unscored: Mapping[str, int] = field(default_factory=dict)
    """The fold of each other utterance of those groups, and of each copy in further lattices."""

    def of(self, key: str) -> int | None:
        """The fold that may not learn from this utterance, if there is one."""
        for name in (key, original_id(key)):
            if (fold := self.fold.get(name, self.unscored.get(name))) is not None:
                return fold
        return None


def _with_copies(labels: Mapping[str, str], originals: Mapping[str, str]) -> dict[str, str]:
    """Each utterance in its original's group. A group that is mostly copies joins that of their
    originals whole, since it is the same speaker under another name."""
    sizes = Counter(labels.values())
    shared = Counter((label, labels[originals[key]]) for key, label in labels.items())
    joined = families(sizes, (pair for pair, n in shared.items() if 2 * n >= sizes[pair[0]]))
    return {key: joined[labels[originals[key]]] for key in labels}


def _groupings(
    originals: Mapping[str, str], speakers: Mapping[str, str], recordings: Mapping[str, str]
) -> Iterator[tuple[str, dict[str, str]]]:
    """From the most demanding to the least."""
    tables = [("speaker", speakers), ("recording", recordings)]
    # Kaldi asks that an utterance's id begin with its speaker's.
    if not speakers:
        guessed = {key: re.split("[-_]", original_id(name))[0] for key, name in originals.items()}
        tables.append(("speaker", guessed))
    for by, table in tables:
        labels = {key: original_id(table[key]) if key in table else key for key in originals}
        groups = _with_copies(labels, originals)
        # Kaldi's advice for unknown speakers is to make each utterance its own.
        if len(set(groups.values())) < len(set(originals.values())):
            yield by, groups


def _is_divisible(groups: Mapping[str, str], words: Mapping[str, int], count: int) -> bool:
    sizes = _sizes(groups, words)
    return len(sizes) >= count and max(sizes.values()) <= _LARGEST_GROUP_SHARE * sizes.total()


def _sizes(groups: Mapping[str, str], words: Mapping[str, int]) -> Counter[str]:
    sizes: Counter[str] = Counter()
    for key, group in groups.items():
        sizes[group] += words[key] + 1
    return sizes


def _sample(
    groups: Mapping[str, str], words: Mapping[str, int], count: int, seed: int
) -> dict[str, str]:
    """Whole groups while they fit the limit; some utterances of each, if too few do."""
    rng, sizes = np.random.default_rng(seed), _sizes(groups, words)
    names = rng.permutation(sorted(sizes)).tolist()
    fitting = int((np.cumsum([sizes[name] for name in names]) <= MAX_HELD_OUT_WORDS).sum())
    chosen = set(names[: max(fitting, _GROUPS_PER_FOLD * count)])
    share = MAX_HELD_OUT_WORDS / sum(sizes[name] for name in chosen)
    return {key: name for key, name in groups.items() if name in chosen and rng.random() < share}


def make_folds(
    words: Mapping[str, int],
    count: int,
    speakers: Mapping[str, str],
    recordings: Mapping[str, str],
    seed: int = 0,
    originals: Mapping[str, str] | None = None,
) -> Folds:
    """`words` has the length of each utterance's transcript. Folds come out about equal in it.

    `originals` is as `find_originals` gives it, and may also hold utterances of further lattices.
    By default only their ids show copies.
    """
    originals = originals or {key: original_id(key) for key in words}
    # Of each family of copies, one that is among these utterances stands for it.
    standing = {originals[key]: key for key in sorted(words, key=lambda k: (len(k), k))[::-1]}
    own = {key: standing[originals[key]] for key in sorted(words)}
    usable = (g for g in _groupings(own, speakers, recordings) if _is_divisible(g[1], words, count))
    by, groups = next(usable, ("utterance", own))
    scored = _sample(groups, words, count, seed)
    sizes = _sizes(scored, words)
    count = min(count, len(sizes))
    if by == "utterance":
        # Neighbours share a speaker and a subject, so they stay together.
        fold_of = {name: place * count // len(sizes) for place, name in enumerate(sorted(sizes))}
    else:
        fold_of, loads = {}, [0] * count
        for name, size in sizes.most_common():
            fold_of[name] = loads.index(min(loads))
            loads[fold_of[name]] += size
    related = {key: groups[standing[name]] for key, name in originals.items() if name in standing}
    return Folds(
        count=count,
        by=by,
        fold={key: fold_of[name] for key, name in scored.items()},
        group=scored,
        unscored={k: fold_of[g] for k, g in related.items() if g in fold_of and k not in scored},
    )
