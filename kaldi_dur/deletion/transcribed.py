"""Alignments and lattices, each with the words of its transcript."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

from kaldi_dur.arrays import Ints, PathLike
from kaldi_dur.errors import MismatchError, UtteranceError
from kaldi_dur.kaldi.alignments import read_alignments
from kaldi_dur.kaldi.datadir import read_transcripts
from kaldi_dur.kaldi.folders import job_files
from kaldi_dur.kaldi.lang import Lang
from kaldi_dur.kaldi.textfile import read_text
from kaldi_dur.kaldi.transition_model import PhoneSequence, TransitionModel
from kaldi_dur.lattice.words import WordSpan, word_spans
from kaldi_dur.progress import progress

log = logging.getLogger(__name__)

T = TypeVar("T")
R = TypeVar("R")

_MAX_WARNINGS = 10


class AlignedWords(NamedTuple):
    tids: Ints
    sequence: PhoneSequence
    spans: list[WordSpan]


def alignments_in(folder: PathLike) -> Iterator[tuple[Path, str, Ints]]:
    for path in job_files(folder, "ali"):
        for key, tids in read_alignments(path):
            yield path, key, tids


def split_phones(transitions: TransitionModel, tids: Ints) -> PhoneSequence:
    try:
        return transitions.split_to_phones(tids)
    except ValueError as error:
        raise UtteranceError(f"{error} {transitions.source}") from error


def with_transcripts(
    lang: Lang,
    text: PathLike,
    utterances: Iterable[tuple[Path, str, T]],
    read: Callable[[T, list[int]], R],
) -> Iterator[R]:
    """`read` each utterance with its words. A few may fail; most failing is an error."""
    transcripts = read_transcripts(text)
    oov_file = lang.path / "oov.txt"
    oov = lang.word_ids.get(read_text(oov_file).strip()) if oov_file.exists() else None

    def numbered(key: str) -> Iterator[int]:
        if key not in transcripts:
            raise UtteranceError(f"it is not in {text}")
        for word in transcripts[key]:
            if (number := lang.word_ids.get(word, oov)) is None:
                raise UtteranceError(f"its word {word} is not in {lang.path / 'words.txt'}")
            yield number

    problems, total = [], 0
    for path, key, item in progress(utterances, "reading"):
        total += 1
        try:
            yield read(item, list(numbered(key)))
        except UtteranceError as error:
            problems.append(f"{path}: utterance {key}: {error}")
    if not total:
        raise MismatchError(f"{text}: there is no alignment to go with it")
    if 2 * len(problems) > total:
        raise MismatchError(f"{problems[0]}; {len(problems)} of {total} utterances are unusable")
    for problem in problems[:_MAX_WARNINGS]:
        log.warning("%s", problem)
    if problems:
        log.warning("left out %d of %d utterances", len(problems), total)


def aligned_words(
    lang: Lang, ali_dir: PathLike, text: PathLike, transitions: TransitionModel
) -> Iterator[AlignedWords]:
    """Alignments that were made with `lang`, so that each word has a listed pronunciation."""

    def read(tids: Ints, words: list[int]) -> AlignedWords:
        sequence = split_phones(transitions, tids)
        phones = sequence.phones.tolist()
        spans = word_spans(lang, words, phones)
        for word, first, stop in spans:
            if tuple(phones[first:stop]) not in lang.pronunciations.get(word, ()):
                raise UtteranceError(f"its phones for {lang.words[word]} are not in {lang.path}")
        return AlignedWords(tids, sequence, spans)

    return with_transcripts(lang, text, alignments_in(ali_dir), read)
