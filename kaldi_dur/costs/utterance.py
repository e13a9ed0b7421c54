"""A lattice with what is known about its utterance: all that a cost is given."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.util.arrays import Ints

NO_NEIGHBOURS = np.zeros(0, np.int32)


@dataclass(frozen=True, eq=False)
class Utterance:
    key: str
    lattice: Lattice
    speaker: str | None = None
    recording: str | None = None
    neighbours: Ints = field(default_factory=lambda: NO_NEIGHBOURS)
    """The first pass's word labels in nearby utterances of the recording, or else of the speaker.
    A 0 follows each utterance. They are found only if a cost needs them."""
