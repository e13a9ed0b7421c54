"""Whether a change in word errors is more than chance. Utterances are the resampled unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kaldi_dur.arrays import AnyArray, Doubles
from kaldi_dur.errors import MismatchError
from kaldi_dur.evaluation.wer import WordErrors

REPLICATIONS = 10_000
_TAILS = (2.5, 97.5)


@dataclass(frozen=True)
class Comparison:
    """Changes are relative, in percent of the baseline's errors; below 0 is better."""

    change: float
    interval: tuple[float, float]
    """The central 95% of a paired bootstrap."""
    p_value: float
    """Two-sided Wilcoxon signed-rank test on each utterance's errors."""
    better: int
    worse: int

    def __str__(self) -> str:
        return (
            f"relative change {self.change:+.2f}%, 95% bootstrap interval "
            f"[{self.interval[0]:+.2f}%, {self.interval[1]:+.2f}%], "
            f"Wilcoxon p = {self.p_value:.2g} ({self.better} utterances better, {self.worse} worse)"
        )


def _resampled_sums(rows: AnyArray) -> Doubles:
    """Column sums of bootstrap samples of the rows; equal rows are drawn together, for speed."""
    distinct, counts = np.unique(rows, axis=0, return_counts=True)
    draws = np.random.default_rng(0).multinomial(len(rows), counts / len(rows), REPLICATIONS)
    return (draws @ distinct).T.astype(np.float64)


def _percent_interval(part: Doubles, whole: Doubles) -> tuple[float, float]:
    low, high = np.percentile(100 * part / np.maximum(whole, 1), _TAILS)
    return float(low), float(high)


def wer_interval(errors: WordErrors) -> tuple[float, float]:
    """The 95% bootstrap interval of one system's WER."""
    rows = np.array([(edits.errors, edits.words) for edits in errors.utterances.values()])
    return _percent_interval(*_resampled_sums(rows))


def compare(baseline: WordErrors, system: WordErrors) -> Comparison:
    """Compare two systems on the utterances that both have."""
    from scipy.stats import wilcoxon

    keys = sorted(baseline.utterances.keys() & system.utterances.keys())
    if not keys:
        raise MismatchError("the baseline and the system have no utterance in common")
    before, after = (np.array([s.utterances[k].errors for k in keys]) for s in (baseline, system))
    gained = after - before
    changed = gained[gained != 0]
    return Comparison(
        change=float(100 * gained.sum() / max(before.sum(), 1)),
        interval=_percent_interval(*_resampled_sums(np.column_stack([gained, before]))),
        p_value=float(wilcoxon(changed).pvalue) if len(changed) > 1 else 1.0,
        better=int((gained < 0).sum()),
        worse=int((gained > 0).sum()),
    )
