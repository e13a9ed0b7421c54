"""The folder that Kaldi's `steps/online/nnet3/prepare_online_decoding.sh` makes, with a graph."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.options import read_options
from kaldi_dur.kaldi.io.textfile import read_text
from kaldi_dur.kaldi.lang.vosk import IVECTOR_FILES, VoskModel

# Those of steps/online/nnet3/decode.sh.
_DECODER_OPTIONS = {"beam": "15.0", "max-active": "7000", "min-active": "200"}
_FEATURE_OPTIONS = ("feature-type", "add-pitch", "global-cmvn-stats")


@dataclass(frozen=True)
class OnlineModel(VoskModel):
    """Its option files hold absolute paths, which go stale when the folder is copied. So each file
    is first looked for where the script puts it."""

    @classmethod
    def find(cls, folder: Path) -> OnlineModel | None:
        """The model that `folder` is. Its graph is `graph`, or else its only other one."""
        if not _is_online(folder) or (folder / "words.txt").exists():
            return None
        graphs = sorted(path for path in folder.iterdir() if _is_graph(path))
        if folder / "graph" in graphs or len(graphs) == 1:
            return cls._with_graph(folder, graphs[0] if len(graphs) == 1 else folder / "graph")
        if graphs:
            raise InputError(f"{folder}: it has several graphs; give one, such as {graphs[0]}")
        raise InputError(f"{folder}: it has no graph; link yours into it as {folder / 'graph'}")

    @classmethod
    def around(cls, graph: Path) -> OnlineModel | None:
        """The model that holds the folder `graph`, or whose files lie beside the graph's."""
        graph = Path(os.path.abspath(graph))
        root = graph if _is_online(graph) else graph.parent
        return cls._with_graph(root, graph) if _is_graph(graph) else None

    @classmethod
    def _with_graph(cls, root: Path, graph: Path) -> OnlineModel | None:
        return cls(root / "final.mdl", graph, root / "conf") if _is_online(root) else None

    @property
    def is_vosks(self) -> bool:
        return False

    @cached_property
    def _stated(self) -> Mapping[str, str]:
        return read_options(self.model_conf)

    def _named(self, options: Mapping[str, str], name: str, folder: Path) -> Path | None:
        if not options.get(name):
            return None
        stated = self.root / options[name]
        own = folder / stated.name
        return stated if stated.exists() and not own.exists() else own

    @property
    def model_conf(self) -> Path:
        return self.conf / "online.conf"

    @property
    def feature_type(self) -> str:
        return self._stated.get("feature-type", "mfcc")

    @property
    def feature_conf(self) -> Path:
        named = self._named(self._stated, f"{self.feature_type}-config", self.conf)
        return named or self.conf / f"{self.feature_type}.conf"

    @property
    def pitch_conf(self) -> Path | None:
        if self._stated.get("add-pitch", "false").lower() in ("false", "f", "0"):
            return None
        named = self._named(self._stated, "online-pitch-config", self.conf)
        return named or self.conf / "online_pitch.conf"

    @property
    def cmvn_conf(self) -> Path | None:
        return self._named(self._stated, "cmvn-config", self.conf)

    @property
    def global_cmvn(self) -> Path | None:
        return self.cmvn_conf and self._named(self._stated, "global-cmvn-stats", self.root)

    @cached_property
    def ivector_options(self) -> Mapping[str, str | Path]:
        if not (path := self._named(self._stated, "ivector-extraction-config", self.conf)):
            return {}
        stated = read_options(path)
        options: dict[str, str | Path] = dict(stated)
        for name in IVECTOR_FILES:
            folder = self.conf if name.endswith("-config") else self.root / "ivector_extractor"
            options[name] = self._named(stated, name, folder) or ""
        return options

    @cached_property
    def options(self) -> Mapping[str, str]:
        factor = self.root / "frame_subsampling_factor"
        usual = {
            "acoustic-scale": "1.0" if self.transitions.has_chain_topology else "0.1",
            "frame-subsampling-factor": read_text(factor).strip() if factor.exists() else "1",
        }
        stated = {
            name: value
            for name, value in self._stated.items()
            if name not in _FEATURE_OPTIONS and not name.endswith("-config")
        }
        return _DECODER_OPTIONS | usual | stated


def _is_online(folder: Path) -> bool:
    return (folder / "conf/online.conf").is_file() and (folder / "final.mdl").exists()


def _is_graph(folder: Path) -> bool:
    return (folder / "HCLG.fst").exists() or (folder / "HCLr.fst").exists()
