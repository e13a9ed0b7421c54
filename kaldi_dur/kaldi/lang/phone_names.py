"""What the names of phones say, and names for phones that have none."""

from __future__ import annotations

from collections.abc import Collection, Mapping

POSITION_SUFFIXES = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}
UNNAMED_PREFIX = "phone#"
_SUFFIX_OF = {position: suffix for suffix, position in POSITION_SUFFIXES.items()} | {"nonword": ""}


def marked_position(name: str) -> str:
    """The place in a word that a phone's suffix gives it."""
    return POSITION_SUFFIXES.get(name[-2:], "nonword")


def names_fit(phones: Mapping[int, str], positions: Mapping[int, str]) -> bool:
    """Whether `phones` can be the names of the phones that have those places in a word."""
    if phones.keys() != positions.keys():
        return False
    marked = {phone: marked_position(name) for phone, name in phones.items()}
    return marked == positions or set(marked.values()) == {"nonword"}


def made_up_phones(positions: Mapping[int, str], alone: Collection[int] = ()) -> dict[int, str]:
    """Names such as `phone#11_B`, for a folder that lists only each phone's place in a word.

    prepare_lang.sh numbers the variants of a phoneme in a row, a silence's nonword form first. So
    a new phoneme starts at each nonword phone, and wherever a place comes round again. The
    nonword phones in `alone` have no variants.
    """
    names, first, seen = {}, 0, set(_SUFFIX_OF)
    for phone, position in sorted(positions.items()):
        if position == "nonword" or position in seen:
            first, seen = phone, set()
        seen.update(_SUFFIX_OF if phone in alone else [position])
        names[phone] = f"{UNNAMED_PREFIX}{first}{_SUFFIX_OF[position]}"
    return names


def may_be_one_phone(*names: str) -> bool:
    """A made-up name says no more than the phone's place in a word."""
    made_up = any(name.startswith(UNNAMED_PREFIX) for name in names)
    return made_up and len(set(map(marked_position, names))) == 1 and "absent" not in names
