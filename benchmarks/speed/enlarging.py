"""Large inputs made from small real ones."""

import gzip
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from kaldi_dur.kaldi.exp.alignments import read_alignments, serialise_alignment
from kaldi_dur.kaldi.exp.jobs import job_files
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.kaldi.io.tables import archive_entry
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.util.arrays import Ints, Ragged

_JITTER = 0.15
_DISTINCT_COPIES = 28


def write_decode_dir(folder: Path, lattices: Iterable[tuple[str, Lattice]]) -> Path:
    folder.mkdir()
    with gzip.open(folder / "lat.1.gz", "wb", 1) as archive:
        for key, lattice in lattices:
            archive.write(archive_entry(key, lattice.to_bytes()))
    return folder


def joined(lattices: Sequence[Lattice]) -> Lattice:
    """One long utterance: each lattice's final weights lead into the next one's start."""
    firsts = np.cumsum([0, *(lattice.sink for lattice in lattices)]).tolist()
    shifted = [
        (x.src + first, x.dst + first, x.word, x.graph_cost, x.acoustic_cost)
        for x, first in zip(lattices, firsts, strict=False)
    ]
    columns = map(np.concatenate, zip(*shifted, strict=True))
    return Lattice(*columns, Ragged.join([lattice.tids for lattice in lattices]))


def deepened(
    lattice: Lattice, times: int, transitions: TransitionModel, rng: np.random.Generator
) -> Lattice:
    """Each word arc gains dearer rivals, in each of which one frame has moved to another state."""
    origin = np.repeat(np.arange(lattice.num_arcs), np.where(lattice.dst < lattice.sink, times, 1))
    deep = lattice.rewired(lattice.src[origin], lattice.dst[origin], origin)
    for arc in np.flatnonzero(origin[1:] == origin[:-1]) + 1:
        tids = deep.tids[arc]
        loops = np.flatnonzero(transitions.is_self_loop[tids])
        if len(loops) > 1:
            repeats = np.ones(len(tids), int)
            repeats[rng.choice(loops, 2, replace=False)] = 0, 2
            tids[:] = np.repeat(tids, repeats)
        deep.graph_cost[arc] += rng.uniform(0, 6)
    return deep


def _jittered(tids: Ints, transitions: TransitionModel, rng: np.random.Generator) -> Ints:
    change = rng.choice([-1, 0, 1], len(tids), p=[_JITTER, 1 - 2 * _JITTER, _JITTER])
    return np.repeat(tids, 1 + change * transitions.is_self_loop[tids])


def write_repeated_alignments(
    folder: Path, ali_dir: Path, copies: int, transitions: TransitionModel
) -> Path:
    """One job a copy. In each, self-loops are dropped and doubled at random."""
    rng = np.random.default_rng(0)
    originals = [entry for path in job_files(ali_dir, "ali") for entry in read_alignments(path)]
    folder.mkdir()
    (folder / "final.mdl").symlink_to(ali_dir.resolve() / "final.mdl")
    for first in range(min(copies, _DISTINCT_COPIES)):
        members = [
            gzip.compress(serialise_alignment(_jittered(tids, transitions, rng), True), 1)
            for _, tids in originals
        ]
        for copy in range(first, copies, _DISTINCT_COPIES):
            with open(folder / f"ali.{copy + 1}.gz", "wb") as archive:
                for (key, _), member in zip(originals, members, strict=True):
                    archive.write(gzip.compress(f"{key}.{copy} ".encode(), 1) + member)
    return folder
