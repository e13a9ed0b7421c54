"""How a reader kept to a set passage."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

from kaldi_dur.util.arrays import Seconds

DECIMALS = {
    "words_correct": 0,
    "words_correct_per_minute": 1,
    "words_skipped": 0,
    "words_added": 0,
    "words_unreached": 0,
    "words_unchecked": 0,
}

Fate = Literal["heard", "unchecked", "skipped", "unreached", "added"]


class ReadWord(NamedTuple):
    """A word of the passage, or a stretch of speech that the passage lacks, which has no text.

    The words that were `heard` are those of the utterance's `Speech`. One that is `unchecked` is
    not in the recogniser's vocabulary: something was said in its place, but its sounds are unknown.
    """

    fate: Fate
    text: str = ""
    seconds: Seconds = 0.0
    starts_sentence: bool = False


class Reading(NamedTuple):
    words: Sequence[ReadWord]
    seconds: Seconds
    """From the start of the first word that was read to the end of the last."""

    @property
    def words_added(self) -> int:
        """Added speech is not recognised, so each stretch is measured in the reader's own words."""
        heard = [word.seconds for word in self.words if word.fate == "heard"]
        usual = sum(heard) / len(heard) if heard else float("inf")
        return sum(max(1, round(w.seconds / usual)) for w in self.words if w.fate == "added")


def reading_measures(readings: Sequence[Reading]) -> dict[str, float | None]:
    counts = Counter(word.fate for reading in readings for word in reading.words)
    correct = counts["heard"] + counts["unchecked"]
    seconds = sum(reading.seconds for reading in readings)
    return {
        "words_correct": correct,
        "words_correct_per_minute": 60 * correct / seconds if seconds else None,
        "words_skipped": counts["skipped"],
        "words_added": sum(reading.words_added for reading in readings),
        "words_unreached": counts["unreached"],
        "words_unchecked": counts["unchecked"],
    }
