"""An utterance, and how one is made from a lattice and the tables of its data folder."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.kaldi.data.datadir import data_file, read_utt2reco, read_utt2spk
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.util.arrays import PathLike


@dataclass(frozen=True, eq=False)
class Utterance:
    """A `lattice` with its id, `key`, and its `speaker` and `recording` if they are known."""

    key: str
    lattice: Lattice
    speaker: str | None = None
    recording: str | None = None


@dataclass(frozen=True, eq=False)
class Intake:
    """Makes utterances of lattices: names their speaker and recording, and undoes any scale."""

    speakers: Mapping[str, str] = field(default_factory=dict)
    recordings: Mapping[str, str] = field(default_factory=dict)
    acoustic_scale: float = 1.0

    @classmethod
    def of(cls, source: PathLike, options: RescoringOptions, speakers: Mapping[str, str]) -> Intake:
        """The user's tables outrank those that `transcribe` leaves in its decode folder."""
        if not speakers and (own := _table_in(source, "utt2spk")):
            speakers = read_utt2spk(own)
        segments = options.segments or _table_in(source, "segments")
        recordings = read_utt2reco(data_file(segments, "segments")) if segments else {}
        return cls(speakers, recordings, options.acoustic_scale)

    def utterance(self, key: str, lattice: Lattice) -> Utterance:
        if self.acoustic_scale != 1:
            unscaled = lattice.acoustic_cost / np.float32(self.acoustic_scale)
            lattice = replace(lattice, acoustic_cost=unscaled)
        return Utterance(key, lattice, self.speakers.get(key), self.recordings.get(key))


def _table_in(source: PathLike, name: str) -> Path | None:
    is_job = os.path.isfile(source) and Path(source).match("lat.*.gz")
    path = (Path(source).parent if is_job else Path(source)) / name
    return path if os.path.isfile(path) and path.stat().st_size else None
