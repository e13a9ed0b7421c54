"""The files that say what to search for."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence

from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.kaldi.io.textfile import keyed_lines, read_fields, split_fields
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

# Each keyword's words, by its id.
Keywords = Mapping[str, Sequence[str]]
Pair = tuple[str, str]

_MAX_NAMED = 10


def read_keywords(path: PathLike, lang: Lang) -> dict[str, tuple[str, ...]]:
    """Kaldi's `keywords.txt`: an id, then its words. A word alone on a line is its own id."""
    keywords, unknown, doubtful = {}, [], []
    for number, name, rest in keyed_lines(path):
        keywords[name] = words = tuple(split_fields(rest)) or (name,)
        unknown += [(number, word) for word in words if not lang.word_ids.get(word)]
        if name in lang.word_ids and words != (name,):
            doubtful.append(f"{path}, line {number}: {name} is read as the id of {' '.join(words)}")
    if unknown:
        number, word = unknown[0]
        alike = [
            w for w, label in lang.word_ids.items() if label and w.casefold() == word.casefold()
        ]
        others = list(dict.fromkeys(other for _, other in unknown if other != word))
        more = f" and {len(others) - _MAX_NAMED} more" if len(others) > _MAX_NAMED else ""
        raise MismatchError(
            f"{path}, line {number}: unknown keyword: {word} is not in {lang.path / 'words.txt'}"
            + (f", but {alike[0]} is" if alike else "")
            + (f"; also unknown: {' '.join(others[:_MAX_NAMED])}{more}" if others else "")
        )
    if not keywords:
        raise InputError(f"{path}: no keywords")
    if doubtful:
        log.warning("%s; if it is a phrase's first word, put an id before it", doubtful[0])
    return keywords


def read_pairs(path: PathLike, keywords: Keywords) -> list[Pair]:
    """Two keyword ids a line. A pair that comes again, in either order, counts once."""
    pairs: dict[frozenset[str], Pair] = {}
    for number, fields in read_fields(path):
        if len(fields) != 2 or fields[0] == fields[1]:
            raise InputError(f"{path}, line {number}: expected the ids of two different keywords")
        for name in fields:
            if name not in keywords:
                raise MismatchError(f"{path}, line {number}: no keyword has the id {name}")
        pairs.setdefault(frozenset(fields), (fields[0], fields[1]))
    if not pairs:
        raise InputError(f"{path}: no pairs")
    return list(pairs.values())


def read_utterance_numbers(path: PathLike) -> dict[str, str]:
    """Kaldi's `utter_id` or `utt.map`: an utterance, then its number."""
    numbers = {}
    for line, key, number in keyed_lines(path):
        if not (number.isascii() and number.isdigit()):
            raise InputError(f"{path}, line {line}: expected an utterance and its number")
        numbers[key] = number
    return numbers
