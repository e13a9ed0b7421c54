"""The file that `export` leaves beside a graph, so that nothing adds learned costs to it again."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from kaldi_dur.errors import InputError
from kaldi_dur.files.output import write_text
from kaldi_dur.kaldi.io.options import read_typed_options
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.util.arrays import PathLike

EXPORT_MARK = "kaldi-dur-export.conf"
_VERSION = 1
_LOG_HEAD_BYTES = 1 << 14
_LOGGED_GRAPH = re.compile(rb"""([^\s"']+)/HCL[Gr]\.fst\b""")


@dataclass(frozen=True)
class ExportMark:
    path: Path
    lmwt: float
    """The LM weight for the graph's lattices, with acoustic costs scaled as in those that `fit`
    saw. They need no word penalty, because the graph holds it."""

    def save(self) -> None:
        write_text(
            self.path,
            "# kaldi-dur export added learned costs and a word penalty to this graph.\n"
            "# Keep this file with it, so that they are never added twice.\n"
            f"--format-version={_VERSION}\n--lmwt={self.lmwt:.9g}\n",
        )

    @classmethod
    def load(cls, path: Path) -> ExportMark:
        options = read_typed_options(path, {"lmwt": 0.0}, "an export's mark", version=_VERSION)
        if not options.get("lmwt", 0) > 0:
            raise InputError(f"{path}: expected an --lmwt above 0")
        return cls(path, options["lmwt"])


def find_export(lang: Lang, decode_dir: PathLike | None = None) -> ExportMark | None:
    """The mark, if `lang` is an export or the lattices in `decode_dir` are known to come from one.

    That is known if the folder has a copy of the mark, or if its log names an exported graph.
    """
    folders = [lang.path]
    if decode_dir is not None and os.path.isdir(decode_dir):
        folders += [Path(decode_dir), *_logged_graphs(Path(decode_dir))]
    marks = (folder / EXPORT_MARK for folder in folders)
    return next((ExportMark.load(path) for path in marks if os.path.isfile(path)), None)


def _logged_graphs(decode_dir: Path) -> list[Path]:
    """Kaldi's logs begin with the command, whose paths start from the recipe's folder."""
    with suppress(OSError, ValueError), open(decode_dir / "log/decode.1.log", "rb") as log:
        if named := _LOGGED_GRAPH.search(log.read(_LOG_HEAD_BYTES)):
            starts = [*Path(os.path.abspath(decode_dir)).parents, Path()]
            places = (start / os.fsdecode(named[1]) for start in starts)
            return [place for place in places if place.is_dir()][:1]
    return []
