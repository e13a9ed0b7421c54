"""Features of words and phones that a recogniser's errors follow, such as being common.

A penalty for one word needs many errors on that word. A feature has one weight for all words, so an
hour of speech is enough to set it. Each is a table of costs, and the weighted tables are summed
into the penalties' own, so they add nothing to the time that rescoring takes.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from kaldi_dur.corpus.aligned import Corpus
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import PhoneFlag
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.penalties.keyed import NO_VALUES, KeyedValues, sequence_keys
from kaldi_dur.models.penalties.model import TEMPLATES, LearnedPenalties, PenaltyFeatures
from kaldi_dur.models.phones.examples import phones_in_context, utterance_contexts
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.util.arrays import Doubles, Offsets, Ragged

_COUNTED_TEMPLATES = {"phone_count": "p0", "pair_count": "p0 p1", "triple_count": "p-1 p0 p1"}
# Counts are scaled to this many phones, so that a weight means the same for any amount of speech.
_NOMINAL_PHONES = 40_000
_MAX_COUNTED_PHONES = 1_000_000
# Where the duration buckets begin, as multiples of the mean phone length.
_BUCKETS = (0.42, 0.55, 0.75, 1.0, 1.35, 1.9)


def penalty_features(model: DurationModel, with_durations: bool) -> PenaltyFeatures:
    starts = np.unique(np.ceil(np.multiply(_BUCKETS, model.mean_frames))).astype(np.int32)
    templates = [t for t in TEMPLATES if with_durations or "d" not in t.split()]
    with_words = bool(model.phones.having(PhoneFlag.WORD_END).any())
    return PenaltyFeatures(model.phones.phoneme, templates, starts, with_words)


def _log_counts(keys: Offsets, scale: float) -> KeyedValues:
    distinct, counts = np.unique(keys, return_counts=True)
    return KeyedValues.of(distinct, np.log1p(scale * counts))


def _log_variants(lang: Lang) -> KeyedValues:
    """A word with more pronunciations has more chances to fit speech that is not its own."""
    words = [set(variants) for variants in lang.pronunciations.values() if len(set(variants)) > 1]
    rows = Ragged.from_rows(variant for variants in words for variant in variants)
    counts = np.array([len(variants) for variants in words for _ in variants], float)
    keys, first = np.unique(sequence_keys(rows), return_index=True)
    return KeyedValues.of(keys, np.log(counts[first]))


def keyed_features(
    lang: Lang, corpus: Corpus, phones: PhoneSet, features: PenaltyFeatures
) -> dict[str, LearnedPenalties]:
    """The features that are looked up as penalties are: how common a phone, a pair, a triple or a
    word is in `corpus`, whether a phone is a syllable's nucleus, and a word's variants."""
    corpus = corpus.sample(_MAX_COUNTED_PHONES, seed=0)
    contexts = phones_in_context(corpus, phones, features.spec).contexts
    keys = dict(zip(features.templates, features.phone_keys(contexts).T, strict=True))
    scale = _NOMINAL_PHONES / len(contexts)
    by_phone = {name: _log_counts(keys[used], scale) for name, used in _COUNTED_TEMPLATES.items()}
    nuclei = np.unique(keys["p0"][phones.having(PhoneFlag.NUCLEUS)[contexts.phone()]])
    by_phone["syllables"] = KeyedValues.of(nuclei, np.ones(len(nuclei)))
    by_word = {}
    if features.with_words:
        found = (words for _, words in utterance_contexts(corpus, phones, features.spec))
        said = [features.word_keys(words) for words in found if words is not None]
        by_word = {"word_count": _log_counts(np.concatenate(said), scale)}
        by_word["variants"] = _log_variants(lang)
    return {
        **{name: LearnedPenalties(features, table, NO_VALUES) for name, table in by_phone.items()},
        **{name: LearnedPenalties(features, NO_VALUES, table) for name, table in by_word.items()},
    }


def _summed_table(terms: Iterable[tuple[KeyedValues, float]]) -> KeyedValues:
    terms = [(table, weight) for table, weight in terms if weight]
    keys = np.unique(np.concatenate([NO_VALUES.keys, *(table.keys for table, _ in terms)]))
    total: Doubles = np.zeros(len(keys))
    for table, weight in terms:
        total += weight * table[keys]
    return KeyedValues.of(keys, total)


def summed_penalties(
    parts: Mapping[str, LearnedPenalties], weights: Mapping[str, float]
) -> LearnedPenalties:
    """One part that costs what the weighted `parts` do together. They must share their features."""
    return LearnedPenalties(
        next(iter(parts.values())).features,
        _summed_table((part.phone_penalties, weights[name]) for name, part in parts.items()),
        _summed_table((part.word_penalties, weights[name]) for name, part in parts.items()),
    )
