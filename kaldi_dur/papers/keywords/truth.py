"""Where the keywords were really said."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from kaldi_dur.corpus.aligned import Corpus
from kaldi_dur.corpus.references import References
from kaldi_dur.corpus.transcribed import match_words, word_labels
from kaldi_dur.errors import MismatchError, UtteranceError
from kaldi_dur.kaldi.exp.folders import DEFAULT_FRAME_SHIFT
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.papers.keywords.hits import Hit
from kaldi_dur.papers.keywords.lists import Keywords
from kaldi_dur.papers.keywords.phrases import Span
from kaldi_dur.papers.keywords.search import phrase_matcher
from kaldi_dur.util.arrays import Seconds, offsets_of

log = logging.getLogger(__name__)

# An alignment and a lattice of one utterance differ in length by a few frames at most.
_LENGTH_TOLERANCE: Seconds = 0.2
# Stands for a word outside the lexicon, where the lang folder names none for that.
_NO_KEYWORD = -1


@dataclass(frozen=True)
class Truth:
    said: Sequence[Hit]
    lengths: Mapping[str, Seconds]
    """Of the utterances that can be scored."""


def _timed_words(
    lang: Lang, said: Mapping[str, list[str]], corpus: Corpus, lengths: Mapping[str, Seconds]
) -> Iterator[tuple[str, list[Span]]]:
    for row, key in enumerate(corpus.keys):
        if key not in said:
            continue
        times = offsets_of(corpus.frames[row]).tolist()
        length = times[-1] * corpus.frame_shift
        if lengths[key] and abs(length - lengths[key]) > _LENGTH_TOLERANCE + 0.1 * length:
            raise MismatchError(
                f"{corpus.source}: utterance {key} lasts {length:g} s, "
                f"but its lattice lasts {lengths[key]:g} s"
            )
        try:
            sequence = PhoneSequence(corpus.phones[row], corpus.frames[row])
            spans = match_words(lang, said[key], sequence)
        except UtteranceError:
            continue
        yield key, [Span((word,), times[first], times[stop]) for word, first, stop in spans]


def find_truth(
    references: References,
    keywords: Keywords,
    lengths: Mapping[str, Seconds],
    alignments: Corpus | None = None,
) -> Truth:
    """The keywords in the transcripts of the searched utterances, whose `lengths` are given.

    Without their `alignments`, a keyword is taken to lie anywhere in its utterance.
    """
    lang, transcripts = references.lang, references.transcripts
    keys = [key for key in lengths if key in transcripts]
    references.report_coverage(keys, [k for k in lengths if k not in transcripts], "the search")
    said = {key: references.spell(transcripts[key]) for key in keys}
    if alignments is None:
        shift = DEFAULT_FRAME_SHIFT
        words = {}
        for key in keys:
            frames = max(round(lengths[key] / shift), 1)
            labels = word_labels(lang, said[key], unknown=_NO_KEYWORD)
            words[key] = [Span((label,), 0, frames) for label in labels]
    else:
        shift, words = alignments.frame_shift, dict(_timed_words(lang, said, alignments, lengths))
        if not words:
            raise MismatchError(f"{alignments.source}: no alignment fits {references.path}")
        if absent := [key for key in keys if key not in words]:
            log.warning(
                "%s: no alignment fits the transcript of %d utterances, such as %s; "
                "they are left out",
                alignments.source,
                len(absent),
                absent[0],
            )
    matcher = phrase_matcher(lang, keywords, shift)
    found = [
        Hit(name, key, span.start * shift, span.end * shift)
        for key, spans in words.items()
        for span in matcher.advance((), spans)[1]
        for name in matcher.ids[span.words]
    ]
    if not found:
        raise MismatchError(f"{references.path}: no keyword occurs in it, so none can be scored")
    return Truth(found, {key: lengths[key] for key in words})
