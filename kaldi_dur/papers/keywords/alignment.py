"""Pairing word labels with their phones while a lattice is walked.

A label may come long before or after its phones, so both wait until they can be paired. The
pairing is deterministic: each path has one reading, and its probability is counted once.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from kaldi_dur.errors import UtteranceError
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.words import word_spans
from kaldi_dur.papers.keywords.phrases import Span

# Where the lexicon allows two readings, the first that fits this many further words is taken.
_LOOK_AHEAD = 2
_MISFIT = "the words of one of its paths do not fit the phones"


class Phone(NamedTuple):
    phone: int
    start: int
    end: int


class Waiting(NamedTuple):
    labels: tuple[int, ...] = ()
    phones: tuple[Phone, ...] = ()


class WordAligner:
    def __init__(self, lang: Lang) -> None:
        word_spans(lang, [], [])  # Fails now if the folder cannot place words at all.
        self._lang = lang
        self._pauses = lang.silence_phones
        if lang.word_positions:
            places = lang.word_positions
            self._pauses = frozenset(
                p for p in lang.phones if places.get(p, "nonword") == "nonword"
            )
            self._ends = {p for p, place in places.items() if place in ("end", "singleton")}

    def advance(self, waiting: Waiting) -> tuple[Waiting, list[Span]]:
        """Take out the words whose place is certain."""
        (labels, phones), words = waiting, []
        by_marks = bool(self._lang.word_positions)
        while True:
            while by_marks and phones and phones[0].phone in self._pauses:
                phones = phones[1:]
            if not labels:
                break
            bounds = self._by_marks(phones) if by_marks else self._by_lexicon(labels, phones)
            if bounds is None:
                break
            words.append(Span(labels[:1], phones[bounds[0]].start, phones[bounds[1] - 1].end))
            labels, phones = labels[1:], phones[bounds[1] :]
        return Waiting(labels, phones), words

    def finish(self, waiting: Waiting) -> list[Span]:
        """The remaining words. If the utterance is cut short, its last word may have only some of
        its phones, or none, or no label."""
        labels, phones = waiting
        ids = [phone.phone for phone in phones]
        stops = [len(ids)] if self._lang.word_positions else range(len(ids), -1, -1)
        for kept in (labels, labels[:-1]):
            for stop in stops:
                with suppress(UtteranceError):
                    return [
                        Span((word,), phones[first].start, phones[last - 1].end)
                        for word, first, last in word_spans(self._lang, kept, ids[:stop])
                    ]
        raise UtteranceError(_MISFIT)

    def _by_marks(self, phones: tuple[Phone, ...]) -> tuple[int, int] | None:
        return next(
            ((0, i) for i, phone in enumerate(phones, 1) if phone.phone in self._ends), None
        )

    def _by_lexicon(
        self, labels: tuple[int, ...], phones: tuple[Phone, ...]
    ) -> tuple[int, int] | None:
        ids = tuple(phone.phone for phone in phones)
        fits = {
            (first, stop): self._words_fitting(labels[1:], ids[stop:])
            for first, stop in self._readings(labels[0], ids)
        }
        alive = {bounds: count for bounds, count in fits.items() if count is not None}
        if not alive:
            raise UtteranceError(_MISFIT)
        for (first, stop), count in alive.items():
            if stop <= len(ids) and (len(alive) == 1 or count >= _LOOK_AHEAD):
                return first, stop
        return None

    def _readings(self, word: int, ids: tuple[int, ...]) -> Iterator[tuple[int, int]]:
        """Where `word` may lie, after any pauses; it may reach past the phones seen so far."""
        for first in range(len(ids) + 1):
            for phones in self._lang.pronunciations.get(word, ()):
                if phones and ids[first : first + len(phones)] == phones[: len(ids) - first]:
                    yield first, first + len(phones)
            if first < len(ids) and ids[first] not in self._pauses:
                return

    def _words_fitting(self, labels: tuple[int, ...], ids: tuple[int, ...]) -> int | None:
        """How many of `labels` lie whole in `ids`; None if the two contradict each other."""
        if not labels or not ids:
            return 0
        counts = [
            (stop <= len(ids)) + rest
            for _, stop in self._readings(labels[0], ids)
            if (rest := self._words_fitting(labels[1:], ids[stop:])) is not None
        ]
        return max(counts, default=None)
