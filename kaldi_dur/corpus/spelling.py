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

from kaldi_dur.corpus.characters import characters
from kaldi_dur.errors import MismatchError
from kaldi_dur.kaldi.io.textfile import split_fields
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

# Above this share of the words, a difference is the file's habit and not a few slips.
_HABIT = 0.02
_ALMOST_ALL = 0.9
_SAMPLE_WORDS = 300
# A recogniser of whole words lacks a few percent of them; Vosk's Korean one lacks 40%.
_MANY_UNKNOWN = 0.2
_LONGEST_UNIT = 12
_TRY_CER = "if the model's units are not the transcripts' words, pass --cer to count characters"
ENCODINGS = (
    "cp1252", "gb18030", "big5", "cp932", "euc_jp", "cp949", "cp1251", "koi8_r", "cp1250",
    "iso8859_2", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "iso8859_15",
    "mac_roman",
)  # fmt: skip
_SPACE = re.compile(r"[\s\u200b]+")
_INVISIBLE = re.compile(r"[\ufeff\u00ad\u200e\u200f\u2060\u202a-\u202e]")
_NOT_UTF8 = re.compile(r"[\udc80-\udcff]")
# Corpora mark noises, fragments and hesitations with these, and with brackets and hyphens.
_MARKUP = "#%&*/@\\"
_DASHES_AND_CORNERS = "–—―「」『』《》„‚"
# Words that differ only in case or in a final apostrophe are often different words.
_CASE, _APOSTROPHE = "letter case", "single quotes"
_OFTEN_INNOCENT = 0.005


class _Respelling(NamedTuple):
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
    noun: str = "words"
    """What messages call its entries."""

    def composes(self, word: str) -> bool:
        """Whether some of its words, end to end, spell this one."""
        ends = [0]
        for end in range(1, len(word) + 1):
            if any(word[start:end] in self.words for start in ends[-_LONGEST_UNIT:]):
                ends.append(end)
        return ends[-1] == len(word)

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

    def find(self, word: str) -> _Respelling | None:
        if word in self:
            return _Respelling([word], [])
        for cause, fold, known in self._by_folding:
            if fold(word) in known:
                return _Respelling([known[fold(word)]], [cause])
        return None


@dataclass(frozen=True)
class _Speller:
    vocabulary: Vocabulary
    recode: Callable[[str], str] = str
    encodings: str = ""

    def recoded(self, word: str) -> str:
        try:
            return self.recode(word)
        except UnicodeError:
            return word

    def __call__(self, word: str) -> _Respelling:
        """With no causes if there is nothing to correct, or no way to."""
        text = self.recoded(word)
        pieces = [text] if text in self.vocabulary else _SPACE.split(_INVISIBLE.sub("", text))
        causes = [] if pieces == [text] else ["no-break, ideographic or invisible spaces"]
        words: list[str] = []
        for piece in filter(None, pieces):
            found = self.vocabulary.find(piece) or self._without_punctuation(piece)
            words += found.words if found else [piece]
            causes += found.causes if found else []
        if text != word and (causes or text in self.vocabulary):
            causes.append(f"encoding ({self.encodings})")
        return _Respelling(words if causes else [word], list(dict.fromkeys(causes)))

    def _without_punctuation(self, word: str) -> _Respelling | None:
        marks = "".join(filter(_is_punctuation, word))
        if not marks:
            return None
        cause = "punctuation" if marks.strip("'") else _APOSTROPHE
        start, stop = len(word) - len(word.lstrip(marks)), len(word.rstrip(marks))
        if stop == 0:
            return _Respelling([], [cause])
        # The fewest marks go, because "MR." or "'TIS" may be a word.
        for first in range(start + 1):
            for last in range(len(word), stop - 1, -1):
                if found := self.vocabulary.find(word[first:last]):
                    return _Respelling(found.words, [cause, *found.causes])
        parts = "".join(" " if c in marks and c not in "'\u2019" else c for c in word).split()
        if all(part in self.vocabulary for part in parts):
            return _Respelling(parts, [cause])
        return None


def _best_speller(vocabulary: Vocabulary, counts: Counter[str]) -> _Speller:
    """With the change of encoding, if any, that makes most of the commonest words known."""
    plain = _Speller(vocabulary)
    beyond_ascii = [word for word, _ in counts.most_common() if not word.isascii()]
    unknown = [word for word in beyond_ascii if word not in vocabulary]
    sample = unknown[:_SAMPLE_WORDS]
    # Where most such words match as they are, another encoding could fit the rest only by chance.
    if 2 * len(unknown) <= len(beyond_ascii) and not any(map(_NOT_UTF8.search, sample)):
        return plain
    spellers = [plain]
    for name in ENCODINGS:
        for recode, sides in ((_decoded, f"{name} for UTF-8"), (_encoded, f"UTF-8 for {name}")):
            spellers.append(replace(plain, recode=partial(recode, name), encodings=sides))

    def known(speller: _Speller) -> int:
        return sum(all(part in vocabulary for part in speller(word).words) for word in sample)

    return max(spellers, key=known)


def recoded_lines(
    lines: list[tuple[int, str]], vocabulary: Vocabulary, path: PathLike
) -> list[tuple[int, str]]:
    """Numbered lines in the vocabulary's encoding, which its words tell from the file's."""
    odd = [line for _, line in lines if _NOT_UTF8.search(line)]
    has_legacy_words = bool(_NOT_UTF8.search("".join(vocabulary.words)))
    if not (odd or has_legacy_words):
        return lines
    beyond_ascii = odd or [line for _, line in lines if not line.isascii()]
    # A separator of a table must not stick to a word.
    fields = (split_fields(re.sub('[,;"]', " ", line)) for line in beyond_ascii)
    speller = _best_speller(vocabulary, Counter(word for row in fields for word in row))
    if speller.encodings:
        log.info("%s: it differs in encoding (%s), and is converted", path, speller.encodings)
        # A file may be joined from parts in both encodings.
        changed = {line: speller.recoded(line) for line in beyond_ascii}
        return [(number, changed.get(line, line)) for number, line in lines]
    if len(odd) > len(lines) / 4 and not has_legacy_words:
        number, line = next(each for each in lines if each[1] == odd[0])
        raise MismatchError(
            f"{path}, line {number}: its encoding is not UTF-8, as in {_shown(line)}; "
            "convert it with iconv"
        )
    return lines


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
    if vocabulary.noun == "words" and _is_spaced_by_character(counts, vocabulary):
        log.warning("%s: it has a space after each character; %s", text, _TRY_CER)
    if not unknown:
        return list(transcripts)
    speller = _best_speller(vocabulary, counts)
    respelled = {
        word: found for word, _ in unknown.most_common() if (found := speller(word)).causes
    }
    lost = Counter({word: number for word, number in unknown.items() if word not in respelled})
    _refuse_strangers(lost, total, vocabulary, text, words_file)
    _suggest_characters(lost, total, vocabulary, text, words_file)

    def share(words: Collection[str]) -> float:
        return sum(unknown[word] for word in words) / total

    def causes(words: Collection[str]) -> list[str]:
        return list(dict.fromkeys(cause for word in words for cause in respelled[word].causes))

    def warn(words: Collection[str], outcome: str) -> None:
        log.warning(
            "%s: %d of its %d %s differ from %s only in %s, such as %s; %s",
            text,
            sum(unknown[word] for word in words),
            total,
            vocabulary.noun,
            words_file,
            " and ".join(causes(words)),
            _shown(next(iter(words))),
            outcome,
        )

    if share(respelled) <= _HABIT:
        # A space is never part of a word, and one odd kind of it can join a whole sentence.
        slips = [word for word in respelled if not any(map(str.isspace, word))]
        is_innocent = set(causes(slips)) <= {_CASE, _APOSTROPHE} and share(slips) <= _OFTEN_INNOCENT
        if not is_innocent:
            warn(slips, "each counts as an error, as in Kaldi")
        respelled = {
            word: found for word, found in respelled.items() if any(map(str.isspace, word))
        }
    if respelled:
        warn(respelled, "they are read as words.txt has them (--verbatim counts them wrong)")
    return [
        [
            part
            for word in words
            for part in (respelled[word].words if word in respelled else [word])
        ]
        for words in transcripts
    ]


def match_characters(
    transcripts: Sequence[list[str]], letters: Collection[str], text: PathLike, words_file: PathLike
) -> list[list[str]]:
    """`match_spelling` for each character by itself, given those that the recogniser writes."""
    counts = Counter(word for words in transcripts for word in words)
    speller = _best_speller(Vocabulary(letters, units=True), counts)
    if speller.encodings:
        log.warning(
            "%s: it differs from %s in encoding (%s), and is read as words.txt has it",
            text,
            words_file,
            speller.encodings,
        )
    spelled = [list(characters(speller.recoded(word))) for words in transcripts for word in words]
    matched = iter(
        match_spelling(spelled, Vocabulary(letters, noun="characters"), text, words_file)
    )
    return [[word for _ in words if (word := "".join(next(matched)))] for words in transcripts]


def _is_spaced_by_character(counts: Counter[str], vocabulary: Vocabulary) -> bool:
    """As corpora of Chinese and Japanese often are, though the recogniser writes longer words."""
    single = sum(count for word, count in counts.items() if len(word) == 1 and not word.isascii())
    if single <= _ALMOST_ALL * counts.total():
        return False
    return 2 * sum(len(word) > 1 and not word.isascii() for word in vocabulary.words) > len(
        vocabulary.words
    )


def _suggest_characters(
    lost: Counter[str], total: int, vocabulary: Vocabulary, text: PathLike, words_file: PathLike
) -> None:
    if lost.total() <= _MANY_UNKNOWN * total or vocabulary.units:
        return
    sample = [word for word, _ in lost.most_common(_SAMPLE_WORDS)]
    composed = [word for word in sample if vocabulary.composes(word)]
    if 2 * len(composed) > len(sample):
        log.warning(
            "%s: %.0f%% of its words, such as %s, are not in %s, though their parts are; %s",
            text,
            100 * lost.total() / total,
            _shown(composed[0]),
            words_file,
            _TRY_CER,
        )


def _refuse_strangers(
    lost: Counter[str], total: int, vocabulary: Vocabulary, text: PathLike, words_file: PathLike
) -> None:
    legacy = Counter({word: count for word, count in lost.items() if _NOT_UTF8.search(word)})
    # In a file that is respelled, these are only the words that no encoding would have made known.
    mostly_legacy = legacy.total() > max(_HABIT * total, (total - lost.total()) / 4)
    if mostly_legacy and not any(map(_NOT_UTF8.search, vocabulary.words)):
        raise MismatchError(
            f"{text}: its encoding is not UTF-8, unlike that of {words_file}, as in "
            f"{_shown(legacy.most_common(1)[0][0])}; convert it with iconv"
        )
    if lost.total() > _ALMOST_ALL * total:
        advice = " A system of subwords needs --cer or its --hyp-filter"
        raise MismatchError(
            f"{text}: almost none of its {vocabulary.noun} is in {words_file}, such as "
            f"{_shown(lost.most_common(1)[0][0])}; do the two have the same language and "
            f"encoding?{advice if vocabulary.noun == 'words' else ''}"
        )
