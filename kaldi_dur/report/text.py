"""Users' words and ids, made fit to show."""

from __future__ import annotations

import html
import re
import unicodedata

# Control characters and non-characters, which XML forbids, and bytes that were not UTF-8.
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\udc80-\udcff\ufffe\uffff]")


def _escape(match: re.Match[str]) -> str:
    code = ord(match[0])
    return f"\\x{code & 0xFF:02x}" if code < 0xFFFE else f"\\u{code:04x}"


def readable(text: str, limit: int | None = None) -> str:
    """A legacy encoding cannot be guessed, so its bytes are shown as `\\xe9`.

    Text past `limit` loses its middle, because ids often differ only at one end.
    """
    shown = _UNSHOWABLE.sub(_escape, text)
    if limit is None or len(shown) <= limit:
        return shown
    return f"{shown[: limit // 2]}…{shown[-((limit - 1) // 2) :]}"


def as_html(text: object) -> str:
    """`bdi` keeps right-to-left words from reordering the figures around them."""
    return f"<bdi>{html.escape(readable(str(text)))}</bdi>"


def reads_right_to_left(text: str) -> bool:
    kinds = [unicodedata.bidirectional(character) for character in readable(text)]
    return kinds.count("R") + kinds.count("AL") > kinds.count("L")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
