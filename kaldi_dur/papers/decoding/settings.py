"""The schemes of Yang et al.'s Table 1, with `cd+src`, and every number that steers the search."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from kaldi_dur.errors import InputError
from kaldi_dur.files.output import write_text
from kaldi_dur.kaldi.io.options import option_name, read_typed_options
from kaldi_dur.util.arrays import PathLike

MAX_TOKENS = 64
SETTINGS_VERSION = 2
_VERSION_1_DEFAULTS = {"scheme": "cd"}


class Scheme(NamedTuple):
    bounded: bool = False
    shared_bounds: bool = False
    """One pair of bounds for all states, and one for all words."""
    cumulative: bool = False
    transitions: bool = True
    """Whether words keep the HMM's transition probabilities."""
    compensated: bool = False
    """Whether a first pass measures the speaking rate, for a second to allow for it."""


SCHEMES = {
    "baseline": Scheme(),
    "bd1": Scheme(bounded=True, shared_bounds=True),
    "bd": Scheme(bounded=True),
    "cd": Scheme(cumulative=True),
    "cd+bd": Scheme(cumulative=True, bounded=True),
    "cd-a": Scheme(cumulative=True, transitions=False),
    "cd+bd-a": Scheme(cumulative=True, bounded=True, transitions=False),
    "bd+src": Scheme(bounded=True, compensated=True),
    "cd+src": Scheme(cumulative=True, compensated=True),
}
THRESHOLDS = ("state_lower", "state_upper", "word_lower", "word_upper")
SECOND_THRESHOLDS = tuple(f"second_{name}" for name in THRESHOLDS)
# Kaldi decodes chain models with these.
CHAIN_DEFAULTS = {"acoustic_scale": 1.0, "self_loop_scale": 1.0}


@dataclass(frozen=True)
class DecoderSettings:
    """The flags of `kaldi-dur decode`. The four thresholds of each pass default to the paper's.

    Args:
        scheme: How durations enter the search, such as `baseline`, `bd`, `cd` or `cd+src`.
        acoustic_scale: The weight of the log-likelihoods.
        word_penalty: A cost for each word.
        dur_scale: The weight of the cumulative log probabilities.
        self_loop_scale: As in Kaldi's `mkgraph.sh`.
        silence_probability: Of optional silence around each word.
        beam: Paths that cost this much more than the best are dropped.
        tokens: How many paths of different timing each state keeps.
        state_lower, word_lower: Stay until the chance of lasting longer is below this.
        state_upper, word_upper: Leave once that chance is down to this.
        second_state_lower, second_state_upper, second_word_lower, second_word_upper: The same,
            in the last pass of `bd+src`.
    """

    scheme: str = "cd+src"
    acoustic_scale: float = 0.1
    word_penalty: float = 0.0
    dur_scale: float = 0.1
    self_loop_scale: float = 0.1
    silence_probability: float = 0.5
    beam: float = 16.0
    tokens: int = 1
    state_lower: float = 0.95
    state_upper: float = 0.001
    word_lower: float = 0.93
    word_upper: float = 0.001
    second_state_lower: float = 0.95
    second_state_upper: float = 0.005
    second_word_lower: float = 0.8
    second_word_upper: float = 0.01

    def __post_init__(self) -> None:
        self._require("scheme", self.scheme in SCHEMES, f"one of {', '.join(SCHEMES)}")
        self._require("acoustic_scale", 0 < self.acoustic_scale < math.inf, "above 0")
        self._require("word_penalty", math.isfinite(self.word_penalty), "finite")
        for name in ("dur_scale", "self_loop_scale"):
            self._require(name, 0 <= getattr(self, name) < math.inf, "0 or more")
        self._require("silence_probability", 0 <= self.silence_probability < 1, "from 0 to under 1")
        self._require("beam", self.beam > 0, "above 0")
        self._require("tokens", 1 <= self.tokens <= MAX_TOKENS, f"from 1 to {MAX_TOKENS}")
        names = THRESHOLDS + SECOND_THRESHOLDS
        for lower, upper in zip(names[::2], names[1::2], strict=True):
            self._require(lower, 0 < getattr(self, lower) <= 1, "above 0 and at most 1")
            in_order = 0 <= getattr(self, upper) < getattr(self, lower)
            self._require(upper, in_order, f"0 or more, and below {option_name(lower)}")

    def _require(self, name: str, holds: bool, rule: str) -> None:
        if not holds:
            raise InputError(f"{option_name(name)} must be {rule}, not {getattr(self, name)}")

    def save(self, path: PathLike, comment: str = "The decoder's settings") -> None:
        """Write an option file for `kaldi-dur decode --config`, under one line of `comment`."""
        values = {"format_version": SETTINGS_VERSION} | asdict(self)
        lines = [f"{option_name(name)}={value}\n" for name, value in values.items()]
        write_text(path, f"# {comment}\n{''.join(lines)}")


def read_settings(path: PathLike) -> dict[str, Any]:
    """The settings that an option file names. One with no version is of version 1."""
    values = read_typed_options(
        path, asdict(DecoderSettings()), "the decoder", version=SETTINGS_VERSION
    )
    if values.pop("format_version", 1) == 1:
        values = _VERSION_1_DEFAULTS | values
    try:
        DecoderSettings(**values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return values
