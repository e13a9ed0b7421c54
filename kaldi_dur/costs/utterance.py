"""A lattice with what is known about its utterance: all that a cost is given."""

from __future__ import annotations

from dataclasses import dataclass

from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.util.arrays import Ragged

NO_NEIGHBOURS = Ragged.from_rows([])


@dataclass(frozen=True, eq=False)
class Utterance:
    key: str
    lattice: Lattice
    speaker: str | None = None
    recording: str | None = None
    neighbours: Ragged = NO_NEIGHBOURS
    """The first pass's word labels in nearby utterances of the recording, or else of the speaker.
    They are found only if a cost needs them."""
