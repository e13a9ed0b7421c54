"""Phone classes for any language, from the lang folder, the data, and an optional file."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from importlib import resources
from itertools import takewhile
from pathlib import Path

import numpy as np

from kaldi_dur.corpus.aligned import Corpus
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.textfile import read_fields, split_fields
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import PhoneFlag
from kaldi_dur.models.phones.ipa import ipa_classes
from kaldi_dur.models.phones.phone_set import GUESSED_CLASS_PREFIX, PhoneSet
from kaldi_dur.models.phones.sampa import sampa_classes
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

# A stress or tone digit, or a length mark, at the end of a phone's name.
_MARK = re.compile(r"(?<=[^\d_#])_?(\d|[:ː]+)$")
_LIST_SEPARATORS = re.compile(r"[,;，、\s]|(?<=\w\w)=")
_LIST_MARKS = "\"'“”‘’[](){}="
_SHIPPED_COVERAGE = 0.95
_VOWEL = "vowel"
_VOWEL_LIST = re.compile(r"vowels?[=:](.*)")
_NEIGHBOUR_CLASSES = 8

Classes = dict[str, list[int]]


def _group_by(phones: Iterable[int], name_of: Callable[[int], str | None]) -> Classes:
    groups: Classes = {}
    for phone in sorted(phones):
        if (name := name_of(phone)) is not None:
            groups.setdefault(name, []).append(phone)
    return groups


def _stem(lang: Lang, phone: int) -> str:
    return _MARK.sub("", lang.base_name(phone))


def _phonemes(lang: Lang) -> Classes:
    """Phones that differ only in word position, or in a mark while they share a tree root."""
    root_of = {p: number for number, root in enumerate(lang.phone_sets("roots")) for p in root}
    stems = _group_by(lang.phones, lambda phone: _stem(lang, phone))
    numbered = len(stems) < len({lang.base_name(phone) for phone in lang.phones}) / 6

    def name_of(phone: int) -> str:
        apart = len({root_of.get(other) for other in stems[_stem(lang, phone)]}) > 1
        return lang.base_name(phone) if apart or numbered else _stem(lang, phone)

    return _group_by(lang.phones, name_of)


def _class_rows(path: PathLike, known: Collection[str]) -> Iterator[tuple[int, list[str]]]:
    """(line number, the class's name and then its phones). Lists may be written as people write
    them, with commas, quotes or brackets, unless those belong to a phone's own name."""
    typed = None if os.path.exists(path) else _VOWEL_LIST.fullmatch(str(path))
    for number, fields in [(1, [_VOWEL, *split_fields(typed[1])])] if typed else read_fields(path):
        names: list[str] = []
        for field in takewhile(lambda field: field in known or field[0] != "#", fields):
            for item in [field] if field in known else _LIST_SEPARATORS.split(field):
                # Alphabets such as X-SAMPA have quotes and braces in their names.
                names.append(item if item in known else item.strip(_LIST_MARKS))
        if names := [name for name in names if name]:
            name = names[0].removesuffix(":")
            yield number, [_VOWEL if name.lower() in (_VOWEL, "vowels") else name, *names[1:]]


def _read_classes(path: PathLike, lang: Lang, name_unknown: bool = False) -> Classes:
    spellings = {
        phone: {name, lang.base_name(phone), _stem(lang, phone)}
        for phone, name in lang.phones.items()
        if phone not in lang.silence_phones
    }
    known = {*lang.phone_ids, *(name for names in spellings.values() for name in names)}
    rows = list(_class_rows(path, known))
    listed = {name for _, fields in rows for name in fields[1:]}
    # Some phone sets tell phones apart by case, so it is ignored only where nothing else matches.
    for phone, names in spellings.items():
        if not names & listed and not any(n.swapcase() in lang.phone_ids for n in names):
            spellings[phone] = {name.swapcase() for name in names}
    classes: Classes = {}
    for number, (name, *members) in rows:
        if not members:
            raise InputError(f"{path}, line {number}: class {name} has no phones")
        found = [phone for phone, names in spellings.items() if names.intersection(members)]
        classes[name] = sorted({*classes.get(name, ()), *found})
    known.update(name for names in spellings.values() for name in names)
    known.update(lang.base_name(phone) for phone in lang.silence_phones)
    if name_unknown and any(classes.values()) and (unknown := sorted(listed - known)):
        log.warning(
            "%s: these phones are not in %s, and are left out: %s",
            path,
            lang.phones_file,
            " ".join(unknown),
        )
    return {name: phones for name, phones in classes.items() if phones}


def _named_classes(lang: Lang, choice: PathLike) -> Classes:
    """`choice` is `auto`, `none`, the name of a file in conf/phone_sets, a path, or a list such
    as `vowels=a,e,i`."""
    folder = Path(str(resources.files("kaldi_dur.conf"))) / "phone_sets"
    shipped = {path.stem: path for path in sorted(folder.glob("*.txt"))}
    if choice == "none":
        return {}
    if choice != "auto":
        classes = _read_classes(shipped.get(str(choice), choice), lang, choice not in shipped)
        if not classes:
            raise InputError(f"{choice}: none of its phones is in {lang.phones_file}")
        return classes
    speech = {p: lang.base_name(p) for p in sorted(lang.phones.keys() - lang.silence_phones)}
    for name, path in shipped.items():
        classes = _read_classes(path, lang)
        covered = {phone for phones in classes.values() for phone in phones}
        if _VOWEL in classes and len(covered) >= _SHIPPED_COVERAGE * len(speech):
            others = " ".join(sorted({speech[phone] for phone in speech.keys() - covered}))
            note = f"; they lack {others}, which are not counted as vowels" if others else ""
            log.info("using the %s phone classes%s", name, note)
            return classes
    return ipa_classes(speech) or sampa_classes(speech)


def _classes_from_data(phonemes: Classes, corpus: Corpus, size: int) -> Classes:
    """Vowels, and further classes, from which phones stand next to which."""
    members = list(phonemes.values())
    number = np.full(size, len(members))
    for index, phones in enumerate(members):
        number[phones] = index
    sequence = number[corpus.phones.values]
    pairs = np.zeros((len(members) + 1,) * 2)
    np.add.at(pairs, (sequence[:-1], sequence[1:]), 1)
    pairs = pairs[:-1, :-1]

    # Sukhotin's algorithm: vowels and consonants alternate, so the phone with the most neighbours
    # among the remaining consonants is a vowel.
    touching = pairs + pairs.T
    np.fill_diagonal(touching, 0)
    surplus, vowels = touching.sum(axis=1), []
    while surplus.max() > 0:
        vowels.append(int(surplus.argmax()))
        surplus -= 2 * touching[vowels[-1]]
        surplus[vowels[-1]] = -np.inf
    sides = {_VOWEL: vowels}

    profiles = np.sqrt(np.hstack([pairs, pairs.T]) / (pairs.sum(axis=1, keepdims=True) + 1))
    axes = np.linalg.svd(profiles - profiles.mean(axis=0), full_matrices=False)[0].T
    for index, axis in enumerate(axes[:_NEIGHBOUR_CLASSES], 1):
        sides[f"{GUESSED_CLASS_PREFIX}{index}"] = np.flatnonzero(
            axis * np.sign(axis[0]) > 0
        ).tolist()

    counts = np.bincount(sequence, minlength=len(members) + 1)[:-1]
    totals = np.bincount(sequence, corpus.frames.values, len(members) + 1)[:-1]
    ranked = [i for i in np.argsort(totals / counts.clip(1), kind="stable") if counts[i]]
    for percent in (25, 50, 75):
        sides[f"shortest-{percent}%"] = ranked[: len(ranked) * percent // 100]
    return {name: sorted(p for i in side for p in members[i]) for name, side in sides.items()}


def build_phone_set(lang: Lang, corpus: Corpus, choice: PathLike = "auto") -> PhoneSet:
    size, silence = max(lang.phones) + 1, lang.silence_phones
    speech = lang.phones.keys() - silence
    phonemes = _phonemes(lang)

    def mark_of(phone: int) -> str | None:
        found = _MARK.search(lang.base_name(phone))
        return f"mark-{found[1]}" if found else None

    def placed(*positions: str) -> list[int]:
        return [phone for phone in sorted(speech) if lang.word_positions.get(phone) in positions]

    classes = _named_classes(lang, choice)
    if _VOWEL not in classes:
        spoken = {name: phones for name, phones in phonemes.items() if phones[0] in speech}
        classes = _classes_from_data(spoken, corpus, size) | classes
    groups = {
        "phone": phonemes,
        "word": {
            "word-initial": placed("begin", "singleton"),
            "word-final": placed("end", "singleton"),
        },
        "stress": _group_by(speech, mark_of),
        "classes": {"silence": sorted(silence)} | classes,
    }
    known = {tuple(phones) for classes in groups.values() for phones in classes.values()}
    for source, group in (("extra_questions", "stress"), ("roots", "classes")):
        for line, phones in enumerate(lang.phone_sets(source), 1):
            members = tuple(sorted(speech.intersection(phones)))
            positional = len({lang.word_positions.get(phone) for phone in members}) == 1
            if members not in known and not (lang.word_positions and positional):
                known.add(members)
                groups[group][f"{source}-{line}"] = list(members)

    flags = np.zeros(size, np.int32)
    flags[sorted(speech)] |= PhoneFlag.SCORED
    flags[groups["word"]["word-initial"]] |= PhoneFlag.WORD_BEGIN
    flags[groups["word"]["word-final"]] |= PhoneFlag.WORD_END
    flags[classes[_VOWEL]] |= PhoneFlag.NUCLEUS
    filled = {group: {n: p for n, p in found.items() if p} for group, found in groups.items()}
    return PhoneSet(lang.phones, flags, filled)
