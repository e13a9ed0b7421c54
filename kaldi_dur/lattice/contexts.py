"""Phones and words in context: what a duration model sees, from alignments and lattices alike."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntFlag

import numpy as np

from kaldi_dur import _native
from kaldi_dur.arrays import Ints, Offsets, Ragged, offsets_of

MAX_WIDTH = 8
MAX_SYLLABLE = 10


class PhoneFlag(IntFlag):
    """What the compiled loops need to know about a phone; the same values as in expansion.h."""

    SCORED = 1
    WORD_BEGIN = 2
    WORD_END = 4
    NUCLEUS = 8


@dataclass(frozen=True)
class ContextSpec:
    """How much context a model needs. Each item splits lattice states further."""

    left: int = 0
    right: int = 0
    durations: int = 0
    syllables: bool = False
    words: bool = False

    def __post_init__(self) -> None:
        widths = (self.left, self.right, self.durations)
        if not all(isinstance(width, int) and 0 <= width <= MAX_WIDTH for width in widths):
            raise ValueError(f"context widths must be whole numbers from 0 to {MAX_WIDTH}")
        if not (isinstance(self.syllables, bool) and isinstance(self.words, bool)):
            raise ValueError("`syllables` and `words` must be true or false")

    def __or__(self, other: ContextSpec) -> ContextSpec:
        return ContextSpec(
            max(self.left, other.left),
            max(self.right, other.right),
            max(self.durations, other.durations),
            self.syllables or other.syllables,
            self.words or other.words,
        )

    @property
    def fields(self) -> tuple[int, int, int, bool, bool]:
        return self.left, self.right, self.durations, self.syllables, self.words

    @property
    def offsets(self) -> range:
        """The places in a window; 0 is the phone that is judged."""
        return range(-self.left, self.right + 1)

    @property
    def num_columns(self) -> int:
        return self.frames_column(self.durations) + 2

    def phone_column(self, offset: int) -> int:
        return self.left + offset

    def syllable_column(self, offset: int) -> int:
        return len(self.offsets) + self.left + offset

    def frames_column(self, back: int) -> int:
        return 2 * len(self.offsets) + back


@dataclass(frozen=True, eq=False)
class PhoneContexts:
    """One row a non-silence phone: the window's phones, their syllable numbers, the phone's frames
    and those of the phones before it, and its start frame. Beyond the utterance all are 0.

    A syllable number is 1 plus the nuclei earlier in the word, and 0 for silence.
    """

    spec: ContextSpec
    table: Ints

    def __len__(self) -> int:
        return len(self.table)

    def phone(self, offset: int = 0) -> Ints:
        return self.table[:, self.spec.phone_column(offset)]

    @property
    def frames(self) -> Ints:
        return self.table[:, self.spec.frames_column(0)]

    @property
    def start(self) -> Ints:
        return self.table[:, -1]

    def take(self, rows: Offsets | Ints | slice) -> PhoneContexts:
        return PhoneContexts(self.spec, self.table[rows])

    def narrowed(self, spec: ContextSpec) -> PhoneContexts:
        """The same phones in the columns of `spec`, which must be no wider than this one's."""
        own = self.spec
        if spec.fields[:3] == own.fields[:3]:
            return self
        if (own | spec).fields[:3] != own.fields[:3]:
            raise ValueError(f"{own} does not hold {spec}")
        columns = [own.phone_column(offset) for offset in spec.offsets]
        columns += [own.syllable_column(offset) for offset in spec.offsets]
        columns += [own.frames_column(back) for back in range(spec.durations + 1)]
        return PhoneContexts(spec, self.table.take([*columns, -1], axis=1))


@dataclass(frozen=True, eq=False)
class WordContexts:
    """Whole words, found by their phones' position marks, so with no word label."""

    start: Ints
    next_phone: Ints
    """The phone after the word, or 0 at the utterance's end."""
    phones: Ragged
    frames: Ragged

    @classmethod
    def from_rows(cls, offsets: Offsets, values: Ints) -> WordContexts:
        """Unpack rows of (start, next phone, phone, frames, phone, frames, ...)."""
        heads = offsets[:-1]
        body = np.delete(values, np.concatenate([heads, heads + 1])).reshape(-1, 2)
        ends = offsets_of(np.diff(offsets) // 2 - 1)
        phones, frames = (Ragged(ends, np.ascontiguousarray(column)) for column in body.T)
        return cls(values[heads], values[heads + 1], phones, frames)

    def __len__(self) -> int:
        return len(self.start)


def sequence_contexts(
    phones: Ints, frames: Ints, flags: Ints, spec: ContextSpec
) -> tuple[PhoneContexts, WordContexts | None]:
    """The contexts of one utterance, in time order; its words too if `spec` asks for them."""
    phone_rows, word_rows = _native.sequence_contexts(phones, frames, flags, spec.fields)
    words = WordContexts.from_rows(*word_rows[:2]) if spec.words else None
    return PhoneContexts(spec, phone_rows[1].reshape(-1, spec.num_columns)), words
