"""A dict folder's `lexicon.txt` and `lexiconp.txt`."""

from __future__ import annotations

import logging
import re
import sys
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from kaldi_dur.errors import InputError
from kaldi_dur.files.output import whole_file
from kaldi_dur.kaldi.io.textfile import read_fields
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

Phones = tuple[str, ...]

_RESERVED_WORDS = ("<s>", "</s>", "<eps>", "#0")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# Whole numbers do serve as phone names in some lexicons; these never do.
_FRACTION = re.compile(r"[-+]?(\d*[.,]\d+|\d+\.|[\d.]+[eE]-\d+)", re.ASCII)


class Entry(NamedTuple):
    word: str
    probability: float
    phones: Phones


def read_lexicon(path: PathLike, known_phones: Collection[str] | None = None) -> list[Entry]:
    """Read either form. Phones must be in `known_phones`, or else in the dict folder's lists."""
    lines = list(read_fields(path))
    if not lines:
        raise InputError(f"{path}: no words")
    known = known_phones
    if known is None and (speech := phones_beside(path, "nonsilence")):
        known = speech | (phones_beside(path, "silence") or set())
    weighted = _has_probabilities(Path(path).name, [fields for _, fields in lines])
    accepted: set[str] = set()
    entries: dict[tuple[str, Phones], Entry] = {}
    for number, fields in lines:
        try:
            entry = _parse(fields, weighted)
            if not accepted.issuperset(entry.phones):
                _check_phones(entry, known, weighted)
                accepted.update(entry.phones)
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from error
        first = entries.setdefault((entry.word, entry.phones), entry)
        if first is not entry:
            log.warning("%s, line %d: repeats a line for %s; kept once", path, number, entry.word)
            entries[entry.word, entry.phones] = max(first, entry)
    return list(entries.values())


def write_lexicon(path: PathLike, entries: Iterable[Entry], *, weighted: bool = True) -> None:
    with whole_file(path) as stream:
        for word, probability, phones in entries:
            column = f" {probability:.7g}" if weighted else ""
            column += ".0" * (column == " 1")
            stream.write(f"{word}{column} {' '.join(phones)}\n".encode("utf-8", "surrogateescape"))


def phones_beside(lexicon: PathLike, kind: str) -> set[str] | None:
    """The "silence" or "nonsilence" phones of the lexicon's dict folder, if it is in one."""
    path = Path(lexicon).with_name(f"{kind}_phones.txt")
    return {name for _, fields in read_fields(path) for name in fields} if path.is_file() else None


def _has_probabilities(name: str, rows: list[list[str]]) -> bool:
    """As most lines have it, so that an error names the odd line and not its neighbour."""
    votes = [row[1] == "1" or bool(_FRACTION.fullmatch(row[1])) for row in rows if len(row) > 1]
    if 2 * sum(votes) != len(votes):
        return 2 * sum(votes) > len(votes)
    return name.startswith("lexiconp") or any(votes[:1])


def _parse(fields: list[str], weighted: bool) -> Entry:
    word, probability = fields[0], 1.0
    if word in _RESERVED_WORDS:
        raise ValueError(f"Kaldi reserves {word}; it cannot be a word")
    if weighted and len(fields) > 1:
        probability = float(fields[1]) if _NUMBER.fullmatch(fields[1]) else 0.0
        if not 0 < probability <= 1:
            raise ValueError(
                f"{word} needs a probability above 0 and at most 1, such as 0.5; found {fields[1]}"
            )
    if len(fields) <= 1 + weighted:
        raise ValueError(f"{word} has no phones")
    return Entry(word, probability, tuple(map(sys.intern, fields[1 + weighted :])))


def _check_phones(entry: Entry, known: Collection[str] | None, weighted: bool) -> None:
    for phone in entry.phones:
        if _FRACTION.fullmatch(phone):
            hint = (
                "for silence probabilities, run add-skip-arcs on the lang folder"
                if weighted
                else "the other lines have no probability"
            )
            raise ValueError(f"{entry.word} has the number {phone} in place of a phone; {hint}")
        if phone[0] == "#" or phone == "<eps>":
            raise ValueError(f"Kaldi reserves {phone}; it cannot be a phone of {entry.word}")
        if known is not None and phone not in known:
            raise ValueError(f"{entry.word} has the unknown phone {phone}")
