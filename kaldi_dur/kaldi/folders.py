"""Alignment and decode folders: their jobs, transition model and frame shift."""

from __future__ import annotations

import logging
import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from kaldi_dur.arrays import PathLike, Seconds
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.lang import Lang, read_phones
from kaldi_dur.kaldi.lattices import Lattice, read_lattices
from kaldi_dur.kaldi.textfile import read_text
from kaldi_dur.kaldi.transition_model import TransitionModel, read_transition_model

log = logging.getLogger(__name__)

DEFAULT_FRAME_SHIFT: Seconds = 0.01
_CHAIN_SUBSAMPLING = 3
_STEMS = {"ali": "alignments (ali.N.gz)", "lat": "lattices (lat.N.gz)"}


def _read_positive(path: Path, whole: bool) -> float:
    text = read_text(path).strip("\ufeff \t\r\n")
    try:
        value = int(text) if whole else float(text)
    except ValueError:
        value = 0
    if not 0 < value < 1e9:
        raise InputError(f"{path}: expected one positive number, found {text[:40]!r}")
    return value


def job_files(
    folder: PathLike, stem: str, job: int | None = None, extension: str = "gz"
) -> list[Path]:
    """`STEM.1.gz` to `STEM.N.gz`, or only that of `job`. Files beyond `num_jobs` are stale."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    pattern = re.compile(rf"{stem}\.([1-9][0-9]*)\.{extension}")
    matches = map(pattern.fullmatch, os.listdir(folder))
    present = {int(match[1]) for match in matches if match}
    if not present and stem in _STEMS:
        other = next(name for name in _STEMS if name != stem)
        if any(folder.glob(f"{other}.*.gz")):
            raise InputError(f"{folder}: it holds {_STEMS[other]}, not {_STEMS[stem]}")
    if (folder / "num_jobs").exists():
        count = int(_read_positive(folder / "num_jobs", whole=True))
    else:
        count = max(present, default=1)
    files = []
    for number in [job] if job else range(1, count + 1):
        files.append(folder / f"{stem}.{number}.{extension}")
        if number not in present or number > count:
            raise InputError(f"{files[-1]}: job {number} of {count} is missing")
    if stale := sum(number > count for number in present):
        log.warning("%s: ignoring %d stale %s.* beyond num_jobs", folder, stale, stem)
    return files


def is_decode_dir(path: PathLike) -> bool:
    """For commands that take alignments too. A folder with neither counts by its name."""
    folder = Path(path)
    if any(folder.glob("ali.*.gz")):
        return False
    return any(folder.glob("lat.*.gz")) or (folder.name.startswith("decode") and folder.is_dir())


def read_decode_dir(
    folder: PathLike, lang: Lang, job: int | None = None
) -> Iterator[tuple[Path, str, Lattice]]:
    """Stream (file, utterance, lattice) from every job, or from one."""
    seen: dict[str, Path] = {}
    for path in job_files(folder, "lat", job):
        for key, lattice in read_lattices(path, lang):
            if key in seen:
                raise InputError(f"{path}: utterance {key} is already in {seen[key]}")
            seen[key] = path
            yield path, key, lattice
    if not seen and not job:
        raise InputError(f"{folder}: no lattices")


@dataclass(frozen=True)
class System:
    """What it takes to read a recogniser's alignments and lattices as phones in time."""

    transitions: TransitionModel
    frame_shift: Seconds


def load_system(
    lang: Lang, mdl: PathLike, frame_shift: Seconds | None = None, folder: PathLike | None = None
) -> System:
    """Read `mdl` and check it against `lang`. Timing files in `folder` outrank those beside it."""
    transitions = read_transition_model(mdl)
    places = [Path(folder)] if folder is not None else []
    places += [Path(mdl).parent] if os.path.isfile(mdl) else []
    for place in places:
        if (place / "phones.txt").exists():
            lang.check_phones(read_phones(place / "phones.txt"), place / "phones.txt")
    transitions.check_lang(lang)
    if frame_shift is None:
        frame_shift = _stated_frame_shift(places)
    if frame_shift is None:
        factor = _CHAIN_SUBSAMPLING if transitions.has_chain_topology else 1
        frame_shift = DEFAULT_FRAME_SHIFT * factor
    return System(transitions, checked_frame_shift(frame_shift))


def checked_frame_shift(frame_shift: Seconds) -> Seconds:
    if not (math.isfinite(frame_shift) and 1e-4 <= frame_shift < 1):
        raise InputError(f"a frame shift is in seconds, such as 0.01; {frame_shift:g} is not one")
    return round(frame_shift, 9)


def _stated_frame_shift(places: list[Path]) -> Seconds | None:
    # The same order as Kaldi's steps/get_ctm_conf.sh.
    for place in places:
        if (path := place / "frame_shift").exists():
            return _read_positive(path, whole=False)
        if (path := place / "frame_subsampling_factor").exists():
            return DEFAULT_FRAME_SHIFT * _read_positive(path, whole=True)
        # Where the chain2 recipes keep it.
        if (path := place / "init/info.txt").exists():
            stated = re.search(r"^frame_subsampling_factor\s+([1-9]\d?)\b", read_text(path), re.M)
            if stated:
                return DEFAULT_FRAME_SHIFT * int(stated[1])
    return None


def alignment_system(
    lang: Lang, ali_dir: PathLike, mdl: PathLike | None = None, frame_shift: Seconds | None = None
) -> System:
    if not os.path.isdir(ali_dir):
        raise InputError(f"{ali_dir}: no such folder")
    return load_system(lang, mdl or Path(ali_dir) / "final.mdl", frame_shift, ali_dir)


def decode_system(
    lang: Lang,
    decode_dir: PathLike,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
) -> System:
    """The model is in the folder above, unless the folder has its own, as alignment lattices do."""
    folder = Path(decode_dir)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    # Kaldi's scripts say both `dirname $dir` and `$dir/..`; they differ under a symbolic link.
    places = [folder, Path(os.path.normpath(folder / "..")), folder / ".."]
    home = next((place for place in places if (place / "final.mdl").exists()), None)
    if mdl is None and home is None:
        raise InputError(f"{places[1] / 'final.mdl'}: no such file; name the model with --mdl")
    return load_system(lang, mdl or (home or folder) / "final.mdl", frame_shift, home)


def time_decimals(frame_shift: Seconds) -> int:
    """How many decimals print every multiple of the frame shift exactly; at least Kaldi's 3."""
    return next((n for n in range(3, 7) if round(frame_shift, n) == frame_shift), 7)
