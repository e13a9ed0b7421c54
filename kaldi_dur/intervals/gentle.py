"""The JSON of the aligner Gentle, as tiers of words and phones."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from kaldi_dur.kaldi.lang.phone_names import POSITION_SUFFIXES
from kaldi_dur.util.arrays import Seconds

# Other programs' JSON starts alike, so only the keys of its words tell.
HEAD = re.compile(rb'[^{]{0,100}\{\s*"(?:transcript|words)"\s*:')
MARK = re.compile(rb'"alignedWord"\s*:|"case"\s*:\s*"(?:success|not-found-in-\w+)"')

Entry = tuple[Seconds, Seconds, str]


def gentle_tiers(result: Mapping[str, Any]) -> tuple[dict[str, list[Entry]], list[str]]:
    """The tiers, and the words that Gentle did not find in the audio, which have no times."""
    words, phones, unfound = list[Entry](), list[Entry](), list[str]()
    for word in result["words"]:
        if word.get("case") == "not-found-in-audio":
            unfound.append(word["word"])
            continue
        now = start = float(word["start"])
        for phone in word["phones"]:
            name = phone["phone"]
            name = name[:-2] if name[-2:] in POSITION_SUFFIXES else name
            # Its ARPAbet is in lower case, unlike other aligners' and most lexicons'.
            phones.append((now, now := now + float(phone["duration"]), name.upper()))
        words.append((start, now, word.get("word") or word["alignedWord"]))
    return {"words": words, "phones": phones}, unfound
