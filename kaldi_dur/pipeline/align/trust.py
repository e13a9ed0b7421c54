"""Which segments have a transcript that is fit to learn from.

Demanding a perfect match would leave out just the speech that the recogniser gets wrong, which has
the most to teach. So a few words that stand where a little other speech was heard count as said.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

from kaldi_dur.util.arrays import Seconds

_MOST_MISHEARD = 3
_LONGEST_WORD: Seconds = 1.0


def trusted_words(
    placed: Sequence[Sequence[tuple[int, Seconds]]],
    extra: Sequence[Sequence[tuple[Seconds, Seconds]]],
    num_words: int,
) -> list[list[int]]:
    """For each segment, the numbers of its words; empty if it is not to be trusted.

    `placed` has each segment's words, as their numbers and starts, and `extra` its other speech.
    """
    words = [[word for word, _ in own] for own in placed]
    marks = [(word, start, number) for number, own in enumerate(placed) for word, start in own]
    stretches = [(start, end, number) for number, own in enumerate(extra) for start, end in own]
    starts, doubtful = [start for start, _, _ in stretches], set[int]()
    ends = [(-1, -1.0, -1), *marks, (num_words, float("inf"), -2)]
    for (word, since, segment), (later, until, other) in pairwise(ends):
        skipped = range(word + 1, later)
        between = stretches[bisect_left(starts, since) : bisect_left(starts, until)]
        homes = {home for _, _, home in between}
        seconds = sum(end - start for start, end, _ in between)
        is_misheard = len(skipped) <= _MOST_MISHEARD and seconds <= _LONGEST_WORD * len(skipped)
        if len(homes) == 1 and is_misheard:
            words[homes.pop()] += skipped
        else:
            doubtful |= homes | ({segment} if skipped and segment == other else set())
    return [
        sorted(own) if number not in doubtful and len(own) <= 3 * len(placed[number]) else []
        for number, own in enumerate(words)
    ]
