"""Skip probabilities from counts, smoothed toward each phone's rate in context.

An arc's log odds are the sum of an effect for each of its contexts and one of its own. A normal
prior holds each effect near 0, so an arc that was seldom seen follows its contexts.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.papers.deletion.skips import (
    DEFAULT_SKIP_PROB,
    Context,
    Pronunciation,
    Skips,
    contexts_of,
    inner_triples,
    probability_of,
)
from kaldi_dur.util.arrays import Doubles, Offsets

_EFFECT_DEVIATION = 1.0
# The overall rate is left to the data.
_OVERALL_DEVIATION = 10.0


def _log_odds(probability: Doubles | float) -> Doubles:
    return np.log(probability) - np.log1p(-probability)


@dataclass(frozen=True, eq=False)
class SkipArcs:
    """The skip arcs of a lang folder, numbered. Parameters are the contexts' effects, then the
    arcs' own."""

    lang: Lang
    min_phones: int
    first_arc: dict[tuple[int, tuple[int, ...]], int]
    """By word and listed phones: the arc that skips the second phone. The others follow it."""
    pronunciations: list[Pronunciation]
    contexts: list[Context]
    columns: Offsets
    """For each arc, the parameters that add up to its log odds."""

    @classmethod
    def of(cls, lang: Lang, min_phones: int) -> SkipArcs:
        if not lang.pronunciations:
            raise InputError(f"{lang.path / 'phones/align_lexicon.int'}: no such file")
        base = {phone: lang.base_name(phone) for phone in lang.phones}
        first_arc, pronunciations = {}, []
        contexts: dict[Context, int] = {}
        rows: list[list[int]] = []
        for word, listed in lang.pronunciations.items():
            for labels in listed:
                if len(labels) >= max(min_phones, 3) and word in lang.words:
                    first_arc[word, labels] = len(rows)
                    phones = tuple(base[label] for label in labels)
                    pronunciations.append((lang.words[word], phones))
                    for triple in inner_triples(phones):
                        row = contexts_of(*triple)
                        rows.append([contexts.setdefault(key, len(contexts)) for key in row])
        if not rows:
            raise InputError(f"{lang.path}: no word has {min_phones} phones; lower --min-phones")
        columns = np.column_stack([rows, len(contexts) + np.arange(len(rows))])
        return cls(lang, min_phones, first_arc, pronunciations, list(contexts), columns)

    def __len__(self) -> int:
        return len(self.columns)

    @cached_property
    def precision(self) -> Doubles:
        precision = np.full(len(self.contexts) + len(self), _EFFECT_DEVIATION**-2)
        precision[0] = _OVERALL_DEVIATION**-2
        return precision

    def parameters(self, skips: Skips | None = None) -> Doubles:
        """Those that give `skips`, or else the same probability on every arc."""
        parameters = np.zeros(len(self.precision))
        if skips is None:
            parameters[0] = _log_odds(DEFAULT_SKIP_PROB)
            return parameters
        parameters[: len(self.contexts)] = [skips.effects.get(key, 0.0) for key in self.contexts]
        wanted = np.array([p for entry in self.pronunciations for p in skips.of(*entry)])
        parameters[len(self.contexts) :] = _log_odds(wanted) - self.log_odds(parameters)
        return parameters

    def log_odds(self, parameters: Doubles) -> Doubles:
        return parameters[self.columns].sum(axis=1)

    def log_prior(self, parameters: Doubles) -> float:
        return float(-0.5 * self.precision @ parameters**2)

    def fit(self, skipped: Doubles, offered: Doubles, start: Doubles) -> Doubles:
        """The most probable parameters, given how often each arc was taken and could have been.
        They are never less probable than `start`."""
        from scipy.optimize import minimize

        seen = np.flatnonzero(offered > 0)
        fitted = np.zeros(len(start))
        if not len(seen):
            return fitted
        free, inverse = np.unique(self.columns[seen], return_inverse=True)
        columns = inverse.reshape(len(seen), -1)
        taken, chances, precision = skipped[seen], offered[seen], self.precision[free]

        def gathered(per_arc: Doubles) -> Doubles:
            weights = np.repeat(per_arc, columns.shape[1])
            return np.bincount(columns.ravel(), weights, len(free)).astype(np.float64)

        # Counts span many orders of magnitude; in these units the curvatures are alike.
        unit = (precision + gathered(taken * (1 - taken / chances) + 0.01 * chances)) ** -0.5

        def loss(scaled: Doubles) -> tuple[float, Doubles]:
            effects = scaled * unit
            odds = effects[columns].sum(axis=1)
            value = chances @ np.logaddexp(0, odds) - taken @ odds + 0.5 * precision @ effects**2
            slope = gathered(chances * probability_of(odds) - taken) + precision * effects
            return float(value), slope * unit

        best = minimize(loss, start[free] / unit, jac=True, method="L-BFGS-B", tol=1e-10)
        fitted[free] = best.x * unit
        return fitted

    def skips(self, parameters: Doubles) -> Skips:
        values = iter(probability_of(self.log_odds(parameters)).tolist())
        words = {key: tuple(next(values) for _ in key[1][2:]) for key in self.pronunciations}
        effects = zip(self.contexts, parameters.tolist(), strict=False)
        phones = frozenset(map(self.lang.base_name, self.lang.phones))
        return Skips(self.min_phones, phones, {key: e for key, e in effects if e}, words)
