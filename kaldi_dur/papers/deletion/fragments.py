"""Ko and Mak's fragmented word models: the segments of a word, and the units that they need."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from kaldi_dur.files import guard
from kaldi_dur.files.output import write_text
from kaldi_dur.kaldi.data.datadir import read_transcripts
from kaldi_dur.kaldi.lang.lexicon import Entry, Phones, phones_beside, read_lexicon
from kaldi_dur.papers.deletion.skips import DEFAULT_MIN_PHONES
from kaldi_dur.util.arrays import PathLike

JOINER = "^"
_THREE_SEGMENTS = 4
_FIVE_SEGMENTS = 6


class Unit(NamedTuple):
    """A segment between its neighbours. An empty neighbour is any phone of another word."""

    left: Phones
    centre: Phones
    right: Phones

    def __str__(self) -> str:
        left, centre, right = (JOINER.join(segment) or "?" for segment in self)
        return f"{left}-{centre}+{right}"

    @property
    def is_triphone(self) -> bool:
        return all(len(segment) <= 1 for segment in self)


class UnitCounts(NamedTuple):
    phones: int
    subwords: int


class Coverage(NamedTuple):
    min_phones: int
    words: int
    tokens: int


class FragmentCounts(NamedTuple):
    """The figures of the paper's Tables 2 and 3."""

    coverage: list[Coverage]
    """From the longest words down; the last row is of all words."""
    unknown_tokens: int
    units: dict[int | None, UnitCounts]
    """By the least length of a fragmented word; None is for plain triphones."""


def segments(phones: Phones, min_phones: int = DEFAULT_MIN_PHONES) -> list[Phones]:
    """Single phones round one longer centre: one each side for 4 or 5 phones, two for more."""
    if len(phones) < max(min_phones, _THREE_SEGMENTS):
        return [(phone,) for phone in phones]
    edge = 2 if len(phones) >= _FIVE_SEGMENTS else 1
    return [*zip(phones[:edge]), phones[edge:-edge], *zip(phones[-edge:])]


def modified_transcription(phones: Phones, min_phones: int = DEFAULT_MIN_PHONES) -> Phones:
    return tuple(map(JOINER.join, segments(phones, min_phones)))


def units(phones: Phones, min_phones: int = DEFAULT_MIN_PHONES) -> list[Unit]:
    padded = [(), *segments(phones, min_phones), ()]
    return [Unit(*padded[i : i + 3]) for i in range(len(padded) - 2)]


def count_units(
    entries: Iterable[Entry], silences: set[str], min_phones: int | None = DEFAULT_MIN_PHONES
) -> UnitCounts:
    """Context-dependent units, as the paper's Table 3 counts them; with None, of plain triphones.

    Every triphone counts, seen or not. A context is a phone or silence, and silences have none.
    """
    pronunciations = {entry.phones for entry in entries}
    speech = len({phone for phones in pronunciations for phone in phones} - silences)
    contexts = speech + 1
    phones, subwords = speech * contexts**2 + max(len(silences), 1), 0
    if min_phones is not None:
        distinct = {unit for row in pronunciations for unit in units(row, min_phones)}
        for unit in distinct:
            if len(unit.centre) > 1:
                subwords += 1
            elif not unit.is_triphone:
                at_edge = unit._replace(**{"left" if len(unit.right) > 1 else "right": ()})
                # A unit at a word's edge stands for all its contexts, those inside words too.
                phones += contexts if unit == at_edge else at_edge not in distinct
    return UnitCounts(phones, subwords)


def coverage(
    entries: Sequence[Entry], tokens: Iterable[str], limits: Iterable[int]
) -> list[Coverage]:
    """The words, and the `tokens` of them, whose first pronunciation reaches each length."""
    lengths = {entry.word: len(entry.phones) for entry in reversed(entries)}
    counts = Counter(tokens)
    long_words = {limit: [w for w, n in lengths.items() if n >= limit] for limit in limits}
    return [
        Coverage(limit, len(words), sum(counts[word] for word in words))
        for limit, words in long_words.items()
    ]


@guard.guarded()
def fragment_words(
    lexicon: PathLike,
    out: PathLike,
    *,
    min_phones: int = DEFAULT_MIN_PHONES,
    text: PathLike | None = None,
) -> FragmentCounts:
    """Split a lexicon's words into Ko and Mak's fragments, and count the units that they need.

    Args:
        lexicon: a dict folder's `lexicon.txt` or `lexiconp.txt`.
        out: the table to write: each word, its modified transcription and its units.
        min_phones: words of fewer phones stay as triphones.
        text: transcripts whose words are counted too.
    """
    entries = read_lexicon(lexicon)
    transcripts = read_transcripts(text) if text else {}
    tokens = [word for words in transcripts.values() for word in words]
    lines = (
        f"{word}\t{' '.join(modified_transcription(phones, min_phones))}"
        f"\t{' '.join(map(str, units(phones, min_phones)))}\n"
        for word, _, phones in entries
    )
    write_text(out, "".join(lines))

    limits = sorted({_FIVE_SEGMENTS, _THREE_SEGMENTS, min_phones}, reverse=True)
    rows = coverage(entries, tokens, [*limits, 1])
    silences = phones_beside(lexicon, "silence") or set()
    counts = {least: count_units(entries, silences, least) for least in (None, *limits)}
    return FragmentCounts(rows, len(tokens) - rows[-1].tokens, counts)
