"""From a recording's lattices to its words."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from kaldi_dur.corpus.tally import Tally
from kaldi_dur.costs.applied import CostApplier
from kaldi_dur.costs.context import Context
from kaldi_dur.costs.folder_contexts import NO_CONTEXTS, best_words
from kaldi_dur.costs.grouping import Contexts, Grouping
from kaldi_dur.costs.monitoring import FirstPassMonitor
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.utterance import Intake, Utterance
from kaldi_dur.costs.weights import Weights, default_weights
from kaldi_dur.costs.word_costs import word_costs_for
from kaldi_dur.ctm.units import LatticeTimer, TimedUtterance
from kaldi_dur.ctm.words import warn_if_rough
from kaldi_dur.kaldi.exp.folders import load_system
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.sample import sample_lattices
from kaldi_dur.models.adaptation.personal import PersonalModels
from kaldi_dur.models.model import DurationModel
from kaldi_dur.recogniser.decoding import Decoded
from kaldi_dur.recogniser.export_mark import find_export
from kaldi_dur.recogniser.settings import VoskRecogniser
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)


class WordChooser:
    """Adds a model's costs, if there is one, and reads the words. They are those that `ctm` gives
    for the same lattices. Every argument is checked here, before any audio is decoded."""

    def __init__(
        self,
        lang: Lang,
        model: DurationModel | None,
        word_costs: Mapping[str, float] | PathLike | None = None,
        mbr: bool = True,
    ) -> None:
        recogniser = VoskRecogniser.of(lang)
        system = load_system(lang, recogniser.model.mdl, recogniser.frame_shift)
        if model is not None:
            model.check(lang, system.frame_shift, lang.path)
            if find_export(lang):
                log.warning(
                    "%s is an export, so %s adds nothing to its words; "
                    "give the model that it was made from for the full gain",
                    recogniser.model.root,
                    model.source,
                )
                model = None
        weights = Weights(lmwt=recogniser.vosk_lmwt)
        if model is not None and model.weights:
            weights = default_weights(model)
        self._word_costs = word_costs_for(lang, word_costs)
        self._timer = LatticeTimer(lang, system, weights.lmwt, mbr=mbr)
        self._model, self._tally = model, Tally("left out")
        if model is not None:
            self._applier = CostApplier.build(
                lang, model, system, weights, word_costs=self._word_costs
            )
            self._monitor = FirstPassMonitor.of(model, system, RescoringOptions())
        if mbr:
            warn_if_rough(lang)

    def __call__(self, decoded: Decoded) -> dict[str, TimedUtterance]:
        """By segment. One whose lattice cannot be read is left out, with a warning."""
        passages = {each.key: cut.passage for cut in decoded.cuts for each in cut.segments}
        intake = Intake(
            speakers={key: passage.speaker for key, passage in passages.items()},
            recordings={key: passage.recording for key, passage in passages.items()},
        )
        if not self._tally.total:
            self._check_words(decoded)
        models = PersonalModels(self._model, intake.speakers) if self._model else None
        contexts, timed = self._contexts(decoded, intake), {}
        for key, lattice in decoded.lattices.items():
            work = partial(self._timed, intake.utterance(key, lattice), contexts[key], models)
            if found := self._tally.attempt(passages[key].location, key, work):
                timed[key] = replace(found, speaker=intake.speakers[key])
        return timed

    def finish(self) -> None:
        """Say what is left to say, after the last recording."""
        self._tally.finish(self._timer.lang.path)
        if self._model:
            self._monitor.warn()

    def _check_words(self, decoded: Decoded) -> None:
        """Fail if the model's list of words is not that of its graph."""
        lang, transitions = self._timer.lang, self._timer.system.transitions
        sample = sample_lattices(lang.path, decoded.lattices.items(), lang, transitions)
        lang.hear(sample.source, sample.paths)

    def _contexts(self, decoded: Decoded, intake: Intake) -> Contexts:
        if self._model is None or self._applier.first_pass is None:
            return NO_CONTEXTS
        found = best_words(intake, self._applier.first_pass, decoded.lattices.items())
        return Contexts(found, Grouping(intake.speakers, intake.recordings))

    def _timed(
        self, utterance: Utterance, context: Context, models: PersonalModels | None
    ) -> tuple[TimedUtterance, str | None]:
        key, lattice = utterance.key, utterance.lattice
        if models is None:
            lattice = self._word_costs(lattice) if self._word_costs else lattice
            return self._timer(key, lattice, None), None
        self._monitor.observe(lattice, utterance.speaker)
        costed = self._applier(utterance, context, models[key])
        return self._timer(key, costed.result, costed.model), costed.pruning_notice
