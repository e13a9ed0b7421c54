"""Lattices set aside on disk, for a reader that needs them twice or in another order."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from kaldi_dur.files.output import writing_to
from kaldi_dur.kaldi.lattices.lattice import Lattice

Place = tuple[int, int]
"""Where a lattice starts in a store, and its size."""


class LatticeStore:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def put(self, lattice: Lattice) -> Place:
        with writing_to(tempfile.gettempdir()):
            place = self._file.tell(), self._file.write(lattice.to_bytes())
            self._file.flush()
        return place

    def get(self, place: Place) -> Lattice:
        start, size = place
        return Lattice.from_bytes(os.pread(self._file.fileno(), size, start))


@contextmanager
def lattice_store() -> Iterator[LatticeStore]:
    """Its file has no name, so even a killed process leaves nothing behind."""
    with tempfile.TemporaryFile() as file:
        yield LatticeStore(file)
