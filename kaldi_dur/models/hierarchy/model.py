"""The hierarchy as a part of a duration model: fitting it, and its two costs."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kaldi_dur.corpus.aligned import Corpus
from kaldi_dur.errors import InputError
from kaldi_dur.files.storage import State, require
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import ContextSpec, WordContexts
from kaldi_dur.models.hierarchy.fitting import fit_layers
from kaldi_dur.models.hierarchy.gammas import Gammas
from kaldi_dur.models.hierarchy.grammar import Grammar
from kaldi_dur.models.hierarchy.layers import Layer, Means, require_positive
from kaldi_dur.models.hierarchy.morphs import read_morphs
from kaldi_dur.models.hierarchy.trees import Level, Normaliser
from kaldi_dur.models.phones.examples import utterance_contexts
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.models.protocols import ModelPart
from kaldi_dur.util.arrays import Bools, Doubles, Offsets, PathLike, Ragged

log = logging.getLogger(__name__)

_SPEC = ContextSpec(words=True)
# The means that centre the costs gain nothing from more phones than this.
_CENTRING_PHONES = 250_000
# A floor under every density, which bounds what one freak duration can cost.
_LOG_FLOOR = np.log(1e-3)


def corpus_words(corpus: Corpus, phones: PhoneSet) -> WordContexts:
    """Every whole word of a corpus, in order."""
    found = [words for _, words in utterance_contexts(corpus, phones, _SPEC) if words is not None]
    return WordContexts(
        np.concatenate([words.start for words in found]),
        np.concatenate([words.next_phone for words in found]),
        Ragged.join([words.phones for words in found]),
        Ragged.join([words.frames for words in found]),
    )


@dataclass(frozen=True, eq=False)
class Hierarchy:
    grammar: Grammar
    layers: Sequence[Layer]
    gammas: Gammas
    mean_word: float
    """The mean normalised duration of a word, in frames."""
    mean_costs: Doubles
    """Of one judged node in each layer, then of one phoneme in the absolute model."""

    spec = _SPEC

    @cached_property
    def normalise(self) -> Normaliser:
        return Normaliser(self.grammar, self.layers, {})

    def rates(self, words: WordContexts) -> Doubles:
        """The inverse of the paper's equation 2, so that above 1 is fast."""
        return self.mean_word / self.normalise(words)[-1].durations if len(words) else np.zeros(0)

    def rate_normalised(self, levels: Sequence[Level]) -> Doubles:
        """Equation 3: each phoneme's duration at the mean rate."""
        return levels[0].durations * (self.mean_word / levels[-1].durations)[levels[0].word]

    def _node_costs(self, words: WordContexts) -> list[tuple[Offsets, Doubles]]:
        """For each entry of `mean_costs`, the judged nodes' words and their raw costs."""
        levels, judged = self.normalise(words), []
        for level in levels:
            # An only child's share is always 1.
            kept = np.repeat(level.sizes > 1, level.sizes)
            deviation = level.deviations[kept]
            score = (level.shares - level.expected_shares)[kept] / deviation
            judged.append(
                (level.word[kept], -(score**2) / 2 - np.log(deviation * np.sqrt(2 * np.pi)))
            )
        kept = _in_longer_words(words)
        phonemes = self.grammar.phones.phoneme[words.phones.values[kept]]
        density = self.gammas.log_density(phonemes, self.rate_normalised(levels)[kept])
        judged.append((levels[0].word[kept], density))
        return [(word, -np.logaddexp(density, _LOG_FLOOR)) for word, density in judged]

    def word_costs(self, words: WordContexts) -> tuple[Doubles, Doubles]:
        """Each word's relative and absolute cost. Both average 0 on the training words."""
        if not len(words):
            return np.zeros(0), np.zeros(0)
        sums = np.zeros((len(self.mean_costs), len(words)))
        for row, (word, costs) in enumerate(self._node_costs(words)):
            sums[row] = np.bincount(word, costs - self.mean_costs[row], len(words))
        return sums[:-1].sum(axis=0), sums[-1]

    @classmethod
    def fit(
        cls, lang: Lang, corpus: Corpus, phones: PhoneSet, morphs: PathLike | None = None
    ) -> Hierarchy:
        if not lang.word_positions:
            raise InputError(
                f"{lang.path}: the hierarchical model finds words by their phones' position marks "
                "(_B, _E, _I, _S, or phones/word_boundary.int), and this folder has none; use "
                "another model type, or prepare_lang.sh --position-dependent-phones true"
            )
        cuts = read_morphs(morphs, lang) if morphs is not None else {}
        words = corpus_words(corpus, phones)
        if not len(words):
            raise InputError(f"{corpus.source}: its phones' position marks make no whole word")
        lexicon = {phones for found in lang.pronunciations.values() for phones in found}
        lexicon = lexicon or {tuple(words.phones[word].tolist()) for word in range(len(words))}
        grammar = Grammar.learn(phones, lexicon, words, cuts)
        layers, durations = fit_layers(grammar, words)
        mean_word = float(durations[-1].mean())

        at_mean_rate = durations[0] * np.repeat(mean_word / durations[-1], words.phones.lengths)
        kept, means = _in_longer_words(words), layers[0].means
        fallback = np.array([means.otherwise, *(means[name] for name in phones.groups["phone"])])
        gammas = Gammas.fit(phones.phoneme[words.phones.values[kept]], at_mean_rate[kept], fallback)
        patterns = sum(len(layer.patterns) for layer in layers)
        log.info("the hierarchy has %d patterns, from %d words", patterns, len(words))

        raw = cls(grammar, layers, gammas, mean_word, np.zeros(len(layers) + 1))
        sample = corpus_words(corpus.sample(_CENTRING_PHONES, 0), phones)
        costs = raw._node_costs(sample if len(sample) else words)
        return replace(raw, mean_costs=np.array([c.sum() / max(len(c), 1) for _, c in costs]))

    def state(self) -> State:
        return {
            "grammar": self.grammar.state(),
            "realisations": self.layers[0].below.state(),
            "layers": [layer.state() for layer in self.layers],
            "gammas": self.gammas.state(),
            "mean_word": self.mean_word,
            "mean_costs": self.mean_costs,
        }

    @classmethod
    def from_state(cls, state: State, phones: PhoneSet) -> Hierarchy:
        grammar = Grammar.from_state(state["grammar"], phones)
        layers, below = [], Means.from_state(state["realisations"])
        for entry in state["layers"]:
            layers.append(Layer.from_state(entry, below))
            below = layers[-1].means
        require(len(layers) == len(grammar.layer_names), "the hierarchy lacks a layer")
        require(state["mean_costs"].shape == (len(layers) + 1,), "bad mean costs")
        require_positive([state["mean_word"]], "the mean word")
        gammas = Gammas.from_state(state["gammas"], len(phones.groups["phone"]) + 1)
        return cls(grammar, layers, gammas, float(state["mean_word"]), state["mean_costs"])


def hierarchy_of(parts: Iterable[ModelPart]) -> Hierarchy | None:
    """The hierarchy among a model's parts, if it has one."""
    return next((part for part in parts if isinstance(part, Hierarchy)), None)


def _in_longer_words(words: WordContexts) -> Bools:
    """A word of one phoneme is its own measure of rate, which leaves nothing to judge."""
    lengths = words.phones.lengths
    return np.repeat(lengths > 1, lengths)
