"""Self-loop probabilities for the units of fragmented word models, which few words share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kaldi_dur.corpus.transcribed import aligned_words
from kaldi_dur.errors import InputError
from kaldi_dur.files.output import write_text
from kaldi_dur.kaldi.exp.folders import alignment_system
from kaldi_dur.kaldi.io.textfile import read_fields
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.papers.deletion.skips import DEFAULT_MIN_PHONES
from kaldi_dur.papers.deletion.unit_states import Stay, StayFinder, UnitState
from kaldi_dur.util.arrays import PathLike, offsets_of

# The tied model's probability counts as this many frames.
PRIOR_FRAMES = 10.0
_COLUMNS = ("unit", "place", "phone", "state", "frames", "tied", "self_loop")
# The table has four decimals, so its 0 and 1 stand for anything this close to them.
_ROUNDING = 5e-5


@dataclass
class StateCounts:
    frames: int = 0
    loops: int = 0
    tied_loops: float = 0.0
    """The loops that the tied model expects in as many frames."""

    def self_loop(self, tied: float) -> float:
        return (self.loops + PRIOR_FRAMES * tied) / (self.frames + PRIOR_FRAMES)


class HeldOut(NamedTuple):
    """Log-likelihood per frame of looping or leaving, in the units' states."""

    frames: int
    tied: float
    word_specific: float


@dataclass(frozen=True)
class WordTransitions:
    """What `estimate_word_transitions` counted in each state of each unit."""

    lang: Lang
    min_phones: int
    counts: dict[UnitState, StateCounts]

    def write(self, path: PathLike) -> None:
        """Write the table that `apply_word_transitions` reads."""
        lines = ["\t".join(_COLUMNS) + "\n"]
        for (unit, place, state), counts in sorted(self.counts.items()):
            tied = counts.tied_loops / counts.frames
            lines.append(
                f"{unit}\t{place}\t{unit.centre[place]}\t{state}\t{counts.frames}"
                f"\t{tied:.4f}\t{counts.self_loop(tied):.4f}\n"
            )
        write_text(path, "".join(lines))

    def evaluate(self, ali_dir: PathLike, text: PathLike, mdl: PathLike | None = None) -> HeldOut:
        """Compare these probabilities with the tied model's, on other alignments of `text`."""
        rows = [
            (loops, frames - loops, tied, self.counts.get(where, StateCounts()).self_loop(tied))
            for where, frames, loops, tied in _stays(self.lang, ali_dir, text, self.min_phones, mdl)
        ]
        looped, left, *models = np.array(rows).T
        total = looped.sum() + left.sum()
        means = (float(looped @ np.log(p) + left @ np.log1p(-p)) / total for p in models)
        return HeldOut(int(total), *means)


def estimate_word_transitions(
    lang: Lang | PathLike,
    ali_dir: PathLike,
    text: PathLike,
    *,
    min_phones: int = DEFAULT_MIN_PHONES,
    mdl: PathLike | None = None,
) -> WordTransitions:
    """Estimate a self-loop probability for each HMM state of each word's own units.

    Args:
        lang: the lang folder that the alignments were made with; it may have skip arcs.
        ali_dir: an alignment folder.
        text: the transcripts that were aligned.
        min_phones: words of fewer phones keep the tied model's probabilities.
        mdl: the transition model, if it is not `ali_dir/final.mdl`.
    """
    lang = as_lang(lang)
    states: dict[UnitState, StateCounts] = {}
    for where, frames, loops, tied in _stays(lang, ali_dir, text, min_phones, mdl):
        counts = states.setdefault(where, StateCounts())
        counts.frames += frames
        counts.loops += loops
        counts.tied_loops += frames * tied
    return WordTransitions(lang, min_phones, states)


def read_self_loops(path: PathLike) -> dict[tuple[str, int, int], float]:
    """The probabilities in a table of `WordTransitions.write`, by unit, place and state."""
    lines = list(read_fields(path))
    if len(lines) < 2 or tuple(lines[0][1]) != _COLUMNS:
        raise InputError(f"{path}: not a table from kaldi-dur word-transitions")
    self_loops = {}
    for number, fields in lines[1:]:
        try:
            row = dict(zip(_COLUMNS, fields, strict=True))
            key = (row["unit"], int(row["place"]), int(row["state"]))
            probability = float(row["self_loop"])
        except ValueError:
            raise InputError(f"{path}, line {number}: expected {', '.join(_COLUMNS)}") from None
        if not 0 <= probability <= 1:
            raise InputError(f"{path}, line {number}: {row['self_loop']} is not a probability")
        self_loops[key] = min(max(probability, _ROUNDING), 1 - _ROUNDING)
    return self_loops


def _stays(
    lang: Lang, ali_dir: PathLike, text: PathLike, min_phones: int, mdl: PathLike | None
) -> Iterator[Stay]:
    transitions = alignment_system(lang, ali_dir, mdl).transitions
    finder = StayFinder(lang, transitions, min_phones)
    empty = True
    for _, _, tids, sequence, spans in aligned_words(lang, ali_dir, text, transitions):
        starts = offsets_of(sequence.frames)
        for word, first, stop in spans:
            for stay in finder.stays(word, tids[starts[first] : starts[stop]]):
                empty = False
                yield stay
    if empty:
        raise InputError(f"{text}: no aligned word has {max(min_phones, 4)} phones")
