"""Giving each utterance the words that the first pass found around it."""

from __future__ import annotations

import re
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from kaldi_dur import _words
from kaldi_dur.corpus.aligned import original_utterance
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.kaldi.lattices.sources import Source
from kaldi_dur.lattice.search import DEFAULT_LMWT
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import PathLike

# On each side: about ten minutes of speech. Time and memory then do not grow with a recording.
WINDOW_WORDS = 1500
_WINDOW_BYTES = 4 * WINDOW_WORDS
# An n-best list has many lattices for few words.
_MOST_WAITING = 20_000
# No label has its top bit set, so no run of labels holds these four bytes.
_NEW_SESSION = b"\x80\x81\x82\x83"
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


def _session_of(utterance: Utterance) -> str:
    """Without `segments`, ids such as speaker-chapter-number may still show the recording."""
    if utterance.recording is not None:
        return ""
    *first, _ = _SEPARATOR.split(original_utterance(utterance.key), maxsplit=2)
    return "-".join(first)


class _FirstPass(NamedTuple):
    key: str
    session: str
    frames: int
    words: bytes
    """Its labels and then a 0, each in four bytes. Bytes are the quickest to join and cut."""

    def is_same_speech(self, other: _FirstPass | None) -> bool:
        """As the entries of an n-best list are, or an utterance and its noisy copies."""
        if other is None or self.frames != other.frames:
            return False
        if not (self.key and other.key):
            return self.words == other.words
        return not _stems(self.key).isdisjoint(_stems(other.key))


def _between(first: _FirstPass, second: _FirstPass) -> bytes:
    return b"" if first.session == second.session else _NEW_SESSION


def _stems(key: str) -> set[str]:
    return {original_utterance(key), key.rpartition("-")[0] or key}


@dataclass(eq=False)
class Neighbours:
    """Remembers the first pass's words, by recording or speaker. Threads may share it."""

    lmwt: float
    word_penalty: float
    _latest: dict[str, tuple[bytes, _FirstPass]] = field(default_factory=dict)
    """Of each group: the words before its latest utterance, and that utterance."""
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def after_earlier(self, utterance: Utterance) -> Utterance:
        """With only the utterances that came before it, as a service has them."""
        return self._placed(utterance, group_of(utterance), self._first_pass(utterance), b"")

    def among_others(self, utterances: Iterable[Utterance]) -> Iterator[Utterance]:
        """With those that follow it too, as far as they follow without a break."""
        for group, run in groupby(utterances, group_of):
            # Each waits with the place, in all the run's words, at which the later ones begin.
            waiting: deque[tuple[Utterance, _FirstPass, int]] = deque()
            ahead, passed, own = bytearray(), 0, None
            for utterance in chain(run, [None]):
                if utterance is not None:
                    if not (found := self._first_pass(utterance)).is_same_speech(own):
                        ahead += _between(own or found, found) + found.words
                        own = found
                    assert own is not None
                    waiting.append((utterance, own, passed + len(ahead)))
                while waiting:
                    first, its_own, end = waiting[0]
                    del ahead[: end - passed]
                    passed = end
                    is_ready = len(ahead) >= _WINDOW_BYTES or len(waiting) > _MOST_WAITING
                    if utterance is not None and not is_ready:
                        break
                    waiting.popleft()
                    yield self._placed(first, group, its_own, bytes(ahead[:_WINDOW_BYTES]))

    def _first_pass(self, utterance: Utterance) -> _FirstPass:
        lattice = utterance.lattice
        frames, words = _words.first_pass(lattice.arcs[:6], self.lmwt, self.word_penalty)
        return _FirstPass(utterance.key, _session_of(utterance), frames, words)

    def _placed(self, utterance: Utterance, group: str, own: _FirstPass, later: bytes) -> Utterance:
        with self._lock:
            earlier, latest = self._latest.pop(group, (b"", own))
            if not own.is_same_speech(latest):
                earlier += latest.words + _between(latest, own)
                earlier, latest = earlier[-_WINDOW_BYTES:], own
            self._latest[group] = (earlier, latest)
            if len(self._latest) > _REMEMBERED_GROUPS:
                del self._latest[next(iter(self._latest))]
        of_session = earlier.rpartition(_NEW_SESSION)[2] + later.partition(_NEW_SESSION)[0]
        words = of_session or (earlier + later).replace(_NEW_SESSION, b"")
        neighbours = np.frombuffer(words, np.int32)
        key, lattice = utterance.key, utterance.lattice
        return Utterance(key, lattice, utterance.speaker, utterance.recording, neighbours)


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
