"""Rescoring in memory, one utterance at a time: lattice in; lattice, words and rate out."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

from kaldi_dur.costs.applied import CostApplier, CostedLattice
from kaldi_dur.costs.findings import Finding
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.weights import Weights
from kaldi_dur.ctm.timing import Word
from kaldi_dur.ctm.words import best_words, can_place_words, warn_if_rough
from kaldi_dur.kaldi.exp.folders import load_system
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.rate.estimation import SpeakingRate, rate_of
from kaldi_dur.util.arrays import PathLike, Seconds
from kaldi_dur.util.lazy import lazy

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class RescoredUtterance:
    """What a `Rescorer` makes of one lattice. Each part is worked out when it is first read."""

    _lang: Lang
    _transitions: TransitionModel
    _first_pass: Lattice
    _costed: CostedLattice | None
    _mbr: bool = False

    def __repr__(self) -> str:
        return f"<RescoredUtterance: {self.lattice.num_arcs} arcs>"

    @lazy
    def lattice(self) -> Lattice:
        """The same paths, with every weight but the LM weight applied to their graph costs."""
        if self._costed is None or not self._costed.weights.active:
            return self._first_pass
        return self._costed.lattice

    @lazy
    def words(self) -> list[Word]:
        """The best path at the rescorer's LM weight, or its `mbr` words, with times in seconds.

        Raises KaldiDurError if its words do not fit its phones, as with another `words.txt`.
        """
        if self._costed is None:
            return []
        return best_words(self._lang, self._transitions, self._costed, self._mbr)

    @lazy
    def rate(self) -> SpeakingRate:
        """The speaking rate, averaged over the rescored paths."""
        return rate_of(self._costed) if self._costed else SpeakingRate()


class Rescorer:
    """Adds duration costs to lattices in memory. One rescorer can serve many threads at once.

    Args:
        lang: A lang, graph or Vosk model folder, or a loaded `Lang`.
        model: The duration model, or its file.
        final_mdl: The acoustic model that makes the lattices, or its loaded `TransitionModel`.
        weights: In units of graph cost; by default, `default_weights(model)`.
        frame_shift: Seconds a frame, after any subsampling, if the model's folder does not say.
        max_arcs: A lattice that would expand to more arcs than this is pruned first, with a
            warning. It bounds the time and memory of one call.
        options: Word costs, and what is known about the lattices.
        mbr: Give the words with the fewest expected errors (minimum Bayes risk), in place of
            those of the best path.
    """

    def __init__(
        self,
        lang: Lang | PathLike,
        model: DurationModel | PathLike,
        final_mdl: TransitionModel | PathLike,
        weights: Weights | None = None,
        *,
        frame_shift: Seconds | None = None,
        max_arcs: int = DEFAULT_MAX_ARCS,
        options: RescoringOptions | None = None,
        mbr: bool = False,
    ) -> None:
        self._lang, self._model, self._mbr = as_lang(lang), as_model(model), mbr
        system = load_system(self._lang, final_mdl, frame_shift)
        self._transitions = system.transitions
        self._applier = CostApplier(
            self._lang,
            self._model,
            system,
            weights,
            options=options,
            utt2spk={speaker: speaker for speaker in self._model.speakers},
            max_arcs=max_arcs,
            also=self._model.expected.spec,
        )
        self._applier.expect_first_pass()
        self._applier.monitor.warn()
        self._has_warned_of_speaker = False
        # A lang folder is read on demand, and the first utterance should not wait for that.
        _ = self._lang.words, can_place_words(self._lang)
        if mbr:
            warn_if_rough(self._lang)

    def __repr__(self) -> str:
        return f"<Rescorer: {self._model!r} for {self._transitions.source}>"

    @property
    def weights(self) -> Weights:
        """The weights in use. A rescored lattice is best read at their `lmwt`."""
        return self._applier.weights

    @property
    def findings(self) -> list[Finding]:
        """How the recent lattices differ from those that the model learned from; empty if they do
        not, or if the model is from before it kept a summary of them."""
        return self._applier.monitor.findings()

    def __call__(
        self, lattice: Lattice, speaker: str | None = None, recording: str | None = None
    ) -> RescoredUtterance:
        """Rescore `lattice`, with the model of `speaker` if the model was adapted to them.

        Words from earlier calls with the same `recording`, or else the same `speaker`, are
        favoured if the model has learned to. With neither, no call affects another.

        An empty lattice gives an empty lattice, no words and rate 1. One that cannot be read as
        the phones of `final_mdl` raises KaldiDurError, and the rescorer stays usable.
        """
        applier, costed = self._applier, None
        utterance = applier.intake.utterance("", lattice)
        if lattice.num_arcs:
            utterance = applier.receive(replace(utterance, speaker=speaker, recording=recording))
            costed = applier(utterance, self._model_of(speaker))
            if costed.pruning_notice:
                log.warning("a lattice was %s", costed.pruning_notice)
        lattice = utterance.lattice
        if applier.intake.word_costs and not (costed and costed.weights.active):
            lattice = applier.intake.with_word_costs(utterance).lattice
        return RescoredUtterance(self._lang, self._transitions, lattice, costed, self._mbr)

    def _model_of(self, speaker: str | None) -> DurationModel:
        model = self._model
        if speaker is not None and speaker in model.speakers:
            return self._applier.models[speaker]
        if model.speakers and not self._has_warned_of_speaker:
            self._has_warned_of_speaker = True
            log.warning(
                "%s is adapted to %d speakers, but %s; the general model stands in",
                model.source,
                len(model.speakers),
                "no speaker was given" if speaker is None else f"not to {speaker}",
            )
        return model
