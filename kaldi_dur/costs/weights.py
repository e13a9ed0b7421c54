"""The weight of each cost, and the Kaldi option file that holds them."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, make_dataclass
from functools import cache
from types import MethodType
from typing import TYPE_CHECKING, Any, TypeVar

from kaldi_dur.costs.registry import built_in_costs, cost_names, registered_costs
from kaldi_dur.errors import InputError
from kaldi_dur.files.output import write_text
from kaldi_dur.kaldi.io.options import option_name, read_typed_options
from kaldi_dur.lattice.search import DEFAULT_LMWT
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.util.arrays import PathLike

# A file is written in the earliest version that can hold its costs; see `Cost.weights_version`.
WEIGHTS_VERSION = 3
_LARGEST = 1e6
_ALWAYS_SAVED = ("lmwt", "word_penalty", "dur_scale", "phone_penalty")

T = TypeVar("T")


def _with_built_in_costs(cls: type[T]) -> type[T]:
    """Make `cls` a frozen dataclass, with a field and a line of its docstring for each cost."""
    costs = built_in_costs()
    cls.__annotations__ = cls.__annotations__ | dict.fromkeys(costs, "float")
    for name in costs:
        setattr(cls, name, 0.0)
    lines = (f"    {name}: {cost.help}." for name, cost in costs.items())
    cls.__doc__ = "\n".join([inspect.cleandoc(cls.__doc__ or ""), *lines])
    made: Any = dataclass(frozen=True, kw_only=True)(cls)
    # `help` would otherwise show the parameters of `__new__`.
    made.__signature__ = inspect.signature(MethodType(made.__init__, made))
    return made


@_with_built_in_costs
class Weights:
    """The weight of each cost that rescoring adds to graph costs. One that is not given is 0;
    `default_weights` gives sound ones. A plugin's cost is given by its name, like the others.

    Args:
        lmwt: The LM weight that the others were tuned for. It is left to the scoring script.
    """

    lmwt: float = DEFAULT_LMWT

    def __new__(cls, *args: object, **named: float) -> Weights:
        """A plugin's weight gets a field in a subclass, so that `dataclasses.replace` keeps it."""
        further = (name for name in named if not hasattr(Weights, name))
        names = tuple(sorted(name for name in further if name in registered_costs()))
        return object.__new__(_with_fields(names) if names else cls)

    if TYPE_CHECKING:

        def __init__(self, **named: float) -> None: ...

    def __getattr__(self, name: str) -> float:
        if name.startswith("_") or name not in registered_costs():
            raise AttributeError(f"there is no weight {name}")
        return 0.0

    def __reduce__(self) -> tuple[object, ...]:
        """By names, because another process cannot import such a subclass."""
        return weights_of, (vars(self),)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not abs(value) <= _LARGEST or (name == "lmwt" and value <= 0):
                raise InputError(f"{option_name(name)}={value} is out of range")

    @property
    def active(self) -> dict[str, float]:
        """The costs that count, by name."""
        return {name: value for name, value in vars(self).items() if value and name != "lmwt"}

    def at_lmwt(self, lmwt: float) -> Weights:
        return Weights(lmwt=lmwt, **self.active)

    def save(self, path: PathLike) -> None:
        """Write the weights to `path` as a Kaldi option file."""
        named = {
            name: value for name, value in vars(self).items() if value or name in _ALWAYS_SAVED
        }
        version = max(cost.weights_version for n, cost in registered_costs().items() if n in named)
        lines = [f"{option_name(name)}={value:.9g}\n" for name, value in named.items()]
        write_text(path, f"--format-version={version}\n" + "".join(lines))

    @classmethod
    def load(cls, path: PathLike) -> Weights:
        """Read a weights file. A weight that it does not name is 0."""
        return weights_of(read_weights(path))


@cache
def _with_fields(names: tuple[str, ...]) -> type[Weights]:
    more = [(name, float, 0.0) for name in names]
    return make_dataclass("Weights", more, bases=(Weights,), frozen=True, kw_only=True)


def every_weight(weights: Weights) -> dict[str, float]:
    """By name, with a 0 for each registered cost that has no field."""
    return dict.fromkeys(registered_costs(), 0.0) | vars(weights)


def weights_of(named: Mapping[str, float]) -> Weights:
    """Weights by their names, which may be those of any registered cost."""
    used = {name: value for name, value in named.items() if value or name == "lmwt"}
    if unknown := sorted(named.keys() - {"lmwt", *registered_costs()}):
        raise InputError(f"there is no weight {option_name(unknown[0])}; is its plugin installed?")
    return Weights(**used)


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
