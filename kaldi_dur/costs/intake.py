"""From a source's lattices to utterances: at the model's scale, with speaker and recording."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.record import read_record
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.costs.word_costs import WordCosts
from kaldi_dur.kaldi.data.datadir import data_file, read_utt2reco, read_utt2spk
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)


def _table_in(source: PathLike | None, name: str) -> Path | None:
    """`transcribe` leaves a data folder's tables in its decode folder."""
    if source is None:
        return None
    is_job = os.path.isfile(source) and Path(source).match("lat.*.gz")
    path = (Path(source).parent if is_job else Path(source)) / name
    return path if os.path.isfile(path) and path.stat().st_size else None


class Intake:
    """Does what `options` ask of the lattices of `source`. None of it needs a model."""

    def __init__(
        self,
        lang: Lang,
        source: PathLike | None,
        options: RescoringOptions | None,
        speakers: Mapping[str, str] | None = None,
    ) -> None:
        self.options = options = options or RescoringOptions()
        own_speakers = _table_in(source, "utt2spk")
        self._speakers = speakers or (read_utt2spk(own_speakers) if own_speakers else {})
        segments = options.segments or _table_in(source, "segments")
        self._recordings = read_utt2reco(data_file(segments, "segments")) if segments else {}
        given = options.word_costs
        self.word_costs = None if given is None else WordCosts(lang, given)
        record = read_record(source) if source and self.word_costs else None
        if record and self.word_costs and record.word_costs == self.word_costs.digest:
            log.info("%s holds these word costs already, so they are not added again", source)
            self.word_costs = None

    @property
    def changes_lattices(self) -> bool:
        return self.word_costs is not None or self.options.acoustic_scale != 1

    def utterance(self, key: str, lattice: Lattice) -> Utterance:
        if (scale := self.options.acoustic_scale) != 1:
            lattice = replace(lattice, acoustic_cost=lattice.acoustic_cost / np.float32(scale))
        return Utterance(key, lattice, self._speakers.get(key), self._recordings.get(key))

    def with_word_costs(self, utterance: Utterance) -> Utterance:
        if self.word_costs is None:
            return utterance
        return replace(utterance, lattice=self.word_costs(utterance.lattice))
