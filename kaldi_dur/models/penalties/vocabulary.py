"""The spellings of the words that a model has costs for. Its tables hold only hashes of phones."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_dur.files.storage import State, require
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.util.arrays import Ragged, offsets_of

Pronunciation = tuple[str, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """One entry for each pronunciation of each word. Rescoring does not use it."""

    spellings: Sequence[str]
    phones: Ragged

    @classmethod
    def of(cls, entries: Iterable[Pronunciation]) -> Vocabulary:
        ordered = sorted(set(entries))
        return cls([word for word, _ in ordered], Ragged.from_rows(said for _, said in ordered))

    def state(self) -> State:
        return {
            "spellings": list(self.spellings),
            "lengths": self.phones.lengths.astype(np.int32),
            "phones": self.phones.values,
        }

    @classmethod
    def from_state(cls, state: State, phones: PhoneSet) -> Vocabulary:
        spellings = [str(word) for word in state["spellings"]]
        lengths, said = state["lengths"].astype(np.int64), state["phones"].astype(np.int32)
        is_sound = lengths.shape == (len(spellings),) and (lengths > 0).all()
        is_sound = is_sound and said.shape == (lengths.sum(),)
        require(is_sound and np.isin(said, list(phones.names)).all(), "its vocabulary is broken")
        return cls(spellings, Ragged(offsets_of(lengths), said))
