"""Recognising keywords in a stream of timed words."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from kaldi_dur.util.arrays import Seconds

# Kaldi's default too: words further apart than this are no phrase.
MAX_PAUSE: Seconds = 0.5


class Span(NamedTuple):
    """One word, or several in a row, from a first frame up to an end frame."""

    words: tuple[int, ...]
    start: int
    end: int


class PhraseMatcher:
    def __init__(self, keywords: Mapping[str, Sequence[int]], frame_shift: Seconds) -> None:
        self.ids: dict[tuple[int, ...], list[str]] = {}
        for name, words in keywords.items():
            self.ids.setdefault(tuple(words), []).append(name)
        self._prefixes = {words[:size] for words in self.ids for size in range(1, len(words))}
        self._max_pause = round(MAX_PAUSE / frame_shift)

    def could_match(self, vocabulary: set[int]) -> bool:
        return any(vocabulary.issuperset(words) for words in self.ids)

    def advance(
        self, begun: tuple[Span, ...], words: Iterable[Span]
    ) -> tuple[tuple[Span, ...], list[Span]]:
        """The phrases still open after `words`, and the keywords that they complete."""
        found: list[Span] = []
        for word in words:
            spans = [
                Span(span.words + word.words, span.start, word.end)
                for span in begun
                if word.start - span.end <= self._max_pause
            ]
            spans.append(word)
            found += [span for span in spans if span.words in self.ids]
            begun = tuple(span for span in spans if span.words in self._prefixes)
        return begun, found
