"""SAMPA, the ASCII spelling of the International Phonetic Alphabet (IPA)."""

from __future__ import annotations

import re
from collections.abc import Mapping

from kaldi_dur.models.phones.ipa import ipa_classes

_TO_IPA = str.maketrans(
    "AEIOQUVY@{}&123679BCDGHJLNRSTZ?4:~=", "ɑɛɪɔɒʊʌʏəæʉɶɨøɜɐɤœβçðɣɥɲʎŋʁʃθʒʔɾː\u0303\u0329"
)
_VOWEL = "[aeiouyAEIOQUVY@{}&123679][:~]{0,2}"
_CONSONANT = "[bcdfghjklmnprstvwxzBCDGHJLNRSTZ?4]"
# Other ASCII alphabets give themselves away by digraphs such as `sh` and `ng`, or stress digits.
_SYMBOL = re.compile(
    f"(?![a-zA-Z]+[12]$)(?:{_VOWEL})+|(?:({_CONSONANT})\\1?|t[sS]|d[zZ]|pf)[:=]?|={_CONSONANT}"
)
# X-SAMPA, which MAUS writes, adds marks that leave a vowel a vowel and a consonant a consonant.
_EXTENSION = re.compile(r"(?<=.)(?:[\\`']|_[hjwd0>])")


def sampa_classes(symbols: Mapping[int, str]) -> dict[str, list[int]]:
    """As `ipa_classes`; empty unless every symbol is SAMPA's, and some could be nothing else."""
    symbols = {phone: _EXTENSION.sub("", symbol) for phone, symbol in symbols.items()}
    letters = set("".join(symbols.values()))
    is_distinctive = letters & set("@~{") and letters & set("EIOSUZ") and letters & set("ptk")
    if not (is_distinctive and all(map(_SYMBOL.fullmatch, symbols.values()))):
        return {}
    return ipa_classes({phone: symbol.translate(_TO_IPA) for phone, symbol in symbols.items()})
