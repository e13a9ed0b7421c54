"""The words that a lattice is read as, by its best path or for least risk, with confidences."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kaldi_dur import _agreement
from kaldi_dur.corpus.paths import Path
from kaldi_dur.corpus.segmented import path_words
from kaldi_dur.costs.applied import CostedLattice
from kaldi_dur.ctm.evidence import word_evidence
from kaldi_dur.ctm.rough import rough_words
from kaldi_dur.ctm.splicing import AlignedWord, splice
from kaldi_dur.ctm.timing import PhoneScores, Word, timed_spans
from kaldi_dur.errors import UtteranceError
from kaldi_dur.intervals.segmentations import Segmentation, Span
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence, TransitionModel
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.mbr import mbr_words
from kaldi_dur.models.confidence import Evidence
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import Doubles, Ints, Seconds, offsets_of

log = logging.getLogger(__name__)

# A shorter gap between words of different paths is their disagreement, and no pause.
_LEAST_PAUSE: Seconds = 0.03


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """Words among phones, from a lattice that holds all its costs."""

    transitions: TransitionModel
    lattice: Lattice
    arcs: Ints
    """From each word's label to the next, as the word's own path goes."""
    sequence: PhoneSequence
    words: list[Span]

    @classmethod
    def along(
        cls, lang: Lang, transitions: TransitionModel, lattice: Lattice, arcs: Ints
    ) -> Hypothesis:
        """One path. Raises UtteranceError if it has no phones, or its words do not fit them."""
        path = Path.along(lattice, arcs, transitions)
        return cls(transitions, lattice, arcs, path.sequence, _path_words(lang, path))

    @classmethod
    def of_phones(
        cls, lang: Lang, transitions: TransitionModel, lattice: Lattice, arcs: Ints
    ) -> Hypothesis:
        """As `along`, but words that cannot be placed are no error: there are then none."""
        path, words = Path.along(lattice, arcs, transitions), []
        if can_place_words(lang):
            with suppress(UtteranceError):
                words = _path_words(lang, path)
        return cls(transitions, lattice, arcs, path.sequence, words)

    @classmethod
    def mbr(
        cls,
        lang: Lang,
        transitions: TransitionModel,
        lattice: Lattice,
        costs: Doubles,
        frame_shift: Seconds,
    ) -> Hypothesis:
        """The words of least risk under the arcs' `costs`. Raises UtteranceError as `along` does.

        If no path has just these words, each gets its phones and times from a path that has it.
        Unless `can_place_words(lang)`, the times are rough.
        """
        found = mbr_words(lattice, costs, frame_shift)
        paths = [
            _any_path(lang, transitions, lattice, found.paths[n]) for n in range(len(found.paths))
        ]
        if np.array_equal(paths[0].labels, found.labels):
            return paths[0]
        where = zip(found.path_of_word.tolist(), found.place_of_word.tolist(), strict=True)
        sources = [_WordSource(path) for path in paths]
        return _spliced(
            lang, paths[0], [(sources[n], place) for n, place in where if n >= 0], frame_shift
        )

    @property
    def labels(self) -> Ints:
        labels = self.lattice.word[self.arcs]
        return labels[labels != 0]

    def evidence(self, model: DurationModel) -> Evidence:
        """There must be at least one word."""
        scores = PhoneScores.of(model, self.sequence)
        return word_evidence(
            model, self.transitions, self.lattice, self.arcs, self.sequence, self.words, scores
        )

    def confidences(self, model: DurationModel) -> Doubles | None:
        if model.confidence is None or not model.weights or not self.words:
            return None
        return model.confidence(self.evidence(model))


@lru_cache(maxsize=4)
def _word_marks(lang: Lang) -> Ints:
    codes = {"begin": 1, "end": 2, "singleton": 3}
    places = (lang.word_positions.get(phone, "") for phone in range(max(lang.phones) + 1))
    return np.array([codes.get(place, 0) for place in places], np.int32)


def _path_words(lang: Lang, path: Path) -> list[Span]:
    """As `path_words`. The usual case, a marked word for each label, holds the GIL far less."""
    bounds = _agreement.whole_words(path.sequence.phones, _word_marks(lang)).tolist()
    if not bounds or len(bounds) != 2 * len(path.words):
        return path_words(lang, path)
    texts = map(lang.spell, path.words.tolist())
    return list(map(Span, texts, bounds[::2], bounds[1::2], range(len(bounds))))


def can_place_words(lang: Lang) -> bool:
    return bool(lang.word_positions or lang.pronunciations)


def warn_if_rough(lang: Lang) -> None:
    if not can_place_words(lang):
        log.warning(
            "%s has no word_boundary.int or align_lexicon.int, so the words' times are rough",
            lang.path,
        )


def _any_path(lang: Lang, transitions: TransitionModel, lattice: Lattice, arcs: Ints) -> Hypothesis:
    """As `Hypothesis.along`, for any lang folder, and any path of a lattice that is cut short."""
    path = Path.along(lattice, arcs, transitions)
    if not can_place_words(lang):
        words = rough_words(lang, lattice, arcs, path.sequence)
    else:
        try:
            words = _path_words(lang, path)
        except UtteranceError:
            # A graph gives a word's label a phone early, so the speech may end between the two.
            words = path_words(lang, Path(path.words[:-1], path.sequence))
    return Hypothesis(transitions, lattice, arcs, path.sequence, words)


class _WordSource:
    """One path, from which words are taken by their places among its labels."""

    def __init__(self, path: Hypothesis) -> None:
        self.path = path
        self.spans = {span.place: span for span in path.words}
        self._label_arcs = [*np.flatnonzero(path.lattice.word[path.arcs]).tolist(), len(path.arcs)]
        self._phone_starts = offsets_of(path.sequence.frames).tolist()

    def arcs(self, place: int) -> Ints:
        return self.path.arcs[self._label_arcs[place] : self._label_arcs[place + 1]]

    def aligned(self, span: Span) -> AlignedWord:
        phones, frames, _ = self.path.sequence
        own = slice(span.first, span.stop)
        return AlignedWord(self._phone_starts[span.first], phones[own], frames[own])

    def cuts_short(self, span: Span) -> bool:
        return not self.path.sequence.complete and span.stop == len(self.path.sequence.phones)


def _spliced(
    lang: Lang, nearest: Hypothesis, labels: list[tuple[_WordSource, int]], frame_shift: Seconds
) -> Hypothesis:
    spoken = [
        (place, source, source.spans[own_place])
        for place, (source, own_place) in enumerate(labels)
        if own_place in source.spans
    ]
    sequence, bounds = splice(
        [source.aligned(span) for _, source, span in spoken],
        num_frames=int(nearest.sequence.frames.sum()),
        pause=lang.optional_silence or min(lang.silence_phones, default=None),
        least_pause=round(_LEAST_PAUSE / frame_shift),
    )
    if spoken:
        _, source, last = spoken[-1]
        sequence = sequence._replace(complete=not source.cuts_short(last))
    words = [
        Span(span.text, *bound, place)
        for (place, _, span), bound in zip(spoken, bounds, strict=True)
    ]
    arcs = np.concatenate([nearest.arcs[:0], *(source.arcs(place) for source, place in labels)])
    return Hypothesis(nearest.transitions, nearest.lattice, arcs, sequence, words)


def best_hypothesis(
    lang: Lang, transitions: TransitionModel, costed: CostedLattice, mbr: bool = False
) -> Hypothesis:
    """Raises UtteranceError if the words do not fit their phones."""
    if mbr:
        frame_shift = costed.model.frame_shift
        return Hypothesis.mbr(lang, transitions, costed.lattice, costed.costs, frame_shift)
    return Hypothesis.along(lang, transitions, costed.lattice, costed.best_path)


def best_words(
    lang: Lang, transitions: TransitionModel, costed: CostedLattice, mbr: bool = False
) -> list[Word]:
    """The words of `best_hypothesis`, with their times and confidences."""
    best = best_hypothesis(lang, transitions, costed, mbr)
    utterance = Segmentation.of_frames(best.sequence, costed.model.frame_shift)
    return timed_spans(utterance, best.words, best.confidences(costed.model))
