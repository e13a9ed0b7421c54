"""Speech as its sounds and the silences between them: all that a profile is made from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from kaldi_dur.ctm.timing import PhoneScores
from kaldi_dur.ctm.units import TimedUtterance
from kaldi_dur.kaldi.lang.word_check import marked_words
from kaldi_dur.rate.phone_kinds import PhoneKinds
from kaldi_dur.util.arrays import AnyArray, Bools, Doubles, Ints, Seconds


@dataclass(frozen=True, eq=False)
class Speech:
    """One entry for each speech sound, of one utterance or of several. Times are in seconds.

    A column is None where the source cannot tell it. Noises are left out, with their time.
    """

    phone: Ints
    duration: Doubles
    silence: Doubles
    """Before the sound. The first of an utterance has none, unless a cut fell in a pause."""
    starts_utterance: Bools
    starts_stretch: Bools
    """Whether the sound does not directly follow another speech sound."""
    is_vowel: Bools | None
    starts_word: Bools | None
    word: AnyArray | None
    """The spelling of the sound's word."""
    expected: Doubles | None
    log_prob: Doubles | None
    """NaN for a sound that its utterance cuts short."""

    @classmethod
    def of(
        cls, utterance: TimedUtterance, kinds: PhoneKinds, first_silence: Seconds = 0.0
    ) -> Speech:
        found = utterance.segmentation
        places, silences = kinds.sounds(found)
        phones, is_first = found.sequence.phones[places], np.arange(len(places)) == 0
        starts_word = word = expected = log_prob = None
        if (bounds := _word_bounds(utterance)) is not None:
            # Sounds outside every word, which a TextGrid can have, go with the word before.
            owner = np.searchsorted([first for first, _ in bounds[1:]], places, side="right")
            starts_word = np.diff(owner, prepend=-1) > 0
            if found.words:
                word = np.array([span.text for span in found.words], object)[owner]
        if utterance.model is not None:
            scores = PhoneScores.of(utterance.model, found.sequence)
            expected = scores.expected_frames[places] * found.frame_shift
            log_prob = np.where(scores.scored, scores.log_prob, np.nan)[places]
        return cls(
            phone=phones,
            duration=found.durations[places],
            silence=np.where(is_first, first_silence, silences[:-1]),
            starts_utterance=is_first,
            starts_stretch=np.diff(places, prepend=-2) > 1,
            is_vowel=kinds.vowel[phones] if kinds.guessed_vowels is None else None,
            starts_word=starts_word,
            word=word,
            expected=expected,
            log_prob=log_prob,
        )

    @classmethod
    def join(cls, parts: Sequence[Speech]) -> Speech:
        parts = [part for part in parts if len(part)] or parts[:1]
        columns = {}
        for field in fields(cls):
            pieces = [getattr(part, field.name) for part in parts]
            is_known = all(piece is not None for piece in pieces)
            columns[field.name] = np.concatenate(pieces) if is_known else None
        return cls(**columns)  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self.phone)

    def split(self, count: int) -> list[Speech]:
        """One utterance as up to `count` shorter ones, of about equal numbers of sounds.

        The cuts fall between words. They take no notice of pauses, so that the pieces keep their
        share of them.
        """
        allowed = np.flatnonzero(
            np.ones(len(self)) if self.starts_word is None else self.starts_word
        )
        ideal = np.arange(count) * len(self) / count
        nearest = np.rint(np.interp(ideal, allowed, np.arange(len(allowed)))).astype(int)
        cuts = [*np.unique(allowed[nearest]).tolist(), len(self)]
        return [self._piece(first, stop) for first, stop in pairwise(cuts)]

    def _piece(self, first: int, stop: int) -> Speech:
        columns = {
            name: None if column is None else column[first:stop].copy()
            for name, column in vars(self).items()
        }
        piece = Speech(**columns)  # type: ignore[arg-type]
        if first:
            piece.silence[0], piece.starts_utterance[0], piece.starts_stretch[0] = 0, True, True
        return piece


def _word_bounds(utterance: TimedUtterance) -> list[tuple[int, int]] | None:
    found, positions = utterance.segmentation, utterance.lang.word_positions
    if found.words is not None:
        return [(word.first, word.stop) for word in found.words]
    return marked_words(positions, found.sequence.phones.tolist()) if positions else None
