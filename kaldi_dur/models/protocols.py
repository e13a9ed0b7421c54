"""What the parts of a duration model have in common."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

from kaldi_dur.files.storage import State
from kaldi_dur.lattice.contexts import ContextSpec, PhoneContexts
from kaldi_dur.lattice.expansion import Expansion
from kaldi_dur.util.arrays import Doubles


class PhoneModel(Protocol):
    """A distribution over a phone's frames, 1, 2, 3 and so on, given its context."""

    @property
    def spec(self) -> ContextSpec: ...

    def log_prob(self, contexts: PhoneContexts) -> Doubles: ...

    def state(self) -> State: ...


class CostPart(Protocol):
    """An optional part that brings costs of its own, each with a weight in `Weights`."""

    @property
    def spec(self) -> ContextSpec: ...

    @property
    def cost_names(self) -> tuple[str, ...]: ...

    def arc_costs(self, expansion: Expansion) -> Mapping[str, Doubles]: ...

    def state(self) -> State: ...
