"""How far a lattice's paths agree with one of them, word by word and frame by frame."""

from __future__ import annotations

from typing import NamedTuple

from kaldi_dur import _agreement
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.util.arrays import Doubles, Ints


class WordAgreement(NamedTuple):
    """One entry for each word of the path."""

    posterior: Doubles
    """The probability that a path has this word in this place, as lattice-to-ctm-conf has it."""
    deletion: Doubles
    """The probability that it has no word there."""
    entropy: Doubles
    insertions: Doubles
    """The expected number of extra words before each word, and then after the last."""


class FrameAgreement(NamedTuple):
    """One entry for each frame of the path."""

    posterior: Doubles
    depth: Doubles
    """The number of arcs that cover the frame."""


class PathComparison:
    """Compares the path along `arcs` with all of the lattice's, given each arc's posterior.

    Words are paired by edit distance, so the lattice need not be word-aligned. Labels that are
    more than `reach` frames apart are never paired, which keeps long utterances cheap.
    """

    def __init__(self, lattice: Lattice, arcs: Ints, reach: float) -> None:
        self._lattice, self._arcs, self._reach = lattice.arcs, arcs, reach

    def by_word(self, posteriors: Doubles) -> WordAgreement:
        columns = _agreement.word_agreement(self._lattice, self._arcs, self._reach, posteriors)
        return WordAgreement(*columns)

    def by_frame(self, posteriors: Doubles, classes: Ints) -> FrameAgreement:
        """Two paths agree in a frame if their transition-ids have the same entry in `classes`."""
        columns = _agreement.frame_agreement(self._lattice, self._arcs, posteriors, classes)
        return FrameAgreement(*columns)
