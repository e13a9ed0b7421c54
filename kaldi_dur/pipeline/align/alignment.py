"""What became of a script's words, and of the speech that it lacks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from kaldi_dur.corpus.scripts.script import ScriptWord, running_text
from kaldi_dur.pipeline.audio.transcript import Transcript
from kaldi_dur.util.arrays import Ints, Seconds

Status = Literal["spoken", "estimated", "unspoken"]


@dataclass(frozen=True, kw_only=True)
class AlignedWord(ScriptWord):
    """A word of a script, as `text` has it there, with its `speaker` if the script names one.

    `status` is `spoken`; `estimated`, if the model lacks the word and it took the room between its
    neighbours; or `unspoken`. `start` and `duration` are seconds within the recording, and None
    for an unspoken word. `confidence` is the chance that it is what was said, or 0.5 if estimated.
    """

    status: Status = "unspoken"
    start: Seconds | None = None
    duration: Seconds | None = None
    confidence: float | None = None


class TrustedSegment(NamedTuple):
    """A segment that agrees with the script, but for a few words that the model may mishear."""

    words: list[str]
    transitions: Ints | None
    """A transition-id for each frame, as in Kaldi's alignments. None if any has no phone."""


@dataclass(frozen=True, eq=False)
class Alignment(Transcript):
    """A `Transcript` whose words are those of a script that were said.

    `script` has an `AlignedWord` for every word of the script, in order. `extra` has the start and
    end, in seconds, of each stretch of speech that the script lacks; in `segments` that is a noise
    phone outside any word. `trusted` has, by their ids, the segments that are fit to learn from.
    """

    script: Sequence[AlignedWord] = field(repr=False)
    extra: Sequence[tuple[Seconds, Seconds]] = field(repr=False)
    trusted: Mapping[str, TrustedSegment] = field(repr=False)

    @property
    def text(self) -> str:
        return running_text(word for word in self.script if word.status != "unspoken")


@dataclass
class Shares:
    """Running totals of how well scripts and their speech agree."""

    spoken: int = 0
    estimated: int = 0
    unspoken: int = 0
    scripted: Seconds = 0.0
    extra: Seconds = 0.0

    def add(self, alignments: Iterable[Alignment]) -> Shares:
        for alignment in alignments:
            for word in alignment.script:
                setattr(self, word.status, getattr(self, word.status) + 1)
                self.scripted += word.duration or 0
            self.extra += sum(end - start for start, end in alignment.extra)
        return self

    @property
    def words(self) -> int:
        return self.spoken + self.estimated + self.unspoken

    @property
    def of_speech_extra(self) -> float:
        return self.extra / (self.extra + self.scripted or 1)

    def __str__(self) -> str:
        spoken, estimated, unspoken = (
            count / (self.words or 1) for count in (self.spoken, self.estimated, self.unspoken)
        )
        return (
            f"of {self.words} words, {spoken:.1%} were spoken, {estimated:.1%} are estimated and "
            f"{unspoken:.1%} were not spoken; {self.of_speech_extra:.1%} of the speech is not in "
            "the script"
        )
