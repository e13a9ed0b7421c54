"""A quick look at the first lattices of a source, to check that other inputs belong with them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from kaldi_dur import _native
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lang.word_check import SamplePath
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.kaldi.lattices.silences import SilenceLabels
from kaldi_dur.util.arrays import PathLike

# About 2,000 words of English, of some 700 kinds.
_ENOUGH_PHONES = 8000
_MAX_LATTICES = 500
_FEWEST_PHONES = 200
# Any path has words that fit its phones, so the weight matters little.
_LMWT = 10.0


@dataclass(frozen=True)
class LatticeSample:
    source: str
    paths: Sequence[SamplePath]
    mean_frames: float | None
    """The mean length of a speech phone; None if there are too few to tell."""
    is_rescored: bool


def sample_lattices(
    source: PathLike,
    lattices: Iterable[tuple[str, Lattice]],
    lang: Lang,
    transitions: TransitionModel,
) -> LatticeSample:
    """Take the best paths of the first lattices. Faults are left for the real reading to report."""
    paths, lengths, is_rescored = [], list[int](), False
    with suppress(InputError):
        silences, labels = list(lang.silence_phones), SilenceLabels(lang, transitions)
        for number, (key, lattice) in enumerate(lattices):
            if len(lengths) >= _ENOUGH_PHONES or number >= _MAX_LATTICES:
                break
            is_rescored |= lattice.is_rescored
            ends = np.array([0, lattice.num_arcs], np.int64)
            _, arcs = _native.best_paths(lattice.src, lattice.dst, ends, lattice.costs(_LMWT))
            try:
                sequence = transitions.split_to_phones(lattice.tids.take(arcs).values)
            except ValueError:
                continue
            no_words = (0, labels.label(lattice))
            words = [word for word in lattice.word[arcs].tolist() if word not in no_words]
            paths.append(SamplePath(os.fspath(source), key, words, sequence.phones.tolist()))
            lengths += sequence.frames[~np.isin(sequence.phones, silences)].tolist()
    mean = sum(lengths) / len(lengths) if len(lengths) >= _FEWEST_PHONES else None
    return LatticeSample(os.fspath(source), paths, mean, is_rescored)
