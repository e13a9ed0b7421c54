"""A corpus's phones in context, ready for a model to learn from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kaldi_dur.corpus.aligned import Corpus
from kaldi_dur.lattice.contexts import (
    ContextSpec,
    PhoneContexts,
    PhoneFlag,
    WordContexts,
    sequence_contexts,
)
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.util.arrays import Ints


@dataclass(frozen=True, eq=False)
class Examples:
    contexts: PhoneContexts
    utterance: Ints
    """The corpus row that each phone comes from."""


def utterance_contexts(
    corpus: Corpus, phones: PhoneSet, spec: ContextSpec
) -> Iterator[tuple[PhoneContexts, WordContexts | None]]:
    for index in range(len(corpus)):
        yield sequence_contexts(corpus.phones[index], corpus.frames[index], phones.flags, spec)


def phones_in_context(corpus: Corpus, phones: PhoneSet, spec: ContextSpec) -> Examples:
    counts = corpus.phones.sum_of(phones.having(PhoneFlag.SCORED)).astype(np.int64)
    table = np.empty((counts.sum(), spec.num_columns), np.int32)
    filled = 0
    for contexts, _ in utterance_contexts(corpus, phones, spec):
        table[filled : filled + len(contexts)] = contexts.table
        filled += len(contexts)
    utterance = np.repeat(np.arange(len(corpus), dtype=np.int32), counts)
    return Examples(PhoneContexts(spec, table), utterance)
