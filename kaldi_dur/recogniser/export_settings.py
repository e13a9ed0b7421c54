"""Vosk's decoder settings, and the LM weight that they amount to."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.textfile import read_text
from kaldi_dur.kaldi.lang.folder import Lang

# Vosk multiplies graph costs by this before it picks words from a lattice.
GRAPH_SCALE = 0.9
_KALDI_DEFAULTS = {"acoustic-scale": "0.1", "beam": "16"}
_REPLACED = re.compile(r"\s*--(acoustic[-_]scale|beam)\s*=", re.IGNORECASE)
# A beam is a difference of costs, so it lets more paths in as acoustic costs shrink. By a rough
# timing of Vosk's small Korean model, the beam should follow this power of the acoustic scale,
_BEAM_EXPONENT = 0.25
# and unpacking the grammar saves as much time as a beam wider by this factor takes.
_BEAM_FOR_UNPACKING = 1.12


@dataclass(frozen=True)
class VoskSettings:
    text: str
    """Of `model.conf`."""
    acoustic_scale: float
    beam: float
    is_chain: bool

    @classmethod
    def of(cls, lang: Lang) -> VoskSettings | None:
        """None for a graph folder, even one with a GMM's files beside it as in the flat layout."""
        vosk = lang.vosk
        if not (vosk and vosk.is_vosks) or (
            vosk.is_flat and not vosk.transitions.has_chain_topology
        ):
            return None
        path, options = vosk.conf / "model.conf", vosk.options
        scale, beam = (_positive(path, n, options.get(n, x)) for n, x in _KALDI_DEFAULTS.items())
        implied = "".join(f"--{name}={value}\n" for name, value in options.items())
        return cls(
            read_text(path) if vosk.model_conf else implied,
            scale,
            beam,
            vosk.transitions.has_chain_topology,
        )

    def own_lmwt(self, tuned_lmwt: float) -> float:
        """The LM weight that picks Vosk's words from lattices whose best one is `tuned_lmwt`.

        Lattices do not say how their acoustic costs were scaled. Recipes multiply a chain model's
        by 10 and a live decoder leaves them, and its best weight is then near 1 whatever
        `model.conf` says. So whichever is nearer is taken.
        """
        is_times_ten = self.is_chain and tuned_lmwt > math.sqrt(10) * GRAPH_SCALE
        return (10 if is_times_ten else 1) * GRAPH_SCALE / self.acoustic_scale

    def text_at(self, lmwt: float, own_lmwt: float, is_unpacked: bool) -> str:
        """`model.conf` with which Vosk picks words at `lmwt`, not `own_lmwt`, with a beam to match.

        `is_unpacked` says that its grammar has been unpacked from the slower `ngram` form. The
        lattice beam and the end-point rules stay; docs/export.md says why.
        """
        ratio = own_lmwt / lmwt
        narrowing = min(ratio**_BEAM_EXPONENT * (_BEAM_FOR_UNPACKING if is_unpacked else 1), 1)
        kept = [line for line in self.text.splitlines() if not _REPLACED.match(line)]
        scale, beam = self.acoustic_scale * ratio, self.beam * narrowing
        return "\n".join([*kept, f"--acoustic-scale={scale:.4g}", f"--beam={beam:.5g}", ""])


def _positive(path: Path, name: str, text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{path}: --{name} must be a number above 0, not {text!r}")
