"""Turning transcribed lattices into shards."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kaldi_dur.corpus.references import References
from kaldi_dur.corpus.tally import Tally
from kaldi_dur.costs.arcs import ArcCosts
from kaldi_dur.costs.context import Context
from kaldi_dur.costs.folder_contexts import InContext
from kaldi_dur.costs.registry import cost_names, registered_costs
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.evaluation.arc_errors import oracle_errors
from kaldi_dur.evaluation.candidates import Entry
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.kaldi.exp.folders import System
from kaldi_dur.kaldi.io.textfile import checksum
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.lattice.search import Graphs, best_path, keep_arcs, prune_by_costs, scoring_costs
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.penalties.model import PenaltyFeatures
from kaldi_dur.pipeline.penalties.objective import MARGIN, MarkedLattices, error_marks
from kaldi_dur.pipeline.penalties.shards import GRAPH, PenaltyUses, Shard
from kaldi_dur.util.arrays import Bools, Floats, Ints, Offsets, PathLike, Ragged

log = logging.getLogger(__name__)

# About 300 hours. The penalties are too few to gain from more.
MAX_WORDS = 3_000_000
# In units of graph cost, after the margin. A rival beyond it has almost no posterior.
_BEAM = 6.0
_SHARD_CONTEXTS = 300_000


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


def within_beam(lattice: Lattice, first_pass: Point, beam: float | None) -> Lattice:
    if beam is None or not lattice.num_arcs:
        return lattice
    return prune_by_costs(lattice, scoring_costs(lattice, *first_pass), beam)


def arcs_that_matter(
    references: References, key: str, lattice: Lattice, first_pass: Point
) -> Lattice | None:
    """The best oracle path, with the paths that rival it; None if none has more errors."""
    added, least = error_marks(lattice, oracle_errors(references, key, lattice, lattice.word))
    costs = scoring_costs(lattice, *first_pass)
    right = best_path(lattice, np.where(least, costs, np.inf))
    kept = Graphs.of([lattice]).slack(costs - MARGIN * added) < _BEAM
    kept[right] = True
    return None if least[kept].all() else keep_arcs(lattice, kept)


class _MarkedUtterance(NamedTuple):
    key: str
    src: Ints
    dst: Ints
    added_errors: Ints
    on_oracle: Bools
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
    features: PenaltyFeatures | None
    """None if no penalties are to be learned."""
    system: System
    references: References
    first_pass: Point
    max_arcs: int = DEFAULT_MAX_ARCS
    beam: float | None = None
    """What each lattice is pruned to first, if it must be."""
    is_held_out: bool = False
    """Whether the model never saw these utterances, so that weights can be judged on them."""

    def __post_init__(self) -> None:
        costs = registered_costs()
        # An n-gram that has seen an utterance's transcript would leave no errors to learn from.
        names = [n for n in cost_names(self.model) if self.is_held_out or costs[n].kind != "words"]
        self.costs = ArcCosts.build(
            self.references.lang,
            self.model,
            self.system,
            self.first_pass.lmwt,
            names,
            max_arcs=self.max_arcs,
            also=self.features.spec if self.features else None,
        )
        self._names: Sequence[str] = ()
        self._waiting: list[_MarkedUtterance] = []
        self._contexts = 0
        self._files: list[Path] = []
        self._shards_written = 0

    def add(self, utterance: Utterance, context: Context) -> tuple[None, str | None]:
        """Returns any pruning notice, as `Tally.attempt` takes it. It may raise UtteranceError."""
        key = utterance.key
        lattice: Lattice | None = within_beam(utterance.lattice, self.first_pass, self.beam)
        # The transcript may not choose the paths that weights are judged on.
        if lattice and not self.is_held_out:
            lattice = arcs_that_matter(self.references, key, lattice, self.first_pass)
        if lattice is None:
            return None, None
        utterance = replace(utterance, lattice=lattice)
        costs = self.costs
        expansion = costs.expand(utterance, context)
        entry = Entry.expanded(key, expansion, costs.columns(utterance, context, expansion))
        columns = {GRAPH: entry.graph_cost, **entry.columns}
        self._names = list(columns)
        errors = oracle_errors(self.references, key, expansion, entry.word)
        added_errors, on_oracle = error_marks(expansion, errors)
        phone_keys = np.zeros((len(expansion.phones), 1), np.int64)
        word_keys = np.zeros(len(expansion.words or ()), np.int64)
        if self.features:
            phone_keys = self.features.phone_keys(expansion.phones)
            if self.features.with_words and expansion.words is not None:
                word_keys = self.features.word_keys(expansion.words)
        self._waiting.append(
            _MarkedUtterance(
                key=key,
                src=expansion.src,
                dst=expansion.dst,
                added_errors=added_errors,
                on_oracle=on_oracle,
                word_rows=self.references.rows_of(entry.word, f"utterance {key}"),
                columns=np.array(list(columns.values()), np.float32),
                phone_keys=phone_keys,
                arc_phones=expansion.arc_phones,
                word_keys=word_keys[:, None],
                arc_words=expansion.arc_words,
            )
        )
        self._contexts += len(expansion.phones)
        if self._contexts >= _SHARD_CONTEXTS:
            self.flush()
        return None, costs.expander.pruning_notice(expansion)

    def flush(self) -> None:
        if not self._waiting:
            return
        each = self._waiting
        shard = Shard(
            keys=[one.key for one in each],
            lattices=MarkedLattices(
                graphs=Graphs.of(each),
                added_errors=np.concatenate([one.added_errors for one in each]),
                on_oracle=np.concatenate([one.on_oracle for one in each]),
            ),
            word_rows=np.concatenate([one.word_rows for one in each]),
            names=self._names,
            columns=np.hstack([one.columns for one in each]),
            phones=PenaltyUses.join([u.phone_keys for u in each], [u.arc_phones for u in each]),
            words=PenaltyUses.join([u.word_keys for u in each], [u.arc_words for u in each]),
        )
        self._shards_written += 1
        self._files.append(self.stem.with_name(f"{self.stem.name}.{self._shards_written}.zip"))
        shard.save(self._files[-1])
        self._waiting, self._contexts = [], 0

    def take_files(self) -> list[Path]:
        """The shards that were written since the last call."""
        files, self._files = self._files, []
        return files


def collect(
    utterances: Iterable[InContext], writer_of: Mapping[str, ShardWriter], tally: Tally
) -> None:
    """Give each utterance to its writer, and then close the writers' shards."""
    for file, utterance, context in utterances:
        add = partial(writer_of[utterance.key].add, utterance, context)
        tally.attempt(file, utterance.key, add)
    for writer in set(writer_of.values()):
        writer.flush()
