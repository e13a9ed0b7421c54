"""From passages of audio to a decode folder."""

from __future__ import annotations

import logging
import shutil
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kaldi_dur.errors import InputError, import_extra
from kaldi_dur.files.output import writing_to
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.recogniser import folder
from kaldi_dur.recogniser.export_mark import find_export
from kaldi_dur.recogniser.features import MODEL_LINK
from kaldi_dur.recogniser.listing import Passage, refuse_shared_ids
from kaldi_dur.recogniser.programs import Programs, find_program
from kaldi_dur.recogniser.search import decoder_of, search
from kaldi_dur.recogniser.segments import CutPassage, Cutter, ErrorHandler
from kaldi_dur.recogniser.settings import Beams, VoskRecogniser

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Decoding:
    lang: Lang
    beams: Beams
    separate_channels: bool = False
    nj: int
    on_error: ErrorHandler

    def run(
        self, passages: Sequence[Passage], out_dir: Path, kept_dir: Path | None
    ) -> list[CutPassage]:
        """Put lattices in the empty `out_dir`, and return the passages that could be read.

        `kept_dir` is where `out_dir` will end up, if it is to be kept. A speaker whose lattices
        are there already, from the same audio, model and settings, is not decoded again.
        """
        if self.nj < 1:
            raise InputError("nj starts from 1")
        recogniser = VoskRecogniser.of(self.lang)
        find_program(decoder_of(recogniser))
        import_extra("soundfile", "audio")
        recogniser.name_what_is_not_applied()

        by_speaker: dict[str, list[Passage]] = {}
        for passage in passages:
            by_speaker.setdefault(passage.speaker, []).append(passage)
        digests: dict[str, str | None] = {}
        done: dict[str, list[CutPassage]] = {}
        if kept_dir is not None:
            kept = folder.KeptDecode.find(kept_dir)
            settings = [recogniser.search_options(self.beams), self.separate_channels]
            fingerprints = folder.Digests(recogniser, settings)
            for speaker, own in by_speaker.items():
                digests[speaker] = fingerprints.of_speaker(own)
                done |= kept.passages(digests[speaker], own)

        with tempfile.TemporaryDirectory(prefix="kaldi-dur-decode.") as name, writing_to(name):
            programs = Programs(Path(name), self.nj, recogniser.model.root)
            (programs.folder / MODEL_LINK).symlink_to(recogniser.model.root.resolve())
            lattices = {}
            if done:
                log.info("%s: %d of %d are decoded already", kept_dir, len(done), len(passages))
                lattices = kept.lattices(programs)
            cutter = Cutter(recogniser, programs.folder, self.separate_channels)
            done |= cutter.cut([p for p in passages if p.key not in done], self.on_error)
            cuts = [cut for passage in passages for cut in done.get(passage.key, ())]
            _check_segments(cuts)
            if cutter.stored:
                for segment in cutter.stored:
                    lattices.pop(segment.key, None)
                lattices |= search(recogniser, self.beams, cutter.stored, programs)
            _name_failed_segments(cuts, lattices)
            folder.write_lattices(out_dir, cuts, lattices, programs)
            folder.write_system(out_dir, recogniser, programs)
        if mark := find_export(self.lang):
            shutil.copyfile(mark.path, out_dir / mark.path.name)
        whole = {
            digest: {passage.key: done[passage.key] for passage in by_speaker[speaker]}
            for speaker, digest in digests.items()
            if digest and all(passage.key in done for passage in by_speaker[speaker])
        }
        folder.write_record(out_dir, whole)
        return cuts


def _check_segments(cuts: Sequence[CutPassage]) -> None:
    refuse_shared_ids(cut.passage for cut in cuts)
    counts = Counter(segment.key for cut in cuts for segment in cut.segments)
    if not counts:
        raise InputError("there is no audio that can be decoded")
    key, count = counts.most_common(1)[0]
    if count > 1:
        raise InputError(f"{key} is both a file's id and that of a part of another; rename it")


def _name_failed_segments(cuts: Sequence[CutPassage], lattices: dict[str, str]) -> None:
    for cut in cuts:
        for segment in cut.segments:
            if segment.key not in lattices:
                place = f"{cut.passage.location}: {segment.start:.2f} to {segment.end:.2f} s"
                log.warning("%s: Kaldi found no path, so it has no words", place)
