"""The label that `lattice-align-words --silence-label` gives each pause, which is no word."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.util.arrays import Bools

_SILENCE = re.compile(r"\W+(sil|silence|sp)\W*", re.IGNORECASE)


class SilenceLabels:
    """Takes the label off, so that no cost or count sees it, and puts it back for writing."""

    def __init__(self, lang: Lang, transitions: TransitionModel) -> None:
        self._lang = lang
        try:
            outside = [phone for phone, place in lang.word_positions.items() if place == "nonword"]
        except InputError:
            outside = []
        # The last entry stands for transition-ids of another model.
        self._is_pause = np.append(np.isin(transitions.phone, outside), False)

    def _pauses(self, lattice: Lattice) -> Bools:
        """The arcs that begin in a pause."""
        tids = lattice.tids
        first = tids.values.take(tids.offsets[:-1], mode="clip")
        begins: Bools = self._is_pause.take(first, mode="clip") & (tids.lengths > 0)
        return begins

    def label(self, lattice: Lattice) -> int:
        """0 if it has none. A decoder too may put a word's label on the pause before it, but then
        the word's own phones are left with no label, or with that of the next."""
        tids = lattice.tids
        if not len(tids.values):
            return 0
        pauses = self._pauses(lattice)
        labels = lattice.word[pauses]
        if not len(labels) or not labels[0] or (labels != labels[0]).any():
            return 0
        label, is_pause = int(labels[0]), self._is_pause.take(tids.values, mode="clip")
        if not np.array_equal(is_pause, np.repeat(pauses, tids.lengths)):
            return 0
        # A word that the utterance cuts short has no label either.
        is_sure = lattice.word[tids.lengths > 0].all()
        return label if is_sure or _SILENCE.fullmatch(self._lang.words.get(label, "")) else 0

    def relabelled(self, lattice: Lattice, label: int) -> Lattice:
        """For a lattice that has had one, or any expansion of it."""
        return replace(lattice, word=np.where(self._pauses(lattice), np.int32(label), lattice.word))
