"""A cost for each word by its length alone, in phones and in frames."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kaldi_dur.files.storage import State, require
from kaldi_dur.lattice.contexts import ContextSpec, WordContexts
from kaldi_dur.lattice.expansion import Expansion
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.models.terms import Terms, word_values
from kaldi_dur.util.arrays import Doubles


@dataclass(frozen=True, eq=False)
class WordLengths:
    table: Doubles
    """A row for each number of phones and a column for each number of frames, both from 0. Longer
    words share the last row or column."""

    spec = ContextSpec(words=True)
    cost_names = ("word_length_scale",)

    def terms(self, spec: ContextSpec) -> Terms:
        return Terms(words=[("lengths", self.table)])

    def word_costs(self, words: WordContexts) -> Doubles:
        return word_values(("lengths", self.table), words)

    def added_costs(self, expansion: Expansion) -> Doubles:
        assert expansion.words is not None
        return expansion.arc_words.sum_of(self.word_costs(expansion.words))

    def arc_costs(self, expansion: Expansion) -> Mapping[str, Doubles]:
        return {"word_length_scale": self.added_costs(expansion)}

    def state(self) -> State:
        return dict(vars(self))

    @classmethod
    def from_state(cls, state: State, phones: PhoneSet) -> WordLengths:
        table = state["table"].astype(np.float64)
        require(table.ndim == 2 and table.size, "its table of word lengths is broken")
        return cls(table)
