"""Scoring the words with the fewest expected errors, which `transcribe` and `ctm --mbr` give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_dur.corpus.references import References
from kaldi_dur.evaluation.baseline import fair_baseline
from kaldi_dur.evaluation.candidates import Candidates, Entry
from kaldi_dur.evaluation.grid import Point, SearchRange, round_lmwt
from kaldi_dur.kaldi.exp.folders import DEFAULT_FRAME_SHIFT, read_decode_dir
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.mbr import mbr_words
from kaldi_dur.util.arrays import Doubles, PathLike, Ragged
from kaldi_dur.util.progress import progress

_LMWT_STEP, _PENALTY_STEP = 1.1, 0.5


@dataclass(frozen=True, eq=False)
class MbrCandidates(Candidates):
    """Each hypothesis is of minimum Bayes risk (MBR), and no longer the best path."""

    lattices: Sequence[Lattice]
    by_best_path: Candidates

    @classmethod
    def read(cls, decode_dir: PathLike, references: References) -> MbrCandidates:
        found = progress(read_decode_dir(decode_dir, references.lang), str(decode_dir))
        lattices = {key: lattice for _, key, lattice in found}
        entries = (Entry.of(*each) for each in lattices.items())
        plain = Candidates.collect(entries, references, decode_dir)
        return cls(**vars(plain), lattices=[lattices[k] for k in plain.keys], by_best_path=plain)

    def best_words(self, costs: Doubles) -> Ragged:
        # The frame shift only limits how far apart two words may be and still be compared.
        own = np.split(costs, self.graphs.offsets[1:-1])
        found = Ragged.from_rows(
            mbr_words(*each, DEFAULT_FRAME_SHIFT).labels
            for each in zip(self.lattices, own, strict=True)
        )
        return Ragged(found.offsets, self.references.rows_of(found.values, self.references.path))


def read_candidates(decode_dir: PathLike, references: References, mbr: bool) -> Candidates:
    return (MbrCandidates if mbr else Candidates).read(decode_dir, references)


def best_paths_of(candidates: Candidates) -> Candidates:
    return candidates.by_best_path if isinstance(candidates, MbrCandidates) else candidates


def fair_point(candidates: Candidates, limits: SearchRange) -> Point:
    """`fair_baseline`. A point takes far longer with MBR words, so for them the search only walks
    downhill from the best paths' point."""
    point = fair_baseline(best_paths_of(candidates), limits)
    while isinstance(candidates, MbrCandidates):
        lmwt, penalty = point
        near = [Point(round_lmwt(lmwt * _LMWT_STEP**way), penalty) for way in (1, -1)]
        near += [Point(lmwt, round(penalty + way * _PENALTY_STEP, 6)) for way in (1, -1)]
        near = [point, *map(limits.nearest, near)]
        lowest = int(np.argmin([errors.sum() for errors in candidates.errors_at(near)]))
        if not lowest:
            break
        point = near[lowest]
    return point
