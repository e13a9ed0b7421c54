"""Attributes that are worked out when first read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class lazy(Generic[T]):
    """`functools.cached_property` without its lock.

    Python 3.11 shares that lock among all instances, so threads at work on different lattices
    would wait for each other. Here two threads may at worst work out the same value twice.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value


def fields_of(instance: Any) -> dict[str, Any]:
    """A dataclass's fields by name. `vars` would add whichever lazy attributes have been read."""
    return {field.name: getattr(instance, field.name) for field in fields(instance)}
