"""The one function that adds a model's costs to an utterance. Every command calls it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from kaldi_dur.costs.arcs import ArcCosts, WeightedCosts
from kaldi_dur.costs.context import NO_CONTEXT, Context, FirstPass
from kaldi_dur.costs.once import Verdict
from kaldi_dur.costs.twins import Twins, find_twins
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.costs.weights import Weights
from kaldi_dur.costs.word_costs import NO_WORD_COSTS, WordCosts
from kaldi_dur.errors import UtteranceError
from kaldi_dur.kaldi.exp.folders import System
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.contexts import ContextSpec
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS, Expansion
from kaldi_dur.lattice.search import best_path, posteriors
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import Doubles, Ints
from kaldi_dur.util.lazy import lazy

FIRST_PASS = Verdict(holds_costs=False, is_final=True)


@dataclass(frozen=True, eq=False)
class CostedLattice:
    """An utterance with its costs. Each part is worked out when it is first read.

    Reading `expansion`, or anything that needs it, raises UtteranceError if the lattice is empty
    or cannot be read as phones.
    """

    utterance: Utterance
    """With the user's word costs, if there are any."""
    context: Context
    added: WeightedCosts
    """None of the model's, if the lattice held them already."""
    lmwt: float
    held_costs: bool = False
    is_without_word_costs: bool = False
    """Whether the user's were withheld, because the lattice may hold them already."""

    @property
    def model(self) -> DurationModel:
        """The model that gave the costs: the speaker's own, if there is one."""
        return self.added.costs.model

    @lazy
    def expansion(self) -> Expansion:
        return self.added.costs.expand(self.utterance, self.context)

    @lazy
    def lattice(self) -> Lattice:
        """The arcs of `expansion`, in single precision, so that all uses see what a file holds."""
        costed = self.added(self.utterance, self.context, self.expansion)
        return replace(
            costed, word_costs_mark=self.utterance.lattice.word_costs_mark or NO_WORD_COSTS
        )

    @property
    def result(self) -> Lattice:
        """The lattice to write or search. One to which the model adds nothing keeps its shape."""
        return self.lattice if self.added.weights else self.utterance.lattice

    @property
    def pruning_notice(self) -> str | None:
        """If `result` had to be pruned to fit the limit on arcs."""
        expander = self.added.costs.expander
        return expander.pruning_notice(self.expansion) if self.added.weights else None

    @lazy
    def costs(self) -> Doubles:
        return self.lattice.costs(self.lmwt)

    @lazy
    def best_path(self) -> Ints:
        return best_path(self.expansion, self.costs)

    @lazy
    def posteriors(self) -> Doubles:
        return posteriors(self.expansion, self.costs)


@dataclass(frozen=True, eq=False)
class CostApplier:
    """A model's weighted costs, ready to add. It remembers nothing, and threads may share it."""

    weights: Weights
    weighted: WeightedCosts
    unweighted: WeightedCosts
    """No cost, for a lattice that holds them already but must still be expanded."""
    word_costs: WordCosts | None
    verdict: Verdict

    @classmethod
    def build(
        cls,
        lang: Lang,
        model: DurationModel,
        system: System,
        weights: Weights,
        *,
        verdict: Verdict = FIRST_PASS,
        word_costs: WordCosts | None = None,
        max_arcs: int = DEFAULT_MAX_ARCS,
        also: ContextSpec | None = None,
    ) -> CostApplier:
        """`also` is what the caller wants in each expansion, beyond what the costs need."""

        def weighted(names: Mapping[str, float]) -> WeightedCosts:
            costs = ArcCosts.build(
                lang, model, system, weights.lmwt, names, max_arcs=max_arcs, also=also
            )
            return WeightedCosts(costs, names)

        return cls(weights, weighted(weights.active), weighted({}), word_costs, verdict)

    @property
    def first_pass(self) -> FirstPass | None:
        """How to read the words of a context; None if no cost will look at one."""
        is_all_held = self.verdict.is_final and self.verdict.holds_costs
        return None if is_all_held else self.weighted.costs.first_pass

    def having_seen(self, utterance: Utterance, model: DurationModel | None = None) -> CostApplier:
        """An applier whose verdict has taken in one more of its source's first lattices."""
        if self.verdict.is_settled or not self.weighted.weights:
            return self
        if utterance.lattice.is_rescored:
            return replace(self, verdict=self.verdict.after_mark())
        costed = CostedLattice(utterance, NO_CONTEXT, self.weighted.of_speaker(model), 1)
        try:
            twins = find_twins(costed.expansion, costed.lattice)
        except UtteranceError:
            twins = Twins(0, 0)
        return replace(self, verdict=self.verdict.after(twins))

    def __call__(
        self, utterance: Utterance, context: Context, model: DurationModel | None = None
    ) -> CostedLattice:
        """`model` is the speaker's own, if the model was adapted to them.

        Raises UtteranceError if the costs cannot be added.
        """
        given = utterance
        if self.word_costs:
            utterance = replace(utterance, lattice=self.word_costs(utterance.lattice))
        lmwt, is_active = self.weights.lmwt, bool(self.weighted.weights)
        if is_active and not self.verdict.is_known_of(utterance.lattice):
            costed = CostedLattice(utterance, context, self.weighted.of_speaker(model), lmwt)
            if not self.verdict.is_shown_by(costed.expansion, costed.lattice, utterance.lattice):
                return costed
        is_withheld = (
            is_active and utterance is not given and self.verdict.hides_word_costs(given.lattice)
        )
        utterance = given if is_withheld else utterance
        unweighted = self.unweighted.of_speaker(model)
        return CostedLattice(utterance, context, unweighted, lmwt, is_active, is_withheld)
