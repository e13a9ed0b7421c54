"""How often each word is said each way, and before a pause.

A lexicon without probabilities lets a rare pronunciation fit any stretch of speech for free, and
its timing then competes with the usual one's. Words are known by their phones, since a lattice's
labels do not lie on word boundaries. A pronunciation that several words share costs the least that
it does in any of them, so that a word never pays for being another word's rare variant.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from kaldi_dur.corpus.aligned import Corpus
from kaldi_dur.files.storage import State
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import ContextSpec, PhoneFlag
from kaldi_dur.models.penalties.keyed import KeyedValues, mixed, sequence_keys
from kaldi_dur.models.phones.examples import utterance_contexts
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.models.terms import Term, Terms
from kaldi_dur.util.arrays import Doubles, Ints, Ragged
from kaldi_dur.util.lazy import lazy

_SPEC = ContextSpec(words=True)
# What follows a word.
PAUSE, VOWEL, CONSONANT = _FOLLOWERS = (0, 1, 2)
# Counts by which an estimate is drawn toward the more general one.
_CONTEXT_PRIOR = 5.0
_PAUSE_PRIOR = 4.0
# The scorer has already heard a pause coming, in the lengthening before it.
_PAUSE_SHARE = 0.5


def _followers(flags: Ints) -> Ints:
    """What each phone counts as when it follows a word."""
    speech = np.where(flags & int(PhoneFlag.NUCLEUS), VOWEL, CONSONANT)
    return np.where(flags & int(PhoneFlag.SCORED), speech, PAUSE).astype(np.int32)


def _variant_costs(counts: Doubles) -> Doubles:
    """`counts` has a row for each pronunciation of one word, and a column for each follower."""
    overall = counts.sum(axis=1, keepdims=True) + 1
    smoothed = counts + _CONTEXT_PRIOR * overall / overall.sum()
    # The usual pronunciation is free, so that a word pays nothing for having several.
    return -np.log(smoothed / smoothed.max(axis=0))


def _pause_costs(counts: Doubles, pause_rate: float) -> Doubles:
    """For each follower, from the same table."""
    pauses = (counts[:, PAUSE].sum() + _PAUSE_PRIOR * pause_rate) / (counts.sum() + _PAUSE_PRIOR)
    odds = np.full(len(_FOLLOWERS), (1 - pauses) / (1 - pause_rate))
    odds[PAUSE] = pauses / pause_rate
    return -_PAUSE_SHARE * np.log(odds)


@dataclass(frozen=True, eq=False)
class Pronunciations:
    flags: Ints
    costs: KeyedValues

    spec = _SPEC

    @classmethod
    def fit(cls, lang: Lang, corpus: Corpus, phones: PhoneSet) -> Pronunciations:
        seen: Counter[tuple[int, int]] = Counter()
        follower_of = _followers(phones.flags)
        for _, words in utterance_contexts(corpus, phones, _SPEC):
            assert words is not None
            keys, followers = sequence_keys(words.phones), follower_of[words.next_phone]
            seen.update(zip(keys.tolist(), followers.tolist(), strict=True))
        pauses = sum(count for (_, follower), count in seen.items() if follower == PAUSE)
        pause_rate = (pauses + 1) / (seen.total() + 2)
        said = {key for key, _ in seen}

        lexicon = [sorted(set(variants)) for variants in lang.pronunciations.values()]
        flat = iter(sequence_keys(Ragged.from_rows(v for word in lexicon for v in word)).tolist())
        words_keys = [[next(flat) for _ in word] for word in lexicon]
        unlisted = said.difference(*words_keys)
        groups = [[key] for key in sorted(unlisted)] + [
            g for g in words_keys if said.intersection(g)
        ]
        # A word that was never said has no rare pronunciation.
        free = {key for group in words_keys if said.isdisjoint(group) for key in group}
        tables = [np.array([[seen[k, f] for f in _FOLLOWERS] for k in g], float) for g in groups]
        variant: dict[int, Doubles] = {}
        pause: dict[int, Doubles] = {}
        # Of words that share a pronunciation, the most frequent tells how often a pause follows.
        for group, counts in sorted(zip(groups, tables, strict=True), key=lambda p: p[1].sum()):
            pause.update(dict.fromkeys(group, _pause_costs(counts, pause_rate)))
            for key, costs in zip(group, _variant_costs(counts), strict=True):
                variant[key] = np.minimum(costs, 0.0 if key in free else variant.get(key, costs))
        by_key = {key: variant[key] + pause[key] for key in pause}
        keys = mixed(np.array(list(by_key), np.int64)[:, None], np.array(_FOLLOWERS))
        return cls(phones.flags, KeyedValues.of(keys.ravel(), np.ravel(list(by_key.values()))))

    @lazy
    def _term(self) -> Term:
        return self.costs.word_term(_followers(self.flags))

    def terms(self, spec: ContextSpec) -> Terms:
        return Terms(words=[self._term])

    def state(self) -> State:
        return self.costs.state()

    @classmethod
    def from_state(cls, state: State, phones: PhoneSet) -> Pronunciations:
        return cls(phones.flags, KeyedValues.from_state(state))
