"""The phones that a model knows, and the named groups that its questions ask about."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kaldi_dur.files.storage import State, require
from kaldi_dur.kaldi.io.symbols import MAX_PHONES
from kaldi_dur.lattice.contexts import PhoneFlag
from kaldi_dur.util.arrays import Bools, Ints

# Groups of phones by name.
Classes = Mapping[str, Sequence[int]]
# Classes of phones with like neighbours are made only when the vowels are guessed too.
GUESSED_CLASS_PREFIX = "neighbours-"


@dataclass(frozen=True, eq=False)
class PhoneSet:
    names: Mapping[int, str]
    flags: Ints
    """PhoneFlag bits by phone id; id 0 stands for the utterance's edge."""
    groups: Mapping[str, Classes]
    """Classes by feature group: `phone`, `classes`, `stress` and `word`."""

    def __len__(self) -> int:
        return len(self.flags)

    def having(self, flag: PhoneFlag) -> Bools:
        return self.flags & int(flag) != 0

    @property
    def vowels_are_guessed(self) -> bool:
        """Whether they come from which phones alternate, and not from a list or an alphabet."""
        return f"{GUESSED_CLASS_PREFIX}1" in self.groups["classes"]

    @cached_property
    def phoneme(self) -> Ints:
        """For each phone, its place in the group `phone`, from 1; 0 for the edge."""
        numbers = np.zeros(len(self), np.int32)
        for number, phones in enumerate(self.groups["phone"].values(), 1):
            numbers[list(phones)] = number
        return numbers

    def state(self) -> State:
        groups = {group: list(classes.items()) for group, classes in self.groups.items()}
        return {"names": sorted(self.names.items()), "flags": self.flags, "groups": groups}

    @classmethod
    def from_state(cls, state: State) -> PhoneSet:
        names, flags = dict(state["names"]), state["flags"].astype(np.int32)
        groups = {group: dict(classes) for group, classes in state["groups"].items()}
        require(flags.shape == (max(names) + 1,) and len(flags) <= MAX_PHONES + 1, "bad phone set")
        require(flags[0] == 0 and min(names) > 0, "bad phone set")
        for group in ("phone", "classes", "stress", "word"):
            members = {phone for phones in groups[group].values() for phone in phones}
            require(members <= names.keys(), "a class holds an unknown phone")
        return cls(names, flags, groups)
