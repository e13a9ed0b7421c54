"""The questions that can be asked about a phone in context."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kaldi_dur.lattice.contexts import ContextSpec, PhoneContexts, PhoneFlag
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.util.arrays import Floats, Ints

FEATURE_GROUPS = ("phone", "classes", "stress", "word", "syllable", "edges")
RAW = -1


class Feature(NamedTuple):
    name: str
    column: int
    lookup: int
    """The row of `lookups` that the column's phone is looked up in, or RAW for a number."""


@dataclass(frozen=True, eq=False)
class Features:
    spec: ContextSpec
    items: list[Feature]
    lookups: Ints
    """One row a class of phones: 1 for its members."""

    def matrix(self, contexts: PhoneContexts) -> Floats:
        """One column a feature, in the memory order that scikit-learn's trees read fastest."""
        columns = np.ascontiguousarray(contexts.narrowed(self.spec).table.T)
        lookups = self.lookups.astype(np.float32)
        matrix = np.empty((len(self.items), len(contexts)), np.float32)
        for row, (_, column, lookup) in zip(matrix, self.items, strict=True):
            row[:] = columns[column] if lookup == RAW else lookups[lookup][columns[column]]
        return matrix.T


def context_spec(
    phones: PhoneSet, left: int, right: int, durations: int, groups: Collection[str]
) -> ContextSpec:
    has_words = bool(phones.having(PhoneFlag.WORD_BEGIN).any())
    return ContextSpec(left, right, durations, syllables=has_words and "syllable" in groups)


def class_lookups(phones: PhoneSet, groups: Collection[str]) -> tuple[list[str], Ints]:
    """The names and membership rows of the classes in the chosen feature groups."""
    classes = [("the utterance's edge", [0])] if "edges" in groups else []
    for group, members in phones.groups.items():
        classes += [(name, list(ids)) for name, ids in members.items() if group in groups]
    lookups = np.zeros((len(classes), len(phones)), np.int32)
    for row, (_, ids) in zip(lookups, classes, strict=True):
        row[ids] = 1
    return [name for name, _ in classes], lookups


def build_features(phones: PhoneSet, spec: ContextSpec, groups: Collection[str]) -> Features:
    names, lookups = class_lookups(phones, groups)
    items = []
    for offset in spec.offsets:
        place = f"[{offset:+d}]" if offset else ""
        column = spec.phone_column(offset)
        items += [Feature(f"phone{place} is {n}", column, row) for row, n in enumerate(names)]
        if spec.syllables:
            items.append(Feature(f"syllable{place}", spec.syllable_column(offset), RAW))
    for back in range(1, spec.durations + 1):
        items.append(Feature(f"frames[-{back}]", spec.frames_column(back), RAW))
    return Features(spec, items, lookups)
