"""Scoring hits: the figure of merit, and errors between confusable pairs."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from kaldi_dur.papers.keywords.hits import Hit, by_place, strength
from kaldi_dur.papers.keywords.lists import Pair
from kaldi_dur.papers.keywords.truth import Truth

FALSE_ALARMS_PER_HOUR = 10


@dataclass(frozen=True)
class Merit:
    said: int = 0
    found: int = 0
    false_alarms: int = 0
    credit: float = 0.0
    """Occurrences found, on average over the allowed numbers of false alarms."""

    @property
    def figure(self) -> float:
        """The figure of merit, in percent."""
        return 100 * self.credit / max(self.said, 1)

    @classmethod
    def total(cls, merits: Iterable[Merit]) -> Merit:
        return cls(*map(sum, zip(*map(astuple, merits), strict=True)))

    def __str__(self) -> str:
        figure = f"{self.figure:.2f}" if self.said else "-"
        return f"%FOM {figure} [ {self.found} / {self.said} found, {self.false_alarms} false ]"


@dataclass(frozen=True)
class PairErrors:
    """Counts of the times that either keyword was said."""

    wrong: int = 0
    decided: int = 0
    missed: int = 0
    """Neither keyword has a hit there, so there is nothing to decide."""

    @classmethod
    def total(cls, counts: Iterable[PairErrors]) -> PairErrors:
        return cls(*map(sum, zip(*map(astuple, counts), strict=True)))

    def __str__(self) -> str:
        rate = f"{100 * self.wrong / self.decided:.2f}" if self.decided else "-"
        return f"%PAIR-ERROR {rate} [ {self.wrong} / {self.decided}, {self.missed} missed ]"


def judge_hits(hits: Iterable[Hit], truth: Truth) -> Iterator[tuple[Hit, bool]]:
    """Whether each hit is right. From the likeliest down, each can claim one true occurrence."""
    unclaimed = by_place(truth.said)
    for hit in sorted(hits, key=strength, reverse=True):
        if hit.utterance in truth.lengths:
            there = unclaimed[hit.keyword, hit.utterance]
            match = next((said for said in there if said.coincides(hit)), None)
            if match is not None:
                there.remove(match)
            yield hit, match is not None


def figures_of_merit(
    hits: Iterable[Hit], truth: Truth, keywords: Iterable[str]
) -> dict[str, Merit]:
    """Each keyword's detection rate, averaged over 0 to 10 false alarms an hour."""
    allowed = max(FALSE_ALARMS_PER_HOUR * sum(truth.lengths.values()) / 3600, 1e-9)
    scores: dict[tuple[str, bool], list[float]] = defaultdict(list)
    for hit, right in judge_hits(hits, truth):
        scores[hit.keyword, right].append(-hit.posterior)
    said, merits = Counter(hit.keyword for hit in truth.said), {}
    for name in keywords:
        true, false = scores[name, True], scores[name, False]
        # A hit counts once the false alarms above it are allowed. Those that tie with it may
        # fall on either side, each number of them as likely as another.
        above, level = np.searchsorted(false, true, "left"), np.searchsorted(false, true, "right")
        credit = sum(
            (1 - np.arange(least, most + 1) / allowed).clip(0).mean()
            for least, most in zip(above, level, strict=True)
        )
        merits[name] = Merit(said[name], len(true), len(false), float(credit))
    return merits


def pair_trials(
    hits: Iterable[Hit], truth: Truth, pairs: Iterable[Pair]
) -> Iterator[tuple[Pair, Hit, list[Hit]]]:
    """Each true occurrence of a paired keyword, with the hits of both that coincide with it.

    Where the truth has both in one place, as it may without times, neither is a trial.
    """
    found, true = by_place(hits), by_place(truth.said)
    occurrences = defaultdict(list)
    for said in truth.said:
        occurrences[said.keyword].append(said)
    for pair in pairs:
        for name, rival in (pair, pair[::-1]):
            for said in occurrences[name]:
                if not any(map(said.coincides, true[rival, said.utterance])):
                    there = found[name, said.utterance] + found[rival, said.utterance]
                    yield pair, said, [hit for hit in there if said.coincides(hit)]


def pair_errors(hits: Iterable[Hit], truth: Truth, pairs: Sequence[Pair]) -> dict[Pair, PairErrors]:
    """How often the likeliest hit, where one of a pair was said, is of the other."""
    outcomes: Counter[tuple[Pair, bool | None]] = Counter()
    for pair, said, there in pair_trials(hits, truth, pairs):
        outcomes[pair, max(there, key=strength).keyword == said.keyword if there else None] += 1
    return {
        pair: PairErrors(
            outcomes[pair, False],
            outcomes[pair, False] + outcomes[pair, True],
            outcomes[pair, None],
        )
        for pair in pairs
    }
