"""Numbers looked up by 64-bit keys, for features too many and too sparse for an array."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kaldi_dur import _native
from kaldi_dur.files.storage import State, require
from kaldi_dur.models.terms import Term
from kaldi_dur.util.arrays import AnyArray, Doubles, Floats, Ints, Offsets, Ragged, offsets_of
from kaldi_dur.util.lazy import fields_of, lazy

# Model files hold keys, so these two constants are part of the format. keyed.h has them too.
_MULTIPLIER = -0x61C8864680B583EB
_SHIFT = 29
_NO_FOLLOWERS = np.zeros(0, np.int32)


def mixed(keys: AnyArray, values: AnyArray | int) -> Offsets:
    """Keys that also stand for `values`. The arithmetic wraps round on purpose."""
    product = (keys.astype(np.int64) + values) * _MULTIPLIER
    return product ^ (product >> _SHIFT)


def sequence_keys(rows: Ragged) -> Offsets:
    """One key for each row, such as a word's phones."""
    return _native.sequence_keys(rows.offsets, rows.values)


@dataclass(frozen=True, eq=False)
class KeyedValues:
    keys: Offsets
    """In rising order."""
    values: Floats

    @classmethod
    def of(cls, keys: Offsets, values: Doubles) -> KeyedValues:
        order = np.argsort(keys)
        return cls(keys[order], values[order].astype(np.float32))

    @lazy
    def buckets(self) -> Ints:
        """Where the keys with each value of the top bits begin, and then the number of keys."""
        bits = len(self.keys).bit_length() + 1
        bucket = (self.keys.astype(np.int64) >> (64 - bits)) + (1 << (bits - 1))
        return offsets_of(np.bincount(bucket, minlength=1 << bits)).astype(np.int32)

    @property
    def arguments(self) -> tuple[Offsets, Floats, Ints]:
        """For a term."""
        return self.keys, self.values, self.buckets

    def word_term(self, followers: Ints = _NO_FOLLOWERS) -> Term:
        """Looks up a word by its phones, and by the next phone's entry of any `followers`."""
        return ("keyed", followers, *self.arguments)

    def __getitem__(self, keys: Offsets) -> Doubles:
        """0 for a key that has no value."""
        return _native.look_up(self.keys, self.values, self.buckets, keys).reshape(keys.shape)

    def state(self) -> State:
        return fields_of(self)

    @classmethod
    def from_state(cls, state: State) -> KeyedValues:
        keys, values = state["keys"], state["values"]
        require(keys.dtype == np.int64 and keys.shape == values.shape == (len(keys),), "bad table")
        require((keys[1:] >= keys[:-1]).all(), "a table is not sorted")
        return cls(keys, values)


NO_VALUES = KeyedValues.of(np.zeros(0, np.int64), np.zeros(0))
