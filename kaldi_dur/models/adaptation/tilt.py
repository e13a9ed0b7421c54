"""Adapting the neural model: a change to its output layer that tilts each distribution.

The net has no means to move. Instead the logit of a length of d frames gains a·x + b·x², where x
is log d, centred. On a log-normal distribution that moves the mean and changes the spread.
Both a and b are linear in the last hidden layer, so they can differ from one context to another.
With a Gaussian prior on their coefficients, the speaker's likelihood has a single maximum.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from kaldi_dur.files.storage import State, require
from kaldi_dur.lattice.contexts import PhoneContexts
from kaldi_dur.models.neural.model import NeuralModel
from kaldi_dur.util.arrays import Doubles, Floats

_POWERS = (1, 2)
# The prior's precision, for the terms that depend on context and for those that do not. Both were
# chosen on dev speakers, by benchmarks/adaptation/run.sh.
_CONTEXT_PRECISION = 3.0
_OVERALL_PRECISION = 10.0
# A length to which the general model gives this probability counts half, and a rarer one less.
# Such lengths are mostly a best path's mistakes, and a few of them would widen every distribution.
_HALF_TRUSTED = 1e-3
_MAX_ITERATIONS = 100


@dataclass(frozen=True, eq=False)
class OutputTilt:
    coefficients: Floats
    """A row for each unit of the last hidden layer, then one for the bias; a column for each
    power of the log length."""

    @classmethod
    def fit(
        cls,
        model: NeuralModel,
        contexts: PhoneContexts,
        *,
        context_precision: float = _CONTEXT_PRECISION,
        overall_precision: float = _OVERALL_PRECISION,
    ) -> OutputTilt:
        # scipy is slow to import, and only fitting needs it.
        from scipy.optimize import minimize
        from scipy.special import log_softmax

        weights, bias = model.layers[-2:]
        if not len(contexts):
            return cls(np.zeros((len(weights) + 1, len(_POWERS)), np.float32))
        hidden = model.last_hidden(contexts).astype(np.float64)
        logits, powers = hidden @ weights + bias, _length_powers(model)
        bins = (contexts.frames - model.shortest).clip(0, len(bias) - 1)
        general = np.exp(model.log_prob(contexts))
        trust = general / (general + _HALF_TRUSTED)
        # Centred and scaled, so that the prior means the same for nets of any width.
        centre = hidden.mean(axis=0)
        spread = max(float(np.sqrt(hidden.var(axis=0).sum())), 1e-3)
        # Dividing each input by the root of its precision leaves a standard normal prior.
        scales = np.append(np.full(len(centre), 1 / spread), 1.0)
        scales /= np.sqrt(np.append(np.full(len(centre), context_precision), overall_precision))
        inputs = np.column_stack([hidden - centre, np.ones(len(hidden))]) * scales

        def cost_and_gradient(flat: Doubles) -> tuple[float, Doubles]:
            tilts = inputs @ flat.reshape(-1, len(_POWERS))
            log_prob = log_softmax(logits + tilts @ powers.T, axis=1)
            cost = flat @ flat / 2 - trust @ log_prob[np.arange(len(bins)), bins]
            excess = trust[:, None] * (np.exp(log_prob) @ powers - powers[bins])
            return float(cost), (inputs.T @ excess).ravel() + flat

        best = minimize(
            cost_and_gradient,
            np.zeros(len(scales) * len(_POWERS)),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": _MAX_ITERATIONS, "ftol": 1e-7},
        )
        coefficients = best.x.reshape(-1, len(_POWERS)) * scales[:, None]
        coefficients[-1] -= centre @ coefficients[:-1]
        return cls(coefficients.astype(np.float32))

    def applied_to(self, model: NeuralModel) -> NeuralModel:
        *earlier, weights, bias = model.layers
        change = (self.coefficients @ _length_powers(model).T).astype(np.float32)
        return replace(model, layers=[*earlier, weights + change[:-1], bias + change[-1]])

    def state(self) -> State:
        return {"coefficients": self.coefficients}

    @classmethod
    def from_state(cls, state: State, model: NeuralModel) -> OutputTilt:
        coefficients = state["coefficients"].astype(np.float32)
        require(coefficients.shape == (len(model.layers[-2]) + 1, len(_POWERS)), "bad transforms")
        return cls(coefficients)


def _length_powers(model: NeuralModel) -> Doubles:
    """Output bins by powers. The stored coefficients depend on this definition."""
    log_length = np.log(model.shortest + np.arange(len(model.layers[-1])))
    # The lower third of the range, in log frames, is about where a typical phone lies.
    x = log_length - (2 * log_length[0] + log_length[-1]) / 3
    return np.column_stack([x**power for power in _POWERS])
