"""Alignment and decode folders: their utterances, transition model and frame shift."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count, takewhile
from pathlib import Path

from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.files import kinds
from kaldi_dur.kaldi.exp.alignments import read_alignments
from kaldi_dur.kaldi.exp.jobs import job_files, read_jobs, read_positive, require_folder
from kaldi_dur.kaldi.exp.transition_model import TransitionModel, read_transition_model
from kaldi_dur.kaldi.io.symbols import read_phones
from kaldi_dur.kaldi.io.tables import is_specifier
from kaldi_dur.kaldi.io.textfile import read_text
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lang.vosk import VoskModel
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.kaldi.lattices.sample import LatticeSample, sample_lattices
from kaldi_dur.kaldi.lattices.sources import (
    Source,
    every_job,
    lattice_sources,
    read_source,
    source_folders,
)
from kaldi_dur.kaldi.lattices.store import lattice_store
from kaldi_dur.util.arrays import Ints, PathLike, Seconds

DEFAULT_FRAME_SHIFT: Seconds = 0.01
_CHAIN_SUBSAMPLING = 3
# Slow learners' phones are under twice as long as fluent readers'. Only a chain system is apt to
# mix frame rates, so only there is less than a near threefold difference put down to that.
_SUSPECT_RATIO, _SUSPECT_CHAIN_RATIO = 2.6, 2.2


def is_decode_dir(path: PathLike) -> bool:
    """For commands that take alignments too. A folder with neither counts by its name."""
    if path == "-" or is_specifier(path):
        return True
    folder = Path(path)
    if folder.is_file():
        return kinds.content_kind(folder) == kinds.LATTICES
    if any(folder.glob("ali.*.gz")):
        return False
    return any(folder.glob("lat.*.gz")) or (folder.name.startswith("decode") and folder.is_dir())


def read_decode_dir(
    folder: PathLike, lang: Lang, job: int | None = None
) -> Iterator[tuple[Source, str, Lattice]]:
    """Stream (file, utterance, lattice) from every job, or from one.

    `folder` may also be one archive or a read specifier.
    """
    sources = lattice_sources(folder, job)
    if os.fspath(folder) not in lang.heard:
        # Scoring needs no model, but if one is at hand it lets the words be checked.
        transitions = None
        with suppress(InputError):
            transitions = system_near(lang, folder).transitions
        if transitions:
            _sample(lang, folder, transitions)
    empty = True
    for item in read_jobs(sources, lambda source: read_source(source, lang)):
        empty = False
        yield item
    if empty and not job:
        raise InputError(f"{folder}: no lattices")


def read_sorted(
    folder: PathLike, lang: Lang, keys: Container[str], jobs: Iterable[int] | None = None
) -> Iterator[tuple[Source, str, Lattice]]:
    """The utterances `keys` in the order of their ids, whatever `jobs` they are spread over.

    Sums of floats depend on their order, so whatever learns from lattices reads them this way.
    The folder must have been checked by `read_decode_dir`.
    """
    files = every_job(folder)
    with lattice_store() as store:
        places = {
            key: (file, store.put(lattice))
            for file in (files if jobs is None else [files[job - 1] for job in jobs])
            for key, lattice in read_source(file, lang)
            if key in keys
        }
        for key, (file, place) in sorted(places.items()):
            yield file, key, store.get(place)


def read_alignment_dir(
    folder: PathLike, job: int | None = None
) -> Iterator[tuple[Path, str, Ints]]:
    """Stream (file, utterance, transition-ids) from every job, or from one."""
    return read_jobs(job_files(folder, "ali", job), read_alignments)


@dataclass(frozen=True)
class System:
    """What it takes to read a recogniser's alignments and lattices as phones in time."""

    transitions: TransitionModel
    frame_shift: Seconds
    sample: LatticeSample | None = None
    """The first lattices of the folder that the system was loaded for."""

    @property
    def is_rescored(self) -> bool:
        """Whether the sampled lattices hold duration costs already."""
        return self.sample is not None and self.sample.is_rescored

    def check_phone_lengths(self, mean_frames: float, source: PathLike) -> None:
        """Fail if speech phones last `mean_frames` in `source`, and about three times as many or
        as few in the lattices. The frames then differ in length, whatever the folders say."""
        if self.sample is None or self.sample.mean_frames is None:
            return
        ratio = mean_frames / self.sample.mean_frames
        limit = _SUSPECT_CHAIN_RATIO if self.transitions.has_chain_topology else _SUSPECT_RATIO
        if max(ratio, 1 / ratio) >= limit:
            raise MismatchError(
                f"{source} and {self.sample.source} disagree about threefold in phone length "
                f"({mean_frames:.1f} frames against {self.sample.mean_frames:.1f}), so they have "
                "different frame rates; align with the decoder's --frame-subsampling-factor, or "
                "learn from the lattices alone with kaldi-dur fit"
            )


def load_system(
    lang: Lang,
    mdl: TransitionModel | PathLike,
    frame_shift: Seconds | None = None,
    folder: PathLike | None = None,
    data_dir: PathLike | None = None,
) -> System:
    """Read `mdl` and check it against `lang`. Timing files in `folder` outrank those beside it.

    `data_dir` is the speech's data folder, or a file in it. Features that are not 10 ms apart say
    so only there.
    """
    if isinstance(mdl, TransitionModel):
        transitions, mdl = mdl, mdl.source
    elif lang.vosk and _is_same_file(lang.vosk.mdl, mdl):
        transitions = lang.vosk.transitions
    else:
        transitions = read_transition_model(mdl)
    places = [Path(folder)] if folder is not None else []
    places += [Path(mdl).parent] if os.path.isfile(mdl) else []
    for place in places:
        is_vosks = lang.vosk and place.resolve() == lang.vosk.mdl.parent.resolve()
        if (place / "phones.txt").exists() and not is_vosks:
            lang.check_phones(read_phones(place / "phones.txt"), place / "phones.txt")
    transitions.check_lang(lang)
    if frame_shift is None:
        vosk = lang.vosk if lang.vosk and _is_same_file(lang.vosk.mdl, mdl) else None
        frame_shift = _find_frame_shift(transitions, places, vosk, data_dir)
    return System(transitions, checked_frame_shift(frame_shift))


def _is_same_file(first: Path, second: PathLike) -> bool:
    return os.path.isfile(second) and first.samefile(second)


def checked_frame_shift(frame_shift: Seconds) -> Seconds:
    if not (math.isfinite(frame_shift) and 1e-4 <= frame_shift < 1):
        raise InputError(
            f"a frame shift is in seconds, such as 0.01, from 0.0001 to under 1; "
            f"{frame_shift:g} is not one"
        )
    return round(frame_shift, 9)


def _find_frame_shift(
    transitions: TransitionModel,
    places: list[Path],
    vosk: VoskModel | None,
    data_dir: PathLike | None,
) -> Seconds:
    features = feature_shift(data_dir) if data_dir else None
    # The same order as Kaldi's steps/get_ctm_conf.sh.
    for place in places:
        if (path := place / "frame_shift").exists():
            return read_positive(path, whole=False)
        if factor := _stated_subsampling(place):
            return (features or DEFAULT_FRAME_SHIFT) * factor
    if vosk and vosk.frame_shift is not None:
        return vosk.frame_shift
    factor = _CHAIN_SUBSAMPLING if transitions.has_chain_topology else 1
    return (features or DEFAULT_FRAME_SHIFT) * factor


def _stated_subsampling(folder: Path) -> float | None:
    if (path := folder / "frame_subsampling_factor").exists():
        return read_positive(path, whole=True)
    # Where the chain2 recipes keep it.
    if (path := folder / "init/info.txt").exists():
        stated = re.search(r"^frame_subsampling_factor\s+([1-9]\d?)\b", read_text(path), re.M)
        return int(stated[1]) if stated else None
    return None


def feature_shift(data_dir: PathLike) -> Seconds | None:
    """What a data folder's `frame_shift` says, before subsampling. A file in it will do too."""
    folder = Path(data_dir) if os.path.isdir(data_dir) else Path(data_dir).parent
    # The file of that name in a model's folder is after subsampling.
    if not (folder / "frame_shift").exists() or (folder / "final.mdl").exists():
        return None
    return read_positive(folder / "frame_shift", whole=False)


def alignment_system(
    lang: Lang,
    ali_dir: PathLike,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    data_dir: PathLike | None = None,
) -> System:
    require_folder(ali_dir, "ali")
    own = Path(ali_dir) / "final.mdl"
    default = lang.vosk.mdl if lang.vosk and not own.exists() else own
    return load_system(lang, mdl or default, frame_shift, ali_dir, data_dir)


def decode_system(
    lang: Lang,
    decode_dir: PathLike,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    data_dir: PathLike | None = None,
) -> System:
    """The system that made the lattices, with a sample of them for checking what they meet."""
    system = system_near(lang, decode_dir, mdl, frame_shift, data_dir)
    return replace(system, sample=_sample(lang, decode_dir, system.transitions))


def system_near(
    lang: Lang,
    decode_dir: PathLike,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    data_dir: PathLike | None = None,
) -> System:
    """The model is in the folder above, unless the folder has its own, as alignment lattices do.

    Failing both, a rescored folder's record leads to it.
    """
    if not (decode_dir == "-" or is_specifier(decode_dir) or os.path.exists(decode_dir)):
        raise InputError(f"{decode_dir}: no such folder")
    # Kaldi's scripts say both `dirname $dir` and `$dir/..`; they differ under a symbolic link.
    places = [
        place
        for folder in source_folders(decode_dir)
        for place in (folder, Path(os.path.normpath(folder / "..")), folder / "..")
    ]
    home = next((place for place in places if (place / "final.mdl").exists()), None)
    if mdl is None and home is not None:
        mdl = home / "final.mdl"
    if mdl is None and lang.vosk:
        mdl = lang.vosk.mdl
    if mdl is None and places and (recorded := _recorded_system(places[0])):
        mdl, frame_shift = recorded[0], frame_shift or recorded[1]
    if mdl is None:
        if os.path.isdir(decode_dir):
            require_folder(decode_dir, "lat")
        absent = (
            f"{places[1] / 'final.mdl'}: no such file" if places else f"{decode_dir}: no folder"
        )
        raise InputError(f"{absent}; name the acoustic model with --mdl")
    return load_system(lang, mdl, frame_shift, home, data_dir)


def _recorded_system(folder: Path) -> tuple[Path, Seconds | None] | None:
    """The acoustic model and frame shift of a rescored folder, if that model is still there."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        record = json.loads((folder / kinds.RESCORING_RECORD).read_bytes())
        if "mdl" in record:
            places, shift = [Path(record["mdl"])], float(record["frame_shift"])
        else:
            # Before format 3 it names only the lattices that were rescored.
            places, shift = [Path(record["source"], up, "final.mdl") for up in ("", "..")], None
        return next(((path, shift) for path in places if path.is_file()), None)
    return None


def _sample(lang: Lang, decode_dir: PathLike, transitions: TransitionModel) -> LatticeSample:
    if os.path.isdir(decode_dir):
        # The real reading reports missing and stale jobs. A named pipe cannot be read twice.
        paths = (Path(decode_dir, f"lat.{job}.gz") for job in count(1))
        files = takewhile(Path.is_file, paths)
        lattices = (entry for path in files for entry in read_source(path, lang))
        sample = sample_lattices(decode_dir, lattices, lang, transitions)
    else:
        (source,) = lattice_sources(decode_dir)
        sample = sample_lattices(decode_dir, read_source(source, lang), lang, transitions)
    lang.hear(sample.source, sample.paths)
    return sample


def time_decimals(frame_shift: Seconds) -> int:
    """How many decimals print every multiple of the frame shift exactly; at least Kaldi's 3."""
    return next((n for n in range(3, 7) if round(frame_shift, n) == frame_shift), 7)
