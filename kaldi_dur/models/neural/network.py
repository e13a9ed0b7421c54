"""A small feed-forward net and its optimiser.

They are written in numpy because PyTorch would be by far the largest part of the install, and
its import alone takes longer than rescoring a test set.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from kaldi_dur.util.arrays import AnyArray


def initial_layers(sizes: Sequence[int], rng: np.random.Generator) -> list[AnyArray]:
    """Weights and biases in turn, for rectified layers of these sizes, inputs first."""
    layers = []
    for inputs, outputs in zip(sizes, sizes[1:], strict=False):
        weights = rng.standard_normal((inputs, outputs)) / np.sqrt(inputs)
        layers += [weights.astype(np.float32), np.zeros(outputs, np.float32)]
    return layers


def forward(
    layers: Sequence[AnyArray],
    inputs: AnyArray,
    dropout: float = 0.0,
    rng: np.random.Generator | None = None,
) -> list[AnyArray]:
    """The input of each layer, then the net's output, which is not rectified."""
    activations = [inputs]
    for number in range(0, len(layers), 2):
        values = activations[-1] @ layers[number]
        values += layers[number + 1]
        if number + 2 < len(layers):
            np.maximum(values, 0, out=values)
            if rng and dropout:
                noise = np.frombuffer(rng.bytes(values.size), np.uint8).reshape(values.shape)
                values *= noise >= round(256 * dropout)
                values *= 1 / (1 - dropout)
        activations.append(values)
    return activations


def backward(
    layers: Sequence[AnyArray],
    activations: Sequence[AnyArray],
    slope: AnyArray,
    dropout: float = 0.0,
) -> list[AnyArray]:
    """The gradient of each of `layers`, given the loss's `slope` at the net's output."""
    gradients: list[AnyArray] = []
    for number in range(len(layers) - 2, -1, -2):
        inputs = activations[number // 2]
        gradients[:0] = [inputs.T @ slope, slope.sum(axis=0)]
        if number:
            slope = slope @ layers[number].T
            slope *= inputs > 0
            slope *= 1 / (1 - dropout)
    return gradients


@dataclass
class Adam:
    """Adam with decoupled weight decay. It changes `layers` in place, and keeps their running
    average, which predicts better than any one step's values."""

    layers: list[AnyArray]
    rate: float
    decay: float
    averaged_steps: float
    steps: int = 0
    average: list[AnyArray] = field(init=False)

    def __post_init__(self) -> None:
        self.average = [layer.copy() for layer in self.layers]
        self._first = [np.zeros_like(layer) for layer in self.layers]
        self._second = [np.zeros_like(layer) for layer in self.layers]

    def step(self, gradients: Sequence[AnyArray]) -> None:
        self.steps += 1
        size = self.rate * (1 - 0.99**self.steps) ** 0.5 / (1 - 0.9**self.steps)
        share = max(1 / self.averaged_steps, min(4 / self.steps, 1.0))
        states = (self.layers, gradients, self._first, self._second, self.average)
        for layer, gradient, first, second, average in zip(*states, strict=True):
            # The small terms keep unused weights out of the denormal range, which is very slow.
            first += 0.1 * (gradient - first) + 1e-20
            second += 0.01 * (gradient * gradient - second) + 1e-18
            layer -= size * first / np.sqrt(second)
            if layer.ndim > 1:
                layer *= 1 - self.rate * self.decay
            average += share * (layer - average)

    def restart_from(self, layers: Sequence[AnyArray]) -> None:
        for layer, average, values in zip(self.layers, self.average, layers, strict=True):
            layer[...] = average[...] = values
