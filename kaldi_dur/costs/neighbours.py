"""Giving each utterance the words that the first pass found around it."""

from __future__ import annotations

import re
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby, islice

import numpy as np

from kaldi_dur.corpus.aligned import original_utterance
from kaldi_dur.costs.utterance import NO_NEIGHBOURS, Utterance
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.kaldi.lattices.sources import Source
from kaldi_dur.lattice.search import DEFAULT_LMWT, best_path, scoring_costs
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import Ints, PathLike, Ragged, offsets_of

# On each side: about ten minutes of speech. Time and memory then do not grow with a recording.
WINDOW_WORDS = 1500
_WINDOW_UTTERANCES = 300
_REMEMBERED_GROUPS = 1000
_SEPARATOR = re.compile("[-_]")


def first_pass_of(model: DurationModel) -> tuple[float, float]:
    """The LM weight and word penalty at which the first pass's words are read."""
    return model.baseline.get("lmwt", DEFAULT_LMWT), model.baseline.get("word_penalty", 0.0)


def group_of(utterance: Utterance) -> str:
    """Its recording, or else its speaker. Kaldi asks that an id begin with the speaker's.

    Ids that show no speaker are one group, because their order still keeps speakers together.
    """
    for group in (utterance.recording, utterance.speaker):
        if group is not None and group != utterance.key:
            return group
    prefix, *rest = _SEPARATOR.split(original_utterance(utterance.key), maxsplit=1)
    return prefix if rest else ""


@dataclass(eq=False)
class _FirstPass:
    key: str
    frames: int
    words: Ints

    def is_same_speech(self, other: _FirstPass) -> bool:
        """As the entries of an n-best list are, or an utterance and its noisy copies."""
        if self.frames != other.frames:
            return False
        if not (self.key and other.key):
            return np.array_equal(self.words, other.words)
        return not _stems(self.key).isdisjoint(_stems(other.key))


def _stems(key: str) -> set[str]:
    return {original_utterance(key), key.rpartition("-")[0] or key}


def _within_window(nearest_first: Iterable[_FirstPass]) -> list[Ints]:
    rows, room = [], WINDOW_WORDS
    for each in islice(nearest_first, _WINDOW_UTTERANCES):
        rows.append(each.words[:room])
        if (room := room - len(each.words)) <= 0:
            break
    return rows


@dataclass(eq=False)
class Neighbours:
    """Remembers the first pass's words, by recording or speaker. Threads may share it."""

    lmwt: float
    word_penalty: float
    _earlier: dict[str, deque[_FirstPass]] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def after_earlier(self, utterance: Utterance) -> Utterance:
        """With only the utterances that came before it, as a service has them."""
        return self._placed(utterance, self._first_pass(utterance), ())

    def among_others(self, utterances: Iterable[Utterance]) -> Iterator[Utterance]:
        """With those that follow it too, as far as they follow without a break."""
        waiting: deque[tuple[Utterance, _FirstPass]] = deque()
        # The first passes after the one that is waiting longest, each speech once.
        later: deque[_FirstPass] = deque()

        def release() -> Utterance:
            utterance, own = waiting.popleft()
            if later and later[0] is own:
                later.popleft()
            return self._placed(utterance, own, later)

        for utterance in utterances:
            if waiting and group_of(utterance) != group_of(waiting[0][0]):
                yield from (release() for _ in range(len(waiting)))
            own = self._first_pass(utterance)
            if waiting and own.is_same_speech(waiting[-1][1]):
                own = waiting[-1][1]
            else:
                later.append(own)
            waiting.append((utterance, own))
            while len(later) > _WINDOW_UTTERANCES or _words_after_first(later) >= WINDOW_WORDS:
                yield release()
        yield from (release() for _ in range(len(waiting)))

    def _first_pass(self, utterance: Utterance) -> _FirstPass:
        lattice = utterance.lattice
        arcs = best_path(lattice, scoring_costs(lattice, self.lmwt, self.word_penalty))
        words, offsets = lattice.word[arcs], lattice.tids.offsets
        frames = int((offsets[arcs + 1] - offsets[arcs]).sum())
        return _FirstPass(utterance.key, frames, words[words != 0])

    def _placed(
        self, utterance: Utterance, own: _FirstPass, later: Iterable[_FirstPass]
    ) -> Utterance:
        group = group_of(utterance)
        with self._lock:
            earlier = self._earlier.pop(group, None) or deque(maxlen=_WINDOW_UTTERANCES + 1)
            self._earlier[group] = earlier
            if len(self._earlier) > _REMEMBERED_GROUPS:
                del self._earlier[next(iter(self._earlier))]
            if not (earlier and own.is_same_speech(earlier[0])):
                earlier.appendleft(own)
            rows = _within_window(islice(earlier, 1, None))
        rows += _within_window(later)
        if not rows:
            return replace(utterance, neighbours=NO_NEIGHBOURS)
        neighbours = Ragged(offsets_of([len(row) for row in rows]), np.concatenate(rows))
        return replace(utterance, neighbours=neighbours)


def _words_after_first(passes: deque[_FirstPass]) -> int:
    return sum(len(each.words) for each in islice(passes, 1, None))


def read_utterances(
    decode_dir: PathLike,
    lang: Lang,
    first_pass: tuple[float, float] | None,
    job: int | None = None,
    identify: Callable[[str, Lattice], Utterance] = Utterance,
) -> Iterator[tuple[Source, Utterance]]:
    """Stream (file, utterance), for learning. They have neighbours, as rescoring would give them,
    if the `first_pass`'s LM weight and word penalty are given."""
    for file, entries in groupby(read_decode_dir(decode_dir, lang, job), lambda entry: entry[0]):
        of_job = (identify(key, lattice) for _, key, lattice in entries)
        for utterance in Neighbours(*first_pass).among_others(of_job) if first_pass else of_job:
            yield file, utterance
