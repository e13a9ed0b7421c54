"""How a Vosk model decodes: its own options, and the few that a user may change."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from pathlib import Path

from kaldi_dur.errors import InputError
from kaldi_dur.files import kinds
from kaldi_dur.kaldi.io.options import read_options
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lang.online import OnlineModel
from kaldi_dur.kaldi.lang.vosk import VoskModel
from kaldi_dur.util.arrays import Seconds

log = logging.getLogger(__name__)

DEFAULT_LATTICE_BEAM = 6.0
_VOSK_GRAPH_SCALE = 0.9
_MODEL_FOLDERS = ("ivector", "rescore", "rnnlm")
# The options of model.conf that Kaldi's programs for whole files take too.
_SEARCH_OPTIONS = (
    "acoustic-scale",
    "beam",
    "beam-delta",
    "extra-left-context-initial",
    "frame-subsampling-factor",
    "hash-ratio",
    "max-active",
    "min-active",
    "prune-interval",
)
# These concern only a live decoder, or are replaced by `Beams`.
_LIVE_OPTIONS = ("endpoint.", "determinize-", "frames-per-chunk", "lattice-beam", "print-args")


@dataclass(frozen=True, kw_only=True)
class Beams:
    """How widely to search audio. Wider is slower, and makes fewer errors.

    Args:
        beam: The decoding beam. By default, the Vosk model's own.
        max_active: The most states to keep at a frame. By default, the Vosk model's own.
        lattice_beam: How far a path of a lattice may fall behind the best.
    """

    beam: float | None = None
    max_active: int | None = None
    lattice_beam: float = DEFAULT_LATTICE_BEAM

    def __post_init__(self) -> None:
        if not all(0 < b < math.inf for b in (self.beam, self.lattice_beam) if b is not None):
            raise InputError("a beam is a number above 0")
        if self.max_active is not None and not 1 < self.max_active < 2**31:
            raise InputError(f"max_active is a whole number from 2 to {2**31 - 1}")


@dataclass(frozen=True)
class VoskRecogniser:
    """A Vosk model that has what it takes to decode."""

    model: VoskModel
    feature_type: str
    feature_conf: Path

    @classmethod
    def of(cls, lang: Lang) -> VoskRecogniser:
        model = lang.vosk or OnlineModel.around(lang.path)
        if model is None:
            raise InputError(
                f"{lang.path}: it is {kinds.describe(lang.path)}, but decoding audio needs a Vosk "
                "model: am/final.mdl with conf/model.conf, or final.mdl with mfcc.conf; or else "
                "a folder from steps/online/nnet3/prepare_online_decoding.sh, with a graph in it"
            )
        needed = [model.feature_conf]
        needed += [] if model.is_flat else [model.model_conf or model.conf / "model.conf"]
        needed += [] if model.hclg else [model.hcl, model.grammar, model.disambig]
        needed += [model.rescore / "G.fst"] if model.rescore else []
        for path in needed:
            if not path.is_file():
                raise InputError(f"{path}: no such file, and the model cannot decode without it")
        return cls(model, model.feature_type, model.feature_conf)

    def _number(self, name: str, default: float, path: Path | None = None) -> float:
        text = (read_options(path) if path else self.model.options).get(name, default)
        try:
            if 0 <= (value := float(text)) < math.inf and (value or name == "dither"):
                return value
        except ValueError:
            pass
        raise InputError(f"{path or self.model.model_conf}: --{name} cannot be {text!r}")

    @property
    def sample_rate(self) -> int:
        return round(self._number("sample-frequency", 16000, self.feature_conf))

    @property
    def dither(self) -> float:
        return self._number("dither", 1, self.feature_conf)

    @property
    def feature_shift(self) -> Seconds:
        return self._number("frame-shift", 10, self.feature_conf) / 1000

    @property
    def frame_shift(self) -> Seconds:
        return round(self.feature_shift * self._number("frame-subsampling-factor", 1), 9)

    @property
    def acoustic_scale(self) -> float:
        return self._number("acoustic-scale", 0.1)

    @property
    def lattice_scale(self) -> int:
        """What acoustic costs are multiplied by, so that the best LM weight is near 10."""
        return 10 if self.model.transitions.has_chain_topology else 1

    @property
    def vosk_lmwt(self) -> float:
        """The LM weight at which Vosk itself, or Kaldi's live decoder, would
        choose words from our lattices."""
        graph_scale = _VOSK_GRAPH_SCALE if self.model.is_vosks else 1
        return graph_scale * self.lattice_scale / self.acoustic_scale

    @property
    def files(self) -> list[Path]:
        """Those of the model that have a part in its lattices."""
        model = self.model
        files = [
            model.mdl,
            self.feature_conf,
            model.model_conf,
            model.pitch_conf,
            model.global_cmvn,
        ]
        files += [model.hclg] if model.hclg else [model.hcl, model.grammar, model.disambig]
        files += [path for name in _MODEL_FOLDERS for path in sorted(model.root.glob(f"{name}/*"))]
        if not model.is_vosks:
            files += [path for path in model.ivector_options.values() if isinstance(path, Path)]
            files += [model.cmvn_conf, *sorted(model.conf.glob("ivector*.conf"))]
        return [path for path in files if path]

    def file_stamps(self) -> list[tuple[str, int, int]]:
        """Tells this model from another, or from itself after a change, without reading it."""
        stats = ((path.resolve(), path.stat()) for path in self.files if path.exists())
        return [(str(path), stat.st_size, stat.st_mtime_ns) for path, stat in stats]

    def search_options(self, beams: Beams) -> list[str]:
        options = {k: v for k, v in self.model.options.items() if k in _SEARCH_OPTIONS}
        options["lattice-beam"] = f"{beams.lattice_beam:g}"
        if beams.beam is not None:
            options["beam"] = f"{beams.beam:g}"
        if beams.max_active is not None:
            options["max-active"] = str(beams.max_active)
            options["min-active"] = str(min(beams.max_active, int(self._number("min-active", 200))))
        return [f"--{name}={value}" for name, value in sorted(options.items())]

    def name_what_is_not_applied(self) -> None:
        model = self.model
        unused = (n for n in model.options if n not in _SEARCH_OPTIONS)
        if names := [f"--{name}" for name in unused if not name.startswith(_LIVE_OPTIONS)]:
            log.warning("%s: not applied: %s", model.model_conf, ", ".join(names))
        if model.is_flat and (unread := model.conf / "model.conf").exists():
            log.warning("%s: not applied, here or in Vosk, without am/final.mdl", unread)
        for folder in (model.root / "rescore", model.root / "rnnlm"):
            if folder.is_dir() and not model.rescore:
                log.warning("%s: not applied, here or in Vosk, without rescore/G.carpa", folder)
