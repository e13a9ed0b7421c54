"""Phones and words in context: what a duration model sees, from alignments and lattices alike."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntFlag
from functools import cache

import numpy as np

from kaldi_dur import _native
from kaldi_dur.util.arrays import Ints, Offsets, Ragged

MAX_WIDTH = 8
MAX_SYLLABLE = 10


class PhoneFlag(IntFlag):
    """What the compiled loops need to know about a phone; the same values as in contexts.h."""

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

    @cache  # noqa: B019 (specs are few and tiny)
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
    def window(self) -> int:
        """How many phones a context holds."""
        return self.left + 1 + self.right

    @property
    def num_columns(self) -> int:
        return self.frames_column(self.durations) + 2

    def phone_column(self, offset: int) -> int:
        return self.left + offset

    def syllable_column(self, offset: int) -> int:
        return self.window + self.left + offset

    def frames_column(self, back: int) -> int:
        return 2 * self.window + back


@cache
def columns_within(wide: ContextSpec, narrow: ContextSpec) -> tuple[int, ...]:
    """Where each column of `narrow` lies in a table of `wide`."""
    if narrow.left > wide.left or narrow.right > wide.right or narrow.durations > wide.durations:
        raise ValueError(f"{wide} does not hold {narrow}")
    columns = [wide.phone_column(offset) for offset in narrow.offsets]
    columns += [wide.syllable_column(offset) for offset in narrow.offsets]
    columns += [wide.frames_column(back) for back in range(narrow.durations + 1)]
    return (*columns, wide.num_columns - 1)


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
        columns = columns_within(self.spec, spec)
        if len(columns) == self.table.shape[1]:
            return self
        return PhoneContexts(spec, _native.take_columns(self.table, np.array(columns, np.int32)))


@dataclass(frozen=True, eq=False)
class WordContexts:
    """Whole words, found by their phones' position marks, so with no word label."""

    start: Ints
    next_phone: Ints
    """The phone after the word, or 0 at the utterance's end."""
    phones: Ragged
    frames: Ragged

    @classmethod
    def from_columns(
        cls, start: Ints, next_phone: Ints, offsets: Offsets, phones: Ints, frames: Ints
    ) -> WordContexts:
        return cls(start, next_phone, Ragged(offsets, phones), Ragged(offsets, frames))

    @property
    def columns(self) -> tuple[Ints, Offsets, Ints, Ints]:
        """What the compiled loops read: next phones, offsets, phones and frames."""
        return self.next_phone, self.phones.offsets, self.phones.values, self.frames.values

    def __len__(self) -> int:
        return len(self.start)


def sequence_contexts(
    phones: Ints, frames: Ints, flags: Ints, spec: ContextSpec
) -> tuple[PhoneContexts, WordContexts | None]:
    """The contexts of one utterance, in time order; its words too if `spec` asks for them."""
    table, words = _native.sequence_contexts(phones, frames, flags, spec.fields)
    return PhoneContexts(spec, table), WordContexts.from_columns(*words) if words else None
