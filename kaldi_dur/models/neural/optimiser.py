"""Training the neural duration model."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_dur.lattice.contexts import MAX_SYLLABLE, ContextSpec, PhoneContexts
from kaldi_dur.models.distributions import shortest_duration
from kaldi_dur.models.neural.model import NeuralModel, softmax
from kaldi_dur.models.neural.network import Adam, backward, forward, initial_layers
from kaldi_dur.models.phones.examples import Examples
from kaldi_dur.models.phones.features import class_lookups
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.util.arrays import AnyArray, Bools, Floats, Ints, Offsets, offsets_of
from kaldi_dur.util.progress import progress

log = logging.getLogger(__name__)

_HIDDEN = (192, 96)
_DROPOUT = 0.1
_RATE = 4e-3
_BATCH = 512
_MIN_STEPS = 40
# Both in epochs, so that they suit any amount of data: how long weight decay takes to forget,
# and how long a stretch the returned weights are averaged over.
_DECAY_EPOCHS = 3.5
_AVERAGED_EPOCHS = 1.5
_MAX_EPOCHS = 30
_MAX_PHONES_SEEN = 30_000_000
_PATIENCE = 2
_LEAST_GAIN = 1e-3
_FINAL_EPOCHS = 2
_HELD_OUT_SHARE = 0.1
_MAX_HELD_OUT = 100_000
# Phones further away than this are seen only through their classes.
_NAMED_REACH = 2
_BUMPS = 14
_LONGEST_SEEN = 400


@dataclass(frozen=True, eq=False)
class _Inputs:
    """For each input column of a context, the features of each value that it can take."""

    columns: Ints
    encodings: list[Floats]

    @classmethod
    def build(
        cls, phones: PhoneSet, spec: ContextSpec, groups: Collection[str], frames: Ints
    ) -> _Inputs:
        near = class_lookups(phones, groups)[1].T
        far = class_lookups(phones, set(groups) - {"phone"})[1].T
        syllable = np.arange(MAX_SYLLABLE + 1)
        length = np.arange(_LONGEST_SEEN + 1)
        scaled = (np.log(length.clip(1)) - np.log(frames).mean()) * (length > 0)
        inputs: dict[int, AnyArray] = {}
        for offset in spec.offsets:
            inputs[spec.phone_column(offset)] = near if abs(offset) <= _NAMED_REACH else far
            if spec.syllables:
                counted = np.column_stack([(syllable.clip(max=4) - 1) / 2, syllable == 1])
                inputs[spec.syllable_column(offset)] = counted
        for back in range(1, spec.durations + 1):
            at_floor = length == shortest_duration(frames)
            inputs[spec.frames_column(back)] = np.column_stack([2 * scaled, abs(scaled), at_floor])
        encodings = [np.ascontiguousarray(table, np.float32) for table in inputs.values()]
        return cls(np.array(list(inputs), np.int32), encodings)

    @property
    def widths(self) -> list[int]:
        return [encoding.shape[1] for encoding in self.encodings]

    def __call__(self, table: Ints) -> Floats:
        pairs = zip(self.columns, self.encodings, strict=True)
        return np.hstack([features.take(table[:, c], axis=0, mode="clip") for c, features in pairs])


@dataclass(frozen=True, eq=False)
class _Outputs:
    """The net's outputs weigh smooth curves over log duration, so nearby lengths share evidence."""

    shortest: int
    curves: Floats
    bias: Floats
    tail_stay: float

    @classmethod
    def build(cls, frames: Ints) -> _Outputs:
        shortest = shortest_duration(frames)
        last = int(np.clip(np.quantile(frames, 0.9998), shortest + 3, shortest + 200))
        position = np.log(np.arange(shortest, last + 1))
        centres, step = np.linspace(
            position[0], position[-1], min(_BUMPS, len(position)), retstep=True
        )
        centred = position - np.log(frames).mean()
        bumps = np.exp(-(((position - centres[:, None]) / step) ** 2) / 2)
        # The shortest length gets a curve of its own: the HMM piles all shorter phones onto it.
        curves = np.vstack([bumps, position == position[0], 2 * centred, -(centred**2)])
        counts = np.bincount(frames.clip(shortest, last) - shortest, minlength=len(position))
        excess = frames[frames >= last] - last
        mean_excess = (excess.sum() + last / 4) / (len(excess) + 1)
        stay = float(mean_excess / (1 + mean_excess))
        return cls(
            shortest, curves.astype(np.float32), np.log(counts + 0.5, dtype=np.float32), stay
        )

    def slope(self, outputs: AnyArray, frames: Ints) -> AnyArray:
        """The gradient, at the net's outputs, of the mean of minus the log probability."""
        shares = softmax(outputs @ self.curves + self.bias)
        shares[np.arange(len(frames)), (frames - self.shortest).clip(0, len(self.bias) - 1)] -= 1
        return shares @ self.curves.T / len(frames)


def _assembled(
    spec: ContextSpec, inputs: _Inputs, outputs: _Outputs, layers: Sequence[Floats]
) -> NeuralModel:
    first, first_bias, *middle, last, last_bias = layers
    blocks = np.split(first, offsets_of(inputs.widths)[1:-1])
    tables = [encoding @ block for encoding, block in zip(inputs.encodings, blocks, strict=True)]
    tables[0] += first_bias
    later = [*middle, last @ outputs.curves, last_bias @ outputs.curves + outputs.bias]
    sizes = np.array([len(table) for table in tables], np.int32)
    copies = [layer.copy() for layer in later]
    return NeuralModel(
        spec, inputs.columns, sizes, np.vstack(tables), copies, outputs.shortest, outputs.tail_stay
    )


def held_out_utterances(speakers: Sequence[str], rng: np.random.Generator) -> Bools:
    """A tenth of the speakers; of the utterances, where there are too few speakers to spare one."""
    names, owner = np.unique(speakers, return_inverse=True)
    if len(names) < 4:
        owner = np.arange(len(speakers))
    count = owner.max() + 1
    return np.isin(owner, rng.permutation(count)[: max(round(_HELD_OUT_SHARE * count), 1)])


def fit_neural(
    phones: PhoneSet,
    examples: Examples,
    speakers: Sequence[str],
    groups: Collection[str],
    seed: int,
) -> NeuralModel:
    """Train until held-out speakers stop gaining, then briefly on every speaker."""
    rng = np.random.default_rng(seed)
    contexts, frames = examples.contexts, examples.contexts.frames
    inputs, outputs = _Inputs.build(phones, contexts.spec, groups, frames), _Outputs.build(frames)
    held_out = held_out_utterances(speakers, rng)[examples.utterance]
    everything = np.arange(len(contexts))
    taught = everything if held_out.all() else everything[~held_out]
    checked = everything[held_out] if held_out.any() else everything
    check: PhoneContexts = contexts.take(checked[:: 1 + len(checked) // _MAX_HELD_OUT])

    layers = initial_layers([sum(inputs.widths), *_HIDDEN, len(outputs.curves)], rng)
    layers[-2] *= 0.1
    steps = max(len(contexts) // _BATCH, min(_MIN_STEPS, len(taught)))
    optimiser = Adam(layers, _RATE, 1 / (_RATE * _DECAY_EPOCHS * steps), _AVERAGED_EPOCHS * steps)

    def epoch(rows: Offsets) -> NeuralModel:
        for batch in progress(np.array_split(rng.permutation(rows), steps), "training", "batch"):
            if len(batch):
                activations = forward(layers, inputs(contexts.table[batch]), _DROPOUT, rng)
                slope = outputs.slope(activations[-1], frames[batch])
                optimiser.step(backward(layers, activations, slope, _DROPOUT))
        return _assembled(contexts.spec, inputs, outputs, optimiser.average)

    best, best_epoch, best_layers = np.inf, 0, layers
    for number in range(1, min(_MAX_EPOCHS, max(_MAX_PHONES_SEEN // len(contexts), 3)) + 1):
        loss = -epoch(taught).log_prob(check).mean()
        log.info("epoch %d: held-out perplexity %.3f", number, np.exp(loss))
        if loss < best - _LEAST_GAIN:
            best, best_epoch, best_layers = loss, number, [x.copy() for x in optimiser.average]
        if number - best_epoch >= _PATIENCE:
            break
    if loss > best:
        optimiser.restart_from(best_layers)
    for _ in range(_FINAL_EPOCHS):
        model = epoch(everything)
    return model
