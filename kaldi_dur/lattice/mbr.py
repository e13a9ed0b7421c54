"""Minimum Bayes risk (MBR) decoding: the words with the fewest expected errors.

The method is that of Xu, Povey, Mangu and Zhu, "Minimum Bayes Risk decoding and system combination
based on a recursion for edit distance" (2011), as in Kaldi's lattice-mbr-decode.
"""

from __future__ import annotations

from typing import NamedTuple

from kaldi_dur import _mbr
from kaldi_dur.errors import UtteranceError
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.search import best_path
from kaldi_dur.util.arrays import Doubles, Ints, Ragged, Seconds

# Labels further apart than this are not compared, which keeps the work linear in the length.
REACH: Seconds = 2.0


class MbrWords(NamedTuple):
    """The words need not be a path of the lattice, but each is on one."""

    labels: Ints
    risk: float
    """An upper bound on their expected number of errors."""
    paths: Ragged
    """The arcs of a few paths that hold the words. The first is the nearest in edit distance; if
    the words are a path, it is the cheapest with those words, and the only one."""
    path_of_word: Ints
    place_of_word: Ints
    """Each word's number among the labels of its path. Both are -1 if no path was found."""


def mbr_words(lattice: Lattice, costs: Doubles, frame_shift: Seconds) -> MbrWords:
    """A path's probability falls as the exponential of its arcs' `costs`."""
    if not lattice.num_arcs:
        raise UtteranceError("the lattice is empty")
    start = best_path(lattice, costs)
    labels, risk, offsets, arcs, *where = _mbr.decode(
        lattice.arcs, costs, start, REACH / frame_shift
    )
    return MbrWords(labels, risk, Ragged(offsets, arcs), *where)
