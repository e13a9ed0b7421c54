"""Hits: deciding between confusable ones, and writing them as Kaldi does."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from kaldi_dur.errors import MismatchError
from kaldi_dur.kaldi.exp.folders import DEFAULT_FRAME_SHIFT
from kaldi_dur.papers.keywords.lists import Pair, read_utterance_numbers
from kaldi_dur.util.arrays import PathLike, Seconds


@dataclass(frozen=True)
class Hit:
    """One place where a keyword may have been said."""

    keyword: str
    """Its id."""
    utterance: str
    start: Seconds
    end: Seconds
    posterior: float = 1.0

    def coincides(self, other: Hit) -> bool:
        """Whether the middle of either lies within the other."""
        return any(
            outer.start < (inner.start + inner.end) / 2 < outer.end
            for inner, outer in ((self, other), (other, self))
        )


def by_place(hits: Iterable[Hit]) -> dict[tuple[str, str], list[Hit]]:
    """Hits by keyword and utterance; a place with none gives an empty list."""
    places = defaultdict(list)
    for hit in hits:
        places[hit.keyword, hit.utterance].append(hit)
    return places


def rivals_of(pairs: Iterable[Pair]) -> dict[str, list[str]]:
    rivals = defaultdict(list)
    for first, second in pairs:
        rivals[first].append(second)
        rivals[second].append(first)
    return rivals


def strength(hit: Hit) -> tuple[float, str]:
    """Orders rivals. The id breaks ties, so that exactly one wins."""
    return hit.posterior, hit.keyword


def decide_pairs(hits: Sequence[Hit], pairs: Iterable[Pair]) -> list[Hit]:
    """Drop each hit that coincides with a likelier one of a keyword that it is paired with."""
    places, rivals = by_place(hits), rivals_of(pairs)
    return [
        hit
        for hit in hits
        if not any(
            strength(other) > strength(hit) and other.coincides(hit)
            for rival in rivals[hit.keyword]
            for other in places[rival, hit.utterance]
        )
    ]


def result_lines(hits: Iterable[Hit], utter_id: PathLike | None = None) -> Iterator[str]:
    """As `kws-search` writes them: id, utterance, first and end frame, and -log posterior.

    Frames are of 10 ms, as in Kaldi, which undoes any subsampling. With `utter_id`, utterances
    are numbered as that file says.
    """
    numbers = read_utterance_numbers(utter_id) if utter_id is not None else None
    for hit in hits:
        if numbers is not None and hit.utterance not in numbers:
            raise MismatchError(f"{utter_id}: utterance {hit.utterance} has no number")
        utterance = hit.utterance if numbers is None else numbers[hit.utterance]
        start, end = (round(time / DEFAULT_FRAME_SHIFT) for time in (hit.start, hit.end))
        yield f"{hit.keyword} {utterance} {start} {end} {abs(math.log(hit.posterior)):.7g}"
