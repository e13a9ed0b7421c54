"""Finding the spellings of the words that a model has costs for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from kaldi_dur.corpus.paths import Path
from kaldi_dur.errors import UtteranceError
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.contexts import ContextSpec
from kaldi_dur.lattice.expansion import Expander, Expansion
from kaldi_dur.lattice.search import DEFAULT_LMWT, best_path
from kaldi_dur.lattice.words import word_spans
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.penalties.keyed import mixed, sequence_keys
from kaldi_dur.models.penalties.model import LearnedPenalties
from kaldi_dur.models.penalties.pronunciations import PAUSE, Pronunciations
from kaldi_dur.models.penalties.vocabulary import Vocabulary
from kaldi_dur.util.arrays import Bools, Offsets, Ragged

Entry = tuple[int, tuple[int, ...]]


def find_vocabulary(
    model: DurationModel,
    lang: Lang,
    transitions: TransitionModel | None = None,
    lattices: Iterable[Lattice] = (),
) -> Vocabulary:
    """From the lexicon. Only if there is none, as in a small Vosk model, are `lattices` read."""
    entries: list[Entry] = []
    if lang.pronunciations:
        entries = [(word, said) for word, each in lang.pronunciations.items() for said in each]
    elif transitions is not None and lang.word_positions:
        entries = list(set(_lattice_entries(model, lang, transitions, lattices)))
    entries = [(word, said) for word, said in entries if word and said]
    kept = _has_cost(model, sequence_keys(Ragged.from_rows(said for _, said in entries)))
    return Vocabulary.of(
        (lang.spell(entries[row][0]), entries[row][1]) for row in np.flatnonzero(kept).tolist()
    )


def _has_cost(model: DurationModel, keys: Offsets) -> Bools:
    found = np.zeros(len(keys), bool)
    for part in model.parts:
        if isinstance(part, LearnedPenalties):
            found |= part.word_penalties[keys] != 0
        elif isinstance(part, Pronunciations):
            found |= part.costs[mixed(keys, PAUSE)] != 0
    return found


def _lattice_entries(
    model: DurationModel, lang: Lang, transitions: TransitionModel, lattices: Iterable[Lattice]
) -> Iterator[Entry]:
    expander = Expander(transitions, model.phones.flags, ContextSpec(words=True), DEFAULT_LMWT)
    named: set[int] = set()
    for lattice in lattices:
        with suppress(UtteranceError):
            for path in _covering_paths(model, expander(lattice), transitions, named):
                phones = path.sequence.phones.tolist()
                for word, first, stop in word_spans(lang, path.words.tolist(), phones):
                    yield word, tuple(phones[first:stop])


def _covering_paths(
    model: DurationModel, expansion: Expansion, transitions: TransitionModel, named: set[int]
) -> Iterator[Path]:
    """Paths through every word that has a cost and is not yet `named`, to which they are added.

    A label need not lie on its word's arcs, so only a whole path tells which phones are whose.
    """
    assert expansion.words is not None
    keys = sequence_keys(expansion.words.phones)
    wanted = _has_cost(model, keys) & np.array([key not in named for key in keys.tolist()], bool)
    while wanted.any():
        arcs = best_path(expansion, -expansion.arc_words.sum_of(wanted.astype(np.float64)))
        passed = keys[expansion.arc_words.take(arcs).values]
        yield Path.along(expansion.lattice, expansion.origin[arcs], transitions)
        named.update(passed.tolist())
        wanted &= ~np.isin(keys, passed)
