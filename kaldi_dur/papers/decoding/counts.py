"""How long each word, and each HMM state in it, lasted in training: the BOUNDS file."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from kaldi_dur.corpus.transcribed import aligned_words
from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.files.storage import loaded_state, require, save_state
from kaldi_dur.kaldi.exp.folders import System, alignment_system
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.papers.decoding.phone_graph import Phones
from kaldi_dur.util.arrays import Ints, PathLike, Seconds, offsets_of

log = logging.getLogger(__name__)

_KIND, _VERSION = "bounds", 1
WHOLE = -1
"""In the counts: all of a word's phones, or all of a phone's states."""
_COLUMNS = _WORD, _PLACE, _STATE, _FRAMES, _TIMES = range(5)


@dataclass(frozen=True, eq=False)
class DurationCounts:
    source: str
    phones: dict[int, str]
    states_per_phone: dict[int, int]
    frame_shift: Seconds
    words: list[tuple[str, Phones]]
    """Each pronunciation seen in training. Names, not ids, so that the lexicon may change."""
    counts: Ints
    """Columns: index in `words`, place of the phone, HMM state, frames, how many times."""

    def save(self, path: PathLike) -> None:
        state = {
            "phones": [[n, name, self.states_per_phone[n]] for n, name in self.phones.items()],
            "frame_shift": self.frame_shift,
            "words": self.words,
            "counts": self.counts,
        }
        save_state(path, _KIND, _VERSION, state)

    @classmethod
    def load(cls, path: PathLike) -> DurationCounts:
        with loaded_state(path, _KIND, _VERSION) as (_, state):
            phones = {int(number): str(name) for number, name, _ in state["phones"]}
            sizes = {int(number): int(size) for number, _, size in state["phones"]}
            words = [(str(name), tuple(map(int, said))) for name, said in state["words"]]
            counts = state["counts"]
            require(counts.dtype == np.int32 and counts.shape[1:] == (len(_COLUMNS),), "bad counts")
            require(all(set(said) <= phones.keys() for _, said in words), "a phone is unknown")
            for word, place, hmm_state, frames, times in counts.tolist():
                require(word >= 0 and frames > 0 and times > 0, "a count is not positive")
                require(WHOLE <= place < len(words[word][1]), "a word has no such phone")
                limit = 0 if place == WHOLE else sizes[words[word][1][place]]
                require(WHOLE <= hmm_state < limit, "a phone has no such state")
            kinds = set((counts[:, [_PLACE, _STATE]] == WHOLE).sum(1).tolist())
            require(len(kinds) == 3, "it lacks words, phones or states")
            return cls(str(path), phones, sizes, float(state["frame_shift"]), words, counts)

    def commonest(self, limit: int) -> list[tuple[str, Phones]]:
        whole = self.counts[self.counts[:, _PLACE] == WHOLE]
        times = np.bincount(whole[:, _WORD], whole[:, _TIMES])
        return [self.words[index] for index in np.argsort(-times, kind="stable")[:limit]]

    def check_system(self, lang: Lang, system: System) -> None:
        lang.check_phones(self.phones, self.source)
        model = system.transitions.source
        if not np.isclose(self.frame_shift, system.frame_shift):
            raise MismatchError(
                f"{self.source} counts frames of {self.frame_shift:g} s, but {model} has frames "
                f"of {system.frame_shift:g} s; train the bounds on that system's alignments"
            )
        if self.states_per_phone != _states_per_phone(system):
            raise MismatchError(f"{self.source} and {model} have different HMM topologies")


def _states_per_phone(system: System) -> dict[int, int]:
    return {phone: len(states) - 1 for phone, states in system.transitions.topology.items()}


def train_bounds(
    lang: Lang | PathLike,
    ali_dir: PathLike,
    text: PathLike,
    *,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
) -> DurationCounts:
    """Count the frames of each word and HMM state, for a `Recogniser`; `.save(path)` stores them.

    `lang` is the lang folder, `ali_dir` a folder of alignments, and `text` their transcripts.
    `mdl` replaces the folder's transition model, and `frame_shift` its frame length, in seconds.
    An utterance that does not fit its transcript is left out with a warning.
    """
    lang = as_lang(lang)
    system = alignment_system(lang, ali_dir, mdl, frame_shift)
    words: dict[tuple[str, Phones], int] = {}
    counts: Counter[tuple[int, ...]] = Counter()
    for utterance in aligned_words(lang, ali_dir, text, system.transitions):
        phones, complete = utterance.sequence.phones.tolist(), utterance.sequence.complete
        starts = offsets_of(utterance.sequence.frames).tolist()
        hmm_states = system.transitions.hmm_state[utterance.tids].tolist()
        for word, first, stop in utterance.spans:
            said = tuple(phones[first:stop])
            cut_off = stop == len(phones) and not complete
            if not (cut_off or lang.silence_phones.issuperset(said)):
                index = words.setdefault((lang.words[word], said), len(words))
                counts.update((index, *at) for at in _lengths(hmm_states, starts[first : stop + 1]))
    if not counts:
        raise InputError(f"{ali_dir}: the alignments hold no spoken words")
    log.info("counted the durations of %d pronunciations", len(words))
    return DurationCounts(
        source=str(ali_dir),
        phones=lang.phones,
        states_per_phone=_states_per_phone(system),
        frame_shift=system.frame_shift,
        words=list(words),
        counts=np.array([(*key, times) for key, times in sorted(counts.items())], np.int32),
    )


def _lengths(hmm_states: list[int], boundaries: list[int]) -> Iterator[tuple[int, int, int]]:
    """(place, state, frames) of a word whose phones have these boundaries, and of its parts."""
    yield WHOLE, WHOLE, boundaries[-1] - boundaries[0]
    for place, (start, stop) in enumerate(pairwise(boundaries)):
        yield place, WHOLE, stop - start
        for state, run in groupby(hmm_states[start:stop]):
            yield place, state, len(list(run))
