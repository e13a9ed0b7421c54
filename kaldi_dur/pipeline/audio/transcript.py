"""The words of one recording, in time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from kaldi_dur.ctm.timing import Word
from kaldi_dur.ctm.units import TimedUtterance
from kaldi_dur.util.arrays import Seconds


@dataclass(frozen=True, eq=False)
class Transcript:
    """What was heard in one file, one of its channels, or one utterance of a data folder.

    `key` is its id, `speaker` its speaker's, and `file` and `channel` name its recording as a CTM
    does. `segments` has a `TimedUtterance` for each part between pauses, after its start in
    seconds. `words()` and `phones()` give their times within the recording.
    """

    key: str
    speaker: str
    file: str
    channel: str
    segments: Sequence[tuple[Seconds, TimedUtterance]] = field(repr=False)

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words(scores=False))

    def words(self, scores: bool = True) -> list[Word]:
        return [w for start, own in self.segments for w in _later(own.words(scores), start)]

    def phones(self, scores: bool = True) -> list[Word]:
        return [p for start, own in self.segments for p in _later(own.phones(scores), start)]


def _later(words: Iterable[Word], offset: Seconds) -> list[Word]:
    return [replace(word, start=word.start + offset) for word in words]
