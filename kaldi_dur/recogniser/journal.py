"""The lattices of a run that is not finished, so that it can go on after being stopped.

Each decoded piece is one Kaldi archive, named by a digest of its audio, the model and the settings.
A run that ends well removes its own.
"""

from __future__ import annotations

import hashlib
import logging
import os
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from kaldi_dur.errors import KaldiDurError
from kaldi_dur.files.output import whole_file
from kaldi_dur.kaldi.io.compression import gzip_member
from kaldi_dur.kaldi.io.tables import archive_entry
from kaldi_dur.kaldi.lattices.lattice import Lattice, read_lattices
from kaldi_dur.recogniser.pieces import Piece

log = logging.getLogger(__name__)

JOURNAL = ".unfinished"
"""Its name inside an output folder."""
# Raise this when the same piece, model and settings come to give other lattices.
_VERSION = 1
_ENDING = f".v{_VERSION}.lat.gz"
_SECONDS_KEPT = 30 * 24 * 3600


def cached_journal() -> Path:
    """For a run that has no output on disk to keep it beside."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(cache, "kaldi-dur", "unfinished")


@dataclass(frozen=True)
class Journal:
    folder: Path
    system: str
    """Whatever else decides a piece's lattices."""

    def entry(self, piece: Piece) -> Path:
        digest = hashlib.sha256(self.system.encode("utf-8", "replace"))
        for segments in (piece.lead_in, piece.segments):
            digest.update(ascii([(each.key, len(each.wav)) for each in segments]).encode())
            for each in segments:
                digest.update(each.wav)
        return self.folder / f"{digest.hexdigest()[:32]}{_ENDING}"

    def finish(self, entries: Iterable[Path]) -> None:
        """Remove this run's entries, and those of runs that were given up a month ago."""
        with suppress(OSError):
            for entry in entries:
                entry.unlink(missing_ok=True)
            for entry in self.folder.glob("*.lat.gz"):
                if entry.stat().st_mtime < time.time() - _SECONDS_KEPT:
                    entry.unlink()
            self.folder.rmdir()


def read_entry(entry: Path) -> dict[str, Lattice] | None:
    """None if it is absent or damaged, and the piece must be decoded."""
    with suppress(KaldiDurError, OSError):
        if entry.stat().st_size:
            return dict(read_lattices(entry))
    return None


def write_entry(entry: Path, lattices: Mapping[str, Lattice]) -> None:
    archive = b"".join(archive_entry(key, lattice.to_bytes()) for key, lattice in lattices.items())
    try:
        entry.unlink(missing_ok=True)
        with whole_file(entry) as stream:
            stream.write(gzip_member(archive))
    except (KaldiDurError, OSError) as error:
        log.debug("this piece would be decoded again after a stop: %s", error)
