"""The weights to use, and an honest estimate of what they will gain.

Each fold is scored with weights, and against a baseline, that were tuned on the other folds. The
same held-out results say how far to trust the weights: as the evidence of a gain weakens, they
shrink toward the baseline's, and with none the model adds no cost.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kaldi_dur.costs.cost import Kind
from kaldi_dur.evaluation.baseline import cautious_baseline, fair_baseline
from kaldi_dur.evaluation.candidates import ACOUSTIC, WORD_PENALTY
from kaldi_dur.models.forecast import Forecast, is_too_little
from kaldi_dur.pipeline.fit.folds import Folds
from kaldi_dur.pipeline.fit.weighing import HeldOut
from kaldi_dur.pipeline.penalties.priors import columns_of_kind
from kaldi_dur.pipeline.penalties.shards import GRAPH
from kaldi_dur.util.arrays import AnyArray, Bools, Doubles

FIRST_PASS = (GRAPH, ACOUSTIC, WORD_PENALTY)
# Evidence is in standard errors. With this much, the learned weights are taken whole.
_FULL_EVIDENCE = 2.0
# The smooth objective can improve while the errors do not, so it counts for no more than this.
_MOST_SMOOTH_EVIDENCE = 4.0
# With the errors this much worse, nothing is taken, whatever the smooth objective says.
_VETO = -1.0


class Outcomes(NamedTuple):
    """A figure for each held-out utterance, without the learned costs and with them."""

    before: AnyArray
    after: AnyArray
    groups: AnyArray
    """Its speaker, or whatever it was held out with."""

    def take(self, utterances: Bools) -> Outcomes:
        return Outcomes(*(column[utterances] for column in self))

    @property
    def change(self) -> float:
        """As a share of the total before."""
        return float((self.after.sum() - self.before.sum()) / max(self.before.sum(), 1))

    @property
    def standard_error(self) -> float:
        """Of `change`. One speaker's utterances gain or lose together, so they count as one. A few
        speakers can agree by luck, so it is never less than that of independent utterances."""
        residuals = self.after - self.before * (1 + self.change)
        variances = []
        for unit in (np.arange(len(residuals)), self._group_numbers):
            # A unit with most of the errors pulls `change` to itself, and hides its own residual.
            hidden = np.maximum(self._shares(unit), 1 / (unit.max() + 1))
            variances.append(np.bincount(unit, residuals) ** 2 @ (1 / (1 - hidden).clip(0.01)))
        return float(np.sqrt(max(*variances, 1.0)) / max(self.before.sum(), 1))

    @property
    def _group_numbers(self) -> AnyArray:
        return np.unique(self.groups, return_inverse=True)[1]

    def _shares(self, unit: AnyArray) -> AnyArray:
        shares: AnyArray = np.bincount(unit, self.before) / max(self.before.sum(), 1)
        return shares

    def _range(self, deviation: float) -> tuple[float, float]:
        from scipy.stats import t

        shares = self._shares(self._group_numbers)
        # Many small groups beside one lecture are worth few degrees of freedom.
        count = min(len(shares), 2 / max(float(shares @ shares), 1e-9))
        reach = float(t.ppf(0.975, max(count - 1, 1))) * deviation
        return max(100 * (self.change - reach), -100.0), 100 * (self.change + reach)

    @property
    def evidence(self) -> float:
        return -self.change / self.standard_error

    def interval(self, error_floor: float = 0.0) -> tuple[float, float]:
        """In percent, for the next set. That is a sample too, which doubles the variance."""
        return self._range(2**0.5 * max(self.standard_error, error_floor))

    def group_interval(self) -> tuple[float, float]:
        """In percent, for one new speaker who says about as much as each of these."""
        # One speaker's variance is `count` times that of their mean, which is itself uncertain.
        count = len(np.unique(self.groups))
        return self._range((count + 1) ** 0.5 * self.standard_error)


class Weighing(NamedTuple):
    weights: Mapping[str, float]
    """By the names of the columns."""
    fold_weights: Sequence[Mapping[str, float]]
    """Those that each fold was scored with."""
    forecast: Forecast


def strength(errors: Outcomes, losses: Outcomes) -> float:
    """How much of the way to go from the baseline's weights to the learned ones.

    A small set has too few errors to show a gain of a few percent. The smooth objective sees every
    rival path, so it shows one sooner, and the two are averaged.
    """
    both = (errors.evidence + min(losses.evidence, _MOST_SMOOTH_EVIDENCE)) / 2
    return round(float(np.clip(min(both / _FULL_EVIDENCE, errors.evidence - _VETO), 0, 1)), 2)


def weigh(held_out: HeldOut, folds: Folds, of_any_size: bool = False) -> Weighing:
    """`of_any_size` is for a model that was learned elsewhere, and needs only its few weights."""
    keys = held_out.candidates.keys
    groups = np.array([folds.group[key] for key in keys])
    fold_of = np.array([folds.fold[key] for key in keys])
    masks = [fold_of == fold for fold in range(folds.count)]
    others = [~mask for mask in masks]

    def out_of_fold(measure: Callable[[Doubles], AnyArray], weights: Iterable[Doubles]) -> AnyArray:
        return np.select(masks, [measure(each) for each in weights])

    def between(plain: Doubles, learned: Doubles, share: float) -> Doubles:
        return held_out.usable(plain + share * (learned - plain))

    points = [fair_baseline(held_out.candidates, held_out.limits, mask) for mask in others]
    plain = [held_out.weights_at(point) for point in points]
    smooth = [held_out.smooth_weights(mask) for mask in others]
    learned = list(map(held_out.finished_weights, others, smooth))
    before = out_of_fold(held_out.errors, plain)
    errors = Outcomes(before, out_of_fold(held_out.errors, learned), groups)
    added = [name for name in held_out.names if name not in FIRST_PASS]
    smooth_plain = [held_out.smooth_weights(mask, without=added) for mask in others]
    losses = Outcomes(
        out_of_fold(held_out.losses, smooth_plain), out_of_fold(held_out.losses, smooth), groups
    )

    # A fold may not vouch for itself, or the forecast would keep only the lucky ones.
    strengths = [strength(errors.take(mask), losses.take(mask)) for mask in others]
    fold_weights = list(map(between, plain, learned, strengths))
    expected = errors._replace(after=out_of_fold(held_out.errors, fold_weights))

    def change_without(kind: Kind) -> float:
        left_out = columns_of_kind(held_out.names, kind)
        blind = [held_out.best_weights(mask, without=left_out) for mask in others]
        after = out_of_fold(held_out.errors, map(between, plain, blind, strengths))
        return 100 * errors._replace(after=after).change

    share = strength(errors, losses) if expected.change < 0 else 0.0
    words, cer = len(held_out.candidates.truth.values), held_out.candidates.references.cer
    if not of_any_size and is_too_little(words, int(before.sum()), cer):
        share = 0.0

    if share:
        best = held_out.best_weights(np.ones(len(keys), bool))
        weights = between(held_out.weights_at(held_out.first_pass), best, share)
    else:
        # A word penalty would be written into the lattices, and change words.
        limits = replace(held_out.limits, word_ins_penalties=(0.0,))
        weights = held_out.weights_at(cautious_baseline(held_out.candidates, limits))
    has_words = any(map(held_out.named(weights).get, columns_of_kind(held_out.names, "words")))
    by_speaker = share and folds.by == "speaker"
    # With the baseline's own weights the change is known to be none.
    forecast = Forecast(
        words=words,
        baseline_errors=int(before.sum()),
        errors=int((expected.after if share else before).sum()),
        interval=expected.interval(share * errors.standard_error) if share else (0.0, 0.0),
        change_without_timing=change_without("timing") if share else 0.0,
        change_without_words=change_without("words") if has_words else None,
        folds=folds.count,
        folds_by=folds.by,
        strength=share,
        cer=cer,
        speaker_interval=expected.group_interval() if by_speaker else None,
    )
    return Weighing(held_out.named(weights), list(map(held_out.named, fold_weights)), forecast)
