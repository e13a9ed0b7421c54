"""What the page of a speaker or a class shows: the measures of two groups of speakers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_dur.kaldi.lang.phone_names import UNNAMED_PREFIX
from kaldi_dur.profile.lengths import unit_lengths
from kaldi_dur.profile.scorer import Scorer
from kaldi_dur.profile.source import SpeechSource
from kaldi_dur.profile.speech import Speech
from kaldi_dur.profile.tables import Row, speaker_rows
from kaldi_dur.util.arrays import Doubles, Seconds
from kaldi_dur.util.lazy import lazy

# The measures that are drawn. None grows with the amount of speech.
LABELS = {
    "rating": "rating",
    "words_correct_per_minute": "words correct a minute",
    "speech_rate": "syllables a second",
    "articulation_rate": "syllables a second, without pauses",
    "words_per_minute": "words a minute",
    "pauses_per_minute": "pauses a minute",
    "mean_pause": "mean pause (s)",
    "mean_run": "syllables between pauses",
    "percent_v": "%V: the vowels' share of the time",
    "varco_v": "VarcoV: spread of vowels",
    "npvi_v": "nPVI-V: change from vowel to vowel",
    "varco_c": "VarcoC: spread of consonants",
    "rate": "rate, where 1 is the model's",
    "log_prob": "log probability of a phone's length",
}
# With fewer, a unit's interval rests on too little.
_LEAST_COUNT = 5


@dataclass(frozen=True, eq=False)
class Group:
    """Some of the speakers of a source."""

    label: str
    source: SpeechSource
    rows: Sequence[Row]
    min_pause: Seconds

    @classmethod
    def of(
        cls, label: str, source: SpeechSource, scorer: Scorer | None, min_pause: Seconds
    ) -> Group:
        rows = speaker_rows(source, scorer.rate(source) if scorer else None, min_pause)
        for row in rows:
            minutes = row["seconds"] / 60
            row["pauses_per_minute"] = row["pauses"] / minutes if minutes else None
        return cls(label, source, rows, min_pause)

    def values(self, name: str) -> Doubles:
        return np.array([row[name] for row in self.rows if row.get(name) is not None], np.float64)

    @lazy
    def speech(self) -> Speech:
        return Speech.join([self.source.speech_of(row["speaker"]) for row in self.rows])

    def lengths(self, unit: str, speaker: str | None = None) -> dict[str, Row]:
        """Those of the whole group or of one speaker, for the units that were said often enough."""
        source = self.source
        speech = self.speech if speaker is None else source.speech_of(speaker)
        found = unit_lengths(speech, source.lang, unit, source.frame_shift, self.min_pause)
        # A made-up name would tell the reader nothing.
        named = {name: row for name, row in found.items() if not name.startswith(UNNAMED_PREFIX)}
        return {name: row for name, row in named.items() if row["count"] >= _LEAST_COUNT}


def held_longest(lengths: Mapping[str, Row]) -> list[str]:
    """The units whose whole interval lies above the speaker's overall ratio, the surest first."""
    margins = {
        name: row["ratio_low"] * row["relative"] / row["ratio"]
        for name, row in lengths.items()
        if row["ratio_low"] is not None
    }
    return sorted((name for name in margins if margins[name] > 1), key=lambda name: -margins[name])
