"""What the user gave `fit`. Each file is read once, when a step first needs it."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from kaldi_dur.corpus.aligned import Corpus, read_corpus
from kaldi_dur.corpus.filters import WordFilter
from kaldi_dur.corpus.references import References
from kaldi_dur.costs.utterance import Intake
from kaldi_dur.errors import InputError
from kaldi_dur.evaluation.grid import SearchRange
from kaldi_dur.kaldi.data.datadir import beside, read_utt2reco, read_utt2spk
from kaldi_dur.kaldi.exp.folders import System, decode_system
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.sources import count_jobs
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.models.from_alignments import check_same_frames
from kaldi_dur.models.model import check_frame_shifts
from kaldi_dur.models.ngram.domain import DomainText
from kaldi_dur.models.options import TrainingOptions
from kaldi_dur.recogniser.export_mark import find_export
from kaldi_dur.util.arrays import PathLike, Seconds

log = logging.getLogger(__name__)

DEFAULT_FOLDS = 4
DEFAULT_OPTIONS = TrainingOptions(type="neural")


@dataclass(frozen=True, eq=False)
class Decode:
    """Lattices, with their transcripts if there are any."""

    lattices: PathLike
    system: System
    references: References | None

    @property
    def jobs(self) -> range:
        return range(1, count_jobs(self.lattices) + 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    """The arguments of `fit`, which describes them."""

    lang: Lang
    decode_dir: PathLike
    text: PathLike
    utt2spk: PathLike | None = None
    alignments: PathLike | None = None
    also: Sequence[tuple[PathLike, PathLike]] = ()
    untranscribed: Sequence[PathLike] = ()
    options: TrainingOptions = DEFAULT_OPTIONS
    folds: int = DEFAULT_FOLDS
    limits: SearchRange = field(default_factory=SearchRange)
    word_filter: WordFilter | None = None
    mdl: PathLike | None = None
    frame_shift: Seconds | None = None
    max_arcs: int = DEFAULT_MAX_ARCS
    domain_text: PathLike | None = None

    @cached_property
    def system(self) -> System:
        return decode_system(self.lang, self.decode_dir, self.mdl, self.frame_shift, self.text)

    @cached_property
    def references(self) -> References:
        return References(self.text, self.lang, self.word_filter)

    @cached_property
    def decodes(self) -> list[Decode]:
        """The main one first."""
        decodes = [Decode(self.decode_dir, self.system, self.references)]
        for lattices, text in [*self.also, *((folder, None) for folder in self.untranscribed)]:
            system = decode_system(
                self.lang, lattices, self.mdl, self.frame_shift, text or self.text
            )
            check_frame_shifts(
                self.decode_dir, self.system.frame_shift, lattices, system.frame_shift
            )
            if system.sample and system.sample.mean_frames:
                self.system.check_phone_lengths(system.sample.mean_frames, lattices)
            references = None if text is None else References(text, self.lang, self.word_filter)
            decodes.append(Decode(lattices, system, references))
        for decode in decodes:
            if mark := find_export(self.lang, decode.lattices if decode.references else None):
                raise InputError(
                    f"{decode.lattices}: its graph is an export ({mark.path}), which holds learned "
                    "costs already; fit on lattices of the model that it was made from"
                )
            if decode.references and decode.system.is_rescored:
                log.warning(
                    "%s: it is already rescored, so the model will suit only such lattices; "
                    "fit on the first pass instead",
                    decode.lattices,
                )
        return decodes

    @cached_property
    def lattice_jobs(self) -> list[tuple[Decode, int]]:
        """Those with transcripts come first."""
        return [(decode, job) for decode in self.decodes for job in decode.jobs]

    @cached_property
    def aligned(self) -> Corpus | None:
        if self.alignments is None:
            return None
        shift = self.frame_shift
        # An alignment folder has its own model; a CTM or TextGrids take the lattices' frames.
        if not Path(self.alignments, "final.mdl").exists():
            shift = self.system.frame_shift
        corpus = read_corpus(self.lang, self.alignments, None, shift, self.text)
        check_same_frames(self.lang, corpus, self.system, self.decode_dir)
        return corpus

    @cached_property
    def domain(self) -> DomainText | None:
        if self.domain_text is None:
            return None
        return DomainText(self.domain_text, self.lang, self.references.cer)

    @cached_property
    def speakers(self) -> Mapping[str, str]:
        path = self.utt2spk or beside(self.text, "utt2spk")
        return read_utt2spk(path) if path else {}

    @cached_property
    def recordings(self) -> Mapping[str, str]:
        path = beside(self.text, "segments")
        return read_utt2reco(path) if path else {}

    @cached_property
    def intake(self) -> Intake:
        return Intake(self.speakers, self.recordings)

    def jobs_of(self, decode: Decode) -> list[int]:
        """The places of its jobs among `lattice_jobs`, from 1."""
        return [n for n, (owner, _) in enumerate(self.lattice_jobs, 1) if owner is decode]

    def leave_out(self, keys_by_decode: Sequence[Collection[str]]) -> None:
        """Forget the transcripts that `survey` found unsound in another process."""
        for decode, keys in zip(self.decodes, keys_by_decode, strict=False):
            if decode.references and keys:
                decode.references.leave_out(keys)
