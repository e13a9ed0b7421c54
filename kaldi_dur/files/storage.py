"""The container of every stored format: a zip of one JSON header and plain numeric arrays.

Nothing in it is pickled, so loading runs no code, and the zip's checksums reveal damage.
"""

from __future__ import annotations

import json
import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from kaldi_dur.errors import InputError
from kaldi_dur.files.guard import note_input
from kaldi_dur.files.kinds import TEXT, describe, stored_kind
from kaldi_dur.files.output import whole_file
from kaldi_dur.util.arrays import AnyArray, PathLike

# JSON values, arrays, and mappings of these.
State = dict[str, Any]

_HEADER = "header.json"
_DTYPES = ("|b1", "|u1", "<i2", "<i4", "<i8", "<f4", "<f8")


def save_state(path: PathLike, kind: str, version: int, state: Mapping[str, Any]) -> None:
    """Write `state`. Equal states give equal bytes."""
    arrays: list[AnyArray] = []

    def reference(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.str not in _DTYPES:
            raise TypeError(f"cannot store {type(value).__name__} {getattr(value, 'dtype', '')}")
        arrays.append(value)
        return {"$array": len(arrays) - 1, "dtype": value.dtype.str, "shape": value.shape}

    header = {"format": f"kaldi-dur {kind}", "version": version, "state": state}
    text = json.dumps(header, default=reference, allow_nan=False)
    with whole_file(path, stored_kind(kind)) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), text)
        for number, array in enumerate(arrays):
            archive.writestr(zipfile.ZipInfo(f"{number}.bin"), array.tobytes())


@contextmanager
def loaded_state(path: PathLike, kind: str, newest: int) -> Iterator[tuple[int, State]]:
    """Yield (version, state). A missing key or failed `require` in the block means damage."""
    note_input(path)
    if (found := describe(path)) not in (TEXT, stored_kind(kind)):
        raise InputError(f"{path}: it is {found}, not {stored_kind(kind)}")
    try:
        with zipfile.ZipFile(path) as archive:
            file_size = os.path.getsize(path)
            members = archive.infolist()
            require(all(m.compress_type == zipfile.ZIP_STORED for m in members), "it is compressed")
            require(sum(m.compress_size for m in members) <= file_size, "a length is too large")
            text = archive.read(_HEADER)
            version = _checked_version(path, json.loads(text), kind, newest)
            header = json.loads(text, object_hook=_ArrayReader(archive), parse_constant=_refuse)
        yield version, header["state"]
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except (
        zipfile.BadZipFile,
        ArithmeticError,
        AttributeError,
        EOFError,
        LookupError,
        OSError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"{path}: corrupt, or not a kaldi-dur {kind} file ({error})") from error


def require(condition: object, problem: str) -> None:
    """Check a fact about loaded state."""
    if not condition:
        raise ValueError(problem)


def _refuse(constant: str) -> None:
    raise ValueError(f"it holds {constant}")


def _checked_version(path: PathLike, header: State, kind: str, newest: int) -> int:
    require(header["format"] == f"kaldi-dur {kind}", f"its format is {header['format']!r}")
    version = header["version"]
    require(isinstance(version, int) and version >= 1, "it has no version")
    if version > newest:
        raise InputError(
            f"{path}: {kind} format {version} is newer than this release reads ({newest}); "
            "upgrade kaldi-dur"
        )
    return version


class _ArrayReader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._count = 0

    def __call__(self, entry: State) -> object:
        if "$array" not in entry:
            return entry
        require(entry["$array"] == self._count, "its arrays are out of order")
        require(entry["dtype"] in _DTYPES, "an array is not numeric")
        array = np.frombuffer(self._archive.read(f"{self._count}.bin"), entry["dtype"])
        self._count += 1
        require(array.size == math.prod(entry["shape"]), "an array has the wrong size")
        require(np.isfinite(array).all(), "an array holds NaN or infinity")
        return array.reshape(entry["shape"])
