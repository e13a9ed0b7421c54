"""A Vosk model folder, in either of the layouts that `src/model.cc` of vosk-api reads."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.exp.transition_model import TransitionModel, read_transition_model
from kaldi_dur.kaldi.io.graph_words import has_words
from kaldi_dur.kaldi.io.options import read_options
from kaldi_dur.util.arrays import Seconds

# What Vosk assumes of the flat layout, which has no model.conf.
_FLAT_OPTIONS = {
    "max-active": "7000",
    "beam": "13.0",
    "lattice-beam": "6.0",
    "acoustic-scale": "1.0",
    "frame-subsampling-factor": "3",
    "endpoint.silence-phones": "1:2:3:4:5:6:7:8:9:10",
    "endpoint.rule2.min-trailing-silence": "0.5",
    "endpoint.rule3.min-trailing-silence": "1.0",
    "endpoint.rule4.min-trailing-silence": "2.0",
}
IVECTOR_FILES = {
    "splice-config": "splice.conf",
    "cmvn-config": "online_cmvn.conf",
    "lda-matrix": "final.mat",
    "global-cmvn-stats": "global_cmvn.stats",
    "diag-ubm": "final.dubm",
    "ivector-extractor": "final.ie",
}
"""The extractor's options that name files, with their names in a Vosk model."""


def _present(path: Path) -> Path | None:
    return path if path.exists() else None


@dataclass(frozen=True)
class VoskModel:
    """Where Vosk looks for each file. One that a model may lack is None if it is absent."""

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

    @property
    def is_vosks(self) -> bool:
        """Whether Vosk itself knows the layout."""
        return True

    @property
    def is_flat(self) -> bool:
        """Whether it has the older layout, with no folders `am`, `conf` and `graph`."""
        return self.conf == self.graph

    @property
    def root(self) -> Path:
        return self.conf if self.is_flat else self.conf.parent

    @property
    def model_conf(self) -> Path | None:
        """Vosk reads none in the flat layout."""
        return None if self.is_flat else _present(self.conf / "model.conf")

    @property
    def feature_type(self) -> str:
        has_mfcc, has_fbank = ((self.conf / f"{kind}.conf").exists() for kind in ("mfcc", "fbank"))
        return "fbank" if has_fbank and not has_mfcc else "mfcc"

    @property
    def feature_conf(self) -> Path:
        return self.conf / f"{self.feature_type}.conf"

    @property
    def pitch_conf(self) -> Path | None:
        return _present(self.conf / "pitch.conf")

    @property
    def global_cmvn(self) -> Path | None:
        """Statistics that normalise the network's own input, not the i-vector extractor's."""
        return _present(self.mdl.parent / "global_cmvn.stats")

    @property
    def cmvn_conf(self) -> Path | None:
        """How `global_cmvn` is applied. Vosk takes Kaldi's defaults."""
        return None

    @cached_property
    def ivector_options(self) -> Mapping[str, str | Path]:
        """The extractor's, by name; empty if the model takes no i-vectors."""
        if not (self.root / "ivector/final.ie").exists():
            return {}
        files = {option: self.root / "ivector" / name for option, name in IVECTOR_FILES.items()}
        return {"max-count": "100", **files}

    @property
    def hclg(self) -> Path | None:
        """The whole graph. Without it, Vosk composes `hcl` with `grammar` as it decodes."""
        return _present(self.graph / "HCLG.fst")

    @property
    def hcl(self) -> Path:
        return self.graph / "HCLr.fst"

    @property
    def grammar(self) -> Path:
        return self.graph / "Gr.fst"

    @property
    def disambig(self) -> Path:
        """The input labels of `hcl` that are not transition-ids."""
        return self.graph / "disambig_tid.int"

    @property
    def rescore(self) -> Path | None:
        """The folder with a larger language model, `G.carpa`, and the `G.fst` that it replaces."""
        return self.root / "rescore" if (self.root / "rescore/G.carpa").exists() else None

    @property
    def rnnlm(self) -> Path | None:
        return self.root / "rnnlm" if (self.root / "rnnlm/final.raw").exists() else None

    @cached_property
    def words_file(self) -> Path:
        """The graph if it holds its words, which then outrank any `words.txt`."""
        graph, listed = self.hclg or self.grammar, self.graph / "words.txt"
        return graph if graph.exists() and (not listed.exists() or has_words(graph)) else listed

    @cached_property
    def transitions(self) -> TransitionModel:
        return read_transition_model(self.mdl)

    @cached_property
    def options(self) -> Mapping[str, str]:
        """The decoder's options by name, without dashes. Any others have Kaldi's defaults."""
        if self.model_conf:
            return read_options(self.model_conf)
        if not self.is_flat:
            return {}
        # A GMM's files, put side by side, look just like the flat layout.
        is_chain = self.transitions.has_chain_topology
        return _FLAT_OPTIONS if is_chain else _FLAT_OPTIONS | {"frame-subsampling-factor": "1"}

    @property
    def frame_shift(self) -> Seconds | None:
        """After subsampling; None if the folder does not state its subsampling."""
        if (factor := self.options.get("frame-subsampling-factor")) is None:
            return None
        features = read_options(self.feature_conf) if self.feature_conf.exists() else {}
        try:
            return int(factor) * float(features.get("frame-shift", 10)) / 1000
        except ValueError:
            raise InputError(
                f"{self.conf}: --frame-subsampling-factor and --frame-shift must be numbers"
            ) from None

    @cached_property
    def silence_phones(self) -> frozenset[int]:
        """Those that end an utterance in Vosk. Only a hint: the list is often another model's."""
        path = self.conf / "model.conf"
        options = read_options(path) if self.is_flat and path.exists() else self.options
        fields = options.get("endpoint.silence-phones", "").split(":")
        return frozenset(int(field) for field in fields if field.isascii() and field.isdigit())

    def has_variants(self, silence: int) -> bool:
        """Whether the next four phones are a silence's forms within words, and not speech.

        They then share its tree root, so they share a pdf unless the tree has split them apart.
        """
        variants = range(silence + 1, silence + 5)
        phones, pdfs = self.transitions.tuples[:, 0], self.transitions.tuples[:, 2]
        shared = np.intersect1d(pdfs[phones == silence], pdfs[np.isin(phones, variants)])
        return bool(len(shared)) or self.silence_phones.issuperset(variants)
