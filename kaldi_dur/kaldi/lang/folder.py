"""Kaldi's lang folder."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.files.kinds import describe, folder_kind
from kaldi_dur.kaldi.io.graph_words import is_ngram, read_graph_words
from kaldi_dur.kaldi.io.symbols import (
    MAX_PHONES,
    is_number,
    read_phones,
    read_plain_symbols,
    read_symbols,
)
from kaldi_dur.kaldi.io.textfile import read_fields, read_lines, split_fields
from kaldi_dur.kaldi.lang.online import OnlineModel
from kaldi_dur.kaldi.lang.phone_names import (
    POSITION_SUFFIXES,
    UNNAMED_PREFIX,
    made_up_phones,
    marked_position,
    may_be_one_phone,
    names_fit,
)
from kaldi_dur.kaldi.lang.vosk import VoskModel
from kaldi_dur.kaldi.lang.word_check import SamplePath, check_own_files, check_paths
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

WORD_POSITIONS = ("begin", "end", "internal", "singleton", "nonword")
_MARK = re.compile(r"#.+|</?s>")
_SILENCE_NAME = re.compile(r"sil|sp|spn|nsn|lau|brh|oov|unk|gbg|noise|[<\[+].+", re.IGNORECASE)


class Lang:
    """The lang folder, graph folder or Vosk model at `path`.

    Each file is read when first needed, and only once, so one `Lang` can serve many calls.
    """

    vosk: VoskModel | None = None

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        if self.path.is_file():
            raise InputError(f"{path}: it is {describe(path)}, but a lang folder is needed here")
        if not self.path.is_dir():
            raise InputError(f"{path}: no such lang folder")
        self.vosk = VoskModel.find(self.path) or OnlineModel.find(self.path)
        if self.vosk:
            self.path = self.vosk.graph
        elif folder_kind(path) and not {"words.txt", "phones"} & set(os.listdir(path)):
            raise InputError(
                f"{path}: it is {describe(path)}, but a lang folder, with phones.txt and "
                "words.txt, is needed here"
            )

    @cached_property
    def _listed_positions(self) -> dict[int, str]:
        """The lines of `word_boundary.int`; empty if there is no such file."""
        path, positions = self._file("word_boundary", "int"), {}
        if not path.exists():
            return {}
        for number, field, position in self._read_word_boundary(path):
            if not (is_number(field) and 0 < int(field) <= MAX_PHONES):
                raise InputError(f"{path}, line {number}: expected a phone from 1 to {MAX_PHONES}")
            positions[int(field)] = position
        if not positions:
            raise InputError(f"{path}: no phones")
        return positions

    @cached_property
    def _has_phone_names(self) -> bool:
        path = self.path / "phones.txt"
        if not path.exists():
            return not (self.vosk or self._listed_positions)
        if not self.vosk:
            return True
        # Vosk never reads phones.txt, so models are published with one from another system.
        try:
            phones = read_phones(path)
        except InputError:
            phones = {}
        if self._listed_positions:
            fits = names_fit(phones, self._listed_positions)
        else:
            fits = phones.keys() == self.vosk.transitions.topology.keys()
        if not fits:
            log.debug("%s is not this model's, so its phones go by their numbers", path)
        return fits

    @cached_property
    def phones(self) -> dict[int, str]:
        if self._has_phone_names:
            return read_phones(self.path / "phones.txt")
        positions = self._listed_positions
        if not self.vosk:
            return made_up_phones(positions)
        if not positions:
            return {p: f"{UNNAMED_PREFIX}{p}" for p in sorted(self.vosk.transitions.topology)}
        outside = (phone for phone, place in positions.items() if place == "nonword")
        return made_up_phones(positions, [p for p in outside if not self.vosk.has_variants(p)])

    @cached_property
    def phone_symbols(self) -> dict[int, str]:
        """The phones, with epsilon and the disambiguation symbols."""
        return read_symbols(self.path / "phones.txt") if self._has_phone_names else self.phones

    @cached_property
    def phone_ids(self) -> dict[str, int]:
        return {name: number for number, name in self.phones.items()}

    @cached_property
    def words_file(self) -> Path:
        """`words.txt`; or, as in a small Vosk model, the FST that holds the words."""
        if self.vosk:
            return self.vosk.words_file
        paths = [self.path / name for name in ("words.txt", "HCLG.fst", "Gr.fst")]
        return next((path for path in paths if path.exists()), paths[0])

    @cached_property
    def words(self) -> dict[int, str]:
        """Each word by its label. Fails if the folder or the lattices number them otherwise."""
        if self.words_file.suffix == ".txt":
            words = read_symbols(self.words_file, shared_numbers=self._may_be_renumbered)
        elif not (words := read_graph_words(self.words_file).to_dict()):
            raise InputError(f"{self.path}: no words.txt, and no words in {self.words_file}")
        if not self._may_be_renumbered:
            check_own_files(self.path, words, self.words_file)
        if self.lexicon_file and self.lexicon_file.suffix == ".txt":
            # That lexicon is read by the names of its words.
            vars(self)["word_ids"] = {name: number for number, name in words.items()}
        for paths in self.heard.values():
            self._check_paths(paths)
        return words

    @cached_property
    def _word_of(self) -> Callable[[int], str | None]:
        """A Vosk model has many words and no lexicon to check them by, so they need no dict."""
        if self.vosk and not self.lexicon_file and "words" not in vars(self):
            read = read_plain_symbols if self.words_file.suffix == ".txt" else read_graph_words
            if table := read(self.words_file):
                return table.get
        return self.words.get

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_word_of"}

    @cached_property
    def _may_be_renumbered(self) -> bool:
        """Given an ARPA file, mkgraph_lookahead.sh numbers the words anew, and those that are not
        in the graph may share a number. It leaves the old numbers in `align_lexicon.int`."""
        signs = ("relabel", "HCLr.fst", "Gr.fst")
        return bool(self.vosk) or any((self.path / name).exists() for name in signs)

    def _check_paths(self, paths: Sequence[SamplePath]) -> None:
        lexicon = self.pronunciations_of({word for path in paths for word in path.words})
        check_paths(self, lexicon, paths, self.words_file)

    @cached_property
    def heard(self) -> dict[str, Sequence[SamplePath]]:
        """Sample paths of the lattices that this folder is used with, by their source."""
        return {}

    def hear(self, source: str, paths: Sequence[SamplePath]) -> None:
        """Have `words` checked against `paths`. A job that spells no word may use any lexicon."""
        if source not in self.heard and "words" in vars(self):
            self._check_paths(paths)
        self.heard[source] = paths

    @cached_property
    def word_ids(self) -> dict[str, int]:
        return {name: number for number, name in self.words.items()}

    @cached_property
    def silence_phones(self) -> frozenset[int]:
        """Silences and noises."""
        if not any(self._file("silence", suffix).exists() for suffix in ("int", "txt", "csl")):
            return self._implied_silences()
        return frozenset(phone for group in self.phone_sets("silence") for phone in group)

    def _implied_silences(self) -> frozenset[int]:
        """Only a silence has a variant that lies outside words."""
        positions = self._stated_positions or {
            phone: marked_position(name) for phone, name in self.phones.items()
        }
        outside = {phone for phone, place in positions.items() if place == "nonword"}
        if outside and len(outside) < len(positions) / 2:
            names = {self.phones[phone] for phone in outside}
            variants = names | {name + mark for name in names for mark in POSITION_SUFFIXES}
            return frozenset(phone for phone, name in self.phones.items() if name in variants)
        if self._stated_positions:
            return frozenset(outside)
        if not self.vosk:
            raise InputError(f"{self._file('silence', 'int')}: No such file or directory")
        # With no word positions, only names can confirm Vosk's list. Kaldi's first phone is silent.
        hinted = (self.vosk.silence_phones & self.phones.keys()) or self.phones.keys()
        if not self._has_phone_names and self.vosk.silence_phones:
            return frozenset(hinted)
        named = (phone for phone in hinted if _SILENCE_NAME.fullmatch(self.phones[phone]))
        return frozenset({min(hinted), *named})

    @cached_property
    def optional_silence(self) -> int | None:
        groups = self.phone_sets("optional_silence")
        if not groups and self.vosk:
            # Kaldi's recipes list the optional silence first.
            return min(self.silence_phones, default=None)
        return groups[0][0] if groups else None

    @cached_property
    def word_positions(self) -> dict[int, str]:
        """Each phone's place in a word, one of WORD_POSITIONS; empty if phones do not tell."""
        return self._stated_positions or self._positions_by_suffix()

    @cached_property
    def _stated_positions(self) -> dict[int, str]:
        for suffix in ("int", "txt"):
            if (path := self._file("word_boundary", suffix)).exists():
                lines = self._read_word_boundary(path)
                return {self._phone(path, number, field): place for number, field, place in lines}
        return {}

    def _positions_by_suffix(self) -> dict[int, str]:
        marked = {phone: marked_position(name) for phone, name in self.phones.items()}
        unmarked = {phone for phone, position in marked.items() if position == "nonword"}
        return marked if unmarked <= self.silence_phones else {}

    @staticmethod
    def _read_word_boundary(path: Path) -> Iterator[tuple[int, str, str]]:
        for number, fields in read_fields(path):
            if len(fields) != 2 or fields[1] not in WORD_POSITIONS:
                raise InputError(f"{path}, line {number}: expected a phone and its place")
            yield number, fields[0], fields[1]

    @cached_property
    def oov(self) -> int | None:
        """The word that Kaldi aligns in place of any outside the lexicon."""
        for name in ("oov.txt", "oov.int"):
            for _, fields in read_fields(self.path / name) if (self.path / name).exists() else ():
                if name == "oov.txt":
                    return self.word_ids.get(fields[0])
                return int(fields[0]) if is_number(fields[0]) else None
        return None

    @cached_property
    def lexicon_file(self) -> Path | None:
        numbered, spelled = (self._file("align_lexicon", suffix) for suffix in ("int", "txt"))
        paths = [numbered, spelled]
        if self._may_be_renumbered:
            paths = [spelled] if self._has_phone_names else []
            paths += [] if is_ngram(self.path / "Gr.fst") else [numbered]
        return next((path for path in paths if path.exists()), None)

    def lexicon_entries(
        self, only: Collection[int] | None = None
    ) -> Iterator[tuple[int, int, tuple[int, ...]]]:
        """(line number, word, symbols of `phones.txt`) for each line of `align_lexicon`.

        The symbols are phones, except where prepare_lang.sh was given --unk-fst: the unknown word
        then has disambiguation symbols in their place. With `only`, other words may be passed over.
        """
        if (path := self.lexicon_file) is None:
            return
        spelled = path.suffix == ".txt"
        symbols = {name if spelled else str(n): n for n, name in self.phone_symbols.items()}
        lines: Iterable[tuple[int, str]] = read_lines(path)
        if only is not None:
            names = (name for name, n in self.word_ids.items() if n in only) if spelled else only
            wanted = set(map(str, names))
            lines = (
                entry for entry in lines if entry[1].replace("\t", " ").partition(" ")[0] in wanted
            )
        for number, line in lines:
            fields = split_fields(line)
            if spelled:
                word = self.word_ids.get(fields[0])
                if word is None and self._may_be_renumbered:
                    continue
            else:
                word = int(fields[0]) if is_number(fields[0]) else None
            if word is None or len(fields) < 2:
                raise InputError(f"{path}, line {number}: expected a known word twice, then phones")
            try:
                yield number, word, tuple(map(symbols.__getitem__, fields[2:]))
            except KeyError as error:
                raise InputError(
                    f"{path}, line {number}: phone {error.args[0]} is not in phones.txt"
                ) from None

    def pronunciations_of(self, words: Collection[int] | None) -> dict[int, list[tuple[int, ...]]]:
        """A part of `pronunciations` that holds `words`, and is quicker to read than the whole."""
        lexicon: dict[int, list[tuple[int, ...]]] = {}
        phones = frozenset(self.phones) if self.lexicon_file else frozenset()
        for _, word, symbols in self.lexicon_entries(words):
            if phones.issuperset(symbols):
                lexicon.setdefault(word, []).append(symbols)
        return lexicon

    @cached_property
    def pronunciations(self) -> dict[int, list[tuple[int, ...]]]:
        """Each word's phone sequences, from `align_lexicon`; empty if the folder has none."""
        return self.pronunciations_of(None)

    def may_be_said(self, word: int, phones: tuple[int, ...]) -> bool:
        """Whether the lexicon, if there is one, allows it."""
        if word not in self.pronunciations:
            # With --unk-fst, the unknown word has no pronunciation, and may have any phones.
            return not self.pronunciations or word == self.oov
        return phones in self.pronunciations[word]

    def is_phoneless(self, word: int) -> bool:
        """Whether a label is a mark with no sound, such as a grammar's `#nonterm:rule`."""
        if self.pronunciations.get(word):
            return self.pronunciations[word] == [()]
        return bool(_MARK.fullmatch(self._word_of(word) or ""))

    def spell(self, word: int) -> str:
        if (spelling := self._word_of(word)) is None:
            raise MismatchError(
                f"word {word} is not in {self.words_file}; "
                "is that the lang folder that the lattices were decoded with?"
            )
        return spelling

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
            if theirs != ours and not may_be_one_phone(theirs, ours):
                raise MismatchError(
                    f"{source} and {self.phones_file} come from different systems: "
                    f"phone {number} is {theirs} in the first and {ours} in the second"
                )

    @property
    def phones_file(self) -> Path:
        """Where the phones come from, for messages."""
        if self._has_phone_names:
            return self.path / "phones.txt"
        if self.vosk and not self._listed_positions:
            return self.vosk.mdl
        return self._file("word_boundary", "int")

    def _file(self, name: str, suffix: str) -> Path:
        # Vosk's older layout has no folder `phones`.
        flat = self.vosk and not (self.path / "phones").is_dir()
        return self.path / ("" if flat else "phones") / f"{name}.{suffix}"

    def _phone(self, path: Path, line: int, field: str) -> int:
        numbered = path.suffix != ".txt" and is_number(field)
        phone = int(field) if numbered else self.phone_ids.get(field)
        if phone is None or phone not in self.phones:
            raise InputError(f"{path}, line {line}: phone {field} is not in phones.txt")
        return phone


def as_lang(lang: Lang | PathLike) -> Lang:
    """`lang` itself if it is loaded; else the lang, graph or Vosk model folder at that path."""
    return lang if isinstance(lang, Lang) else Lang(lang)
