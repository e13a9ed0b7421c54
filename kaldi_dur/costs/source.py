"""Making a model ready for the lattices of one source, and going through them.

All that depends on the source is decided here, before its first utterance is scored: the tables of
speakers and recordings, whether it holds the costs already, and each utterance's context.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from typing import TypeVar

from kaldi_dur.corpus.tally import Tally
from kaldi_dur.costs.applied import CostApplier, CostedLattice
from kaldi_dur.costs.context import Context
from kaldi_dur.costs.folder_contexts import InContext, read_in_context
from kaldi_dur.costs.monitoring import FirstPassMonitor
from kaldi_dur.costs.notices import HeldCostsNotice, warn_if_idle
from kaldi_dur.costs.once import Verdict
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.utterance import Intake, Utterance
from kaldi_dur.costs.weights import Weights, default_weights
from kaldi_dur.costs.word_costs import word_costs_for
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.exp.folders import System
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.kaldi.lattices.silences import SilenceLabels
from kaldi_dur.kaldi.lattices.sources import every_job, read_source
from kaldi_dur.lattice.contexts import ContextSpec
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.models.adaptation.personal import PersonalModels
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import PathLike
from kaldi_dur.util.progress import progress

log = logging.getLogger(__name__)

R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class CostedSource:
    lang: Lang
    source: PathLike
    intake: Intake
    models: PersonalModels
    applier: CostApplier
    monitor: FirstPassMonitor
    notice: HeldCostsNotice

    @classmethod
    def open(
        cls,
        lang: Lang,
        model: DurationModel,
        system: System,
        source: PathLike,
        weights: Weights | None = None,
        *,
        options: RescoringOptions | None = None,
        utt2spk: PathLike | PersonalModels | None = None,
        max_arcs: int = DEFAULT_MAX_ARCS,
        also: ContextSpec | None = None,
        writes: bool = False,
        head: Iterable[tuple[str, Lattice]] | None = None,
    ) -> CostedSource:
        """`weights` are by default the model's. `writes` is for a command whose whole job is to
        add the costs, and whose user must be warned if it adds none. `head` has the first lattices
        of a source that cannot be read twice."""
        weights, options = weights or default_weights(model), options or RescoringOptions()
        models = utt2spk if isinstance(utt2spk, PersonalModels) else PersonalModels(model, utt2spk)
        intake = Intake.of(
            source, options, models.speakers, SilenceLabels(lang, system.transitions)
        )
        verdict = Verdict.on_paper(lang, model, weights, source, options.rescored)
        word_costs = word_costs_for(lang, options.word_costs, source)
        applier = CostApplier.build(
            lang,
            model,
            system,
            weights,
            verdict=verdict,
            word_costs=word_costs,
            max_arcs=max_arcs,
            also=also,
        )
        for key, lattice in _first_lattices(source, lang) if head is None else head:
            if applier.verdict.is_settled or not weights.active:
                break
            applier = applier.having_seen(intake.utterance(key, lattice), models[key])
        if writes:
            warn_if_idle(model, weights, options)
        monitor = FirstPassMonitor.of(model, system, options)
        notice = HeldCostsNotice(os.fspath(source), applier.verdict, writes)
        return cls(lang, source, intake, models, applier, monitor, notice)

    @property
    def holds_costs(self) -> bool:
        return bool(self.applier.verdict.holds_costs)

    def having_seen(self, utterance: Utterance) -> CostedSource:
        """For a live pipe, whose first lattices could not be looked at beforehand."""
        applier = self.applier.having_seen(utterance, self.models[utterance.key])
        return self if applier is self.applier else replace(self, applier=applier)

    def costed(self, utterance: Utterance, context: Context) -> CostedLattice:
        costed = self.applier(utterance, context, self.models[utterance.key])
        self.notice.heed(costed)
        return costed

    def read(self, job: int | None = None) -> Iterator[InContext]:
        """Every utterance of the source, or of one of its jobs, in its context."""
        first_pass = self.applier.first_pass
        return self.watch(read_in_context(self.source, self.lang, self.intake, first_pass, job))

    def watch(self, entries: Iterable[InContext]) -> Iterator[InContext]:
        """Pass the utterances on, and warn if they are unlike those that the model learned from."""
        if self.applier.weights.active:
            self.notice.announce()
        for entry in entries:
            lattice, speaker = entry.utterance.lattice, entry.utterance.speaker
            self.monitor.observe(lattice, speaker, lattice.is_rescored or self.holds_costs)
            yield entry
        self.monitor.warn()

    def walk(
        self,
        job: int | None,
        consequence: str,
        work: Callable[[Utterance, Context], tuple[R, str | None]],
    ) -> Iterator[tuple[Utterance, R | None]]:
        """Stream each utterance with the result of `work`, as `Tally.attempt` gives it."""
        tally = Tally(consequence)
        for file, utterance, context in progress(self.read(job), os.fspath(self.source)):
            yield utterance, tally.attempt(file, utterance.key, partial(work, utterance, context))
        tally.finish(self.source, job)
        if self.applier.weights.active and not self.holds_costs and job in (None, 1):
            log.info("%s: added the costs of %s", self.source, self.models.general.source)


def _first_lattices(source: PathLike, lang: Lang) -> Iterator[tuple[str, Lattice]]:
    """From the start of the folder, so that all its jobs reach the same verdict."""
    # The real reading reports any fault.
    with suppress(InputError):
        # A job that is a named pipe may keep its reader waiting.
        for job in takewhile(lambda job: isinstance(job, str) or job.is_file(), every_job(source)):
            yield from read_source(job, lang)
