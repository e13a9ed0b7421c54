"""The decode folder: writing it, and knowing which of its lattices can be used again."""

from __future__ import annotations

import gzip
import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from kaldi_dur.files.output import write_text
from kaldi_dur.files.own_files import write_own
from kaldi_dur.kaldi.io.shell import files_read_by
from kaldi_dur.recogniser.features import linked, read_scripts, write_table
from kaldi_dur.recogniser.listing import Passage
from kaldi_dur.recogniser.programs import Programs
from kaldi_dur.recogniser.search import shares_of
from kaldi_dur.recogniser.segments import CutPassage, Segment
from kaldi_dur.recogniser.settings import VoskRecogniser

RECORD = "decoded.json"
TABLES = ("utt2spk", "segments", "reco2file_and_channel", "text")
# Raise this when the same audio, model and settings come to give other lattices.
_VERSION = 1
_MODEL_FOLDERS = ("ivector", "rescore", "rnnlm")


class Digests:
    """Fingerprints of all that decides a speaker's lattices. Transcripts are no part of that."""

    def __init__(self, recogniser: VoskRecogniser, settings: object) -> None:
        model = recogniser.model
        files = [model.mdl, recogniser.feature_conf, model.model_conf]
        files += [model.pitch_conf, model.global_cmvn]
        files += [model.hclg] if model.hclg else [model.hcl, model.grammar, model.disambig]
        files += [path for name in _MODEL_FOLDERS for path in sorted(model.root.glob(f"{name}/*"))]
        self._files: dict[str, str | None] = {}
        self._common = [settings, [(path.name, self._of_file(path)) for path in files if path]]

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
            return {
                passage.key: [
                    CutPassage(
                        passage if channel == passage.channel else passage.on_channel(channel),
                        [Segment(*fields) for fields in segments],
                    )
                    for channel, segments in cuts[passage.key]
                ]
                for passage in passages
            }
        return {}

    def lattices(self, programs: Programs) -> dict[str, str]:
        """Unpack them into the work folder, and say where each lies."""
        with open(programs.folder / "kept", "wb") as joined:
            for name in self.record["archives"]:
                with gzip.open(self.folder / name) as archive:
                    shutil.copyfileobj(archive, joined)
        programs.run([["lattice-copy", "ark:kept", "ark,scp:kept.ark,kept.scp"]])
        return read_scripts([programs.folder / "kept.scp"])


def _digest(path: Path) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def write_lattices(
    folder: Path, cuts: Sequence[CutPassage], lattices: Mapping[str, str], programs: Programs
) -> None:
    """Each recording stays within one job."""
    by_recording: dict[str, list[str]] = {}
    for cut in cuts:
        keys = by_recording.setdefault(cut.passage.recording, [])
        keys += (segment.key for segment in cut.segments if segment.key in lattices)
    groups = list(filter(None, by_recording.values()))
    shares = shares_of(groups, list(map(len, groups)), programs.nj)
    for job, share in enumerate(shares, 1):
        rows = ((key, lattices[key]) for keys in share for key in keys)
        write_table(programs.folder / "job.scp", rows)
        programs.run([["lattice-copy", "scp:job.scp", "ark:job.ark"]])
        with (
            open(programs.folder / "job.ark", "rb") as archive,
            gzip.GzipFile(folder / f"lat.{job}.gz", "wb", compresslevel=4, mtime=0) as packed,
        ):
            shutil.copyfileobj(archive, packed)
    write_text(folder / "num_jobs", f"{len(shares)}\n")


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


def write_system(folder: Path, recogniser: VoskRecogniser, programs: Programs) -> None:
    """With these, no command needs --mdl or --frame-shift, whatever lies in the folder above."""
    programs.run([["copy-transition-model", linked(recogniser, recogniser.model.mdl), "final.mdl"]])
    shutil.copyfile(programs.folder / "final.mdl", folder / "final.mdl")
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
    }
    write_text(folder / RECORD, json.dumps(record) + "\n")
