"""A cache: words and pairs that the first pass found elsewhere in the same recording."""

from __future__ import annotations

from collections import Counter

import numpy as np

from kaldi_dur._words import Trie
from kaldi_dur.costs.context import NO_CONTEXT, Context
from kaldi_dur.costs.cost import Cost, Feature, Setting, TrainingSpeech
from kaldi_dur.costs.registry import register
from kaldi_dur.costs.tokens import LabelTokens
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.files.storage import State, require
from kaldi_dur.lattice.automata import NgramAutomaton
from kaldi_dur.models.ngram.text import Respelling

# Added to what was seen and to what was expected, so that little evidence moves a cost little.
_WORD_SMOOTHING, _PAIR_SMOOTHING = 0.5, 0.1
# The count of a word that the transcripts lack.
_UNSEEN_COUNT = 0.2


@register
class RecordingCache(Cost):
    """Each feature is minus the log of a count in the context over the count to expect: for a
    word, from the transcripts; for a pair, from its two words. With no context both are 0."""

    name = "recording_scale"
    help = "times the cost of words by what the rest of the recording has"
    title = "the recording's other words"
    kind = "words"
    prior = 0.5
    needs = ("context",)
    features = {"recording_word": Feature(0.4, "words"), "recording_pair": Feature(0.3, "words")}

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        words, counts = self.state["words"], self.state["counts"]
        require(counts.shape == (len(words),) and (counts > 0).all(), "its counts are broken")
        numbers = {str(word): number for number, word in enumerate(words, 1)}
        self._tokens = LabelTokens(self.lang, lambda word: [numbers.get(word, 0)])
        self._shares = (np.append(0, counts) + _UNSEEN_COUNT) / (counts.sum() + 1)
        root, _ = Trie.count_among(NO_CONTEXT.labels, NO_CONTEXT.labels)
        self._without_context = NgramAutomaton(root, self.by_column(np.zeros((2, 1))))

    @classmethod
    def learn(cls, speech: TrainingSpeech) -> State | None:
        respell = Respelling(speech.lang).word
        counts = Counter(respell(word) for words in speech.transcripts for word in words)
        return {"words": list(counts), "counts": np.array(list(counts.values()), np.int32)}

    def automaton(self, utterance: Utterance, context: Context) -> NgramAutomaton:
        near = context.labels
        if not len(near):
            return self._without_context
        trie, counts = Trie.count_among(utterance.lattice.word, near)
        size, suffixes = np.count_nonzero(near), trie.suffixes()
        # The nodes of single words come first, and a pair's suffix is its second word.
        first_pair = len(counts) - np.count_nonzero(suffixes)
        rows, table = self._tokens(trie.tokens()[1:first_pair])
        expected = size * self._shares[table.values[rows - 1]]
        seen, second = counts[:first_pair], suffixes[first_pair:]
        by_word, by_pair = features = np.zeros((2, len(counts)))
        by_word[1:first_pair] = np.log((expected + _WORD_SMOOTHING) / (seen[1:] + _WORD_SMOOTHING))
        by_word[first_pair:] = by_word[second]
        expected = seen[trie.parents()[first_pair:]] * seen[second] / (size + 1)
        by_pair[first_pair:] = np.log(
            (expected + _PAIR_SMOOTHING) / (counts[first_pair:] + _PAIR_SMOOTHING)
        )
        return NgramAutomaton(trie, self.by_column(features))
