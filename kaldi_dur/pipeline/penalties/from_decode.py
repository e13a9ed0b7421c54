"""Penalties from one decode folder, in one process, as `train --lattices` learns them."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from kaldi_dur.corpus.references import References
from kaldi_dur.corpus.tally import Tally
from kaldi_dur.costs.folder_contexts import NO_CONTEXTS, in_context
from kaldi_dur.costs.utterance import Intake
from kaldi_dur.errors import InputError
from kaldi_dur.evaluation.baseline import fair_baseline
from kaldi_dur.evaluation.candidates import Candidates, Entry
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.evaluation.screening import screened_lengths
from kaldi_dur.kaldi.exp.folders import System, read_sorted
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.penalties.model import LearnedPenalties
from kaldi_dur.models.penalties.tables import penalty_features
from kaldi_dur.pipeline.penalties.collecting import (
    ShardWriter,
    collect,
    is_sampled,
    sampled_keys,
)
from kaldi_dur.pipeline.penalties.mmi import (
    TRAINING_L2,
    Shards,
    learn_penalties,
)
from kaldi_dur.util.arrays import PathLike
from kaldi_dur.util.progress import progress

log = logging.getLogger(__name__)

# Enough to tell which LM weight the lattices were made for.
_BASELINE_WORDS = 20_000


@dataclass(frozen=True, eq=False)
class TranscribedDecode:
    source: PathLike
    system: System
    references: References
    keys: Collection[str]
    """The utterances to learn from."""
    first_pass: Point

    @classmethod
    def read(cls, source: PathLike, system: System, references: References) -> TranscribedDecode:
        keys = list(screened_lengths(source, references))
        transcripts, lang = references.transcripts, references.lang
        share = _BASELINE_WORDS / max(sum(len(transcripts[key]) for key in keys), 1)
        few = {key for key in keys if is_sampled(key, share)} | {keys[0]}
        entries = [Entry.of(k, lat) for _, k, lat in read_sorted(source, lang, few)]
        first_pass = fair_baseline(Candidates.of(entries, references, source))
        return cls(source, system, references, sampled_keys(references, keys, source), first_pass)

    def shards(self, model: DurationModel, with_durations: bool, folder: Path) -> Shards:
        features = penalty_features(model, with_durations)
        writer = ShardWriter(
            folder / "shard", model, features, self.system, self.references, self.first_pass
        )
        lattices = progress(read_sorted(self.source, self.references.lang, self.keys), "errors")
        writers, tally = dict.fromkeys(self.keys, writer), Tally("not learned from")
        collect(in_context(lattices, Intake(), NO_CONTEXTS), writers, tally)
        tally.finish(self.source)
        if not (files := writer.take_files()):
            raise InputError(
                f"{self.source}: no lattice has a path worse than its best to learn from"
            )
        log.info("learning penalties from %d lattices", tally.done)
        return Shards(files)

    def penalties(self, model: DurationModel, with_durations: bool) -> LearnedPenalties:
        with tempfile.TemporaryDirectory(prefix="kaldi-dur-train.") as folder:
            shards = self.shards(model, with_durations, Path(folder))
            features = penalty_features(model, with_durations)
            return learn_penalties(shards, features, self.first_pass, TRAINING_L2)
