"""What the network makes of each frame, kept for searches that Kaldi's decoders cannot do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kaldi_dur.kaldi.io.matrices import parse_matrix
from kaldi_dur.kaldi.io.tables import read_archive
from kaldi_dur.kaldi.io.textfile import keyed_lines
from kaldi_dur.recogniser.features import (
    compute_inputs,
    linked,
    name_in_batch,
    programs_in,
    write_table,
)
from kaldi_dur.recogniser.pieces import Piece
from kaldi_dur.recogniser.programs import Programs
from kaldi_dur.recogniser.search import network_options
from kaldi_dur.recogniser.settings import VoskRecogniser
from kaldi_dur.util.arrays import Floats

# A cost is kept in one byte, which takes an hour's from 1.4 GB down to a quarter of that.
_STEP = 0.125
_ROUGH_SEARCH = ("--beam=11", "--max-active=1000", "--binary=false")


@dataclass(frozen=True)
class Heard:
    """A segment, as the network heard it."""

    path: Path
    words: Sequence[int]
    """Those that a rough search of a small graph found."""

    def take_costs(self) -> Floats:
        """For each frame and pdf, how far it falls behind that frame's best. The file then goes."""
        steps = np.load(self.path)
        self.path.unlink()
        return np.asarray(steps * np.float32(_STEP), np.float32)


def hear(
    recogniser: VoskRecogniser, pieces: Sequence[Piece], graphs: Mapping[str, Path], stem: Path
) -> dict[str, Heard]:
    """By segment. Those that have one of the `graphs` are searched. Files are named from `stem`."""
    heard: dict[str, Heard] = {}
    if not any(piece.segments for piece in pieces):
        return heard
    with programs_in(stem.parent, recogniser) as programs:
        features, folder = compute_inputs(recogniser, pieces, programs), programs.folder
        keys = {
            name: segment.key
            for number, piece in enumerate(pieces)
            for place, segment in enumerate(piece.segments)
            if (name := name_in_batch(number, place)) in features
        }
        if not keys:
            return heard
        write_table(folder / "wanted.scp", ((name, features[name]) for name in keys))
        subsampling = round(recogniser.frame_shift / recogniser.feature_shift)
        programs.run(
            "nnet3-compute",
            *("--use-gpu=no", "--use-priors=true", "--frames-per-chunk=150"),
            f"--frame-subsampling-factor={subsampling}",
            *network_options(recogniser, is_looped=False),
            *(linked(recogniser, recogniser.model.mdl), "scp:wanted.scp"),
            "ark,scp:scores.ark,scores.scp",
        )
        searches: dict[tuple[str, Path], list[tuple[str, str]]] = {}
        for _, name, location in keyed_lines(folder / "scores.scp"):
            if graph := graphs.get(keys[name]):
                # As in `pieces.py`, a piece has a decoder of its own.
                searches.setdefault((name.partition("_")[0], graph), []).append((name, location))
        words: dict[str, list[int]] = {}
        for (_, graph), rows in searches.items():
            words |= _rough_words(recogniser, graph, rows, programs)
        for name, scores in read_archive(folder / "scores.ark", parse_matrix):
            costs = (scores.max(axis=1, keepdims=True) - scores) * (
                recogniser.acoustic_scale / _STEP
            )
            path = stem.with_name(f"{stem.name}.{name}.npy")
            np.save(path, np.rint(costs.clip(max=255)).astype(np.uint8))
            heard[keys[name]] = Heard(path, words.get(name, ()))
    return heard


def _rough_words(
    recogniser: VoskRecogniser, graph: Path, scores: Sequence[tuple[str, str]], programs: Programs
) -> dict[str, list[int]]:
    write_table(programs.folder / "piece.scp", scores)
    programs.run(
        "decode-faster-mapped",
        *(*_ROUGH_SEARCH, f"--acoustic-scale={recogniser.acoustic_scale:g}"),
        *(linked(recogniser, recogniser.model.mdl), f"../{graph.name}"),
        *("scp:piece.scp", "ark,t:words"),
    )
    lines = keyed_lines(programs.folder / "words")
    return {name: list(map(int, labels.split())) for _, name, labels in lines}
