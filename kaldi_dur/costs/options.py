"""What the user says about lattices that are to be rescored, in every command that does so."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from kaldi_dur.errors import InputError
from kaldi_dur.util.arrays import PathLike


@dataclass(frozen=True, kw_only=True)
class RescoringOptions:
    """Options of every function that adds a model's costs to lattices.

    Args:
        word_costs: A cost for each of some words or phrases, or a file with one on each line,
            followed by its cost. They are in units of graph cost; below 0 favours the word.
        acoustic_scale: What the lattices' acoustic costs have been multiplied by, beside those
            that the model learned from. They are divided by it, in any output too.
        rescored: Whether the lattices hold the model's costs already. By default it is detected.
        segments: A data folder or its `segments`, which tells each utterance's recording. By
            default, the one in the decode folder, if any.
    """

    word_costs: Mapping[str, float] | PathLike | None = None
    acoustic_scale: float = 1.0
    rescored: bool | None = None
    segments: PathLike | None = None

    def __post_init__(self) -> None:
        if not 0 < self.acoustic_scale < math.inf:
            raise InputError(f"--acoustic-scale={self.acoustic_scale} is out of range")
