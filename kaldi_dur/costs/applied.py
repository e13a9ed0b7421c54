"""The one way in which a model's costs are applied: what rescoring writes, and every use reads."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, groupby, islice
from typing import TypeVar

from kaldi_dur.corpus.tally import Tally
from kaldi_dur.costs.arcs import ArcCosts, WeightedCosts
from kaldi_dur.costs.intake import Intake
from kaldi_dur.costs.monitoring import FirstPassMonitor
from kaldi_dur.costs.neighbours import Neighbours, first_pass_of, read_utterances
from kaldi_dur.costs.once import CostsOnce
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.costs.weights import Weights, default_weights
from kaldi_dur.errors import UtteranceError
from kaldi_dur.kaldi.exp.folders import System, read_decode_dir
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.kaldi.lattices.sources import Source
from kaldi_dur.lattice.contexts import ContextSpec
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS, Expansion
from kaldi_dur.lattice.search import best_path, posteriors
from kaldi_dur.models.adaptation.personal import PersonalModels
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import Doubles, Floats, Ints, PathLike
from kaldi_dur.util.lazy import lazy
from kaldi_dur.util.progress import progress

log = logging.getLogger(__name__)

R = TypeVar("R")

# How many lattices of a job may be looked at, before any is used, to tell if they hold the costs.
_FIRST_LOOK = 20


@dataclass(frozen=True, eq=False)
class CostedLattice:
    """Every array has an entry for each arc of `expansion`; `lattice` has the same arcs."""

    model: DurationModel
    """The model that gave the costs: the speaker's own, if there is one."""
    weights: Weights
    """Those that were applied: only the LM weight, if the lattice held its costs already."""
    expansion: Expansion
    lattice: Lattice
    """Its graph costs are in single precision, so every use sees what a rescored file holds."""
    pruning_notice: str | None

    @property
    def graph_cost(self) -> Floats:
        return self.lattice.graph_cost

    @lazy
    def costs(self) -> Doubles:
        return self.lattice.costs(self.weights.lmwt)

    @lazy
    def best_path(self) -> Ints:
        return best_path(self.expansion, self.costs)

    @lazy
    def posteriors(self) -> Doubles:
        return posteriors(self.expansion, self.costs)


class CostApplier:
    """Adds a model's weighted costs to the lattices of one source, once. Threads may share it.

    Args:
        weights: By default, the model's.
        source: The decode folder or specifier, if there is one.
        also: Context that the caller wants in each expansion, beyond what the costs need.
    """

    def __init__(
        self,
        lang: Lang,
        model: DurationModel,
        system: System,
        weights: Weights | None = None,
        *,
        source: PathLike | None = None,
        options: RescoringOptions | None = None,
        utt2spk: PathLike | Mapping[str, str] | None = None,
        max_arcs: int = DEFAULT_MAX_ARCS,
        also: ContextSpec | None = None,
    ) -> None:
        self.lang, self.weights = lang, weights or default_weights(model)
        self.models = PersonalModels(model, utt2spk)
        self.intake = Intake(lang, source, options, self.models.speakers)
        self.once = CostsOnce.of(lang, model, self.weights, source, self.intake.options.rescored)
        scale = self.intake.options.acoustic_scale
        self.monitor = FirstPassMonitor(model.first_pass, system.transitions, model.phones, scale)

        def weighted(names: Mapping[str, float]) -> WeightedCosts:
            costs = ArcCosts.build(
                lang, model, system, self.weights.lmwt, names, max_arcs=max_arcs, also=also
            )
            return WeightedCosts(costs, names)

        self._weighted, self._unweighted = weighted(self.weights.active), weighted({})
        self._is_active = bool(self.weights.active)
        self._lmwt_alone = Weights(lmwt=self.weights.lmwt)
        self._neighbours = self._new_neighbours()

    @property
    def costs(self) -> ArcCosts:
        return self._weighted.costs

    def expect_first_pass(self) -> None:
        """For a caller whose whole job is to add the costs, and who must hear if none are."""
        self.once.warns = True
        if self._is_active or self.intake.changes_lattices:
            return
        model = self.models.general
        if model.forecast and not model.forecast.strength:
            log.warning("%s: fit found no gain for it, so no cost changes", model.source)
        else:
            log.warning(
                "every weight but the LM weight is 0, so no cost changes; to get a model's usual "
                "weights, give none, or start from default_weights(model)"
            )

    def _new_neighbours(self) -> Neighbours | None:
        first_pass = first_pass_of(self.models.general)
        return Neighbours(*first_pass) if self.costs.needs_neighbours else None

    def receive(self, utterance: Utterance) -> Utterance:
        """Take in one utterance of a live stream, from `intake`."""
        self._observe(utterance)
        if self._neighbours and (utterance.speaker or utterance.recording):
            return self._neighbours.after_earlier(utterance)
        return utterance

    def receive_job(
        self, lattices: Iterable[tuple[str, Lattice]], is_live: bool = False
    ) -> Iterator[Utterance]:
        """Take in one job. Unless it `is_live`, this reads ahead."""
        utterances: Iterator[Utterance] = (self.intake.utterance(*each) for each in lattices)
        if neighbours := self._new_neighbours():
            place, place_all = neighbours.after_earlier, neighbours.among_others
            utterances = map(place, utterances) if is_live else place_all(utterances)
        if self._is_active and not is_live:
            utterances = chain(self._first_look(utterances), utterances)
        for utterance in utterances:
            self._observe(utterance)
            yield utterance
        self.monitor.warn()

    def _first_look(self, utterances: Iterator[Utterance]) -> list[Utterance]:
        seen = []
        for utterance in islice(utterances, _FIRST_LOOK):
            seen.append(utterance)
            if self.once.is_settled:
                break
            with suppress(UtteranceError):
                self(utterance)
        return seen

    def _observe(self, utterance: Utterance) -> None:
        holds_costs = utterance.lattice.is_rescored or self.once.holds_costs
        self.monitor.observe(utterance.lattice, utterance.speaker, holds_costs)

    def __call__(self, utterance: Utterance, model: DurationModel | None = None) -> CostedLattice:
        """Raises UtteranceError if the lattice is empty or cannot be read as phones.

        `model` is for a caller that has chosen the speaker's model itself.
        """
        model = model or self.models[utterance.key]
        utterance = self.intake.with_word_costs(utterance)
        if self._is_active and not self.once.by_mark(utterance.lattice):
            costed = self._costed(self._weighted, self.weights, utterance, model)
            if not self.once.by_costs(utterance.lattice, costed.expansion, costed.lattice):
                return costed
        return self._costed(self._unweighted, self._lmwt_alone, utterance, model)

    def _costed(
        self, weighted: WeightedCosts, weights: Weights, utterance: Utterance, model: DurationModel
    ) -> CostedLattice:
        if model is not weighted.costs.model:
            weighted = WeightedCosts(weighted.costs.of_speaker(model), weighted.weights)
        expansion = weighted.costs.expand(utterance)
        notice = weighted.costs.expander.pruning_notice(expansion)
        return CostedLattice(model, weights, expansion, weighted(utterance, expansion), notice)

    def rescored(self, utterance: Utterance) -> tuple[Lattice, str | None]:
        """The lattice to write, with any pruning notice. Raises UtteranceError as a call does."""
        costed = self(utterance)
        if costed.weights is not self._lmwt_alone:
            return costed.lattice, costed.pruning_notice
        # A lattice to which the model adds nothing keeps its shape.
        return self.intake.with_word_costs(utterance).lattice, None

    def lattice_to_read(self, utterance: Utterance) -> tuple[Lattice, str | None]:
        """As `rescored`, but a lattice that is known to need nothing is not even expanded."""
        if self._is_active and not self.once.by_mark(utterance.lattice):
            return self.rescored(utterance)
        return self.intake.with_word_costs(utterance).lattice, None

    def read_for_weighing(
        self, decode_dir: PathLike, costs: ArcCosts
    ) -> Iterator[tuple[Source, Utterance]]:
        """Stream (file, utterance) for a caller that keeps `costs` apart, to try other weights."""

        def identify(key: str, lattice: Lattice) -> Utterance:
            return self.intake.with_word_costs(self.intake.utterance(key, lattice))

        first_pass = first_pass_of(costs.model) if costs.needs_neighbours else None
        return read_utterances(decode_dir, self.lang, first_pass, identify=identify)

    def finds_costs_in(self, decode_dir: PathLike) -> bool:
        """Whether the first lattices of a source hold the costs already. It says nothing."""
        entries = islice(read_decode_dir(decode_dir, self.lang), _FIRST_LOOK)
        self.once.stay_silent()
        self._first_look(self.intake.utterance(key, lattice) for _, key, lattice in entries)
        return self.once.holds_costs

    def walk(
        self,
        decode_dir: PathLike,
        job: int | None,
        consequence: str,
        work: Callable[[Utterance], tuple[R, str | None]],
    ) -> Iterator[tuple[Utterance, R | None]]:
        """Stream each utterance with the result of `work`, which also returns any pruning notice.

        Where it raises UtteranceError the result is None, with a warning of the `consequence`.
        """
        tally, entries = Tally(consequence), read_decode_dir(decode_dir, self.lang, job)
        for file, of_job in groupby(progress(entries, os.fspath(decode_dir)), lambda e: e[0]):
            for utterance in self.receive_job(entry[1:] for entry in of_job):
                try:
                    result, pruning_notice = work(utterance)
                except UtteranceError as error:
                    tally.fail(file, utterance.key, error)
                    yield utterance, None
                else:
                    tally.succeed(file, utterance.key, pruning_notice)
                    yield utterance, result
        tally.finish(decode_dir, job)
        if self._is_active and not self.once.holds_costs and job in (None, 1):
            log.info("%s: added the costs of %s", decode_dir, self.models.general.source)
