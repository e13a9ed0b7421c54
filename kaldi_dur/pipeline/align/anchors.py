"""Which of a script's words each segment may hold, from a rough guess at what was said.

Runs of letters that the guess shares with the script are chained in order. Time and memory grow
in step with the length, and text that either side lacks draws no letters towards it.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence

import numpy as np

from kaldi_dur.util.arrays import Seconds

# A run is long enough if it is this unlikely to be anywhere in the script by chance.
_CHANCE = 0.2
_LONGEST_RUN = 16
# Of a run that a script repeats, the places nearest to the expected one are tried.
_MOST_PLACES = 8
# A match counts if others lie this near it on both sides of the comparison, in runs' lengths.
_NEAR, _COMPANY = 6, 2
# In words: how far past an anchor a segment may reach, and how wrong an anchor may be.
_LEAST_REACH, _WORDS_A_SECOND, _DOUBT = 8, 4, 3

NEEDS_NO_ANCHORS = 30
"""A script of this many words is searched whole."""


def _run_length(text: str) -> int:
    same = sum((count / len(text)) ** 2 for count in Counter(text).values())
    needed = math.log(_CHANCE / len(text)) / math.log(min(same, 0.9))
    return min(max(2, math.ceil(needed)), _LONGEST_RUN)


def chained_matches(said: str, heard: str, expected: Sequence[float]) -> list[tuple[int, int]]:
    """Places in `heard` and in `said`, both rising, at which the same run of letters starts.

    `expected` has, for each heard letter, a guess at its place in `said`.
    """
    if not said:
        return []
    size = _run_length(said)
    places: dict[str, list[int]] = {}
    for place in range(len(said) - size + 1):
        places.setdefault(said[place : place + size], []).append(place)
    # The longest rising chain, by patience sorting. A link is (heard, said, the link before).
    links: list[tuple[int, int, int]] = []
    lowest: list[int] = []
    last: list[int] = []
    for at in range(len(heard) - size + 1):
        own = places.get(heard[at : at + size], [])
        first = max(
            0, min(bisect_left(own, expected[at]) - _MOST_PLACES // 2, len(own) - _MOST_PLACES)
        )
        for place in reversed(own[first : first + _MOST_PLACES]):
            length = bisect_left(lowest, place)
            if lowest[length : length + 1] != [place]:
                links.append((at, place, last[length - 1] if length else -1))
                lowest[length : length + 1], last[length : length + 1] = [place], [len(links) - 1]
    chain, link = [], last[-1] if last else -1
    while link >= 0:
        at, place, link = links[link]
        chain.append((at, place))
    chain.reverse()

    def has_company(number: int) -> bool:
        (at, place), near = chain[number], _NEAR * size
        others = chain[max(0, number - _COMPANY) : number + _COMPANY + 1]
        close = (abs(a - at) <= near and abs(a - at - p + place) <= size for a, p in others)
        return sum(close) > _COMPANY

    return [match for number, match in enumerate(chain) if has_company(number)]


def windows(
    words: Sequence[str],
    hints: Sequence[Seconds | None],
    heard: Sequence[str],
    spans: Sequence[tuple[Seconds, Seconds]],
) -> list[list[int]]:
    """For each segment, the numbers of the words that it may hold, in order.

    `words` and `heard` are the letters of each word and of each segment, and `spans` the segments'
    times. `hints` only choose among places that match equally well.
    """
    if len(words) <= NEEDS_NO_ANCHORS:
        return [list(range(len(words)))] * len(heard)
    owner = np.arange(len(words)).repeat([len(word) for word in words])
    segment = np.arange(len(heard)).repeat([len(text) for text in heard])
    expected = np.linspace(0, len(owner), len(segment))
    timed = [(hints[word], place) for place, word in enumerate(owner.tolist()) if hints[word]]
    if timed:
        times, places = np.array(timed, float).T
        expected = np.interp(np.array(spans)[segment, 0], np.maximum.accumulate(times), places)
    anchors: list[list[int]] = [[] for _ in heard]
    for at, place in chained_matches("".join(words), "".join(heard), expected.tolist()):
        anchors[segment[at]].append(int(owner[place]))
    following = [len(words)] * (len(heard) + 1)
    for number in reversed(range(len(heard))):
        following[number] = anchors[number][0] if anchors[number] else following[number + 1]
    found, previous, unanchored = [], 0, 0.0
    for own, later, (start, end) in zip(anchors, following[1:], spans, strict=True):
        reach = _LEAST_REACH + round(_WORDS_A_SECOND * (end - start + min(unanchored, 10)))
        first, stop = max(0, previous - _DOUBT), min(len(words), later + _DOUBT + 1)
        near = {word for a in {previous, later, *own} for word in range(a - reach, a + reach)}
        found.append(sorted(word for word in near if first <= word < stop))
        previous, unanchored = (own[-1], 0.0) if own else (previous, unanchored + end - start)
    return found
