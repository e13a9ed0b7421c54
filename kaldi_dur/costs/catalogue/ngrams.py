"""The cost of a path under an n-gram of the user's transcripts, and under one of their text."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Sequence

import numpy as np

from kaldi_dur.costs.context import Context
from kaldi_dur.costs.cost import Cost, Feature, Setting, TrainingSpeech
from kaldi_dur.costs.registry import register
from kaldi_dur.costs.tokens import LabelTokens
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.errors import InputError
from kaldi_dur.files.storage import State
from kaldi_dur.kaldi.io.textfile import read_lines
from kaldi_dur.lattice.automata import NgramAutomaton
from kaldi_dur.models.ngram.arpa import is_arpa, read_arpa
from kaldi_dur.models.ngram.model import END, MARKS, START, Ngram
from kaldi_dur.models.ngram.text import Respelling, character_tokens

log = logging.getLogger(__name__)

_WORD_ORDER, _CHARACTER_ORDER = 3, 4
# Only the cost of an unknown token depends on this, and that has a weight of its own.
_POSSIBLE_TOKENS = 20_000
_UNKNOWN = -1
_NAMED_WORDS = 10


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
        path, respelling = speech.domain_text, Respelling(speech.lang)
        assert path is not None
        lines, is_final = list(read_lines(path)), not speech.held_out_transcripts
        if is_arpa(lines):
            ngram = read_arpa(path, lines, respelling.word)
            if is_final:
                _name_unknown_words(Counter(ngram.vocabulary[len(MARKS) :]), speech)
                _warn_if_it_knows_transcripts(ngram, respelling, speech)
            return _state(ngram, speech, by_characters=False)

        sentences = list(respelling.sentences([line for _, line in lines]))
        if not sentences:
            raise InputError(f"{path}: it has no words")
        if is_final and not speech.by_characters:
            _name_unknown_words(Counter(word for row in sentences for word in row), speech)
        rest = _without_transcripts(sentences, speech.held_out_transcripts, respelling)
        # Every fold must have the same costs, even if the text is nothing but its transcripts.
        return _estimated(rest, speech) or _estimated([["x"]], speech)


def _without_transcripts(
    sentences: Sequence[Sequence[str]], transcripts: Sequence[Sequence[str]], respelling: Respelling
) -> list[list[str]]:
    """Text that held a fold's own transcripts would promise a gain that new speech cannot have.

    Each is cut out once, wherever it lies and however the text is divided into sentences.
    """
    words = [word for sentence in sentences for word in sentence]
    wanted = Counter(
        tuple(w for each in row for w in respelling.words(each)) for row in transcripts
    )
    is_cut = np.zeros(len(words) + 1, bool)
    starts = np.cumsum([0, *map(len, sentences)]).tolist()
    for start, sentence in zip(starts, sentences, strict=False):
        if wanted[tuple(sentence)] > 0:
            wanted[tuple(sentence)] -= 1
            is_cut[start : start + len(sentence)] = True
    runs = {row[n : n + _RUN] for row in +wanted for n in range(len(row) - _RUN + 1)}
    for start in range(len(words) if runs else 0):
        if tuple(words[start : start + _RUN]) in runs:
            is_cut[start : start + _RUN] = True
    return [
        [word for place, word in enumerate(sentence, start) if not is_cut[place]]
        for start, sentence in zip(starts, sentences, strict=False)
    ]


# So many words in a row are seldom shared by chance.
_RUN = 6


def _name_unknown_words(counts: Counter[str], speech: TrainingSpeech) -> None:
    known = speech.lang.word_ids
    unknown = [word for word, _ in counts.most_common() if word not in known and word != "<unk>"]
    if len(unknown) == len(counts):
        raise InputError(f"{speech.domain_text}: none of its words is in {speech.lang.words_file}")
    if unknown:
        log.warning(
            "%s: the recogniser lacks %d of its %d different words, and rescoring cannot add "
            "them: %s",
            speech.domain_text,
            len(unknown),
            len(counts),
            " ".join(unknown[:_NAMED_WORDS] + ["..."] * (len(unknown) > _NAMED_WORDS)),
        )


def _warn_if_it_knows_transcripts(
    ngram: Ngram, respelling: Respelling, speech: TrainingSpeech
) -> None:
    """Transcripts cannot be cut out of a finished language model."""
    numbers = {token: number for number, token in enumerate(ngram.vocabulary)}
    words = [respelling.word(word) for row in speech.transcripts for word in (*row, "</s>", "<s>")]
    tokens = np.array([numbers.get(word, _UNKNOWN) for word in words], np.int32)
    orders, states = ngram.trie.orders(), np.arange(len(tokens) + 1, dtype=np.int32)
    is_longest = (orders == orders.max()) & (orders > 1)
    automaton = NgramAutomaton(ngram.trie, is_longest.astype(np.float64))
    found = automaton.compose(states[:-1], states[1:], tokens, len(tokens)) if words else None
    ordinary = len(tokens) - int(orders.max()) * len(speech.transcripts)
    if found and found.costs.sum() > 0.9 * max(ordinary, 1):
        log.warning(
            "%s: it has nearly every n-gram of the transcripts; if it was made from them, new "
            "speech will gain less than the forecast says, and may be harmed",
            speech.domain_text,
        )
