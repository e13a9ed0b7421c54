"""What a cost may know beyond its own utterance: the words that were said around it.

Those are the first pass's words, not the rescored ones. So no utterance waits for the result of
another, and any process can work out the same context.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kaldi_dur import _words
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.search import DEFAULT_LMWT
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import Ints

# On each side: about ten minutes of speech. An utterance's time does not grow with its recording.
WINDOW_WORDS = 1500
# Labels are kept as bytes, which are the quickest to join and to cut.
_LABEL_BYTES = 4


@dataclass(frozen=True)
class Context:
    """The first pass's words in the utterances around one: those `before` it and those `after`."""

    before: bytes = b""
    after: bytes = b""

    @classmethod
    def around(cls, words: bytes, start: int, stop: int) -> Context:
        """Of the utterance that lies from `start` to `stop` in all the `words` of a recording."""
        window = WINDOW_WORDS * _LABEL_BYTES
        return cls(words[max(start - window, 0) : start], words[stop : stop + window])

    @property
    def labels(self) -> Ints:
        """The labels of all those words in order, with a 0 after each utterance."""
        return np.frombuffer(self.before + self.after, np.int32)


NO_CONTEXT = Context()


class BestWords(NamedTuple):
    """The best path of an utterance's first pass."""

    key: str
    frames: int
    words: bytes
    """Its labels, and then a 0."""
    is_only_path: bool


class FirstPass(NamedTuple):
    """The weights at which the first pass's words are read."""

    lmwt: float
    word_penalty: float

    @classmethod
    def of(cls, model: DurationModel) -> FirstPass:
        baseline = model.baseline
        return cls(baseline.get("lmwt", DEFAULT_LMWT), baseline.get("word_penalty", 0.0))

    def best_words(self, key: str, lattice: Lattice) -> BestWords:
        frames, words = _words.first_pass(lattice.arcs[:6], self.lmwt, self.word_penalty)
        return BestWords(key, frames, words, lattice.num_arcs == lattice.sink)


@dataclass(frozen=True)
class History:
    """The words of a live stream so far. It never changes: `then` returns a longer one."""

    context: Context = NO_CONTEXT
    """That of the latest utterance: the words before it."""
    latest_words: bytes = b""
    latest_speech: Hashable = None

    def then(self, words: bytes, speech: Hashable) -> History:
        """The history after one more utterance, whose `speech` tells it from others.

        The same speech twice running, as in an n-best list, counts once. Otherwise its own words
        would be its context, and would vouch for themselves.
        """
        if speech == self.latest_speech:
            return self
        earlier = self.context.before + self.latest_words
        return History(Context.around(earlier, len(earlier), len(earlier)), words, speech)
