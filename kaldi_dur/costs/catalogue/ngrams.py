"""The cost of a path under an n-gram of the user's transcripts, and under one of their text."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kaldi_dur.costs.context import Context
from kaldi_dur.costs.cost import Cost, Feature, Setting, TrainingSpeech
from kaldi_dur.costs.registry import register
from kaldi_dur.costs.tokens import LabelTokens
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.files.storage import State
from kaldi_dur.lattice.automata import NgramAutomaton
from kaldi_dur.models.ngram.model import END, START, Ngram
from kaldi_dur.models.ngram.text import Respelling, character_tokens

_WORD_ORDER, _CHARACTER_ORDER = 3, 4
# Only the cost of an unknown token depends on this, and that has a weight of its own.
_POSSIBLE_TOKENS = 20_000
_UNKNOWN = -1


def _features(source: str) -> dict[str, Feature]:
    """The recogniser's own language model knows much of what the n-gram does. So the history, the
    unigram and the tokens outside the vocabulary are weighed apart."""
    return {
        f"{source}_history": Feature(0.3, "words"),
        f"{source}_unigram": Feature(0.15, "words"),
        f"{source}_unknown": Feature(0.5, "words"),
    }


def _state(ngram: Ngram, speech: TrainingSpeech, by_characters: bool) -> State:
    ignored = sorted(speech.ignored_words)
    return {"ngram": ngram.state(), "by_characters": by_characters, "ignored": ignored}


def _estimated(sentences: Sequence[Sequence[str]], speech: TrainingSpeech) -> State | None:
    rows = [[word for word in row if word not in speech.ignored_words] for row in sentences]
    if speech.by_characters:
        rows = [[token for word in row for token in character_tokens(word)] for row in rows]
    if not any(rows):
        return None
    order = _CHARACTER_ORDER if speech.by_characters else _WORD_ORDER
    ngram = Ngram.estimate(filter(None, rows), order, _POSSIBLE_TOKENS)
    return _state(ngram, speech, speech.by_characters)


class _NgramCost(Cost):
    kind = "words"
    prior = 0.5

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        ngram, ignored = Ngram.from_state(self.state["ngram"]), set(self.state["ignored"])
        numbers = {token: number for number, token in enumerate(ngram.vocabulary)}
        split = character_tokens if self.state["by_characters"] else lambda word: [word]

        def tokens_of(word: str) -> list[int]:
            return [] if word in ignored else [numbers.get(each, _UNKNOWN) for each in split(word)]

        unigram = ngram.unigram_costs()
        features = np.array([ngram.step_costs() - unigram, unigram, ngram.trie.orders() == 0])
        tokens = LabelTokens(self.lang, tokens_of)
        self._automaton = NgramAutomaton(ngram.trie, self.by_column(features), tokens, (START, END))

    def automaton(self, utterance: Utterance, context: Context) -> NgramAutomaton:
        return self._automaton


@register
class TranscriptNgram(_NgramCost):
    name = "transcript_scale"
    help = "times the cost under the n-gram of the transcripts"
    title = "an n-gram of the transcripts"
    features = _features("transcript")

    @classmethod
    def learn(cls, speech: TrainingSpeech) -> State | None:
        respell = Respelling(speech.lang).word
        return _estimated([list(map(respell, words)) for words in speech.transcripts], speech)


@register
class DomainNgram(_NgramCost):
    name = "domain_scale"
    help = "times the cost under the n-gram of fit's --domain-text"
    title = "an n-gram of the domain text"
    features = _features("domain")
    needs = ("domain_text",)

    @classmethod
    def learn(cls, speech: TrainingSpeech) -> State | None:
        if not speech.domain:
            return None
        if isinstance(speech.domain, Ngram):
            return _state(speech.domain, speech, by_characters=False)
        # Every fold must have the same costs, even if all its words are ones to ignore.
        return _estimated(speech.domain, speech) or _estimated([["x"]], speech)
