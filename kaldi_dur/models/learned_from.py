"""Which utterances a model has seen the errors of. A gain measured on them is not real."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from kaldi_dur.files.storage import State, require
from kaldi_dur.kaldi.io.textfile import checksum
from kaldi_dur.util.arrays import Offsets

# The smallest checksums are a random sample, which is enough to tell one set from another.
_MAX_CHECKSUMS = 10_000
# Below this, the overlap hardly moves a word error rate.
_LEAST_SHARE = 0.02


def _checksums(keys: Iterable[str]) -> Offsets:
    return np.unique(np.fromiter(map(checksum, keys), np.int64))


@dataclass(frozen=True, eq=False)
class LearnedFrom:
    """Checksums of utterance ids, so that a model that is shared does not give the ids away."""

    checksums: Offsets = field(default_factory=lambda: np.zeros(0, np.int64))

    @classmethod
    def of(cls, keys: Iterable[str]) -> LearnedFrom:
        return cls(_checksums(keys)[:_MAX_CHECKSUMS])

    def caution(self, keys: Iterable[str]) -> str | None:
        """A sentence for whoever measures a gain on `keys`, if the model learned from them."""
        asked = _checksums(keys)
        if len(self.checksums) == _MAX_CHECKSUMS:
            asked = asked[asked <= self.checksums[-1]]
        share = np.isin(asked, self.checksums).sum() / max(len(asked), 1)
        if share < _LEAST_SHARE:
            return None
        return (
            f"the model learned from the errors of {share:.0%} of these utterances, so any gain "
            "on them is overstated; measure it on other speech"
        )

    def state(self) -> State:
        return {"checksums": self.checksums}

    @classmethod
    def from_state(cls, state: State) -> LearnedFrom:
        checksums = np.asarray(state["checksums"], np.int64)
        require(checksums.ndim == 1, "bad list of utterances")
        return cls(checksums)
