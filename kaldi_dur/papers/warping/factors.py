"""How a speaking rate becomes the factor by which an utterance's frames are made denser."""

from __future__ import annotations

import math
from dataclasses import dataclass

from kaldi_dur.errors import InputError

_BOUND_LIMITS = (0.1, 10.0)


@dataclass(frozen=True, kw_only=True)
class Warping:
    """The choices of `warp_features`. The defaults are the method of Yeh, Lee and Lee.

    The frame shift is divided by the rate to the power `strength`, held between `min_rate` and
    `max_rate`. So is the window, unless `keep_window` is set. An utterance is left alone if neither
    its rate nor the inverse reaches 1 + `threshold`.
    """

    min_rate: float = 0.6
    max_rate: float = 1.6
    strength: float = 1.0
    threshold: float = 0.0
    keep_window: bool = False

    def __post_init__(self) -> None:
        lowest, highest = _BOUND_LIMITS
        if not lowest <= self.min_rate <= self.max_rate <= highest:
            raise InputError(
                f"the bounds must have {lowest:g} <= --min-rate <= --max-rate <= {highest:g}; "
                f"they are {self.min_rate:g} and {self.max_rate:g}"
            )
        if not 0 < self.strength <= 1:
            raise InputError(f"--strength must be above 0 and at most 1, not {self.strength:g}")
        if not 0 <= self.threshold < 1:
            raise InputError(
                f"--threshold must be from 0 to under 1, not {self.threshold:g}; "
                "0.15 warps what is at least 1.15 times as fast or as slow as expected"
            )

    def factor(self, rate: float) -> float:
        """What the frame shift of an utterance of this rate is divided by."""
        if max(rate, 1 / rate) < 1 + self.threshold:
            return 1.0
        return min(max(math.pow(rate, self.strength), self.min_rate), self.max_rate)
