"""Whether a change in word errors is more than chance."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kaldi_dur.errors import MismatchError
from kaldi_dur.evaluation.wer import WordErrors
from kaldi_dur.kaldi.data.datadir import read_utt2spk
from kaldi_dur.util.arrays import AnyArray, Doubles, PathLike

log = logging.getLogger(__name__)

REPLICATIONS = 10_000
_TAILS = (2.5, 97.5)


@dataclass(frozen=True)
class Comparison:
    """The change in word errors, in percent of the baseline's errors; below 0 is better.

    Attributes:
        change: The relative change.
        interval: The central 95% of a paired bootstrap.
        p_value: Two-sided Wilcoxon signed-rank test on each utterance's errors, or each speaker's.
        better: How many utterances have fewer errors than in the baseline.
        worse: How many have more.
        speakers: How many speakers were resampled, or None if utterances were.
    """

    change: float
    interval: tuple[float, float]
    p_value: float
    better: int
    worse: int
    speakers: int | None = None

    def __str__(self) -> str:
        return (
            f"relative change {self.change:+.2f}%, 95% bootstrap interval "
            f"[{self.interval[0]:+.2f}%, {self.interval[1]:+.2f}%], "
            f"Wilcoxon p = {self.p_value:.2g} ({self.better} utterances better, {self.worse} worse)"
            + (f", by resampling {self.speakers} speakers" if self.speakers else "")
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


def compare_counts(
    before: AnyArray, after: AnyArray, speakers: AnyArray | None = None
) -> Comparison:
    """Compare two systems' errors on each utterance. `speakers` labels the utterances."""
    from scipy.stats import norm, t, wilcoxon

    added = after - before
    units = np.column_stack([added, before])
    if speakers is not None:
        speaker = np.unique(speakers, return_inverse=True)[1]
        units = np.column_stack([np.bincount(speaker, column) for column in units.T])
    change = float(100 * added.sum() / max(before.sum(), 1))
    low, high = _percent_interval(*_resampled_sums(units))
    if speakers is not None:
        # A bootstrap of few units is too narrow, by the factors that Student's t interval has.
        count = len(units)
        widening = float(t.ppf(0.975, count - 1) / norm.ppf(0.975) * np.sqrt(count / (count - 1)))
        low, high = (change + widening * (end - change) for end in (low, high))
    changed = units[units[:, 0] != 0, 0]
    return Comparison(
        change=change,
        interval=(max(low, -100.0), high),
        p_value=float(wilcoxon(changed).pvalue) if len(changed) > 1 else 1.0,
        better=int((added < 0).sum()),
        worse=int((added > 0).sum()),
        speakers=None if speakers is None else len(units),
    )


def compare(
    baseline: WordErrors,
    system: WordErrors,
    speakers: Mapping[str, str] | PathLike | None = None,
) -> Comparison:
    """Compare two systems on the utterances that both have.

    Args:
        baseline: The errors that the change is relative to.
        system: The other system's errors.
        speakers: Each utterance's speaker, or a `utt2spk` file. With it, whole speakers are
            resampled and tested, so the result speaks for new speakers too.
    """
    keys = sorted(baseline.utterances.keys() & system.utterances.keys())
    if not keys:
        raise MismatchError("the baseline and the system have no utterance in common")
    if alone := sorted(baseline.utterances.keys() ^ system.utterances.keys()):
        log.warning(
            "%d utterances, such as %s, are scored on one side only; the change leaves them out",
            len(alone),
            alone[0],
        )
    before, after = (np.array([s.utterances[k].errors for k in keys]) for s in (baseline, system))
    return compare_counts(before, after, None if speakers is None else _labels(keys, speakers))


def _labels(keys: list[str], speakers: Mapping[str, str] | PathLike) -> AnyArray | None:
    source = "utt2spk" if isinstance(speakers, Mapping) else speakers
    known = speakers if isinstance(speakers, Mapping) else read_utt2spk(speakers)
    if absent := [key for key in keys if key not in known]:
        raise MismatchError(
            f"{source}: no speaker for {len(absent)} utterances, such as {absent[0]}"
        )
    labels = [known[key] for key in keys]
    if len(set(labels)) == 1:
        log.warning("%s: there is only one speaker, so utterances are resampled", source)
        return None
    return np.array(labels)
