"""Finding the passages of a text that repeat some transcripts.

Documents hold what was said as paragraphs, subtitles or lightly edited prose, and space it in their
own way. So both sides are read as one stream of characters, and compared by short runs of them.
Any two texts share some runs by chance, and cutting just those would leave a text that lacks
precisely the words to come, which is as telling as to have them. So a passage is cut only where
shared runs are dense or long, and then it is cut whole.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain

import numpy as np

from kaldi_dur.lattice.automata import NgramAutomaton
from kaldi_dur.models.ngram.model import Ngram
from kaldi_dur.models.ngram.text import character_tokens
from kaldi_dur.util.arrays import AnyArray, Bools, offsets_of

Row = Sequence[str]

# A run is as short as it can be while no more than this share of the transcripts' runs recur in
# them. That suits it to the script and to the size of the vocabulary.
_RECURRING = 0.1
# In UTF-8, so twelve letters of English or four syllables of Korean.
_FEWEST_RUN_BYTES = 12
_LONGEST_RUN = 40
# These are in lengths of a run.
_LONG = 2.5
_WINDOW = 10
_DENSE = 0.5
# A model of other text lacks more than this allows of the n-grams that a talk uses only once.
_NEARLY_ALL = 0.97
_BLOCK = 200
_ROWS_AT_ONCE = 20_000
_HASH_BASE = np.uint64(0x9E3779B97F4A7C15)


def _hashes(text: str, length: int) -> AnyArray:
    """One for each run of that length."""
    codes = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.uint32)
    hashes = np.zeros(max(len(codes) - length + 1, 0), np.uint64)
    for place in range(length):
        hashes = hashes * _HASH_BASE + codes[place : place + len(hashes)]
    return hashes


def _run_length(text: str) -> int:
    size = len(text.encode("utf-8", "surrogatepass"))
    length = max(round(_FEWEST_RUN_BYTES * len(text) / max(size, 1)), 1)
    while length < _LONGEST_RUN:
        counts = np.unique(_hashes(text, length), return_counts=True)[1]
        if counts[counts > 1].sum() <= _RECURRING * counts.sum():
            break
        length += 1
    return length


def _sums(marks: Bools, length: int) -> AnyArray:
    """Over each stretch of that length."""
    totals = offsets_of(marks)
    return totals[length:] - totals[:-length]


def _stretches(starts: Bools, length: int, size: int) -> Bools:
    """Which of `size` places lie in a stretch of that length, given where the stretches start."""
    padded = np.pad(starts, (length - 1, size - len(starts)))
    return _sums(padded, length) > 0


class Overlap:
    """`transcripts` are in the order in which they were said, as far as that is known."""

    def __init__(self, transcripts: Iterable[Row]) -> None:
        # Noisy copies and prompts repeat whole transcripts, which says nothing about chance.
        rows = list(dict.fromkeys(map(tuple, transcripts)))
        self._words = set(chain.from_iterable(rows))
        self._spell = cache(self._spelling)
        spelled = [[self._spell(word) for word in row] for row in rows]
        stream = "".join(chain.from_iterable(spelled))
        self._length = _run_length(stream)
        self._runs = np.unique(_hashes(stream, self._length))
        self._wholes = set(map("".join, spelled))
        self._short = {phrase for row in spelled for phrase in self._short_phrases(row)}

    def _spelling(self, word: str) -> str:
        """Time stamps, line numbers and ids must not break a run."""
        if word not in self._words and any(map(str.isdigit, word)):
            return ""
        return "".join(character_tokens(word))

    def _short_phrases(self, words: Row) -> Iterator[str]:
        for first in range(len(words)):
            phrase = ""
            for word in words[first : first + self._length]:
                if len(phrase := phrase + word) >= self._length:
                    break
                yield phrase

    def repeats(self, rows: Sequence[Row]) -> Bools:
        """For each word of the sentences `rows`, whether it is in a passage that was said."""
        uncut = Counter(self._wholes)
        parts = (rows[n : n + _ROWS_AT_ONCE] for n in range(0, len(rows), _ROWS_AT_ONCE))
        return np.concatenate([np.zeros(0, bool), *(self._repeats(p, uncut) for p in parts)])

    def _repeats(self, rows: Sequence[Row], uncut: Counter[str]) -> Bools:
        lines = ["".join(map(self._spell, row)) for row in rows]
        sizes, run = [len(line) for line in lines], self._length
        size, starts = sum(sizes), np.isin(_hashes("".join(lines), run), self._runs)
        # Sorted or shuffled lines share no run with their neighbours, and may be shorter than one.
        is_shared = _stretches(starts, run, size) | np.repeat(
            [n in self._short for n in lines], sizes
        )

        window, long = _WINDOW * run, round(_LONG * run)
        is_cut = _stretches(_sums(is_shared, window) >= _DENSE * window, window, size)
        is_cut |= _stretches(_sums(starts, long - run + 1) > long - run, long, size)
        # A transcript too short to be told from chance is taken to be in the text once.
        is_whole = []
        for line in lines:
            is_whole.append(line in self._wholes and (uncut[line] > 0 or len(line) >= run))
            if is_whole[-1]:
                uncut[line] -= 1
        is_cut |= np.repeat(is_whole, sizes)

        ends = offsets_of([len(self._spell(word)) for row in rows for word in row])
        # A word with no characters of its own goes with the passage that it stands in.
        first = np.minimum(ends[:-1], size - 1).clip(0)
        cut = offsets_of(np.append(is_cut, False))
        return cut[np.maximum(ends[1:], first + 1)] > cut[first]


def was_made_from(ngram: Ngram, transcripts: Sequence[Row]) -> bool:
    """Whether a language model knows nearly every rare n-gram of some stretch of the transcripts.

    Toolkits often drop the longest n-grams that they saw only once, so each order is tried.
    """
    numbers = {token: number for number, token in enumerate(ngram.vocabulary)}
    # -1 is a word outside the model, and the end of a transcript.
    rows = dict.fromkeys((*(numbers.get(word, -1) for word in row), -1) for row in transcripts)
    tokens, orders = list(chain.from_iterable(rows)), ngram.trie.orders()
    if len(tokens) < _BLOCK:
        return False
    states = np.arange(len(tokens) + 1, dtype=np.int32)
    # The cost of each token is the order of the longest n-gram that ends with it.
    automaton = NgramAutomaton(ngram.trie, orders.astype(np.float64))
    found = automaton.compose(states[:-1], states[1:], np.array(tokens, np.int32), len(tokens))
    assert found is not None
    for order in range(2, int(orders.max()) + 1):
        grams = {
            end: tuple(tokens[end + 1 - order : end + 1]) for end in range(order - 1, len(tokens))
        }
        counts = Counter(grams.values())
        rare = [end for end, gram in grams.items() if counts[gram] == 1 and -1 not in gram]
        if (_sums(found.costs[rare] >= order, _BLOCK) >= _NEARLY_ALL * _BLOCK).any():
            return True
    return False
