"""Where each file of a Vosk model or graph folder goes in its export."""

from __future__ import annotations

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from kaldi_dur.errors import InputError, OutputError
from kaldi_dur.files import guard
from kaldi_dur.files.output import whole_folder
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.recogniser.export_graph import GRAPH_FILES
from kaldi_dur.recogniser.export_mark import EXPORT_MARK
from kaldi_dur.recogniser.export_settings import VoskSettings
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

# Vosk reads no settings from its flat layout, so that is exported in the other one.
_PLACES_OF_FLAT_FILES = {
    "am": ("final.mdl", "global_cmvn.stats", "frame_shift", "frame_subsampling_factor"),
    "conf": ("mfcc.conf", "fbank.conf", "pitch.conf"),
    "graph": (*GRAPH_FILES, "Gr.fst", "disambig_tid.int", "words.txt", "phones.txt", "phones"),
    "graph/phones": ("word_boundary.*", "align_lexicon.*", "*silence.*"),
}
# What a decoder would load if an earlier export left it behind.
_STALE = (*GRAPH_FILES, "Gr.fst", "words.txt", "am", "conf", "graph", "ivector", "rescore", "rnnlm")


@dataclass(frozen=True)
class ExportLayout:
    root: Path
    """The folder that is copied."""
    graph: Path
    """The graph's folder within the export."""
    is_flat: bool = False

    @classmethod
    def of(cls, lang: Lang) -> ExportLayout:
        if lang.vosk and VoskSettings.of(lang):
            return cls(lang.vosk.root, Path("graph"), lang.vosk.is_flat)
        return cls(lang.path, Path())

    def place(self, relative: Path) -> Path:
        """Where a file of `root` goes."""
        top = Path(relative.parts[0])
        for folder, patterns in _PLACES_OF_FLAT_FILES.items() if self.is_flat else ():
            if any(map(top.match, patterns)):
                return folder / relative
        return relative

    def check_output(self, out_dir: PathLike) -> None:
        """Only an empty folder, or an earlier export, may be written."""
        source, target = self.root.resolve(), Path(os.path.realpath(out_dir))
        if source.is_relative_to(target) or target.is_relative_to(source):
            raise OutputError(f"{out_dir}: the export must lie apart from its source, {self.root}")
        guard.check_output_folder(out_dir)
        is_used = any(not entry.name.startswith(".") for entry in target.glob("*"))
        if is_used and not (target / self.graph / EXPORT_MARK).exists():
            raise OutputError(
                f"{out_dir}: it is neither empty nor an earlier export; choose another name"
            )

    @contextmanager
    def copy(self, out_dir: PathLike) -> Iterator[Path]:
        """Yield a draft of `out_dir` that holds plain copies of all but the `GRAPH_FILES`."""
        self.check_output(out_dir)
        files = list(_files(self.root, ()))
        for path in files:
            guard.note_input(path)
        with whole_folder(out_dir, stale=_STALE, last="HCL?.fst", listed=True) as draft:
            for path in files:
                target = draft / self.place(path.relative_to(self.root))
                target.parent.mkdir(parents=True, exist_ok=True)
                if not (target.parent == draft / self.graph and target.name in GRAPH_FILES):
                    shutil.copyfile(path, target)
            yield draft


def _files(folder: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    """Every file in `folder`, through any links."""
    if folder.resolve() in above:
        raise InputError(f"{folder}: it is a link to a folder that holds it")
    if not os.access(folder, os.R_OK | os.X_OK):
        raise InputError(f"{folder}: Permission denied")
    for path in sorted(folder.iterdir()):
        if path.is_dir():
            yield from _files(path, (*above, folder.resolve()))
        elif not path.is_file():
            log.warning("%s: it is a broken link or no plain file, so it is not copied", path)
        elif not os.access(path, os.R_OK):
            raise InputError(f"{path}: Permission denied")
        else:
            yield path
