"""Fitting the layers, each on the normalised durations of the one below."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kaldi_dur.kaldi.lang.phone_names import POSITION_SUFFIXES
from kaldi_dur.lattice.contexts import WordContexts
from kaldi_dur.models.hierarchy.grammar import Grammar, Node, Parse
from kaldi_dur.models.hierarchy.layers import Layer, Means
from kaldi_dur.models.hierarchy.trees import distinct_forms
from kaldi_dur.util.arrays import Doubles, Ints, Ragged


def _tokens(parses: Sequence[Parse], depth: int, index: Ints) -> tuple[list[Node], Ints]:
    numbers: dict[Node, int] = {}
    rows = [[numbers.setdefault(node, len(numbers)) for node in parse[depth]] for parse in parses]
    return list(numbers), Ragged.from_rows(rows).take(index).values


def _realisation_guesses(
    grammar: Grammar, nodes: Sequence[Node], tokens: Ints, frames: Doubles
) -> Means:
    """What a rare phone backs off to: its mean in any word position, or else its phoneme's, times
    the usual effect of a pause."""
    realised = {
        grammar.realisation(phone, pause): (phone, pause)
        for phone in grammar.phones.names
        for pause in (False, True)
    }
    bases = {
        phone: name[:-2] if name[-2:] in POSITION_SUFFIXES else name
        for phone, name in grammar.phones.names.items()
    }
    phones, paused = zip(*(realised[node.children[0]] for node in nodes), strict=True)
    by_phoneme = Means.of([node.label for node in nodes], tokens, frames)
    by_base = Means.of([bases[phone] for phone in phones], tokens, frames)
    stretch = frames / np.array([by_base[bases[phone]] for phone in phones])[tokens]
    lengthened = np.array(paused)[tokens]
    factors = [(stretch[own].sum() + 1) / (own.sum() + 1) for own in (~lengthened, lengthened)]
    guesses = {
        label: by_base.known.get(bases[phone], by_phoneme[grammar.phoneme_names[phone]])
        * float(factors[pause])
        for label, (phone, pause) in realised.items()
    }
    return Means(guesses, by_phoneme.otherwise)


def fit_layers(grammar: Grammar, words: WordContexts) -> tuple[list[Layer], list[Doubles]]:
    """The layers from the bottom up, and the normalised durations of each one's tokens."""
    forms, index = distinct_forms(grammar, words)
    parses = [grammar.parse(*form) for form in forms]
    layers: list[Layer] = []
    durations = [words.frames.values.astype(np.float64)]
    for depth in range(len(grammar.layer_names)):
        nodes, tokens = _tokens(parses, depth, index)
        if layers:
            below = layers[-1].means
        else:
            below = _realisation_guesses(grammar, nodes, tokens, durations[0])
        layer, normalised = Layer.fit(nodes, tokens, durations[-1], below)
        layers.append(layer)
        durations.append(normalised)
    return layers, durations[1:]
