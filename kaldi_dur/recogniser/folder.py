"""The decode folder: writing it, and knowing which of its lattices can be used again."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from kaldi_dur.files.output import whole_file, write_text
from kaldi_dur.files.own_files import write_own
from kaldi_dur.kaldi.io.compression import gzip_member
from kaldi_dur.kaldi.io.shell import files_read_by
from kaldi_dur.kaldi.io.tables import archive_entry
from kaldi_dur.kaldi.lattices.lattice import Lattice, read_lattices
from kaldi_dur.kaldi.lattices.store import LatticeStore, Place
from kaldi_dur.recogniser.features import linked, programs_in
from kaldi_dur.recogniser.listing import Passage
from kaldi_dur.recogniser.pieces import Outcomes
from kaldi_dur.recogniser.segments import CutPassage, Segment
from kaldi_dur.recogniser.settings import VoskRecogniser

RECORD = "decoded.json"
TABLES = ("utt2spk", "segments", "reco2file_and_channel", "text")
# Raise this when the same audio, model and settings come to give other lattices.
_VERSION = 1
# A job takes whole recordings until it has this much audio.
_SECONDS_A_JOB = 900


class Digests:
    """Fingerprints of all that decides a speaker's lattices. Transcripts are no part of that."""

    def __init__(self, recogniser: VoskRecogniser, settings: object) -> None:
        self._files: dict[str, str | None] = {}
        self._common = [settings, [(path.name, self._of_file(path)) for path in recogniser.files]]

    def _of_file(self, path: str | Path) -> str | None:
        name = os.fspath(path)
        if name not in self._files:
            self._files[name] = None
            # A named pipe can be read only once.
            if os.path.isfile(name):
                with suppress(OSError):
                    self._files[name] = _digest(Path(name))
        return self._files[name]

    def of_speaker(self, passages: Iterable[Passage]) -> str | None:
        """None if the audio cannot be told from other audio without reading it as such."""
        parts = []
        for passage in passages:
            location = passage.location
            is_file = isinstance(location, Path) or os.path.isfile(location)
            names = [location] if is_file else files_read_by(str(location))
            contents = [self._of_file(name) for name in names]
            if not contents or None in contents:
                return None
            span = (passage.channel, passage.start, passage.end)
            parts.append([passage.key, None if is_file else location, contents, span])
        return hashlib.sha256(repr([self._common, parts]).encode("utf-8", "replace")).hexdigest()


@dataclass(frozen=True)
class KeptDecode:
    """What an earlier run left in `folder`. Anything amiss there means decoding again."""

    folder: Path
    record: Mapping[str, Any]

    @classmethod
    def find(cls, folder: Path) -> KeptDecode:
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            record = json.loads((folder / RECORD).read_text())
            archives = record["archives"].items()
            if record["version"] == _VERSION and all(_digest(folder / n) == d for n, d in archives):
                return cls(folder, record)
        return cls(folder, {})

    def passages(
        self, digest: str | None, passages: Sequence[Passage]
    ) -> dict[str, list[CutPassage]]:
        """How a speaker's passages were cut; empty unless their `digest` is the same."""
        with suppress(KeyError, TypeError, ValueError):
            cuts = self.record["speakers"][digest]
            warnings = self.record.get("warnings", {}).get(digest, {})
            return {
                passage.key: [
                    CutPassage(
                        passage if channel == passage.channel else passage.on_channel(channel),
                        [Segment(*fields) for fields in segments],
                        tuple(warnings.get(passage.key, ())),
                    )
                    for channel, segments in cuts[passage.key]
                ]
                for passage in passages
            }
        return {}

    @property
    def may_have_misread(self) -> bool:
        """Release 0.3.0, which kept no warnings, misread some media. Its other lattices serve."""
        return "warnings" not in self.record

    def set_aside(self, outcomes: Outcomes, store: LatticeStore) -> Kept:
        """Copy the lattices of these passages, since the folder's own are about to be replaced."""
        cuts = (cut for own in outcomes.values() for cut in own)
        wanted = {segment.key for cut in cuts for segment in cut.segments}
        places: dict[str, Place] = {}
        for name in self.record["archives"] if wanted else ():
            # Through a copy, because a file that a job has read may not be one of its outputs.
            with tempfile.NamedTemporaryFile() as copy:
                shutil.copyfile(self.folder / name, copy.name)
                lattices = read_lattices(Path(copy.name))
                places |= {key: store.put(lattice) for key, lattice in lattices if key in wanted}
        return Kept(outcomes, places, store)


@dataclass(frozen=True)
class Kept:
    """The passages that need not be decoded again."""

    outcomes: Outcomes
    places: Mapping[str, Place]
    store: LatticeStore

    def lattices(self, cuts: Iterable[CutPassage]) -> dict[str, Lattice]:
        keys = (segment.key for cut in cuts for segment in cut.segments)
        return {key: self.store.get(self.places[key]) for key in keys if key in self.places}


def _digest(path: Path) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


class JobWriter:
    """Writes `lat.N.gz` and `num_jobs`. Each recording stays within one job."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._job, self._seconds = folder, 1, 0.0

    def add(self, cuts: Iterable[CutPassage], lattices: Mapping[str, Lattice]) -> None:
        if lattices and self._seconds >= _SECONDS_A_JOB:
            self._job, self._seconds = self._job + 1, 0.0
        self._seconds += sum(each.end - each.start for cut in cuts for each in cut.segments)
        entries = (archive_entry(key, lattice.to_bytes()) for key, lattice in lattices.items())
        with open(self._folder / f"lat.{self._job}.gz", "ab") as archive:
            archive.write(gzip_member(b"".join(entries)))
        write_text(self._folder / "num_jobs", f"{self._job}\n")


def write_tables(
    folder: Path, cuts: Sequence[CutPassage], text: Mapping[str, Sequence[str]]
) -> None:
    """The `TABLES`, in the order that Kaldi's scripts want. `text` is left out if it is empty."""
    pairs = [(cut.passage, segment) for cut in cuts for segment in cut.segments]
    tables = {
        "utt2spk": {segment.key: [passage.speaker] for passage, segment in pairs},
        "segments": {s.key: _segment_fields(p, s) for p, s in pairs},
        "reco2file_and_channel": {p.recording: [p.file, p.channel_name] for p, _ in pairs},
        "text": text,
    }

    def lines(table: Mapping[str, Sequence[str]]) -> str:
        keys = sorted(table, key=lambda key: key.encode("utf-8", "surrogateescape"))
        return "".join(" ".join([key, *table[key]]) + "\n" for key in keys)

    write_own(folder, {name: lines(table) for name, table in tables.items() if table})


def _segment_fields(passage: Passage, segment: Segment) -> list[str]:
    times = (f"{time:.6f}".rstrip("0").rstrip(".") for time in (segment.start, segment.end))
    return [passage.recording, *times, *([] if passage.channel is None else [str(passage.channel)])]


def write_system(folder: Path, recogniser: VoskRecogniser) -> None:
    """With these, no command needs --mdl or --frame-shift, whatever lies in the folder above."""
    with programs_in(Path(tempfile.gettempdir()), recogniser) as programs:
        programs.run("copy-transition-model", linked(recogniser, recogniser.model.mdl), "final.mdl")
        transitions = (programs.folder / "final.mdl").read_bytes()
    with whole_file(folder / "final.mdl") as stream:
        stream.write(transitions)
    write_text(folder / "frame_shift", f"{recogniser.frame_shift:g}\n")


def write_record(folder: Path, speakers: Mapping[str, Mapping[str, list[CutPassage]]]) -> None:
    """`speakers` has, by each one's digest, what became of each of their passages."""
    record = {
        "version": _VERSION,
        "archives": {path.name: _digest(path) for path in sorted(folder.glob("lat.*.gz"))},
        "speakers": {
            digest: {
                key: [(cut.passage.channel, list(map(astuple, cut.segments))) for cut in cuts]
                for key, cuts in passages.items()
            }
            for digest, passages in speakers.items()
        },
        "warnings": {
            digest: {key: cuts[0].warnings for key, cuts in passages.items() if cuts[0].warnings}
            for digest, passages in speakers.items()
        },
    }
    write_text(folder / RECORD, json.dumps(record) + "\n")
