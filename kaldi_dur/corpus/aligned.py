"""Aligned speech as phones and their lengths, from whichever source a user has."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from kaldi_dur.corpus.ids import without_speed_mark
from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.files import kinds
from kaldi_dur.files.guard import guarded
from kaldi_dur.files.storage import loaded_state, require, save_state
from kaldi_dur.intervals.frame_rate import textgrid_frame_shift
from kaldi_dur.intervals.segmentations import (
    Segmentation,
    ctm_segmentations,
    textgrid_segmentations,
)
from kaldi_dur.intervals.textgrids import textgrid_files
from kaldi_dur.kaldi.exp.alignments import split_alignment
from kaldi_dur.kaldi.exp.folders import (
    DEFAULT_FRAME_SHIFT,
    alignment_system,
    checked_frame_shift,
    read_alignment_dir,
)
from kaldi_dur.kaldi.exp.jobs import job_files, refuse_repeats
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.util.arrays import Offsets, PathLike, Ragged, Seconds
from kaldi_dur.util.progress import progress

log = logging.getLogger(__name__)

EXAMPLES_VERSION = 1
EXAMPLES_SUFFIX = "egs"


@dataclass(frozen=True, eq=False)
class Corpus:
    """One row an utterance, silences included."""

    source: str
    keys: Sequence[str]
    phones: Ragged
    frames: Ragged
    frame_shift: Seconds
    stated_speakers: Mapping[str, str] = field(default_factory=dict)
    """By utterance, where the source names them, as TextGrids can."""

    @classmethod
    def of(
        cls, source: PathLike, sequences: Iterable[tuple[str, PhoneSequence]], frame_shift: Seconds
    ) -> Corpus:
        keys, phones, frames, cut = [], [], [], []
        for key, sequence in progress(sequences, str(source)):
            stop = len(sequence.phones) - (not sequence.complete)
            keys.append(key)
            phones.append(sequence.phones[:stop])
            frames.append(sequence.frames[:stop])
            cut += [] if sequence.complete else [key]
        if cut:
            log.warning(
                "%s: %d alignments, such as %s, end inside a phone; that phone is left out",
                source,
                len(cut),
                cut[0],
            )
        return cls(
            source=str(source),
            keys=keys,
            phones=Ragged.from_rows(phones),
            frames=Ragged.from_rows(frames),
            frame_shift=frame_shift,
        )

    @classmethod
    def of_segmentations(
        cls, source: PathLike, utterances: Iterable[tuple[str, Segmentation]], frame_shift: Seconds
    ) -> Corpus:
        speakers = {}

        def sequences() -> Iterator[tuple[str, PhoneSequence]]:
            for key, utterance in utterances:
                if utterance.speaker:
                    speakers[key] = utterance.speaker
                yield key, utterance.sequence

        return replace(cls.of(source, sequences(), frame_shift), stated_speakers=speakers)

    def __len__(self) -> int:
        return len(self.keys)

    def take(self, utterances: Offsets) -> Corpus:
        keys = [self.keys[index] for index in utterances]
        phones, frames = self.phones.take(utterances), self.frames.take(utterances)
        return replace(self, keys=keys, phones=phones, frames=frames)

    def sorted(self) -> Corpus:
        """In the order of the utterances' ids."""
        return self.take(np.array(sorted(range(len(self)), key=self.keys.__getitem__), np.int64))

    def sample(self, max_phones: int, seed: int) -> Corpus:
        """Whole utterances, drawn at random until they reach `max_phones`."""
        if len(self.phones.values) <= max_phones:
            return self
        order = np.random.default_rng(seed).permutation(len(self))
        count = np.searchsorted(np.cumsum(self.phones.lengths[order]), max_phones, side="right")
        return self.take(np.sort(order[: max(count, 1)]))

    def speakers(self, utt2spk: Mapping[str, str] | None = None) -> list[str]:
        """Each utterance's speaker, by `utt2spk`, the source, or its id up to the last `-` or `_`.

        Speed-perturbed copies belong to the speaker of the original.
        """
        known, speakers = {**self.stated_speakers, **(utt2spk or {})}, []
        for key in self.keys:
            plain = without_speed_mark(key)
            speaker = known.get(key) or known.get(plain) or re.sub(r"[-_][^-_]*$", "", plain)
            speakers.append(without_speed_mark(speaker))
        return speakers

    def save(self, path: PathLike, lang: Lang) -> None:
        state = {
            "phone_names": sorted(lang.phones.items()),
            "frame_shift": self.frame_shift,
            "keys": list(self.keys),
            "offsets": self.phones.offsets,
            "phones": self.phones.values,
            "frames": self.frames.values,
        }
        save_state(path, "examples", EXAMPLES_VERSION, state)


def load_examples(path: Path, lang: Lang) -> Corpus:
    with loaded_state(path, "examples", EXAMPLES_VERSION) as (_, state):
        lang.check_phones(dict(state["phone_names"]), path)
        phones, frames = (Ragged(state["offsets"], state[name]) for name in ("phones", "frames"))
        require(np.isin(phones.values, list(lang.phones)).all(), "it holds an unknown phone")
        require((frames.values > 0).all(), "a phone has no frames")
        shift = checked_frame_shift(state["frame_shift"])
        corpus = Corpus(str(path), [str(key) for key in state["keys"]], phones, frames, shift)
        require(len(corpus) == len(phones), "it has too few or too many keys")
        return corpus.take(np.arange(len(corpus)))


def join_corpora(source: PathLike, parts: Sequence[Corpus]) -> Corpus:
    if len({part.frame_shift for part in parts}) > 1:
        raise MismatchError(f"{source}: its jobs differ in frame shift")
    keys = [key for part in parts for key in part.keys]
    phones = Ragged.join([part.phones for part in parts])
    frames = Ragged.join([part.frames for part in parts])
    return Corpus(str(source), keys, phones, frames, parts[0].frame_shift)


def read_alignment_jobs(
    lang: Lang,
    ali_dir: PathLike,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    job: int | None = None,
    data_dir: PathLike | None = None,
) -> Corpus:
    """A Kaldi alignment folder, or one job of it."""
    alignments = read_alignment_dir(ali_dir, job)
    system = alignment_system(lang, ali_dir, mdl, frame_shift, data_dir)
    sequences = (
        (key, split_alignment(system.transitions, tids, path, key))
        for path, key, tids in alignments
    )
    return Corpus.of(ali_dir, sequences, system.frame_shift)


def _read_example_jobs(lang: Lang, folder: Path) -> Corpus:
    files = job_files(folder, EXAMPLES_SUFFIX, extension="zip")
    parts = {path: load_examples(path, lang) for path in files}
    refuse_repeats({path: part.keys for path, part in parts.items()})
    return join_corpora(folder, list(parts.values()))


def read_corpus(
    lang: Lang,
    source: PathLike,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    data_dir: PathLike | None = None,
) -> Corpus:
    """Read an alignment folder, a folder of collected examples or of TextGrids, or a phone CTM."""
    path = Path(source)
    shift = checked_frame_shift(frame_shift or DEFAULT_FRAME_SHIFT)
    if path.is_file() and re.fullmatch(r"ali\.\d+\.gz|egs\.\d+\.zip", path.name):
        raise InputError(f"{source}: this is one job; name its folder, {path.parent}")
    if path.is_file() and (found := kinds.file_kind(path)) != kinds.TEXT:
        raise InputError(f"{source}: it is {found}, but alignments are needed here")
    if grids := textgrid_files(path):
        shift = textgrid_frame_shift(grids, frame_shift)
        corpus = Corpus.of_segmentations(
            source, textgrid_segmentations(grids, lang, shift, path), shift
        )
    elif path.exists() and not path.is_dir():
        corpus = Corpus.of_segmentations(source, ctm_segmentations(path, lang, shift), shift)
    elif any(path.glob(f"{EXAMPLES_SUFFIX}.*.zip")) and not any(path.glob("ali.*.gz")):
        corpus = _read_example_jobs(lang, path)
    else:
        corpus = read_alignment_jobs(lang, path, mdl, frame_shift, data_dir=data_dir)
    if np.isin(corpus.phones.values, list(lang.silence_phones)).all():
        raise InputError(f"{source}: no aligned phones other than silence")
    return corpus


@guarded()
def collect_examples(
    lang: Lang | PathLike,
    ali_dir: PathLike,
    examples: PathLike,
    *,
    job: int | None = None,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
) -> None:
    """Reduce alignments to phones and their lengths: the part of training that runs as jobs.

    Args:
        lang: The lang folder of the alignments.
        ali_dir: A folder of `ali.N.gz`.
        examples: The file to write. `train` reads a folder of `egs.1.zip` to `egs.N.zip`.
        job: Read only this job, counted from 1.
        mdl: The acoustic model, if it is not in `ali_dir`.
        frame_shift: Seconds a frame, after any subsampling, if the folder does not say.
    """
    lang = as_lang(lang)
    corpus = read_alignment_jobs(lang, ali_dir, mdl, frame_shift, job)
    corpus.save(examples, lang)
    log.info("collected %d phones of %d utterances", len(corpus.phones.values), len(corpus))
