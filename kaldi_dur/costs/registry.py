"""Every cost by name. Flags, `info`, loading and the attribution of the gain follow from this.

A cost comes from a file of `catalogue/`, or from an installed package that names it in the entry
point group `kaldi_dur.costs`. A model file has no say in what is imported.
"""

from __future__ import annotations

import importlib
import logging
import os
import re
from collections.abc import Collection, Mapping
from functools import cache
from typing import TypeVar, get_args

from kaldi_dur.costs.cost import Cost, Feature, Kind, Need, Setting
from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.kaldi.io.options import option_name
from kaldi_dur.models.model import DurationModel

log = logging.getLogger(__name__)

C = TypeVar("C", bound=type[Cost])

PLUGIN_GROUP = "kaldi_dur.costs"
# A cost's name is also a flag, and a weight beside those of the lattice's own costs.
_NAME = re.compile(r"(?!(graph|acoustic)_scale$)[a-z][a-z0-9_]*_(scale|penalty)")
_COSTS: dict[str, type[Cost]] = {}


def register(cost: C) -> C:
    """Make the class `cost` known in this process. A package does so with an entry point."""
    if _COSTS.get(cost.name) is cost:
        return cost
    taken = {name for other in _COSTS.values() for name in (other.name, *other.features)}
    if not _NAME.fullmatch(cost.name):
        raise ValueError(f"{cost.name!r} is no name for a cost; end it in _scale or _penalty")
    if shared := taken.intersection([cost.name, *cost.features]):
        raise ValueError(f"two costs or features are named {min(shared)}")
    if cost.kind not in get_args(Kind) or not set(cost.needs) <= set(get_args(Need)):
        raise ValueError(f"{cost.name}: a kind is one of {get_args(Kind)}, needs {get_args(Need)}")
    _COSTS[cost.name] = cost
    return cost


@cache
def built_in_costs() -> Mapping[str, type[Cost]]:
    package = "kaldi_dur.costs.catalogue"
    for file in os.listdir(os.path.join(os.path.dirname(__file__), "catalogue")):
        if file.endswith(".py") and not file.startswith(("_", ".")):
            importlib.import_module(f"{package}.{file.removesuffix('.py')}")
    return {n: cost for n, cost in sorted(_COSTS.items()) if cost.__module__.startswith(package)}


@cache
def _load_plugins() -> None:
    from importlib.metadata import entry_points

    for entry in entry_points(group=PLUGIN_GROUP):
        try:
            register(entry.load())
        except Exception as error:
            # A broken package must not stop the commands and models that do not use it.
            log.warning("the cost %s, from %s, cannot be used: %r", entry.name, entry.value, error)


def registered_costs() -> Mapping[str, type[Cost]]:
    """In the order of their names, so that no result depends on the order of imports."""
    built_in_costs()
    _load_plugins()
    return dict(sorted(_COSTS.items()))


def registered_features() -> dict[str, Feature]:
    """Every column that `fit` or `tune` may weigh: the costs, and their features."""
    costs = registered_costs().values()
    features = {name: feature for cost in costs for name, feature in cost.features.items()}
    return features | {cost.name: Feature(cost.prior, cost.kind) for cost in costs}


def cost_names(model: DurationModel) -> list[str]:
    """The costs that `model` has."""
    costs = registered_costs()
    if unknown := sorted({*model.costs, *model.weights} - {*costs, "lmwt"}):
        raise InputError(
            f"{model.source}: it needs the cost {unknown[0]}, which is not installed; install the "
            "plugin package that the model was fitted with, or upgrade kaldi-dur"
        )
    return [name for name, cost in costs.items() if cost.is_in(model)]


def load_costs(setting: Setting, names: Collection[str]) -> list[Cost]:
    model, costs = setting.model, registered_costs()
    if absent := sorted(set(names) - set(cost_names(model))):
        raise MismatchError(
            f"{model.source}: it has no part for {option_name(absent[0])} to weigh; "
            "were the weights tuned for another model?"
        )
    try:
        return [cost(setting) for name, cost in costs.items() if name in names]
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{model.source}: one of its costs is corrupt ({error})") from error
