"""Transcripts that differ from `words.txt` in how they were typed or saved, not in their words.

Only a word that the recogniser cannot write is ever changed, so a vocabulary that has punctuation,
odd spaces or mixed case of its own raises no alarm.
"""

from __future__ import annotations

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

from kaldi_dur.errors import MismatchError
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

# Above this share of the words, a difference is the file's habit and not a few slips.
_HABIT = 0.02
_ALMOST_ALL = 0.9
_SAMPLE_WORDS = 300
_ENCODINGS = (
    "cp1252 gb18030 big5 shift_jis euc_jp euc_kr cp1251 koi8_r cp1250 iso8859_2 cp1253 cp1254 "
    "cp1255 cp1256 cp1257 cp874 iso8859_15 mac_roman"
)
_SPACE = re.compile(r"[\s\u200b]+")
_INVISIBLE = re.compile(r"[\ufeff\u00ad\u200e\u200f\u2060\u202a-\u202e]")
_NOT_UTF8 = re.compile(r"[\udc80-\udcff]")
# Corpora mark noises, fragments and hesitations with these, and with brackets and hyphens.
_MARKUP = "#%&*/@\\"
_DASHES_AND_CORNERS = "–—―「」『』《》„‚"
# Words that differ only in case or in a final apostrophe are often different words.
_CASE, _APOSTROPHE = "letter case", "single quotes"
_OFTEN_INNOCENT = 0.005


class _Mended(NamedTuple):
    words: list[str]
    causes: list[str]


def _is_punctuation(character: str) -> bool:
    marks = unicodedata.category(character) in ("Po", "Pi", "Pf") and character not in _MARKUP
    return marks or character in _DASHES_AND_CORNERS


def _normal(word: str) -> str:
    return unicodedata.normalize("NFKC", word).replace("\u2019", "'")


def _decoded(encoding: str, word: str) -> str:
    return word.encode("utf-8", "surrogateescape").decode(encoding)


def _encoded(encoding: str, word: str) -> str:
    return word.encode(encoding).decode("utf-8", "surrogateescape")


@dataclass(frozen=True)
class Vocabulary:
    """What a recogniser can write: these words or, if they are `units` to join, their letters."""

    words: Collection[str]
    units: bool = False

    @cached_property
    def _by_folding(self) -> list[tuple[str, Callable[[str], str], dict[str, str]]]:
        folds: dict[str, Callable[[str], str]] = {
            "Unicode normal form or curly apostrophes": _normal,
            _CASE: lambda word: _normal(word).casefold(),
        }
        return [(cause, fold, {fold(w): w for w in self.words}) for cause, fold in folds.items()]

    @cached_property
    def _letters(self) -> set[str]:
        return set("".join(self.words))

    def __contains__(self, word: str) -> bool:
        return word in self.words or (self.units and bool(word) and set(word) <= self._letters)

    def find(self, word: str) -> _Mended | None:
        if word in self:
            return _Mended([word], [])
        for cause, fold, known in self._by_folding:
            if fold(word) in known:
                return _Mended([known[fold(word)]], [cause])
        return None


@dataclass(frozen=True)
class _Mender:
    vocabulary: Vocabulary
    recode: Callable[[str], str] = str
    encodings: str = ""

    def __call__(self, word: str) -> _Mended:
        """With no causes if there is nothing to mend, or no way to."""
        try:
            text = self.recode(word)
        except UnicodeError:
            text = word
        pieces = [text] if text in self.vocabulary else _SPACE.split(_INVISIBLE.sub("", text))
        causes = [] if pieces == [text] else ["no-break, ideographic or invisible spaces"]
        words: list[str] = []
        for piece in filter(None, pieces):
            found = self.vocabulary.find(piece) or self._without_punctuation(piece)
            words += found.words if found else [piece]
            causes += found.causes if found else []
        if text != word and (causes or text in self.vocabulary):
            causes.append(f"encoding ({self.encodings})")
        return _Mended(words if causes else [word], list(dict.fromkeys(causes)))

    def _without_punctuation(self, word: str) -> _Mended | None:
        marks = "".join(filter(_is_punctuation, word))
        if not marks:
            return None
        cause = "punctuation" if marks.strip("'") else _APOSTROPHE
        start, stop = len(word) - len(word.lstrip(marks)), len(word.rstrip(marks))
        if stop == 0:
            return _Mended([], [cause])
        # The fewest marks go, because "MR." or "'TIS" may be a word.
        for first in range(start + 1):
            for last in range(len(word), stop - 1, -1):
                if found := self.vocabulary.find(word[first:last]):
                    return _Mended(found.words, [cause, *found.causes])
        parts = "".join(" " if c in marks and c not in "'\u2019" else c for c in word).split()
        if all(part in self.vocabulary for part in parts):
            return _Mended(parts, [cause])
        return None


def _best_mender(vocabulary: Vocabulary, counts: Counter[str]) -> _Mender:
    """With the change of encoding, if any, that makes most of the commonest words known."""
    plain = _Mender(vocabulary)
    beyond_ascii = [word for word, _ in counts.most_common() if not word.isascii()]
    unknown = [word for word in beyond_ascii if word not in vocabulary]
    sample = unknown[:_SAMPLE_WORDS]
    # Where most such words match as they are, another encoding could fit the rest only by chance.
    if 2 * len(unknown) <= len(beyond_ascii) and not any(map(_NOT_UTF8.search, sample)):
        return plain
    menders = [plain]
    for name in _ENCODINGS.split():
        for recode, sides in ((_decoded, f"{name} for UTF-8"), (_encoded, f"UTF-8 for {name}")):
            menders.append(replace(plain, recode=partial(recode, name), encodings=sides))

    def known(mender: _Mender) -> int:
        return sum(all(part in vocabulary for part in mender(word).words) for word in sample)

    return max(menders, key=known)


def _shown(word: str) -> str:
    return repr(word.encode("utf-8", "surrogateescape").decode("utf-8", "replace")[:30])


def separate_ids(transcripts: dict[str, list[str]], text: PathLike) -> dict[str, list[str]]:
    """Part each utterance id from words that follow it after a space that Kaldi does not know."""
    separated, odd = {}, []
    for key, words in transcripts.items():
        first, *rest = _SPACE.split(key, maxsplit=1)
        if rest and first and first not in transcripts and first not in separated:
            odd.append(first)
            separated[first] = [*filter(None, rest), *words]
        else:
            separated[key] = words
    if odd:
        log.warning(
            "%s: a no-break, ideographic or invisible space follows %d utterance ids, such as %s; "
            "it is read as a plain space",
            text,
            len(odd),
            odd[0],
        )
    return separated


def match_spelling(
    transcripts: Sequence[list[str]], vocabulary: Vocabulary, text: PathLike, words_file: PathLike
) -> list[list[str]]:
    """The transcripts as the vocabulary spells them, with a warning if that is another way.

    A few slips, other than odd spaces, are named but left, so that the count stays Kaldi's.
    Transcripts that cannot be matched are refused.
    """
    counts = Counter(word for words in transcripts for word in words)
    total = counts.total()
    unknown = Counter({word: count for word, count in counts.items() if word not in vocabulary})
    if not unknown:
        return list(transcripts)
    mender = _best_mender(vocabulary, counts)
    mended = {word: found for word, _ in unknown.most_common() if (found := mender(word)).causes}
    lost = Counter({word: number for word, number in unknown.items() if word not in mended})
    _refuse_strangers(lost, total, vocabulary, text, words_file)

    def share(words: Collection[str]) -> float:
        return sum(unknown[word] for word in words) / total

    def causes(words: Collection[str]) -> list[str]:
        return list(dict.fromkeys(cause for word in words for cause in mended[word].causes))

    def warn(words: Collection[str], outcome: str) -> None:
        log.warning(
            "%s: %d of its %d words differ from %s only in %s, such as %s; %s",
            text,
            sum(unknown[word] for word in words),
            total,
            words_file,
            " and ".join(causes(words)),
            _shown(next(iter(words))),
            outcome,
        )

    if share(mended) <= _HABIT:
        # A space is never part of a word, and one odd kind of it can join a whole sentence.
        slips = [word for word in mended if not any(map(str.isspace, word))]
        is_innocent = set(causes(slips)) <= {_CASE, _APOSTROPHE} and share(slips) <= _OFTEN_INNOCENT
        if not is_innocent:
            warn(slips, "each counts as an error, as in Kaldi")
        mended = {word: found for word, found in mended.items() if any(map(str.isspace, word))}
    if mended:
        warn(mended, "they are read as words.txt has them (--verbatim counts them wrong)")
    return [
        [part for word in words for part in (mended[word].words if word in mended else [word])]
        for words in transcripts
    ]


def _refuse_strangers(
    lost: Counter[str], total: int, vocabulary: Vocabulary, text: PathLike, words_file: PathLike
) -> None:
    legacy = Counter({word: count for word, count in lost.items() if _NOT_UTF8.search(word)})
    # In a file that is mended, these are only the words that no encoding would have made known.
    mostly_legacy = legacy.total() > max(_HABIT * total, (total - lost.total()) / 4)
    if mostly_legacy and not any(map(_NOT_UTF8.search, vocabulary.words)):
        raise MismatchError(
            f"{text}: its encoding is not UTF-8, unlike that of {words_file}, as in "
            f"{_shown(legacy.most_common(1)[0][0])}; convert it with iconv"
        )
    if lost.total() > _ALMOST_ALL * total:
        raise MismatchError(
            f"{text}: almost none of its words is in {words_file}, such as "
            f"{_shown(lost.most_common(1)[0][0])}; do the two have the same language and "
            "encoding? A system of subwords needs its --hyp-filter"
        )
