"""A Vosk model folder, in either of the layouts that `src/model.cc` of vosk-api reads."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.options import read_options
from kaldi_dur.util.arrays import Seconds

# What Vosk assumes of the flat layout, which has no model.conf.
_FLAT_OPTIONS = {"frame-subsampling-factor": "3"}
_SUFFIXES = {"begin": "_B", "end": "_E", "internal": "_I", "singleton": "_S", "nonword": ""}
UNNAMED_PREFIX = "phone#"


@dataclass(frozen=True)
class VoskModel:
    mdl: Path
    graph: Path
    """The folder with the words, and with as much of a lang folder as the model has."""
    conf: Path

    @classmethod
    def find(cls, folder: Path) -> VoskModel | None:
        """The model that `folder` is, or is the `graph` of."""
        root = folder.resolve().parent if folder.resolve().name == "graph" else folder
        if (root / "am/final.mdl").exists():
            graph = folder / "graph" if root == folder else folder
            return cls(root / "am/final.mdl", graph, root / "conf")
        has_graph = any((folder / name).exists() for name in ("HCLG.fst", "Gr.fst", "words.txt"))
        if has_graph and (folder / "final.mdl").exists() and (folder / "mfcc.conf").exists():
            return cls(folder / "final.mdl", folder, folder)
        return None

    @cached_property
    def _options(self) -> Mapping[str, str]:
        if (self.conf / "model.conf").exists():
            return read_options(self.conf / "model.conf")
        return _FLAT_OPTIONS if self.conf == self.graph else {}

    @property
    def frame_shift(self) -> Seconds | None:
        """None if the folder does not state its subsampling."""
        if (factor := self._options.get("frame-subsampling-factor")) is None:
            return None
        paths = (self.conf / name for name in ("mfcc.conf", "fbank.conf"))
        features = next((read_options(path) for path in paths if path.exists()), {})
        try:
            return int(factor) * float(features.get("frame-shift", 10)) / 1000
        except ValueError:
            raise InputError(
                f"{self.conf}: --frame-subsampling-factor and --frame-shift must be numbers"
            ) from None

    @property
    def silence_phones(self) -> frozenset[int]:
        """Those that end an utterance in Vosk."""
        fields = self._options.get("endpoint.silence-phones", "").split(":")
        return frozenset(int(field) for field in fields if field.isascii() and field.isdigit())


def made_up_phones(positions: Mapping[int, str]) -> dict[int, str]:
    """Names such as `phone#11_B`, for a folder that lists only each phone's place in a word.

    prepare_lang.sh numbers the variants of a phoneme in a row, a silence's nonword form first. So
    a new phoneme starts at each nonword phone, and wherever a place comes round again.
    """
    names, first, seen = {}, 0, set(_SUFFIXES)
    for phone, position in sorted(positions.items()):
        if position == "nonword" or position in seen:
            first, seen = phone, set()
        seen.add(position)
        names[phone] = f"{UNNAMED_PREFIX}{first}{_SUFFIXES[position]}"
    return names
