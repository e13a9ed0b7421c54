"""The neural duration model: a softmax over frames, whose last bin opens into a geometric tail."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kaldi_dur.files.storage import State, require
from kaldi_dur.lattice.contexts import ContextSpec, PhoneContexts, columns_within
from kaldi_dur.models.distributions import OUTLIER_SHARE
from kaldi_dur.models.neural.network import forward
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.models.terms import Term, Terms, phone_values
from kaldi_dur.util.arrays import AnyArray, Doubles, Floats, Ints, offsets_of
from kaldi_dur.util.lazy import fields_of, lazy

# The compiled loop wants each layer's width to be a multiple of this, as net.h says.
_WIDTH_STEP = 16
_CACHE_LINE_BYTES = 64
# The bias of an output that is only padding, which leaves it no share of the softmax.
_NEVER = -1e30


def softmax(logits: AnyArray) -> AnyArray:
    """Overwrites `logits`. The floor keeps results out of the slow denormal range."""
    logits -= logits.max(axis=1, keepdims=True)
    shares = np.exp(np.maximum(logits, -40, out=logits), out=logits)
    shares /= shares.sum(axis=1, keepdims=True)
    return shares


def _padded(matrix: Floats) -> Floats:
    """`matrix` with columns of zeros added, and each row starting a cache line."""
    rows, width = matrix.shape[0], -(-matrix.shape[1] // _WIDTH_STEP) * _WIDTH_STEP
    is_laid_out = matrix.dtype == np.float32 and matrix.flags.c_contiguous
    if is_laid_out and width == matrix.shape[1] and matrix.ctypes.data % _CACHE_LINE_BYTES == 0:
        return matrix
    memory = np.zeros(rows * width + _CACHE_LINE_BYTES, np.float32)
    first = -memory.ctypes.data % _CACHE_LINE_BYTES // memory.itemsize
    padded = memory[first : first + rows * width].reshape(rows, width)
    padded[:, : matrix.shape[1]] = matrix
    return padded


class _PackedNet(NamedTuple):
    table: Floats
    layers: Floats
    """For each later layer, its weights and then its biases, end to end."""
    widths: Ints

    @classmethod
    def of(cls, table: Floats, layers: list[Floats]) -> _PackedNet:
        blocks = [_padded(table)]
        for weights, bias in zip(layers[::2], layers[1::2], strict=True):
            block = _padded(np.zeros((blocks[-1].shape[1] + 1, len(bias)), np.float32))
            block[: len(weights), : len(bias)] = weights
            block[-1, : len(bias)] = bias
            blocks.append(block)
        blocks[-1][-1, len(layers[-1]) :] = _NEVER
        joined = _padded(np.concatenate(blocks[1:], axis=None).reshape(1, -1))
        return cls(blocks[0], joined, np.array([block.shape[1] for block in blocks], np.int32))


@dataclass(frozen=True, eq=False)
class NeuralModel:
    """The first layer is stored as a table: each input column's value picks a row, and the rows
    are summed. That is several times faster than multiplying features that are mostly 0."""

    spec: ContextSpec
    columns: Ints
    """The context columns that are inputs."""
    sizes: Ints
    """How many rows of `table` each has; larger values share the last."""
    table: Floats
    layers: list[Floats]
    """The later layers' weights and biases. Output 0 is a length of `shortest` frames."""
    shortest: int
    tail_stay: float
    """In the last bin, the chance of lasting one frame more."""

    @lazy
    def _packed(self) -> _PackedNet:
        return _PackedNet.of(self.table, self.layers)

    def _input_columns(self, spec: ContextSpec) -> Ints:
        return np.array(columns_within(spec, self.spec), np.int32)[self.columns]

    def _term(self, spec: ContextSpec, portable: bool) -> Term:
        inputs = (self._input_columns(spec), self.sizes)
        outputs = (self.shortest, len(self.layers[-1]) - 1, self.tail_stay, OUTLIER_SHARE)
        return ("net", spec.frames_column(0), *self._packed, *inputs, *outputs, portable)

    def terms(self, spec: ContextSpec) -> Terms:
        return Terms([self._term(spec, portable=False)])

    def log_prob(self, contexts: PhoneContexts, *, portable: bool = False) -> Doubles:
        """With `portable`, only the instructions that every processor has are used."""
        return phone_values(self._term(contexts.spec, portable), contexts)

    def last_hidden(self, contexts: PhoneContexts) -> Floats:
        """The rectified input of the output layer, one row a phone."""
        values = np.minimum(contexts.table[:, self._input_columns(contexts.spec)], self.sizes - 1)
        hidden = np.zeros((len(contexts), self.table.shape[1]), np.float32)
        for rows in (values + offsets_of(self.sizes)[:-1]).T:
            hidden += self.table[rows]
        return forward(self.layers, np.maximum(hidden, 0, out=hidden))[-2]

    def state(self) -> State:
        return fields_of(self) | {"spec": self.spec.fields}

    @classmethod
    def from_state(cls, state: State, phones: PhoneSet) -> NeuralModel:
        spec, table, layers = ContextSpec(*state["spec"]), state["table"], state["layers"]
        columns, sizes = state["columns"].astype(np.int32), state["sizes"].astype(np.int32)
        widths = [table.shape[1], *(len(bias) for bias in layers[1::2])]
        sound = (
            columns.shape == sizes.shape == (len(columns),)
            and ((columns >= 0) & (columns < spec.num_columns) & (sizes > 0)).all()
            and table.shape == (sizes.sum(), widths[0])
            and [w.shape for w in layers[::2]] == list(zip(widths, widths[1:], strict=False))
            and all(bias.ndim == 1 and len(bias) for bias in layers[1::2])
            and 0 < state["tail_stay"] < 1
            and 1 <= state["shortest"] < 2**20
        )
        require(sound and layers, "its net is broken")
        # Laid out here, the table is shared by all the speakers' copies of an adapted net.
        table = _padded(table)[:, : widths[0]]
        return cls(spec, columns, sizes, table, layers, int(state["shortest"]), state["tail_stay"])
