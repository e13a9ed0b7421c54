"""Rough places for words, for a lang folder that does not tell where they begin and end."""

from __future__ import annotations

import numpy as np

from kaldi_dur.errors import UtteranceError
from kaldi_dur.intervals.segmentations import Span
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.util.arrays import Ints, offsets_of


def rough_words(lang: Lang, lattice: Lattice, arcs: Ints, sequence: PhoneSequence) -> list[Span]:
    """Each word of a path takes the phones from its label to the next, less the pauses at their
    ends. Labels are not at word boundaries, so a word may be several phones out."""
    labels = lattice.word[arcs]
    label_frames = offsets_of(np.diff(lattice.tids.offsets)[arcs])[:-1][labels != 0]
    nearest = np.searchsorted(offsets_of(sequence.frames), label_frames).tolist()
    spoken = [
        (place, label, nearest[place])
        for place, label in enumerate(labels[labels != 0].tolist())
        if not lang.is_phoneless(label)
    ]
    is_pause = [phone in lang.silence_phones for phone in sequence.phones.tolist()]
    if len(spoken) > len(is_pause):
        raise UtteranceError(f"its {len(spoken)} words do not fit its phones")
    edges: list[int] = []
    for number, (_, _, first) in enumerate(spoken):
        latest = len(is_pause) - (len(spoken) - number)
        edges.append(min(max(first, edges[-1] + 1), latest) if edges else 0)
    spans = []
    for (place, label, _), first, stop in zip(
        spoken, edges, [*edges[1:], len(is_pause)], strict=False
    ):
        speech = [index for index in range(first, stop) if not is_pause[index]] or [first]
        spans.append(Span(lang.spell(label), speech[0], speech[-1] + 1, place))
    return spans
