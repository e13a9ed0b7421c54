"""The options of compute-mfcc-feats and compute-fbank-feats, read from the user's own file.

kaldi-native-fbank ends the process when it meets a bad option, so all are checked here.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.options import read_options
from kaldi_dur.util.arrays import PathLike

FEATURE_TYPES = ("mfcc", "fbank")

_WINDOWS = ("povey", "hamming", "hanning", "rectangular", "sine", "blackman")
_ONLY_FOR = {
    "num-ceps": "mfcc",
    "cepstral-lifter": "mfcc",
    "use-log-fbank": "fbank",
    "use-power": "fbank",
}
# Options that Kaldi takes and that change no feature, as long as there is no VTLN.
_IGNORED = {"vtln-low", "vtln-high", "debug-mel", "max-feature-vectors", "verbose", "print-args"}
_TRUTH = {"true": True, "t": True, "1": True, "": True, "false": False, "f": False, "0": False}


@dataclass(frozen=True)
class FeatureOptions:
    """Kaldi's names, units and defaults: lengths in milliseconds, frequencies in hertz."""

    feature_type: str = "mfcc"
    sample_frequency: float = 16000.0
    frame_length: float = 25.0
    frame_shift: float = 10.0
    dither: float = 1.0
    preemphasis_coefficient: float = 0.97
    remove_dc_offset: bool = True
    window_type: str = "povey"
    blackman_coeff: float = 0.42
    round_to_power_of_two: bool = True
    snip_edges: bool = True
    allow_downsample: bool = False
    allow_upsample: bool = False
    num_mel_bins: int = 23
    low_freq: float = 20.0
    high_freq: float = 0.0
    use_energy: bool = True  # false by default for fbank
    energy_floor: float = 0.0
    raw_energy: bool = True
    htk_compat: bool = False
    num_ceps: int = 13
    cepstral_lifter: float = 22.0
    use_log_fbank: bool = True
    use_power: bool = True
    subtract_mean: bool = False
    channel: int = -1
    min_duration: float = 0.0
    vtln_warp: float = 1.0
    output_format: str = "kaldi"

    @property
    def top_freq(self) -> float:
        """The top of the last mel bin; a `high_freq` of 0 or less counts from Nyquist."""
        return self.high_freq + (self.sample_frequency / 2 if self.high_freq <= 0 else 0)

    def __post_init__(self) -> None:
        millisecond = self.sample_frequency / 1000
        requirements = {
            "--sample-frequency must be from 1000 to 384000": 1 <= millisecond <= 384,
            "--frame-length must be from 1 to 1000 milliseconds": 1 <= self.frame_length <= 1000,
            "--frame-shift must be from 1 to 1000 milliseconds": 1 <= self.frame_shift <= 1000,
            "--dither must be from 0 to 32768": 0 <= self.dither <= 32768,
            "--preemphasis-coefficient must be from 0 to 1": 0 <= self.preemphasis_coefficient <= 1,
            f"--window-type must be one of {', '.join(_WINDOWS)}": self.window_type in _WINDOWS,
            "--num-mel-bins must be from 3 to 1024": 3 <= self.num_mel_bins <= 1024,
            "--low-freq must be below --high-freq, and both within half of --sample-frequency": (
                0 <= self.low_freq < self.top_freq <= self.sample_frequency / 2
            ),
            "--num-ceps must be from 1 to --num-mel-bins": (
                self.feature_type != "mfcc" or 1 <= self.num_ceps <= self.num_mel_bins
            ),
            "--vtln-warp must be 1: VTLN is not supported": self.vtln_warp == 1,
            "--output-format must be kaldi": self.output_format == "kaldi",
            "the type of features must be mfcc or fbank": self.feature_type in FEATURE_TYPES,
        }
        for requirement, met in requirements.items():
            if not met:
                raise InputError(requirement)


def _parse(text: str, default: object) -> object:
    if isinstance(default, bool):
        return _TRUTH[text.lower()]
    if isinstance(default, int):
        return int(text)
    if isinstance(default, float):
        if not math.isfinite(value := float(text)):
            raise ValueError(text)
        return value
    return text


def read_feature_options(path: PathLike, feature_type: str | None = None) -> FeatureOptions:
    """Read `mfcc.conf` or `fbank.conf`. Unless given, the type is the one in the file's name."""
    if feature_type is None:
        named = [name for name in FEATURE_TYPES if name in Path(path).name.lower()]
        if len(named) != 1:
            raise InputError(f"{path}: its name says neither mfcc nor fbank alone; give --type")
        feature_type = named[0]
    defaults = {f.name: f.default for f in fields(FeatureOptions) if f.name != "feature_type"}
    values: dict[str, Any] = {"use_energy": feature_type == "mfcc"}
    for name, text in read_options(path).items():
        field = name.replace("-", "_")
        if name in _IGNORED:
            continue
        if field not in defaults or _ONLY_FOR.get(name, feature_type) != feature_type:
            raise InputError(f"{path}: --{name} is not a supported option of {feature_type}")
        try:
            values[field] = _parse(text, defaults[field])
        except (KeyError, ValueError):
            example = str(defaults[field]).lower()
            raise InputError(f"{path}: --{name}={text}: expected a value like {example}") from None
    try:
        return FeatureOptions(feature_type, **values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
