"""A cache: words and pairs that the first pass found elsewhere in the same recording."""

from __future__ import annotations

from collections import Counter

import numpy as np

from kaldi_dur._words import Trie
from kaldi_dur.costs.cost import Cost, Feature, Setting, TrainingSpeech
from kaldi_dur.costs.registry import register
from kaldi_dur.costs.tokens import LabelTokens
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.files.storage import State, require
from kaldi_dur.lattice.automata import NgramAutomaton
from kaldi_dur.models.ngram.text import Respelling


@register
class RecordingCache(Cost):
    name = "recording_scale"
    help = "times the cost of words by what the rest of the recording has"
    title = "the recording's other words"
    kind = "words"
    prior = 0.5
    needs_neighbours = True
    features = {f"cache_{n}": Feature(0.4, "words") for n in range(9)}

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        words, counts = self.state["words"], self.state["counts"]
        require(counts.shape == (len(words),) and (counts > 0).all(), "its counts are broken")
        numbers = {str(word): number for number, word in enumerate(words, 1)}
        self._tokens = LabelTokens(self.lang, lambda word: [numbers.get(word, 0)])
        self._shares = (np.append(0, counts) + 0.2) / (counts.sum() + 1)

    @classmethod
    def learn(cls, speech: TrainingSpeech) -> State | None:
        respell = Respelling(speech.lang).word
        counts = Counter(respell(word) for words in speech.transcripts for word in words)
        return {"words": list(counts), "counts": np.array(list(counts.values()), np.int32)}

    def automaton(self, utterance: Utterance) -> NgramAutomaton:
        near = utterance.neighbours
        trie, counts = Trie.count(near.offsets, near.values, 2, utterance.lattice.word)
        rows, table = self._tokens(trie.tokens())
        share = self._shares[np.append(0, table.values)[rows]]
        is_pair = trie.orders() == 2
        c = np.where(is_pair, counts[trie.suffixes()], counts)
        e = share * len(near.values)
        pc = counts * is_pair
        pe = counts[trie.parents()] * (c + 0.5) / (len(near.values) + 1)
        f = [
            np.log((c + 0.5) / (e + 0.5)),
            np.log((c + 2) / (e + 2)),
            (c > 0) / (1 + e),
            (c > 1) / (1 + e),
            c > 0,
            is_pair,
            pc > 1,
            is_pair * np.log((pc + 0.1) / (pe + 0.1)) / 2,
            is_pair / (1 + e),
        ]
        return NgramAutomaton(trie, self.by_column(-np.array(f, float)))
