"""How long a spoken word stayed in each HMM state of its fragmented word model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kaldi_dur.corpus.transcribed import split_phones
from kaldi_dur.errors import UtteranceError
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lang.lexicon import read_lexicon
from kaldi_dur.papers.deletion.fragments import Unit, units
from kaldi_dur.papers.deletion.skip_lang import VARIANTS_FILE
from kaldi_dur.util.arrays import Ints, offsets_of

Labels = tuple[int, ...]


class UnitState(NamedTuple):
    unit: Unit
    place: int
    """Of the phone within the unit's centre."""
    state: int


class Stay(NamedTuple):
    """The frames that one phone spent in one HMM state."""

    where: UnitState
    frames: int
    loops: int
    tied: float
    """The acoustic model's own probability of looping there."""


class StayFinder:
    """A word said with skips keeps the units of its whole pronunciation."""

    def __init__(self, lang: Lang, transitions: TransitionModel, min_phones: int) -> None:
        self._lang, self._transitions, self._min_phones = lang, transitions, min_phones
        is_loop = transitions.is_self_loop.astype(bool)
        loop_of_state = np.zeros(len(transitions.tuples) + 1)
        loop_of_state[transitions.transition_state[is_loop]] = np.exp(transitions.log_prob[is_loop])
        self._tied = loop_of_state[transitions.transition_state].clip(max=1 - 1e-6).tolist()
        self._hmm_state, self._is_loop = transitions.hmm_state.tolist(), is_loop.tolist()
        self._whole = _whole_pronunciations(lang)
        self._places: dict[tuple[int, Labels], list[tuple[Unit, int]]] = {}

    def has_units(self, word: int) -> bool:
        return any(len(phones) >= self._min_phones for phones in self._whole.get(word, ()))

    def stays(self, word: int, tids: Ints) -> Iterator[Stay]:
        """Those of the units that are not plain triphones. `tids` are the word's and no more."""
        if not self.has_units(word):
            return
        phones, frames, _ = split_phones(self._transitions, tids)
        starts = offsets_of(frames)
        for index, (unit, place) in enumerate(self._places_of(word, tuple(phones.tolist()))):
            if unit.is_triphone:
                continue
            by_state: dict[int, list[int]] = {}
            for tid in tids[starts[index] : starts[index + 1]].tolist():
                by_state.setdefault(self._hmm_state[tid], []).append(tid)
            for state, own in by_state.items():
                # A state with no self-loop has nothing to estimate.
                if tied := self._tied[own[0]]:
                    loops = sum(self._is_loop[tid] for tid in own)
                    yield Stay(UnitState(unit, place, state), len(own), loops, tied)

    def _places_of(self, word: int, observed: Labels) -> list[tuple[Unit, int]]:
        """Each observed phone's unit and its place there, by the fewest skips that explain them."""
        if (word, observed) not in self._places:
            for whole in sorted(self._whole[word], key=len):
                if kept := _kept_places(whole, observed):
                    model = units(tuple(map(self._lang.base_name, whole)), self._min_phones)
                    places = [(unit, place) for unit in model for place in range(len(unit.centre))]
                    self._places[word, observed] = [places[index] for index in kept]
                    break
            else:
                raise UtteranceError(f"its phones for {self._lang.spell(word)} are not that word's")
        return self._places[word, observed]


def _whole_pronunciations(lang: Lang) -> dict[int, list[Labels]]:
    """The lexicon without the variants that `add_skip_arcs` may have given it."""
    path = lang.path / VARIANTS_FILE
    added = read_lexicon(path, lang.phone_ids) if path.exists() and path.stat().st_size else []
    variants = {
        (lang.word_ids.get(word), tuple(lang.phone_ids[phone] for phone in phones))
        for word, _, phones in added
    }
    return {
        word: [phones for phones in listed if (word, phones) not in variants]
        for word, listed in lang.pronunciations.items()
    }


def _kept_places(whole: Labels, observed: Labels) -> list[int] | None:
    """Where `observed` lies in `whole`, with no skip at either end and no two in a row."""
    routes = {0: [0]} if observed and observed[:1] == whole[:1] else {}
    for phone in observed[1:]:
        routes = {
            place: [*route, place]
            for last, route in routes.items()
            for place in (last + 1, last + 2)
            if whole[place : place + 1] == (phone,)
        }
    return routes.get(len(whole) - 1)
