"""The weight of each cost, and the Kaldi option file that holds them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from importlib import resources

from kaldi_dur.errors import InputError
from kaldi_dur.files.output import write_text
from kaldi_dur.kaldi.io.options import option_name, read_typed_options
from kaldi_dur.lattice.search import DEFAULT_LMWT
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.util.arrays import PathLike

# Version 2 adds --word-length-scale. A file without it is written as version 1.
WEIGHTS_VERSION = 2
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

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not abs(value) <= _LARGEST or (name == "lmwt" and value <= 0):
                raise InputError(f"{option_name(name)}={value} is out of range")

    @property
    def active(self) -> dict[str, float]:
        """The costs that count, by name."""
        return {name: value for name, value in vars(self).items() if value and name != "lmwt"}

    def save(self, path: PathLike) -> None:
        """Write the weights to `path` as a Kaldi option file."""
        always = ("lmwt", "word_penalty", "dur_scale", "phone_penalty")
        lines = [
            f"{option_name(name)}={value:.9g}\n"
            for name, value in asdict(self).items()
            if value or name in always
        ]
        version = WEIGHTS_VERSION if self.word_length_scale else 1
        write_text(path, f"--format-version={version}\n" + "".join(lines))

    @classmethod
    def load(cls, path: PathLike) -> Weights:
        """Read a weights file. A weight that it does not name is 0."""
        return cls(**read_weights(path))


def read_weights(path: PathLike) -> dict[str, float]:
    """The weights that a file names. A file that `tune` wrote names them all."""
    zeros = asdict(Weights())
    named = read_typed_options(path, zeros, "weights", version=WEIGHTS_VERSION)
    is_complete = named.pop("format_version", None) is not None
    if not named:
        raise InputError(f"{path}: no weights")
    try:
        Weights(**named)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return zeros | named if is_complete else named


def complete_weights(given: Mapping[str, float], offered: list[str]) -> Weights:
    """Fill in the defaults of the `offered` costs. A `dur_scale` of 0 turns all defaults off."""
    with resources.as_file(resources.files("kaldi_dur.conf") / "weights.conf") as path:
        defaults = read_weights(path) if given.get("dur_scale") != 0 else {}
    return Weights(**({n: value for n, value in defaults.items() if n in offered} | dict(given)))


def default_weights(
    model: DurationModel | PathLike, given: Mapping[str, float] | None = None
) -> Weights:
    """The weights that rescoring uses when it is given none: those that `fit` stored in `model`,
    or else sound defaults for the parts that it has.

    `given` overrides some of them, by their names in `Weights`. A `dur_scale` of 0 there turns all
    the others off, so that only what is given counts.
    """
    model, given = as_model(model), dict(given or {})
    if not model.weights:
        offered = ["dur_scale", *(name for part in model.parts for name in part.cost_names)]
        return complete_weights(given, offered)
    if unknown := sorted(model.weights.keys() - {field.name for field in fields(Weights)}):
        raise InputError(f"{model.source}: unknown weight {unknown[0]}; upgrade kaldi-dur")
    own = {"lmwt": model.weights["lmwt"]} if given.get("dur_scale") == 0 else dict(model.weights)
    return Weights(**(own | given))
