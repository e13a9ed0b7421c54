"""Self-loop probabilities for the units of fragmented word models, which few words share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kaldi_dur.arrays import PathLike, offsets_of
from kaldi_dur.deletion.fragments import Unit, units
from kaldi_dur.deletion.skip_lang import refuse_skip_lang
from kaldi_dur.deletion.skips import DEFAULT_MIN_PHONES
from kaldi_dur.deletion.transcribed import aligned_words
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.folders import alignment_system
from kaldi_dur.kaldi.lang import Lang
from kaldi_dur.output import write_text

# The tied model's probability counts as this many frames.
PRIOR_FRAMES = 10.0


class UnitState(NamedTuple):
    unit: Unit
    place: int
    """Of the phone within the unit's centre."""
    state: int


class _Stay(NamedTuple):
    """The frames that one phone spent in one HMM state."""

    where: UnitState
    frames: int
    loops: int
    tied: float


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
    lang: Lang
    min_phones: int
    counts: dict[UnitState, StateCounts]

    def write(self, path: PathLike) -> None:
        lines = ["unit\tplace\tphone\tstate\tframes\ttied\tself_loop\n"]
        for (unit, place, state), counts in sorted(self.counts.items()):
            tied = counts.tied_loops / counts.frames
            lines.append(
                f"{unit}\t{place}\t{unit.centre[place]}\t{state}\t{counts.frames}"
                f"\t{tied:.4f}\t{counts.self_loop(tied):.4f}\n"
            )
        write_text(path, "".join(lines))

    def evaluate(self, ali_dir: PathLike, text: PathLike, mdl: PathLike | None = None) -> HeldOut:
        rows = [
            (loops, frames - loops, tied, self.counts.get(where, StateCounts()).self_loop(tied))
            for where, frames, loops, tied in _stays(self.lang, ali_dir, text, self.min_phones, mdl)
        ]
        looped, left, *models = np.array(rows).T
        total = looped.sum() + left.sum()
        means = (float(looped @ np.log(p) + left @ np.log1p(-p)) / total for p in models)
        return HeldOut(int(total), *means)


def estimate_transitions(
    lang_dir: PathLike,
    ali_dir: PathLike,
    text: PathLike,
    *,
    min_phones: int = DEFAULT_MIN_PHONES,
    mdl: PathLike | None = None,
) -> WordTransitions:
    lang = Lang(lang_dir)
    refuse_skip_lang(lang)
    states: dict[UnitState, StateCounts] = {}
    for where, frames, loops, tied in _stays(lang, ali_dir, text, min_phones, mdl):
        counts = states.setdefault(where, StateCounts())
        counts.frames += frames
        counts.loops += loops
        counts.tied_loops += frames * tied
    return WordTransitions(lang, min_phones, states)


def _stays(
    lang: Lang, ali_dir: PathLike, text: PathLike, min_phones: int, mdl: PathLike | None
) -> Iterator[_Stay]:
    transitions = alignment_system(lang, ali_dir, mdl).transitions
    is_loop = transitions.is_self_loop.astype(bool)
    loop_of_state = np.zeros(len(transitions.tuples) + 1)
    loop_of_state[transitions.transition_state[is_loop]] = np.exp(transitions.log_prob[is_loop])
    tied = loop_of_state[transitions.transition_state].clip(max=1 - 1e-6).tolist()
    hmm_state, loops = transitions.hmm_state.tolist(), is_loop.tolist()
    empty = True
    for tids, (phones, frames, _), spans in aligned_words(lang, ali_dir, text, transitions):
        starts = offsets_of(frames)
        for _, first, stop in spans:
            word = units(tuple(map(lang.base_name, phones[first:stop].tolist())), min_phones)
            places = [(unit, place) for unit in word for place in range(len(unit.centre))]
            for index, (unit, place) in enumerate(places, first):
                if unit.is_triphone:
                    continue
                by_state: dict[int, list[int]] = {}
                for tid in tids[starts[index] : starts[index + 1]].tolist():
                    by_state.setdefault(hmm_state[tid], []).append(tid)
                for state, own in by_state.items():
                    # A state with no self-loop has nothing to estimate.
                    if tied[own[0]]:
                        empty = False
                        looped = sum(loops[tid] for tid in own)
                        yield _Stay(UnitState(unit, place, state), len(own), looped, tied[own[0]])
    if empty:
        raise InputError(f"{text}: no aligned word has {max(min_phones, 4)} phones")
