"""Utterances as words and phones in time, from lattices or from any kind of alignment."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path as FilePath

from kaldi_dur.corpus.aligned import read_alignment_jobs, read_corpus
from kaldi_dur.corpus.paths import Path
from kaldi_dur.corpus.transcribed import match_words, with_transcripts, word_labels
from kaldi_dur.errors import InputError
from kaldi_dur.files import kinds
from kaldi_dur.intervals.frame_rate import textgrid_frame_shift
from kaldi_dur.intervals.segmentations import (
    Segmentation,
    Span,
    ctm_segmentations,
    textgrid_segmentations,
)
from kaldi_dur.intervals.textgrids import textgrid_files
from kaldi_dur.kaldi.exp.folders import DEFAULT_FRAME_SHIFT, checked_frame_shift, is_decode_dir
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lang.word_check import marked_words
from kaldi_dur.lattice.words import word_spans
from kaldi_dur.util.arrays import PathLike, Seconds

log = logging.getLogger(__name__)

Utterances = Iterator[tuple[str, Segmentation]]


def path_words(lang: Lang, path: Path) -> list[Span]:
    """Raises UtteranceError if the path's words do not fit its phones."""
    labels, spans, place = path.words.tolist(), [], -1
    for word, first, stop in word_spans(lang, labels, path.sequence.phones.tolist()):
        place = labels.index(word, place + 1)
        spans.append(Span(lang.spell(word), first, stop, place))
    return spans


def holds_lattices(source: PathLike, job: int | None = None) -> bool:
    """For the commands that take alignments too."""
    return is_decode_dir(source) or bool(job and not any(FilePath(source).glob("ali.*.gz")))


@dataclass(frozen=True)
class Alignments:
    """An alignment folder or one job of it, collected examples, a phone CTM, or TextGrids."""

    lang: Lang
    source: PathLike
    mdl: PathLike | None = None
    frame_shift: Seconds | None = None
    job: int | None = None
    data_dir: PathLike | None = None
    """The data folder or a file in it, which may state the features' frame shift."""

    def phones(self) -> Utterances:
        """Only TextGrids come with their words."""
        lang, path = self.lang, FilePath(self.source)
        shift = checked_frame_shift(self.frame_shift or DEFAULT_FRAME_SHIFT)
        if grids := textgrid_files(path):
            shift = textgrid_frame_shift(grids, self.frame_shift)
            yield from textgrid_segmentations(grids, lang, shift, path)
            return
        if path.exists() and not path.is_dir() and kinds.file_kind(path) == kinds.TEXT:
            yield from ctm_segmentations(path, lang, shift)
            return
        if any(path.glob("ali.*.gz")):
            # Unlike read_corpus, this accepts a folder, or a job, that holds no speech.
            corpus = read_alignment_jobs(
                lang, path, self.mdl, self.frame_shift, self.job, self.data_dir
            )
        else:
            corpus = read_corpus(lang, path, self.mdl, self.frame_shift)
        for row, key in enumerate(corpus.keys):
            sequence = PhoneSequence(corpus.phones[row], corpus.frames[row])
            yield key, Segmentation.of_frames(sequence, corpus.frame_shift)

    def words(self, text: PathLike | None = None) -> Utterances:
        """With the words of the transcripts `text`, or of the TextGrids, or else of the lexicon."""
        if text is None:
            return self._spelled()

        def transcribed(
            key: str, utterance: Segmentation, transcript: Sequence[str]
        ) -> tuple[str, Segmentation]:
            if utterance.words is not None:
                raise InputError(f"{self.source}: TextGrids hold their own words; leave out {text}")
            labels, words, place = word_labels(self.lang, transcript), [], -1
            for word, first, stop in match_words(self.lang, transcript, utterance.sequence):
                place = labels.index(word, place + 1)
                words.append(Span(transcript[place], first, stop, place))
            return key, replace(utterance, words=words)

        aligned = replace(self, data_dir=self.data_dir or text).phones()
        found = ((self.source, key, utterance) for key, utterance in aligned)
        return with_transcripts(text, found, transcribed)

    def _spelled(self) -> Utterances:
        spellings: Mapping[tuple[int, ...], list[str]] = {}
        total = doubtful = 0
        for key, utterance in self.phones():
            if utterance.words is None:
                spellings = spellings or self._spellings()
                phones, words = utterance.sequence.phones.tolist(), list[Span]()
                for first, stop in marked_words(self.lang.word_positions, phones):
                    said = tuple(phones[first:stop])
                    choices = spellings.get(said, [])
                    text = choices[0] if choices else "-".join(map(self.lang.base_name, said))
                    words.append(Span(text, first, stop, len(words)))
                    total, doubtful = total + 1, doubtful + (len(choices) != 1)
                utterance = replace(utterance, words=words)
            yield key, utterance
        if doubtful:
            log.warning(
                "%s: alignments hold no words, and the phones of %d of its %d words could be "
                "spelled otherwise; pass the transcripts with --text",
                self.source,
                doubtful,
                total,
            )

    def _spellings(self) -> dict[tuple[int, ...], list[str]]:
        if not (self.lang.word_positions and self.lang.pronunciations):
            raise InputError(
                f"{self.source}: it holds no words; pass the transcripts with --text, or ask for "
                "--unit phone (a TextGrid needs a tier named 'words')"
            )
        spellings: dict[tuple[int, ...], list[str]] = {}
        for word, pronunciations in self.lang.pronunciations.items():
            for phones in pronunciations:
                spellings.setdefault(phones, []).append(self.lang.spell(word))
        return spellings
