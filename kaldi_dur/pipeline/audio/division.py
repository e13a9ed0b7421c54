"""Dividing one long transcript among segments, by the words that were heard in each.

The segments are halved, the transcript is cut where that gives the fewest character errors, and so
on in each half. As in Hirschberg's alignment, memory is then linear in the length. Characters
serve whether or not the recogniser's units are the transcript's words.
"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from kaldi_dur.corpus.characters import characters
from kaldi_dur.corpus.spelling import ENCODINGS
from kaldi_dur.util.arrays import Offsets

# Thai, Lao, Myanmar, Khmer, kana and Chinese characters are written without spaces.
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff"
# Kaldi's fields may also hold no-break spaces.
_INSIDE_WORD = re.compile(rf"(?=[{_UNSPACED}])(?=\w)|(?<=\s)")
_INSIDE_WORD_COST = 0.5
_BYTES = "surrogateescape"
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
# A share this much longer or shorter than what was heard is no mere error of recognition.
_UNLIKE_RATIO, _UNLIKE_SLACK = 2, 12


def letters(words: Sequence[str]) -> str:
    """What is compared: the text without case, spaces, punctuation or noises."""
    text = unicodedata.normalize("NFKC", "".join(map(characters, words))).casefold()
    return "".join(c for c in text if unicodedata.category(c)[0] not in "PZ")


def prefix_distances(heard: str, said: str) -> Offsets:
    """The edit distance from `heard` to each prefix of `said`, by Myers's bit vectors."""
    codes = np.fromiter(map(ord, said), np.int32, len(said))
    places = {
        letter: int.from_bytes(np.packbits(codes == ord(letter), bitorder="little"), "little")
        for letter in set(heard) & set(said)
    }
    # Bit j says whether the distance rises, or falls, from prefix j to the next.
    every = rises = (1 << len(said)) - 1
    falls = 0
    for letter in heard:
        free = places.get(letter, 0) | falls
        diagonal = (((free & rises) + rises) ^ rises) | free
        up = (falls | (diagonal | rises) ^ every) << 1 | 1
        down = (rises & diagonal) << 1
        rises, falls = (down | (diagonal | up) ^ every) & every, up & diagonal & every

    def bits(number: int) -> Offsets:
        packed = np.frombuffer(number.to_bytes(len(said) // 8 + 1, "little"), np.uint8)
        return np.unpackbits(packed, count=len(said), bitorder="little").astype(np.int64)

    return len(heard) + np.concatenate([[0], np.cumsum(bits(rises) - bits(falls))])


def divide(transcript: Sequence[str], heard: Sequence[Sequence[str]]) -> list[list[str]]:
    """The words of `transcript` that belong to each segment, given the words `heard` in each."""
    transcript, encoding = _decoded(transcript, heard)
    pieces = [
        (piece, not number) for word in transcript for number, piece in enumerate(_pieces(word))
    ]
    spelled = [letters([piece]) for piece, _ in pieces]
    said, segments = "".join(spelled), [letters(words) for words in heard]
    offsets = np.cumsum([0, *map(len, spelled)])
    cut_costs = np.array([*(0 if starts else _INSIDE_WORD_COST for _, starts in pieces), 0])

    def shares(parts: Sequence[str], first: int, stop: int) -> list[list[str]]:
        if len(parts) == 1:
            return ["".join("\n" * starts + p for p, starts in pieces[first:stop]).split("\n")]
        before, after = parts[: len(parts) // 2], parts[len(parts) // 2 :]
        text = said[offsets[first] : offsets[stop]]
        errors = prefix_distances("".join(before), text)
        errors += prefix_distances("".join(after)[::-1], text[::-1])[::-1]
        cuts = slice(first, stop + 1)
        costs = errors[offsets[cuts] - offsets[first]] + cut_costs[cuts]
        # The last of equal cuts, so that a lone punctuation mark stays with the word before it.
        middle = stop - int(costs[::-1].argmin())
        return shares(before, first, middle) + shares(after, middle, stop)

    return [
        [word.encode(encoding, _BYTES).decode("utf-8", _BYTES) for word in share if word]
        for share in shares(segments, 0, len(pieces))
    ]


def _decoded(transcript: Sequence[str], heard: Sequence[Sequence[str]]) -> tuple[list[str], str]:
    """The words in the encoding that makes most of them of characters that were heard."""
    data, text = "\n".join(transcript).encode("utf-8", _BYTES), "\n".join(transcript)
    if not _NOT_UTF8.search(text):
        return list(transcript), "utf-8"
    counts = Counter(letters([word for words in heard for word in words]))

    def likeness(encoding: str) -> int:
        return (Counter(data.decode(encoding, _BYTES).casefold()) & counts).total()

    encoding = max(["utf-8", *ENCODINGS], key=likeness)
    return data.decode(encoding, _BYTES).split("\n"), encoding


def _pieces(word: str) -> list[str]:
    """A noise such as `[笑声]` stays whole."""
    return list(filter(None, _INSIDE_WORD.split(word))) if characters(word) else [word]


def is_unlike(share: Sequence[str], heard: Sequence[str]) -> bool:
    """Whether the transcript skips this segment's speech, or holds text that was not spoken."""
    shorter, longer = sorted((len(letters(share)), len(letters(heard))))
    return longer > _UNLIKE_RATIO * shorter + _UNLIKE_SLACK
