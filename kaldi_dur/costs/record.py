"""The record in a rescored folder, which says what made it."""

from __future__ import annotations

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from kaldi_dur.costs.weights import Weights, weights_of
from kaldi_dur.errors import InputError
from kaldi_dur.files import kinds
from kaldi_dur.files.output import write_text
from kaldi_dur.kaldi.exp.folders import System
from kaldi_dur.models.model import DurationModel, load_model
from kaldi_dur.util.arrays import PathLike, Seconds

RECORD_FILE = kinds.RESCORING_RECORD
WEIGHTS_FILE = "weights.conf"
_FORMAT, _VERSION = "kaldi-dur rescored folder", 3


def model_digest(model: DurationModel) -> str:
    """Tells models apart, whether in a file or in memory, by figures that training leaves."""
    means = [model.mean_cost, model.mean_prior_cost, model.mean_frames]
    parts = [type(part).__name__ for part in model.parts]
    # Format 2 listed the word lengths among the parts, and its digests must stay the same.
    parts += ["WordLengths" if name == "word_length_scale" else name for name in model.costs]
    facts = [model.kind, means, parts, sorted(model.speakers), dict(model.weights or {})]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]


def _located(name: PathLike) -> str:
    return os.path.realpath(name) if os.path.exists(name) else os.fspath(name)


@dataclass(frozen=True)
class RescoringRecord:
    source: str
    """The lattices that were rescored."""
    model: str
    model_digest: str
    weights: Weights
    word_costs: str | None = None
    """The digest of the user's word costs, if the lattices hold any."""
    mdl: str | None = None
    """The acoustic model, which `system_near` takes from here if none is beside the folder."""
    frame_shift: Seconds | None = None

    @classmethod
    def of(cls, source: PathLike, model: DurationModel, weights: Weights) -> RescoringRecord:
        return cls(_located(source), _located(model.source), model_digest(model), weights)

    def with_system(self, system: System) -> RescoringRecord:
        return replace(
            self, mdl=_located(system.transitions.source), frame_shift=system.frame_shift
        )

    def made_by(self, model: DurationModel) -> bool:
        return self.model_digest == model_digest(model)

    def find_model(self) -> DurationModel | None:
        """The model, if its file is still there and unchanged."""
        with suppress(InputError):
            if os.path.isfile(self.model) and self.made_by(model := load_model(self.model)):
                return model
        return None

    def save(self, path: PathLike) -> None:
        state = {"format": _FORMAT, "version": _VERSION, **asdict(self)}
        write_text(path, json.dumps(state, indent=2) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> RescoringRecord:
        try:
            state = json.loads(Path(path).read_bytes())
            if state["format"] != _FORMAT:
                raise ValueError("it has another format")
            if state["version"] > _VERSION:
                raise InputError(
                    f"{path}: record format {state['version']} is newer than this release reads "
                    f"({_VERSION}); upgrade kaldi-dur"
                )
            return cls(
                source=str(state["source"]),
                model=str(state["model"]),
                model_digest=str(state["model_digest"]),
                weights=weights_of(state["weights"]),
                word_costs=state.get("word_costs"),
                mdl=state.get("mdl"),
                frame_shift=state.get("frame_shift"),
            )
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(
                f"{path}: not the record of a rescored folder ({error}); remove it"
            ) from error


def _job_files(decode_dir: PathLike) -> list[Path]:
    return (
        [Path(decode_dir)] if os.path.isfile(decode_dir) else [*Path(decode_dir).glob("lat.*.gz")]
    )


def is_rescored(decode_dir: PathLike) -> bool:
    """Whether any release rescored the lattices of a folder or file, with a record or without."""
    files = _job_files(decode_dir) if os.path.exists(decode_dir) else []
    return any(map(kinds.holds_rescored_lattices, files))


def any_record(decode_dir: PathLike) -> RescoringRecord | None:
    """The record in a folder, or beside one of its files, whatever has become of its lattices."""
    if os.path.isfile(decode_dir) and not Path(decode_dir).match("lat.*.gz"):
        return read_record(decode_dir)
    path = _record_file(decode_dir)
    return RescoringRecord.load(path) if path else None


def read_record(decode_dir: PathLike) -> RescoringRecord | None:
    """What made a rescored folder, or one of its files.

    None for a first pass, for a specifier, for an output of release 0.1, and for a folder that
    Kaldi has written into since.
    """
    path = _record_file(decode_dir)
    if path and any(map(kinds.holds_our_lattices, _job_files(decode_dir))):
        return RescoringRecord.load(path)
    return None


def _record_file(decode_dir: PathLike) -> Path | None:
    folder = Path(decode_dir).parent if os.path.isfile(decode_dir) else Path(decode_dir)
    path = folder / RECORD_FILE
    return path if os.path.exists(decode_dir) and path.is_file() else None
