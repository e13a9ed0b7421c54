"""The weight of each cost, and the Kaldi option file that holds them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, make_dataclass
from functools import cache

from kaldi_dur.costs.registry import cost_names, registered_costs
from kaldi_dur.errors import InputError
from kaldi_dur.files.output import write_text
from kaldi_dur.kaldi.io.options import option_name, read_typed_options
from kaldi_dur.lattice.search import DEFAULT_LMWT
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.util.arrays import PathLike

# Version 2 adds --word-length-scale, and version 3 any further cost. A file is written in the
# earliest version that can hold it.
WEIGHTS_VERSION = 3
_LAST_FIELD_OF_VERSION = {1: "absolute_scale", 2: "word_length_scale"}
_LARGEST = 1e6


@dataclass(frozen=True, kw_only=True)
class Weights:
    """The weight of each cost that rescoring adds to graph costs. One that is not given is 0;
    `default_weights` gives sound ones.

    Args:
        lmwt: The LM weight that the others were tuned for. It is left to the scoring script.
        word_penalty: For each word.
        dur_scale: Times each phone's -log probability of its length, less the mean of that.
        phone_penalty: For each phone of speech.
        prior_scale: Takes back each phoneme's context-free duration cost.
        frame_penalty: For each frame of speech.
        pause_penalty: For each silence or noise phone.
        transition_scale: Takes back the HMM's own transition costs in speech.
        pronunciation_scale: Times the cost of how each word is said.
        learned_scale: Times the penalties that were learned from errors.
        relative_scale: Times the hierarchy's relative cost.
        absolute_scale: Times the hierarchy's absolute cost.
        word_length_scale: Times the cost that `fit` learned for each length of word.
        recording_scale: Times the cost of words that the rest of the recording lacks or has.
        transcript_scale: Times the cost under the n-gram of the transcripts.
        domain_scale: Times the cost under the n-gram of the domain text.
    """

    lmwt: float = DEFAULT_LMWT
    word_penalty: float = 0.0
    dur_scale: float = 0.0
    phone_penalty: float = 0.0
    prior_scale: float = 0.0
    frame_penalty: float = 0.0
    pause_penalty: float = 0.0
    transition_scale: float = 0.0
    pronunciation_scale: float = 0.0
    learned_scale: float = 0.0
    relative_scale: float = 0.0
    absolute_scale: float = 0.0
    word_length_scale: float = 0.0
    recording_scale: float = 0.0
    transcript_scale: float = 0.0
    domain_scale: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not abs(value) <= _LARGEST or (name == "lmwt" and value <= 0):
                raise InputError(f"{option_name(name)}={value} is out of range")

    @property
    def active(self) -> dict[str, float]:
        """The costs that count, by name."""
        return {name: value for name, value in vars(self).items() if value and name != "lmwt"}

    def save(self, path: PathLike) -> None:
        """Write the weights to `path` as a Kaldi option file."""
        always = ("lmwt", "word_penalty", "dur_scale", "phone_penalty")
        named = {name: value for name, value in vars(self).items() if value or name in always}
        enough = (
            version
            for version, last in _LAST_FIELD_OF_VERSION.items()
            if named.keys() <= set(_FIELDS[: _FIELDS.index(last) + 1])
        )
        lines = [f"{option_name(name)}={value:.9g}\n" for name, value in named.items()]
        write_text(path, f"--format-version={next(enough, WEIGHTS_VERSION)}\n" + "".join(lines))

    @classmethod
    def load(cls, path: PathLike) -> Weights:
        """Read a weights file. A weight that it does not name is 0."""
        return weights_of(read_weights(path))


_FIELDS = [each.name for each in fields(Weights)]


@cache
def _with_fields(names: tuple[str, ...]) -> type[Weights]:
    """A registered cost needs no field in `Weights`. It gets one in a subclass."""
    more = [(name, float, 0.0) for name in names]
    return make_dataclass("Weights", more, bases=(Weights,), frozen=True, kw_only=True)


def every_weight(weights: Weights) -> dict[str, float]:
    """By name, with a 0 for each registered cost that has no field."""
    return dict.fromkeys(registered_costs(), 0.0) | vars(weights)


def weights_of(named: Mapping[str, float]) -> Weights:
    """Weights by their names, which may be those of any registered cost."""
    if unknown := sorted(named.keys() - {*_FIELDS, *registered_costs()}):
        raise InputError(f"there is no weight {option_name(unknown[0])}")
    further = tuple(sorted(name for name, value in named.items() if value and name not in _FIELDS))
    kept = {name: value for name, value in named.items() if name in (*_FIELDS, *further)}
    return (_with_fields(further) if further else Weights)(**kept)


def read_weights(path: PathLike) -> dict[str, float]:
    """The weights that a file names. A file that `tune` wrote names them all."""
    zeros = every_weight(Weights())
    named = read_typed_options(path, zeros, "weights", version=WEIGHTS_VERSION)
    is_complete = named.pop("format_version", None) is not None
    if not named:
        raise InputError(f"{path}: no weights")
    try:
        weights_of(named)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return zeros | named if is_complete else named


def default_weights(
    model: DurationModel | PathLike, given: Mapping[str, float] | None = None
) -> Weights:
    """The weights that rescoring uses when it is given none: those that `fit` stored in `model`,
    or else sound defaults for the parts that it has.

    `given` overrides some of them, by their names in `Weights`. A `dur_scale` of 0 there turns all
    the others off, so that only what is given counts.
    """
    model, named = as_model(model), dict(given or {})
    offered, costs = cost_names(model), registered_costs()
    own = dict(model.weights) or {name: costs[name].default_weight for name in offered}
    if named.get("dur_scale") == 0:
        own = {"lmwt": own.get("lmwt", DEFAULT_LMWT)}
    return weights_of(own | named)
