"""Turning transcribed lattices into shards."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kaldi_dur.corpus.references import References
from kaldi_dur.costs.arcs import ArcCosts, cost_names
from kaldi_dur.evaluation.arc_errors import least_errors
from kaldi_dur.evaluation.candidates import Entry
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.kaldi.exp.folders import System, read_decode_dir
from kaldi_dur.kaldi.io.textfile import checksum
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.lattice.search import Graphs, best_path, keep_arcs, scoring_costs
from kaldi_dur.models.adaptation.personal import PersonalModels
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.penalties.model import PenaltyFeatures
from kaldi_dur.models.penalties.word_lengths import WordLengths
from kaldi_dur.pipeline.penalties.objective import MARGIN, MarkedLattices, error_marks
from kaldi_dur.pipeline.penalties.shards import GRAPH, PenaltyUses, Shard
from kaldi_dur.util.arrays import Bools, Floats, Ints, Offsets, PathLike, Ragged

log = logging.getLogger(__name__)

# About 300 hours. The penalties are too few to gain from more.
MAX_WORDS = 3_000_000
# In units of graph cost, after the margin. A rival beyond it has almost no posterior.
_BEAM = 6.0
_SHARD_CONTEXTS = 300_000


def transcribed_keys(source: PathLike, references: References) -> list[str]:
    """The utterances that have both a lattice and a transcript. The others are warned of."""
    keys, unlisted = [], []
    for _, key, lattice in read_decode_dir(source, references.lang):
        if key not in references.transcripts:
            unlisted.append(key)
        elif lattice.num_arcs:
            keys.append(key)
    references.report_coverage(keys, unlisted, source)
    return keys


def sampled_keys(
    references: References, keys: Collection[str], source: PathLike, warn: bool = True
) -> set[str]:
    """As many of the transcribed utterances `keys` as fit within `MAX_WORDS`."""
    share = MAX_WORDS / max(sum(len(references.transcripts[key]) for key in keys), 1)
    if warn and share < 1:
        log.warning(
            "%s: learning from the errors of %.0f%% of each speaker's utterances, about %d words",
            source,
            100 * share,
            MAX_WORDS,
        )
    return {key for key in keys if is_sampled(key, share)}


def is_sampled(key: str, share: float) -> bool:
    """Every speaker is thinned alike, and jobs agree with no list to share."""
    return checksum(key) < share * 2**32


def arcs_that_matter(
    references: References, key: str, lattice: Lattice, first_pass: Point
) -> Lattice | None:
    """The best least-error path, with the paths that rival it; None if none has more errors."""
    added, least = error_marks(lattice, least_errors(references, key, lattice, lattice.word))
    costs = scoring_costs(lattice, *first_pass)
    right = best_path(lattice, np.where(least, costs, np.inf))
    kept = Graphs.of([lattice]).slack(costs - MARGIN * added) < _BEAM
    kept[right] = True
    return None if least[kept].all() else keep_arcs(lattice, kept)


class _Utterance(NamedTuple):
    key: str
    src: Ints
    dst: Ints
    added_errors: Ints
    least_error: Bools
    word_rows: Ints
    columns: Floats
    phone_keys: Offsets
    arc_phones: Ragged
    word_keys: Offsets
    arc_words: Ragged


@dataclass(eq=False)
class ShardWriter:
    """Expands and scores lattices, and writes them as `STEM.N.zip`."""

    stem: Path
    model: DurationModel
    features: PenaltyFeatures
    system: System
    references: References
    lmwt: float
    max_arcs: int = DEFAULT_MAX_ARCS
    word_lengths: Mapping[str, WordLengths] = field(default_factory=dict)
    """Further columns, by name."""

    def __post_init__(self) -> None:
        model, spec = self.model, self.model.spec | self.features.spec
        lang = self.references.lang
        self._expander = model.expander(lang, self.system, self.lmwt, spec, self.max_arcs)
        self._costs = ArcCosts(PersonalModels(model), self.system.transitions, cost_names(model))
        self._names: Sequence[str] = ()
        self._waiting: list[_Utterance] = []
        self._contexts = 0
        self.files: list[Path] = []

    def add(self, key: str, lattice: Lattice) -> str | None:
        """Returns a notice if the lattice had to be pruned. Raises UtteranceError as `Expander`."""
        expansion = self._expander(lattice)
        costs = self._costs(key, expansion)
        costs |= {name: part.added_costs(expansion) for name, part in self.word_lengths.items()}
        entry = Entry.expanded(key, expansion, costs)
        columns = {GRAPH: entry.graph_cost, **entry.columns}
        self._names = list(columns)
        errors = least_errors(self.references, key, expansion, entry.word)
        added_errors, least_error = error_marks(expansion, errors)
        words = expansion.words if self.features.with_words else None
        word_keys = np.zeros(0, np.int64) if words is None else self.features.word_keys(words)
        self._waiting.append(
            _Utterance(
                key=key,
                src=expansion.src,
                dst=expansion.dst,
                added_errors=added_errors,
                least_error=least_error,
                word_rows=self.references.rows_of(entry.word, f"utterance {key}"),
                columns=np.array(list(columns.values()), np.float32),
                phone_keys=self.features.phone_keys(expansion.phones),
                arc_phones=expansion.arc_phones,
                word_keys=word_keys[:, None],
                arc_words=expansion.arc_words,
            )
        )
        self._contexts += len(expansion.phones)
        if self._contexts >= _SHARD_CONTEXTS:
            self.flush()
        return self._expander.pruning_notice(expansion)

    def flush(self) -> None:
        if not self._waiting:
            return
        each = self._waiting
        shard = Shard(
            keys=[one.key for one in each],
            lattices=MarkedLattices(
                graphs=Graphs.of(each),
                added_errors=np.concatenate([one.added_errors for one in each]),
                least_error=np.concatenate([one.least_error for one in each]),
            ),
            word_rows=np.concatenate([one.word_rows for one in each]),
            names=self._names,
            columns=np.hstack([one.columns for one in each]),
            phones=PenaltyUses.join([u.phone_keys for u in each], [u.arc_phones for u in each]),
            words=PenaltyUses.join([u.word_keys for u in each], [u.arc_words for u in each]),
        )
        self.files.append(self.stem.with_name(f"{self.stem.name}.{len(self.files) + 1}.zip"))
        shard.save(self.files[-1])
        self._waiting, self._contexts = [], 0
