"""The optional morph file: a lexicon whose pronunciations are cut into morphs."""

from __future__ import annotations

import logging
from typing import NamedTuple

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.textfile import read_fields
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

_EXAMPLE = "WALKED [root] W AO1 K [suffix] T"

Pronunciation = tuple[int, ...]


class Morph(NamedTuple):
    kind: str
    size: int
    """In phones."""


Morphs = dict[Pronunciation, tuple[Morph, ...]]


def _places(size: int) -> list[str]:
    return ["singleton"] if size == 1 else ["begin", *["internal"] * (size - 2), "end"]


def _split(fields: list[str], bases: set[str]) -> tuple[list[str], tuple[Morph, ...]]:
    names: list[str] = []
    morphs: list[Morph] = []
    for field in fields:
        if field not in bases and len(field) > 2 and field[0] + field[-1] == "[]":
            morphs.append(Morph(field[1:-1], 0))
        elif not morphs:
            break
        elif field not in bases:
            raise ValueError(f"{field} is not a speech phone of phones.txt, less its position mark")
        else:
            names.append(field)
            morphs[-1] = Morph(morphs[-1].kind, morphs[-1].size + 1)
    if not morphs or not all(morph.size for morph in morphs):
        raise ValueError(f"expected a word, then each morph's kind and phones, as in: {_EXAMPLE}")
    return names, tuple(morphs)


def read_morphs(path: PathLike, lang: Lang) -> Morphs:
    """Each pronunciation's morphs. Of homophones that are cut differently, the first counts."""
    placed = {
        (lang.base_name(phone), place): phone
        for phone, place in lang.word_positions.items()
        if phone not in lang.silence_phones
    }
    bases = {name for name, _ in placed}
    found: Morphs = {}
    strangers, homophones = [], []
    for number, (word, *fields) in read_fields(path):
        if word == "#":
            continue
        try:
            names, morphs = _split(fields, bases)
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        phones = tuple(placed.get(key, 0) for key in zip(names, _places(len(names)), strict=True))
        listed = lang.pronunciations.get(lang.word_ids.get(word, -1), [])
        if 0 in phones or (lang.pronunciations and phones not in listed):
            strangers.append(f"{word} on line {number}")
        elif found.setdefault(phones, morphs) != morphs:
            homophones.append(f"{word} on line {number}")
    if not found:
        raise InputError(f"{path}: none of its pronunciations is in the lexicon of {lang.path}")
    for lines, problem in (
        (strangers, "are not in the lexicon"),
        (homophones, "sound like an earlier one that is cut differently"),
    ):
        if lines:
            log.warning(
                "%s: %d pronunciations, such as %s, %s; left out",
                path,
                len(lines),
                lines[0],
                problem,
            )
    return found
