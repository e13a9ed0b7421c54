"""Every cost by name. Flags, `info`, loading and the attribution of the gain follow from this."""

from __future__ import annotations

import importlib
import os
from collections.abc import Collection, Mapping
from functools import cache
from typing import TypeVar

from kaldi_dur.costs.cost import Cost, Feature, Setting
from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.kaldi.io.options import option_name
from kaldi_dur.models.model import DurationModel

C = TypeVar("C", bound=type[Cost])

_COSTS: dict[str, type[Cost]] = {}


def register(cost: C) -> C:
    if cost.name in _COSTS:
        raise ValueError(f"two costs are named {cost.name}")
    _COSTS[cost.name] = cost
    return cost


@cache
def _import_catalogue() -> None:
    for file in os.listdir(os.path.join(os.path.dirname(__file__), "catalogue")):
        if file.endswith(".py") and not file.startswith(("_", ".")):
            importlib.import_module(f"kaldi_dur.costs.catalogue.{file.removesuffix('.py')}")


def registered_costs() -> Mapping[str, type[Cost]]:
    """In the order of their names, so that no result depends on the order of imports."""
    _import_catalogue()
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
        raise InputError(f"{model.source}: unknown cost {unknown[0]}; upgrade kaldi-dur")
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
