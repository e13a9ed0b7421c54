"""Matching alignments and lattices to the words of their transcripts."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from kaldi_dur.errors import MismatchError, UtteranceError
from kaldi_dur.kaldi.data.datadir import read_transcripts
from kaldi_dur.kaldi.exp.folders import read_alignment_dir
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence, TransitionModel
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.words import WordSpan, word_spans
from kaldi_dur.util.arrays import Ints, PathLike
from kaldi_dur.util.progress import progress

log = logging.getLogger(__name__)

T = TypeVar("T")
R = TypeVar("R")

_MAX_WARNINGS = 10


class AlignedWords(NamedTuple):
    key: str
    transcript: list[str]
    """As spelled in the text, one word for each span."""
    tids: Ints
    sequence: PhoneSequence
    spans: list[WordSpan]


def word_labels(lang: Lang, transcript: Sequence[str], unknown: int | None = None) -> list[int]:
    """The labels that Kaldi aligns: a word outside `words.txt` becomes the word of `oov.txt`.

    If the folder names none, it becomes `unknown`; failing that, UtteranceError is raised.
    """
    labels = []
    for word in transcript:
        label = lang.word_ids.get(word) or lang.oov or unknown
        if label is None:
            raise UtteranceError(f"its word {word} is not in {lang.words_file}")
        labels.append(label)
    return labels


def match_words(lang: Lang, transcript: Sequence[str], sequence: PhoneSequence) -> list[WordSpan]:
    """Where each word lies among the phones. Raises UtteranceError if the lexicon disagrees."""
    phones = sequence.phones.tolist()
    spans = word_spans(lang, word_labels(lang, transcript), phones)
    for word, first, stop in spans:
        said = tuple(phones[first:stop])
        cut_off = stop == len(phones) and not sequence.complete
        if not (cut_off or lang.may_be_said(word, said)):
            raise UtteranceError(f"its phones do not spell {lang.words[word]} in {lang.path}")
    return spans


def split_phones(transitions: TransitionModel, tids: Ints) -> PhoneSequence:
    try:
        return transitions.split_to_phones(tids)
    except ValueError as error:
        raise UtteranceError(f"{error} {transitions.source}") from error


def with_transcripts(
    text: PathLike,
    utterances: Iterable[tuple[PathLike, str, T]],
    read: Callable[[str, T, list[str]], R],
) -> Iterator[R]:
    """Stream `read(key, item, transcript)` for each (file, key, item).

    An utterance with no transcript, or for which `read` raises UtteranceError, is left out with a
    warning. If most are, the files do not belong together, and that is an error.
    """
    transcripts = read_transcripts(text)
    problems, total = [], 0
    for path, key, item in progress(utterances, "reading"):
        total += 1
        try:
            if key not in transcripts:
                raise UtteranceError(f"it has no transcript in {text}")
            yield read(key, item, transcripts[key])
        except UtteranceError as error:
            problems.append(f"{path}: utterance {key}: {error}")
    if not total:
        raise MismatchError(f"{text}: there is no alignment to go with it")
    if 2 * len(problems) > total:
        raise MismatchError(
            f"{problems[0]}; {len(problems)} of {total} utterances are unusable with {text}"
        )
    for problem in problems[:_MAX_WARNINGS]:
        log.warning("%s", problem)
    if problems:
        log.warning("left out %d of %d utterances", len(problems), total)


def aligned_words(
    lang: Lang, ali_dir: PathLike, text: PathLike, transitions: TransitionModel
) -> Iterator[AlignedWords]:
    """Stream the alignments of a folder, each with the places of its transcript's words."""

    def read(key: str, tids: Ints, transcript: list[str]) -> AlignedWords:
        sequence = split_phones(transitions, tids)
        spans = match_words(lang, transcript, sequence)
        return AlignedWords(key, transcript, tids, sequence, spans)

    return with_transcripts(text, read_alignment_dir(ali_dir), read)
