"""Telling whether a lang folder numbers its words as some lattices do.

A wrong `words.txt` breaks no format: each label simply stands for another word. Two things show
it. The folder's own files disagree with each other, or the phones under a label do not spell the
word that the lexicon gives it.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from kaldi_dur.errors import MismatchError
from kaldi_dur.kaldi.io.textfile import read_text, split_fields

Phones = tuple[int, ...]

_FIRST_FIELD = re.compile(r"^[ \t]*([^ \t\r\n]+)", re.MULTILINE)
# Files that prepare_lang.sh writes twice, line for line: with words, and with their numbers.
_TWINS = (
    ("phones/align_lexicon.txt", "phones/align_lexicon.int"),
    ("phones/wdisambig.txt", "phones/wdisambig_words.int"),
    ("oov.txt", "oov.int"),
)
# Shifted numbers make a whole range of words wrong. Another pronunciation makes one wrong here
# and there, so the wrong words of some range must outnumber the right ones by this many.
_DAMNING_EXCESS = 5


class SamplePath(NamedTuple):
    """One path of a lattice."""

    source: str
    key: str
    words: Sequence[int]
    phones: Sequence[int]


class PhoneFacts(Protocol):
    """What a lang folder knows of its phones."""

    @property
    def word_positions(self) -> Mapping[int, str]: ...

    @property
    def silence_phones(self) -> frozenset[int]: ...

    def base_name(self, phone: int) -> str: ...


def check_own_files(folder: Path, words: Mapping[int, str], words_file: Path) -> None:
    """Fail if the folder's other files give some of `words` other numbers."""
    for spelled, numbered in ((folder / text, folder / ints) for text, ints in _TWINS):
        if not (spelled.is_file() and numbered.is_file()):
            continue
        names, numbers = (_FIRST_FIELD.findall(read_text(path)) for path in (spelled, numbered))
        if len(names) != len(numbers) or not all(map(str.isdecimal, numbers)):
            continue
        known = set(words.values())
        # A word that is absent from words.txt may have been respelled there, which does no harm.
        for line, (name, number) in enumerate(zip(names, map(int, numbers), strict=True)):
            if words.get(number) != name and name in known:
                if not _in_step(spelled, numbered):
                    break
                raise MismatchError(
                    f"{words_file} is not the one that its folder was made with: {name} is word "
                    f"{number} in {numbered}, line {line + 1}, but not in it; use the words.txt "
                    "that the lattices were decoded with"
                )
    if not (folder / "phones/align_lexicon.txt").exists():
        _check_end_of_lexicon(folder / "phones/align_lexicon.int", words, words_file)


def _check_end_of_lexicon(lexicon: Path, words: Mapping[int, str], words_file: Path) -> None:
    """prepare_lang.sh gives `#0` the number after the last word's, so any shift moves it."""
    marks = (number for number, name in words.items() if name == "#0")
    if not lexicon.is_file() or (mark := next(marks, None)) is None:
        return
    fields = _FIRST_FIELD.findall(read_text(lexicon))
    listed = {int(field) for field in fields if field.isdecimal()} - {0}
    is_whole = listed and max(listed) == len(listed)
    if is_whole and mark != len(listed) + 1:
        raise MismatchError(
            f"{words_file} is not the one that its folder was made with: it has {mark - 1} words "
            f"before #0, and {lexicon} has {len(listed)}; use the words.txt that the lattices "
            "were decoded with"
        )


def _in_step(spelled: Path, numbered: Path) -> bool:
    """Whether two lexicons still list their entries in the same order."""
    lengths = (
        [len(split_fields(line)) for line in read_text(path).strip().split("\n")]
        for path in (spelled, numbered)
    )
    return next(lengths) == next(lengths)


def marked_words(positions: Mapping[int, str], phones: Sequence[int]) -> list[tuple[int, int]]:
    """(first, stop) of each word among `phones`, by their places in a word.

    A last word that is cut short runs to the end.
    """
    bounds, first = [], None
    for index, phone in enumerate(phones):
        position = positions.get(phone, "nonword")
        if position in ("begin", "singleton"):
            first = index
        if position in ("end", "singleton") and first is not None:
            bounds.append((first, index + 1))
            first = None
    return bounds if first is None else [*bounds, (first, len(phones))]


def _is_shortened(said: Sequence[str], pronunciation: Sequence[str]) -> bool:
    """Whether skipping phones could give `said`, as in a lang folder with skip variants."""
    rest = iter(pronunciation)
    return 2 * len(said) >= len(pronunciation) and all(phone in rest for phone in said)


def _verdicts_by_marks(
    lang: PhoneFacts, lexicon: Mapping[int, list[Phones]], path: SamplePath
) -> Iterator[tuple[int, bool]]:
    bounds = marked_words(lang.word_positions, path.phones)
    if len(bounds) != len(path.words):
        return
    for word, (first, stop) in zip(path.words, bounds, strict=True):
        said = tuple(path.phones[first:stop])
        if said in lexicon.get(word, ()):
            yield word, True
        elif word in lexicon and not any(
            _is_shortened([*map(lang.base_name, said)], [*map(lang.base_name, phones)])
            for phones in lexicon[word]
        ):
            yield word, False


def _verdicts_by_lexicon(
    lang: PhoneFacts, lexicon: Mapping[int, list[Phones]], path: SamplePath
) -> Iterator[tuple[int, bool]]:
    """With no marks, words are followed from the start, up to the first that does not fit."""

    def speech(phones: Iterable[int]) -> Phones:
        return tuple(phone for phone in phones if phone not in lang.silence_phones)

    phones, places = speech(path.phones), {0}

    def ends(variants: Iterable[Phones]) -> set[int]:
        return {at + len(v) for v in variants for at in places if phones[at : at + len(v)] == v}

    for word in path.words:
        if word not in lexicon:
            return
        variants = [speech(variant) for variant in lexicon[word]]
        shortened = [v[:n] + v[n + 1 :] for v in variants if len(v) > 1 for n in range(len(v))]
        exact, loose = ends(variants), ends(shortened)
        if exact or not loose:
            yield word, bool(exact)
        if not (places := exact | loose):
            return


def check_paths(
    lang: PhoneFacts,
    lexicon: Mapping[int, list[Phones]],
    paths: Sequence[SamplePath],
    words_file: Path,
) -> None:
    """Fail if the phones of `paths` show that their labels are not the words of `lexicon`."""
    judge = _verdicts_by_marks if lang.word_positions else _verdicts_by_lexicon
    right, wrong = set(), dict[int, SamplePath]()
    for path in paths if lexicon else ():
        for word, fits in judge(lang, lexicon, path):
            if fits:
                right.add(word)
            else:
                wrong.setdefault(word, path)
    never_right = sorted(wrong.keys() - right)
    excess = worst = example = 0
    for word in sorted(right.union(wrong)):
        excess = max(excess + (-1 if word in right else 1), 0)
        if excess > worst:
            worst, example = excess, word
    if worst >= _DAMNING_EXCESS or len(never_right) > max(len(right), 1):
        path = wrong[example]
        raise MismatchError(
            f"{words_file} is not the one that {path.source} was decoded with: the phones of "
            f"{len(never_right)} of {len(never_right) + len(right)} words tried do not fit its "
            f"lexicon, such as word {example} in utterance {path.key}"
        )
