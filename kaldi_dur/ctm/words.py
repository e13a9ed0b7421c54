"""The words of one path of a lattice, with their confidences."""

from __future__ import annotations

from dataclasses import dataclass

from kaldi_dur.corpus.paths import Path
from kaldi_dur.corpus.segmented import path_words
from kaldi_dur.costs.applied import CostedLattice
from kaldi_dur.ctm.evidence import word_evidence
from kaldi_dur.ctm.timing import PhoneScores, Word, timed_spans
from kaldi_dur.intervals.segmentations import Segmentation, Span
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.models.confidence import Evidence
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import Doubles, Ints
from kaldi_dur.util.lazy import lazy


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """The path along `arcs` of a lattice that holds all its costs.

    Reading it raises UtteranceError if it has no phones, or its words do not fit them.
    """

    lang: Lang
    transitions: TransitionModel
    lattice: Lattice
    arcs: Ints

    @lazy
    def path(self) -> Path:
        return Path.along(self.lattice, self.arcs, self.transitions)

    @lazy
    def words(self) -> list[Span]:
        return path_words(self.lang, self.path)

    def evidence(self, model: DurationModel) -> Evidence:
        """There must be at least one word."""
        sequence = self.path.sequence
        scores = PhoneScores.of(model, sequence)
        return word_evidence(
            model, self.transitions, self.lattice, self.arcs, sequence, self.words, scores
        )

    def confidences(self, model: DurationModel) -> Doubles | None:
        if model.confidence is None or not model.weights or not self.words:
            return None
        return model.confidence(self.evidence(model))


def best_words(lang: Lang, transitions: TransitionModel, costed: CostedLattice) -> list[Word]:
    """Raises UtteranceError if the best path's words do not fit its phones."""
    best = Hypothesis(lang, transitions, costed.lattice, costed.best_path)
    utterance = Segmentation.of_frames(best.path.sequence, costed.model.frame_shift)
    return timed_spans(utterance, best.words, best.confidences(costed.model))
