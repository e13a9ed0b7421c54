"""A TextGrid file as its interval tiers.

Praat's long, short, chronological and binary forms are read, and so is the JSON of the Montreal
Forced Aligner and of Gentle. `praatio` reads only the first two, and not all of those.
"""

from __future__ import annotations

import json
import math
import os
import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from kaldi_dur.errors import InputError
from kaldi_dur.intervals import gentle
from kaldi_dur.kaldi.data.recordings import MAX_SECONDS
from kaldi_dur.kaldi.io.streams import ByteReader, open_input
from kaldi_dur.kaldi.io.textfile import decode_text, read_rest
from kaldi_dur.util.arrays import Seconds

ENCODING_VARIABLE = "KALDI_DUR_TEXTGRID_ENCODING"
# Times are rounded when printed, so neighbours may seem to overlap by this much.
ROUNDING: Seconds = 0.011

_BINARY = b"ooBinaryFile"
_CHRONOLOGICAL = "Praat chronological TextGrid text file"
_INTERVALS, _POINTS = "IntervalTier", "TextTier"
_WIDE_STRING = 0xFFFF
_HEAD_BYTES = 400
_HEAD = re.compile(
    rb'\W*(?:ooBinaryFile|(?:File type = ")?ooTextFile)[^"]*(?:"[^"]*")?TextGrid'
    rb'|\W*Praat chronological TextGrid|[^{]{0,100}\{.*"tiers"\s*:',
    re.DOTALL,
)
# As in Praat, only strings, numbers and <flags> count; `xmin =`, `[1]:` and `! comments` do not.
# The second kind of string is for programs that do not double the quotes within a label.
_TOKEN = re.compile(
    r'"(?P<string>(?:[^"]++|"")*+)"(?!\S)|"(?P<loose>[^\n]*)"[ \t]*$|(?P<unclosed>")|![^\n]*'
    r'|(?P<number>[-+]?\.?[0-9]\S*)|<(?P<flag>\w+)>|\[[^\]\n]{0,12}\]|[^\s"=]+',
    re.MULTILINE,
)
_RAW_BYTE = re.compile("[\udc80-\udcff]")
# Words in Latin letters have no such run of accents; those of other scripts do.
_OTHER_SCRIPT = re.compile("[\udc80-\udcff]{4}")


class Interval(NamedTuple):
    start: Seconds
    end: Seconds
    label: str


class Tier(NamedTuple):
    name: str
    start: Seconds
    end: Seconds
    intervals: list[Interval]


class TextGrid(NamedTuple):
    tiers: list[Tier]
    is_latin: bool = False
    """Whether it is not Unicode, and was taken for Windows-1252, which includes Latin-1."""
    unfound: Sequence[str] = ()
    """Words of the transcript that the aligner gave no times."""


class _Values(Protocol):
    """The text and binary forms hold the same values in the same order."""

    def time(self) -> Seconds: ...

    def count(self) -> int: ...

    def exists(self) -> bool: ...

    def class_name(self) -> str: ...

    def string(self) -> str: ...

    def at_end(self) -> bool: ...


def _checked_time(value: float) -> Seconds:
    if math.isnan(value):
        raise ValueError("a time is not a number")
    if not abs(value) < MAX_SECONDS:
        raise ValueError(f"time {value:g} is past the limit of {MAX_SECONDS:.0f} seconds")
    return value


class _TextValues:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = (token for token in _TOKEN.finditer(text) if token.lastgroup)
        self._next = next(self._tokens, None)

    def _take(self, what: str, *kinds: str) -> re.Match[str]:
        token, self._next = self._next, next(self._tokens, None)
        if token is None or token.lastgroup == "unclosed":
            raise ValueError(f"cut short where {what} should be")
        if token.lastgroup not in kinds:
            raise self._unexpected(token, what)
        return token

    def _unexpected(self, token: re.Match[str], what: str) -> ValueError:
        line = self._text.count("\n", 0, token.start()) + 1
        return ValueError(f"line {line}: expected {what}, found {token[0][:40]}")

    def time(self) -> Seconds:
        token = self._take("a time", "number")
        try:
            value = float(token[0])
        except ValueError:
            raise self._unexpected(token, "a time in seconds, such as 1.25") from None
        return _checked_time(value)

    def count(self) -> int:
        token = self._take("a count", "number")
        if not re.fullmatch("[0-9]{1,10}", token[0]):
            raise self._unexpected(token, "a count")
        return int(token[0])

    def exists(self) -> bool:
        return self._take("<exists>", "flag")["flag"] == "exists"

    def string(self) -> str:
        token = self._take("text in quotes", "string", "loose")
        return token["loose"] or token["string"].replace('""', '"')

    class_name = string

    def at_end(self) -> bool:
        return self._next is None


class _BinaryValues:
    def __init__(self, source: ByteReader) -> None:
        self._source = source

    def _unpack(self, layout: str) -> Any:
        return struct.unpack(layout, self._source.read(struct.calcsize(layout)))[0]

    def time(self) -> Seconds:
        return _checked_time(self._unpack(">d"))

    def count(self) -> int:
        return int(self._unpack(">I"))

    def exists(self) -> bool:
        return bool(self._unpack(">B"))

    def class_name(self) -> str:
        return self._source.read(self._unpack(">B")).decode("latin-1")

    def string(self) -> str:
        if (length := self._unpack(">H")) != _WIDE_STRING:
            return self._source.read(length).decode("latin-1")
        # The length counts characters, and some take two units of UTF-16.
        data = b""
        for _ in range(self._unpack(">H")):
            data += self._source.read(4 if b"\xd8" <= self._source.peek(1) <= b"\xdb" else 2)
        return data.decode("utf-16-be")

    def at_end(self) -> bool:
        return not self._source.peek(1)


def _tier_head(values: _Values) -> tuple[bool, Tier]:
    """(whether it has intervals and not points, the tier with none yet)."""
    if (kind := values.class_name()) not in (_INTERVALS, _POINTS):
        raise ValueError(f"expected a tier, found {kind[:40]!r}")
    return kind == _INTERVALS, Tier(values.string(), values.time(), values.time(), [])


def _read_item(values: _Values, has_intervals: bool, tier: Tier) -> None:
    start = values.time()
    end = values.time() if has_intervals else start
    tier.intervals.append(Interval(start, end, values.string()))


def _listed_tiers(values: _Values) -> Iterator[Tier]:
    if (kind := values.class_name()).split()[:1] != ["TextGrid"]:
        raise ValueError(f"it holds Praat's {kind[:40]}")
    _domain = values.time(), values.time()
    for _ in range(values.count() if values.exists() else 0):
        has_intervals, tier = _tier_head(values)
        for _ in range(values.count()):
            _read_item(values, has_intervals, tier)
        if has_intervals:
            yield tier
    if not values.at_end():
        raise ValueError("it holds more tiers or intervals than its `size` lines say")


def _chronological_tiers(values: _Values) -> Iterator[Tier]:
    _domain = values.time(), values.time()
    heads = [_tier_head(values) for _ in range(values.count())]
    while not values.at_end():
        if not 1 <= (number := values.count()) <= len(heads):
            raise ValueError(f"it has no tier {number}")
        _read_item(values, *heads[number - 1])
    for tier in (tier for has_intervals, tier in heads if has_intervals):
        # This form states no counts, so nothing else would show a cut.
        if max((item.end for item in tier.intervals), default=tier.start) < tier.end - ROUNDING:
            raise ValueError(f"cut short: tier {tier.name!r} stops before its end")
        yield tier


def _json_intervals(entries: Iterable[Sequence[Any]]) -> list[Interval]:
    return [
        Interval(_checked_time(float(first)), _checked_time(float(last)), label.strip())
        for first, last, label in entries
    ]


def _json_grid(text: str) -> TextGrid:
    expected = "the aligner's start, end and tiers, whose entries are [start, end, label]"
    try:
        grid = json.loads(text)
        if "tiers" not in grid and "words" in grid:
            expected = "Gentle's words, each with a start, and phones that have a duration"
            entries, unfound = gentle.gentle_tiers(grid)
            found = {name: _json_intervals(own) for name, own in entries.items()}
            end = max((phone.end for phone in found["phones"]), default=0.0)
            return TextGrid([Tier(n, 0.0, end, own) for n, own in found.items()], unfound=unfound)
        start, end = (_checked_time(float(grid[name])) for name in ("start", "end"))
        tiers = [
            Tier(name, start, end, _json_intervals(tier["entries"]))
            for name, tier in grid["tiers"].items()
            if tier.get("type") not in ("point", _POINTS)
        ]
        return TextGrid(tiers)
    except (AttributeError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(f"expected {expected}") from error


def _text_grid(text: str) -> TextGrid:
    text = re.sub(r"\r\r?\n?", "\n", text).strip("\ufeff \t\n")
    if not text:
        raise ValueError("it is empty")
    if text[0] == "{":
        return _json_grid(text)
    if "ooTextFile" not in text[:_HEAD_BYTES] and _CHRONOLOGICAL not in text[:_HEAD_BYTES]:
        raise ValueError('it starts neither with File type = "ooTextFile", nor as JSON')
    values = _TextValues(text)
    read = _chronological_tiers if values.string() == _CHRONOLOGICAL else _listed_tiers
    return TextGrid(list(read(values)))


def _recoded(path: Path, text: str) -> str:
    """For text that is not Unicode, whose bytes `decode_text` has kept."""
    stated = os.environ.get(ENCODING_VARIABLE)
    try:
        if stated or not _OTHER_SCRIPT.search(text):
            return text.encode("utf-8", "surrogateescape").decode(stated or "cp1252")
    except LookupError:
        raise InputError(f"{ENCODING_VARIABLE}: {stated} is not a known encoding") from None
    except UnicodeDecodeError:
        pass
    raise InputError(
        f"{path}: its encoding is not UTF-8, UTF-16 or {stated or 'Windows-1252'}; save it as "
        f"UTF-8, or name the encoding, as in {ENCODING_VARIABLE}=windows-1251"
    )


def read_textgrid(path: Path) -> TextGrid:
    with open_input(path) as source:
        try:
            if source.accept(_BINARY):
                return TextGrid(list(_listed_tiers(_BinaryValues(source))))
            text = decode_text(read_rest(source))
            if not _RAW_BYTE.search(text):
                return _text_grid(text)
            grid = _text_grid(_recoded(path, text))
            return grid._replace(is_latin=not os.environ.get(ENCODING_VARIABLE))
        except ValueError as error:
            raise InputError(f"{path}: not a readable TextGrid: {error}") from error


def starts_like_textgrid(path: Path) -> bool:
    try:
        with open(path, "rb") as stream:
            # Without its zeros, the head of a UTF-16 file is that of an ASCII one.
            head = stream.read(_HEAD_BYTES).replace(b"\0", b"")
            if _HEAD.match(head) or not gentle.HEAD.match(head):
                return bool(_HEAD.match(head))
            return bool(gentle.MARK.search(head + stream.read().replace(b"\0", b"")))
    except OSError:
        return False
