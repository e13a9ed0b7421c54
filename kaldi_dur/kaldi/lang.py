"""Kaldi's lang folder."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from kaldi_dur.arrays import PathLike
from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.kaldi.textfile import read_fields

WORD_POSITIONS = ("begin", "end", "internal", "singleton", "nonword")
POSITION_SUFFIXES = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}
MAX_PHONES = 100_000
_MAX_SYMBOL_ID = 2**31 - 1


def read_symbols(path: PathLike) -> dict[int, str]:
    """A symbol table such as `words.txt`, by id."""
    symbols: dict[int, str] = {}
    for number, fields in read_fields(path):
        digits = fields[-1]
        if len(fields) != 2 or not _is_number(digits) or int(digits) > _MAX_SYMBOL_ID:
            raise InputError(f"{path}, line {number}: expected a symbol and its number")
        if symbols.setdefault(int(digits), fields[0]) != fields[0]:
            raise InputError(f"{path}, line {number}: number {digits} is used twice")
    if not symbols:
        raise InputError(f"{path}: no symbols")
    return symbols


def _is_number(field: str) -> bool:
    return field.isascii() and field.isdigit() and len(field) <= 10


def read_phones(path: PathLike) -> dict[int, str]:
    """The real phones of a `phones.txt`: no epsilon, no disambiguation symbols."""
    phones = {
        number: name
        for number, name in read_symbols(path).items()
        if number and not (name[0] == "#" and name[1:].isdigit()) and name[:8] != "#nonterm"
    }
    if not phones or max(phones) > MAX_PHONES:
        raise InputError(f"{path}: expected phones with numbers from 1 to {MAX_PHONES}")
    return phones


class Lang:
    """A lang folder, or a graph folder made from one. Each file is read when first needed."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        if not self.path.is_dir():
            raise InputError(f"{path}: no such lang folder")

    @cached_property
    def phones(self) -> dict[int, str]:
        return read_phones(self.path / "phones.txt")

    @cached_property
    def phone_ids(self) -> dict[str, int]:
        return {name: number for number, name in self.phones.items()}

    @cached_property
    def words(self) -> dict[int, str]:
        return read_symbols(self.path / "words.txt")

    @cached_property
    def word_ids(self) -> dict[str, int]:
        return {name: number for number, name in self.words.items()}

    @cached_property
    def silence_phones(self) -> frozenset[int]:
        """Silences and noises."""
        if not any(self._file("silence", suffix).exists() for suffix in ("int", "txt", "csl")):
            raise InputError(f"{self._file('silence', 'int')}: No such file or directory")
        return frozenset(phone for group in self.phone_sets("silence") for phone in group)

    @cached_property
    def optional_silence(self) -> int | None:
        groups = self.phone_sets("optional_silence")
        return groups[0][0] if groups else None

    @cached_property
    def word_positions(self) -> dict[int, str]:
        """Each phone's place in a word, one of WORD_POSITIONS; empty if phones do not tell."""
        for suffix in ("int", "txt"):
            if (path := self._file("word_boundary", suffix)).exists():
                positions = {}
                for number, fields in read_fields(path):
                    if len(fields) != 2 or fields[1] not in WORD_POSITIONS:
                        raise InputError(f"{path}, line {number}: expected a phone and its place")
                    positions[self._phone(path, number, fields[0])] = fields[1]
                return positions
        marked = {
            phone: POSITION_SUFFIXES.get(name[-2:], "nonword")
            for phone, name in self.phones.items()
        }
        unmarked = {phone for phone, position in marked.items() if position == "nonword"}
        return marked if unmarked <= self.silence_phones else {}

    @cached_property
    def pronunciations(self) -> dict[int, list[tuple[int, ...]]]:
        """Each word's phone sequences, from `align_lexicon`; empty if the folder has none."""
        lexicon: dict[int, list[tuple[int, ...]]] = {}
        paths = [self._file("align_lexicon", suffix) for suffix in ("int", "txt")]
        path = next((path for path in paths if path.exists()), None)
        for number, fields in read_fields(path) if path else ():
            assert path is not None
            if path.suffix == ".txt":
                word = self.word_ids.get(fields[0])
            else:
                word = int(fields[0]) if _is_number(fields[0]) else None
            if word is None or len(fields) < 2:
                raise InputError(f"{path}, line {number}: expected a known word twice, then phones")
            phones = tuple(self._phone(path, number, field) for field in fields[2:])
            lexicon.setdefault(word, []).append(phones)
        return lexicon

    def spell(self, word: int) -> str:
        if word not in self.words:
            raise MismatchError(
                f"word {word} is not in {self.path / 'words.txt'}; "
                "is that the lang folder that the lattices were decoded with?"
            )
        return self.words[word]

    def base_name(self, phone: int) -> str:
        """The phone's name without its word-position mark."""
        name = self.phones[phone]
        return name[:-2] if self.word_positions and name[-2:] in POSITION_SUFFIXES else name

    def phone_sets(self, name: str) -> list[list[int]]:
        """The lines of `phones/NAME`, such as `roots`; empty if there is no such file."""
        for suffix in ("int", "txt", "csl"):
            if (path := self._file(name, suffix)).exists():
                return [
                    [
                        self._phone(path, number, field)
                        for field in (fields[0].split(":") if suffix == "csl" else fields)
                        if field not in ("shared", "not-shared", "split", "not-split")
                    ]
                    for number, fields in read_fields(path)
                ]
        return []

    def check_phones(self, phones: Mapping[int, str], source: PathLike) -> None:
        """Fail unless `phones`, which came from `source`, are this folder's."""
        for number in sorted(phones.keys() | self.phones.keys()):
            theirs, ours = phones.get(number, "absent"), self.phones.get(number, "absent")
            if theirs != ours:
                raise MismatchError(
                    f"{source} and {self.path / 'phones.txt'} come from different systems: "
                    f"phone {number} is {theirs} in the first and {ours} in the second"
                )

    def _file(self, name: str, suffix: str) -> Path:
        return self.path / "phones" / f"{name}.{suffix}"

    def _phone(self, path: Path, line: int, field: str) -> int:
        numbered = path.suffix != ".txt" and _is_number(field)
        phone = int(field) if numbered else self.phone_ids.get(field)
        if phone is None or phone not in self.phones:
            raise InputError(f"{path}, line {line}: phone {field} is not in phones.txt")
        return phone
