"""Words as the characters that a character error rate counts."""

from __future__ import annotations

import re
import unicodedata

# A bracketed number or single ideograph is text: Vosk's Korean model writes `[2]` and `{만}`.
_BRACKETED_TEXT = re.compile(r"[\[{(<]([\d.,]+|[^\x00-\x7f])[\]})>]")
_NOISE = re.compile(r"\[[^][]+\]|<[^<>]+>|\{[^{}]+\}|\+\+[^+]+\+\+|^!(?i:sil)$|^#\d+$")
# U+2581 and a final @@ are how SentencePiece and subword-nmt mark where words part.
_NOT_TEXT = re.compile(r"[\s\u200b\u2581]|@@$")


def without_brackets(word: str) -> str:
    """`[2]` as `2`. People write `(2)` too, so that is left."""
    found = _BRACKETED_TEXT.fullmatch(word)
    return found[1] if found and not (word[0] == "(" and word.isascii()) else word


def characters(word: str) -> str:
    """The text of a word, in Unicode's composed form. A noise such as `[laughter]` has none."""
    word = unicodedata.normalize("NFC", word)
    if word.isalnum():
        return word
    return _NOT_TEXT.sub("", _NOISE.sub("", _BRACKETED_TEXT.sub(r"\1", word)))
