"""Penalties learned from a recogniser's mistakes: one for each phone in its context and at its
duration, and one for each word. A phone's penalty is the sum of those of its features."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from kaldi_dur import _native
from kaldi_dur.files.storage import State, require
from kaldi_dur.lattice.contexts import ContextSpec, PhoneContexts, WordContexts
from kaldi_dur.models.penalties.keyed import KeyedValues, mixed, sequence_keys
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.models.terms import Term, Terms
from kaldi_dur.util.arrays import Ints, Offsets
from kaldi_dur.util.lazy import lazy

# A feature is a set of fields: phones by offset, the same without stress and word position, and
# the duration's bucket.
FIELDS = ("p-2", "p-1", "p0", "p1", "p2", "m-1", "m0", "m1", "d")
_PHONE_OFFSETS = (-2, -1, 0, 1, 2)
_PHONEME_OFFSETS = (-1, 0, 1)
PENALTY_CONTEXT = ContextSpec(2, 2)
_LATEST_BUCKET_START = 100_000
TEMPLATES = (
    "m0",
    "p0",
    "m-1 m0",
    "m0 m1",
    "p-1 p0",
    "p0 p1",
    "p-1 p0 p1",
    "p-2 p-1 p0",
    "p0 p1 p2",
    "m0 d",
    "p0 d",
    "m-1 m0 d",
    "m0 m1 d",
)


@cache
def _field_columns(spec: ContextSpec) -> Ints:
    """The column of a context that each of FIELDS is read from."""
    if min(spec.left, spec.right) < max(_PHONE_OFFSETS):
        raise ValueError(f"{spec} is too narrow for the penalties")
    phones = [spec.phone_column(offset) for offset in _PHONE_OFFSETS + _PHONEME_OFFSETS]
    return np.array([*phones, spec.frames_column(0)], np.int32)


@dataclass(frozen=True, eq=False)
class PenaltyFeatures:
    phoneme: Ints
    templates: Sequence[str]
    bucket_starts: Ints
    with_words: bool

    @lazy
    def spec(self) -> ContextSpec:
        return replace(PENALTY_CONTEXT, words=self.with_words)

    @lazy
    def multipliers(self) -> Offsets:
        """By field and template. A key is the sum of its fields, each times a large number."""
        used = [[field in template.split() for template in self.templates] for field in FIELDS]
        numbers = np.arange(1, 1 + len(FIELDS) * len(self.templates)).reshape(len(FIELDS), -1)
        return mixed(mixed(numbers, 0), 0) * np.array(used)

    @lazy
    def lookups(self) -> Ints:
        """For each field, its value, from 1, at each value of its column."""
        values = np.arange(max(len(self.phoneme), int(self.bucket_starts.max(initial=0)) + 2))
        phonemes = self.phoneme.take(values, mode="clip")
        buckets = np.searchsorted(self.bucket_starts, values, side="right")
        rows = [values] * len(_PHONE_OFFSETS) + [phonemes] * len(_PHONEME_OFFSETS) + [buckets]
        return np.array(rows, np.int32) + 1

    def phone_keys(self, contexts: PhoneContexts) -> Offsets:
        """One row a phone, one key a template."""
        columns = _field_columns(contexts.spec)
        return _native.context_keys(contexts.table, columns, self.lookups, self.multipliers)

    def word_keys(self, words: WordContexts) -> Offsets:
        return sequence_keys(words.phones)


@dataclass(frozen=True, eq=False)
class LearnedPenalties:
    features: PenaltyFeatures
    phone_penalties: KeyedValues
    word_penalties: KeyedValues

    @property
    def spec(self) -> ContextSpec:
        return self.features.spec

    def _phone_term(self, spec: ContextSpec) -> Term:
        templates = (_field_columns(spec), self.features.lookups, self.features.multipliers)
        return ("templates", *templates, *self.phone_penalties.arguments)

    def terms(self, spec: ContextSpec) -> Terms:
        words = [self.word_penalties.word_term()] if self.features.with_words else []
        return Terms([self._phone_term(spec)], words)

    def state(self) -> State:
        return {
            "templates": list(self.features.templates),
            "bucket_starts": self.features.bucket_starts,
            "with_words": self.features.with_words,
            "phone_penalties": self.phone_penalties.state(),
            "word_penalties": self.word_penalties.state(),
        }

    @classmethod
    def from_state(cls, state: State, phones: PhoneSet) -> LearnedPenalties:
        templates, starts = state["templates"], state["bucket_starts"]
        known = all(set(template.split()) <= set(FIELDS) for template in templates)
        require(templates and known and starts.ndim == 1, "its penalties have unknown features")
        require((starts <= _LATEST_BUCKET_START).all(), "its penalties have bad durations")
        return cls(
            PenaltyFeatures(phones.phoneme, templates, starts, bool(state["with_words"])),
            KeyedValues.from_state(state["phone_penalties"]),
            KeyedValues.from_state(state["word_penalties"]),
        )
