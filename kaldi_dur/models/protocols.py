"""What the parts of a duration model have in common."""

from __future__ import annotations

from typing import Protocol

from kaldi_dur.files.storage import State
from kaldi_dur.lattice.contexts import ContextSpec, PhoneContexts
from kaldi_dur.util.arrays import Doubles


class PhoneModel(Protocol):
    """A distribution over a phone's frames, 1, 2, 3 and so on, given its context."""

    @property
    def spec(self) -> ContextSpec: ...

    def log_prob(self, contexts: PhoneContexts) -> Doubles: ...

    def state(self) -> State: ...


class ModelPart(Protocol):
    """An optional part that `train` learns, and that a registered cost reads."""

    @property
    def spec(self) -> ContextSpec: ...

    def state(self) -> State: ...
