"""One recogniser of the LibriSpeech experiment, and the duration models that are timed on it."""

import gzip
from dataclasses import dataclass
from pathlib import Path

from measuring import Argument, Usage, kaldi_dur

from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.exp.jobs import job_files
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice

PARTS = ("dev", "test", "train")


@dataclass(frozen=True)
class System:
    name: str
    """Its folder under exp/."""
    data: Path
    models: Path
    """A model that is already in this folder is not made again."""
    work: Path

    @property
    def lang(self) -> Path:
        return self.data / "data/lang"

    @property
    def mdl(self) -> Path:
        return self.data / f"exp/{self.name}/final.mdl"

    @property
    def alignments(self) -> Path:
        return self.data / f"exp/{self.name}_ali"

    def decode(self, part: str) -> Path:
        return self.data / f"exp/{self.name}/decode_{part}"

    @property
    def transcribed_dev(self) -> tuple[Path, Path]:
        return self.decode("dev"), self.data / "data/dev/text"

    def lattices(self, *parts: str) -> list[tuple[str, Lattice]]:
        lang = Lang(self.lang)
        entries = (entry for part in parts for entry in read_decode_dir(self.decode(part), lang))
        return [(key, lattice) for _, key, lattice in entries]

    def archive(self) -> Path:
        """The dev, test and train lattices in one file, as Kaldi wrote them, less the gzip."""
        path = self.work / "all.ark"
        files = [file for part in PARTS for file in job_files(self.decode(part), "lat")]
        path.write_bytes(b"".join(gzip.decompress(file.read_bytes()) for file in files))
        return path

    def tuned_tree(self) -> tuple[Path, Path]:
        """The default tree, and its weights."""
        model, weights = (self.models / f"{self.name}-tree.{end}" for end in ("dur", "conf"))
        if not (model.exists() and weights.exists()):
            kaldi_dur("train", self.lang, self.alignments, model)
            kaldi_dur("tune", self.lang, model, *self.transcribed_dev, weights)
        return model, weights

    def fitted(self) -> Path:
        """What `fit` makes of dev: the net, penalties, pronunciations, word lengths and weights."""
        model = self.models / f"{self.name}.dur"
        if not model.exists():
            speakers = self.data / "data/dev/utt2spk"
            kaldi_dur("fit", "--utt2spk", speakers, self.lang, *self.transcribed_dev, model)
        return model

    def rescore(self, model: Path, folder: Path, *options: Argument, repeats: int = 1) -> Usage:
        arguments = ("--mdl", self.mdl, self.lang, model, folder, self.work / "out")
        return kaldi_dur("rescore", *options, *arguments, repeats=repeats)
