"""Finding the words of one path among its phones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from kaldi_dur.errors import InputError, UtteranceError
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lang.word_check import marked_words


class WordSpan(NamedTuple):
    word: int
    first: int
    stop: int
    """The word is phones[first:stop]."""


def word_spans(lang: Lang, words: Sequence[int], phones: Sequence[int]) -> list[WordSpan]:
    """Match `words` (zeros are skipped) to `phones`, by position marks or else by the lexicon.

    A last word that the utterance cuts short gets the phones that it has. A label with no phones,
    such as `#nonterm:rule`, gets no span. Raises UtteranceError if the two do not fit.
    """
    words = [int(word) for word in words if word]
    phones = [int(phone) for phone in phones]
    if not (lang.word_positions or lang.pronunciations):
        raise InputError(
            f"{lang.path}: words cannot be placed in time without phones/word_boundary.int "
            "or phones/align_lexicon.int"
        )
    match = _by_position_marks if lang.word_positions else _by_lexicon
    spans = match(lang, words, phones)
    if spans is None:
        spans = match(lang, [word for word in words if not lang.is_phoneless(word)], phones)
    if spans is None:
        raise UtteranceError(f"its {len(words)} words do not fit its phones")
    return spans


def _by_position_marks(lang: Lang, words: list[int], phones: list[int]) -> list[WordSpan] | None:
    bounds = marked_words(lang.word_positions, phones)
    # A cut-off word may not have its label yet.
    ending = lang.word_positions.get(phones[bounds[-1][1] - 1]) if bounds else "end"
    if ending not in ("end", "singleton") and len(bounds) > len(words):
        bounds.pop()
    if len(bounds) != len(words):
        return None
    return [WordSpan(word, *bound) for word, bound in zip(words, bounds, strict=True)]


def _by_lexicon(lang: Lang, words: list[int], phones: list[int]) -> list[WordSpan] | None:
    # reached[i] maps each phone index at which i words can end to the span of the last of them.
    reached: list[dict[int, WordSpan]] = [{0: WordSpan(0, 0, 0)}]
    came_from: list[dict[int, int]] = [{}]

    def after_pauses(index: int) -> range:
        stop = index
        while stop < len(phones) and phones[stop] in lang.silence_phones:
            stop += 1
        return range(index, stop + 1)

    for number, word in enumerate(words, 1):
        ends: dict[int, WordSpan] = {}
        sources: dict[int, int] = {}
        for previous in reached[-1]:
            for first in after_pauses(previous):
                for pronunciation in lang.pronunciations.get(word, ()):
                    found = tuple(phones[first : first + len(pronunciation)])
                    cut_off = number == len(words) and found == pronunciation[: len(found)]
                    stop = first + len(found)
                    if found and (found == pronunciation or cut_off) and stop not in ends:
                        ends[stop], sources[stop] = WordSpan(word, first, stop), previous
        reached.append(ends)
        came_from.append(sources)

    end = next((end for end in reached[-1] if after_pauses(end)[-1] == len(phones)), None)
    if end is None:
        return None
    spans = []
    for number in range(len(words), 0, -1):
        spans.append(reached[number][end])
        end = came_from[number][end]
    return spans[::-1]
