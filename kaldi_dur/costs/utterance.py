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
from kaldi_dur.kaldi.lattices.silences import SilenceLabels
from kaldi_dur.util.arrays import PathLike


@dataclass(frozen=True, eq=False)
class Utterance:
    """A `lattice` with its id, `key`, and its `speaker` and `recording` if they are known.

    `silence_label` is the label that its pauses came with, if any. The lattice has it no more.
    """

    key: str
    lattice: Lattice
    speaker: str | None = None
    recording: str | None = None
    silence_label: int = 0


@dataclass(frozen=True, eq=False)
class Intake:
    """Makes utterances of lattices: names their speaker and recording, and undoes any scale and
    any label on pauses."""

    speakers: Mapping[str, str] = field(default_factory=dict)
    recordings: Mapping[str, str] = field(default_factory=dict)
    acoustic_scale: float = 1.0
    silences: SilenceLabels | None = None

    @classmethod
    def of(
        cls,
        source: PathLike,
        options: RescoringOptions,
        speakers: Mapping[str, str],
        silences: SilenceLabels,
    ) -> Intake:
        """The user's tables outrank those that `transcribe` leaves in its decode folder."""
        if not speakers and (own := _table_in(source, "utt2spk")):
            speakers = read_utt2spk(own)
        segments = options.segments or _table_in(source, "segments")
        recordings = read_utt2reco(data_file(segments, "segments")) if segments else {}
        return cls(speakers, recordings, options.acoustic_scale, silences)

    def utterance(self, key: str, lattice: Lattice) -> Utterance:
        if self.acoustic_scale != 1:
            unscaled = lattice.acoustic_cost / np.float32(self.acoustic_scale)
            lattice = replace(lattice, acoustic_cost=unscaled)
        label = self.silences.label(lattice) if self.silences else 0
        if self.silences and label:
            lattice = self.silences.relabelled(lattice, 0)
        return Utterance(key, lattice, self.speakers.get(key), self.recordings.get(key), label)

    def for_writing(self, utterance: Utterance, lattice: Lattice) -> Lattice:
        """`lattice`, which was made from `utterance`, with the labels that it came with."""
        if self.silences and utterance.silence_label:
            return self.silences.relabelled(lattice, utterance.silence_label)
        return lattice


def _table_in(source: PathLike, name: str) -> Path | None:
    is_job = os.path.isfile(source) and Path(source).match("lat.*.gz")
    path = (Path(source).parent if is_job else Path(source)) / name
    return path if os.path.isfile(path) and path.stat().st_size else None
