"""Which recognised words are right, and how well confidences foretold it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import kaldialign
import numpy as np

from kaldi_dur import _agreement
from kaldi_dur.corpus.references import References
from kaldi_dur.ctm.timing import Word
from kaldi_dur.util.arrays import Bools, Doubles, Ints, Offsets, Ragged, offsets_of

_NO_TOKEN = 0
# kaldialign fills a whole table, so a longer hypothesis is aligned in pieces of this many tokens.
_PIECE = 500


class Verdicts(NamedTuple):
    """One entry for each word."""

    correct: Bools
    counted: Bools
    """False for a word that scoring ignores."""


def _matches(reference: Ints, hypothesis: Ints) -> Bools:
    """Whether each token of the hypothesis is right, under sclite's costs of editing."""
    if not len(reference) or not len(hypothesis):
        return np.zeros(len(hypothesis), bool)
    if len(hypothesis) > _PIECE:
        paired = _agreement.aligned_prefixes(reference, hypothesis)
        cuts = [*range(0, len(hypothesis), _PIECE), len(hypothesis)]
        return np.concatenate(
            [_matches(reference[paired[a] : paired[b]], hypothesis[a:b]) for a, b in pairwise(cuts)]
        )
    pairs = kaldialign.align(reference.tolist(), hypothesis.tolist(), _NO_TOKEN, sclite_mode=True)
    return np.array([wanted == found for wanted, found in pairs if found != _NO_TOKEN])


def _judge(references: References, key: str, alone: Ragged, together: Ints) -> Verdicts:
    """`alone` has each word's tokens. A filter may have joined some of them in `together`, so
    words and tokens are matched by their letters; a word is right if all its letters are."""
    spelled = ["".join(references.spell(alone[word])) for word in range(len(alone))]
    tokens = references.spell(together)
    if "".join(spelled) != "".join(tokens):
        return Verdicts(np.zeros(len(alone), bool), np.zeros(len(alone), bool))
    right = _matches(references.transcripts[key], together)
    wrong_letters = offsets_of(np.repeat(~right, [len(token) for token in tokens]))
    edges = offsets_of([len(word) for word in spelled])
    return Verdicts(np.diff(wrong_letters[edges]) == 0, np.diff(edges) > 0)


def judge_words(references: References, hypotheses: Mapping[str, Sequence[str]]) -> Verdicts:
    """The words of all utterances, end to end. Each utterance must have a transcript."""
    ids = references.lang.word_ids
    labels = Ragged.from_rows([ids[word] for word in words] for words in hypotheses.values())
    rows = Ragged(labels.offsets, references.rows_of(labels.values, references.path))
    (together,) = references.hypotheses([rows])
    verdicts = []
    for number, key in enumerate(hypotheses):
        alone = references.word_tokens(rows[number])
        verdicts.append(_judge(references, key, alone, together[number]))
    return Verdicts(*map(np.concatenate, zip(*verdicts, strict=True)))


@dataclass(frozen=True, eq=False)
class Reliability:
    """The data of a reliability diagram. Arrays have an entry for each bin that holds a word."""

    words: Offsets
    confidence: Doubles
    """The bin's mean confidence."""
    accuracy: Doubles
    """The share of its words that are right."""
    cross_entropy: float | None
    """NIST's normalised cross-entropy: 0 for a constant guess, 1 for perfect confidences. None if
    all words are right, or all are wrong."""


def reliability(
    references: References, hypotheses: Mapping[str, Sequence[Word]], num_bins: int = 10
) -> Reliability | None:
    """Of the words that have a confidence and a transcript; None if there are none."""
    known = {
        key: words
        for key, words in hypotheses.items()
        if key in references.transcripts and words and words[0].confidence is not None
    }
    if not known:
        return None
    spelled = {key: [word.text for word in words] for key, words in known.items()}
    correct, counted = judge_words(references, spelled)
    confidence = np.array([word.confidence for words in known.values() for word in words])
    correct, confidence = correct[counted], confidence[counted]
    if not len(correct):
        return None
    bins = np.minimum(confidence * num_bins, num_bins - 1).astype(np.int64)
    _, bins, sizes = np.unique(bins, return_inverse=True, return_counts=True)
    cross_entropy = None
    if 0 < (share := correct.mean()) < 1:
        guessed = np.log(np.where(correct, share, 1 - share)).sum()
        cross_entropy = 1 - np.log(np.where(correct, confidence, 1 - confidence)).sum() / guessed
    return Reliability(
        words=sizes,
        confidence=np.bincount(bins, confidence) / sizes,
        accuracy=np.bincount(bins, correct) / sizes,
        cross_entropy=cross_entropy,
    )
