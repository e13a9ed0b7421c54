"""Vosk's decoder settings, and the LM weight that they amount to."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.textfile import read_text
from kaldi_dur.kaldi.lang.folder import Lang

# Vosk multiplies graph costs by this before it picks words from a lattice.
GRAPH_SCALE = 0.9
_KALDI_DEFAULTS = {"acoustic-scale": 0.1, "beam": 16.0, "lattice-beam": 10.0}


@dataclass(frozen=True)
class VoskSettings:
    text: str
    """Of `model.conf`."""
    values: Mapping[str, float]
    """The acoustic scale and the beams, by the names of their options."""

    @classmethod
    def of(cls, lang: Lang) -> VoskSettings | None:
        """None for a graph folder, even one with a GMM's files beside it as in the flat layout."""
        vosk = lang.vosk
        if vosk is None or (vosk.is_flat and not vosk.transitions.has_chain_topology):
            return None
        path, options = vosk.conf / "model.conf", vosk.options
        values = {
            name: _positive(path, name, options[name]) if name in options else default
            for name, default in _KALDI_DEFAULTS.items()
        }
        implied = "".join(f"--{name}={value}\n" for name, value in options.items())
        return cls(read_text(path) if vosk.model_conf else implied, values)

    def own_lmwt(self, tuned_lmwt: float) -> float:
        """The LM weight that picks Vosk's words from lattices whose best one is `tuned_lmwt`.

        Lattices do not say how their acoustic costs were scaled. Kaldi's chain recipes multiply
        them by 10 and the others by 1, so the nearest power of ten is taken.
        """
        unscaled = GRAPH_SCALE / self.values["acoustic-scale"]
        return float(unscaled * 10.0 ** round(math.log10(tuned_lmwt / unscaled)))

    def at_lmwt(self, lmwt: float) -> dict[str, float]:
        """The `values` with which Vosk picks words at `lmwt`, in about the same time."""
        ratio = self.own_lmwt(lmwt) / lmwt
        # A beam is a difference of costs, so it lets more paths in as acoustic costs shrink.
        narrowing = min(ratio, 1.0)
        return {
            name: round(value * (ratio if name == "acoustic-scale" else narrowing), 4)
            for name, value in self.values.items()
        }

    def text_with(self, values: Mapping[str, float]) -> str:
        """`model.conf` with `values` in place of its own."""
        names = "|".join(name.replace("-", "[-_]") for name in values)
        replaced = re.compile(rf"\s*--({names})\s*=", re.IGNORECASE)
        kept = [line for line in self.text.splitlines() if not replaced.match(line)]
        return "\n".join([*kept, *(f"--{name}={value:g}" for name, value in values.items()), ""])


def _positive(path: Path, name: str, text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{path}: --{name} must be a number above 0, not {text!r}")
