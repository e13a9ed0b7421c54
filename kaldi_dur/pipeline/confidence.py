"""Learning word confidences from lattices that the duration model never saw."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import expit

from kaldi_dur.corpus.references import References
from kaldi_dur.costs.applied import CostApplier
from kaldi_dur.costs.folder_contexts import InContext
from kaldi_dur.costs.weights import default_weights
from kaldi_dur.ctm.reliability import judge_words
from kaldi_dur.ctm.words import best_hypothesis, can_place_words
from kaldi_dur.errors import UtteranceError
from kaldi_dur.kaldi.exp.folders import System
from kaldi_dur.models.confidence import (
    Confidence,
    Evidence,
    Inputs,
    WordCounts,
    spelling_keys,
)
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.penalties.keyed import KeyedValues
from kaldi_dur.util.arrays import Bools, Doubles

log = logging.getLogger(__name__)

_FEWEST_WORDS = 30
# The regression gains little from more words than this, and holds them all in memory.
_MOST_WORDS = 60_000
# Precisions of the Gaussian priors, chosen by folds of speakers on LibriSpeech dev. They do not
# shrink with the data, so a few hundred words teach little but a calibration of the posterior.
_INTERCEPT_PRECISION = 0.25
_POSTERIOR_PRECISION = 5.0
_FEATURE_PRECISION = 100.0
_PRODUCT_PRECISION = 1600.0
_BIAS_PRECISION = 18.0
_POSTERIORS = ("posterior_logit", "flat_posterior_logit")
_ITERATIONS = 100


class HeldOutPath(NamedTuple):
    key: str
    fold: DurationModel
    words: list[str]
    evidence: Evidence


def learn_confidence(
    held_out: Iterable[tuple[DurationModel, InContext]], references: References, system: System
) -> Confidence | None:
    """Each item is (model, first-pass utterance); the model has weights, and never saw
    the utterance. Returns None if words cannot be placed in time, or there are too few."""
    if not can_place_words(references.lang):
        log.info("no confidences: words cannot be placed without word_boundary or align_lexicon")
        return None
    paths = list(held_out_paths(held_out, references, system))
    return fit_confidence(paths, references)


def held_out_paths(
    held_out: Iterable[tuple[DurationModel, InContext]], references: References, system: System
) -> Iterator[HeldOutPath]:
    """Once for each utterance that has a transcript, and words on its best path."""
    appliers: dict[DurationModel, CostApplier] = {}
    waiting, num_words = set(references.transcripts), 0
    for model, (_, utterance, context) in held_out:
        key = utterance.key
        if key not in waiting:
            continue
        waiting.remove(key)
        if model not in appliers:
            appliers[model] = CostApplier.build(
                references.lang, model, system, default_weights(model)
            )
        try:
            costed = appliers[model](utterance, context)
            best = best_hypothesis(references.lang, system.transitions, costed)
            words = [word.text for word in best.words]
        except UtteranceError as error:
            log.debug("utterance %s teaches no confidences: %s", key, error)
            continue
        if words:
            yield HeldOutPath(key, model, words, best.evidence(costed.model))
        num_words += len(words)
        if num_words >= _MOST_WORDS:
            return


def _word_counts(paths: Iterable[HeldOutPath], references: References) -> WordCounts:
    return WordCounts.of([spelling_keys(references.words[path.key]) for path in paths])


def fit_confidence(paths: Sequence[HeldOutPath], references: References) -> Confidence | None:
    verdicts = judge_words(references, {path.key: path.words for path in paths}) if paths else None
    if verdicts is None or verdicts.counted.sum() < _FEWEST_WORDS:
        log.info("no confidences: they need at least %d recognised words", _FEWEST_WORDS)
        return None
    # Counts that held a word's own transcript would give the answer away.
    elsewhere = {
        fold: _word_counts((path for path in paths if path.fold is not fold), references)
        for fold in {path.fold for path in paths}
    }
    features = [elsewhere[path.fold].features(path.evidence) for path in paths]
    inputs, counted = Inputs.fit(np.concatenate(features)), verdicts.counted
    correct = verdicts.correct[counted]
    values = np.concatenate([inputs(utterance) for utterance in features])[counted]
    word_keys = np.concatenate([path.evidence.keys for path in paths])[counted]
    keys, columns = np.unique(word_keys.ravel(), return_inverse=True)
    rows = np.repeat(np.arange(len(correct)), word_keys.shape[1])
    indicators = sparse.csr_matrix((np.ones(len(rows)), (rows, columns)))

    precisions = np.concatenate(
        [[_INTERCEPT_PRECISION], _input_precisions(inputs), np.full(len(keys), _BIAS_PRECISION)]
    )
    dense = np.column_stack([np.ones(len(correct)), values])
    weights = _logistic_regression(dense, indicators, correct, precisions)
    (intercept,), coefficients, biases = np.split(weights, [1, 1 + len(inputs)])
    return Confidence(
        word_counts=_word_counts(paths, references),
        inputs=inputs,
        intercept=float(intercept),
        coefficients=coefficients,
        biases=KeyedValues.of(keys, biases),
    )


def _input_precisions(inputs: Inputs) -> Doubles:
    precisions = np.full(len(inputs), _PRODUCT_PRECISION)
    precisions[: len(inputs.plain)] = _FEATURE_PRECISION
    precisions[[inputs.plain.index((0, name)) for name in _POSTERIORS]] = _POSTERIOR_PRECISION
    return precisions


def _logistic_regression(
    dense: Doubles, indicators: sparse.csr_matrix, correct: Bools, precisions: Doubles
) -> Doubles:
    """scikit-learn's has one penalty for all columns, and none for the intercept."""
    split = dense.shape[1]
    # Searching in units of each weight's rough uncertainty takes far fewer steps.
    column_sizes = np.concatenate([(dense**2).sum(axis=0), np.ravel(indicators.sum(axis=0))])
    units = 1 / np.sqrt(precisions + 0.1 * column_sizes)

    def loss(position: Doubles) -> tuple[float, Doubles]:
        weights = position * units
        logits = dense @ weights[:split] + indicators @ weights[split:]
        residuals = expit(logits) - correct
        value = (np.logaddexp(0, logits) - correct * logits).sum() + precisions @ weights**2 / 2
        gradient = np.concatenate([residuals @ dense, indicators.T @ residuals])
        return value, (gradient + precisions * weights) * units

    start = np.zeros(len(precisions))
    options = {"maxiter": _ITERATIONS}
    return minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x * units
