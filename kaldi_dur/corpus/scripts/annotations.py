"""Telling speech from what people write around it: speakers' names, time stamps and noises."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from kaldi_dur.corpus.characters import characters
from kaldi_dur.corpus.scripts.layouts import CLOCK, Line, seconds_of

_SPAN = rf"({CLOCK})(?:\s*[-–~]\s*{CLOCK})?"
_BRACKETED_STAMP = re.compile(rf"[\[(<#]\s*{_SPAN}\s*(?:-\d)?[\])>#]")
_LEADING_STAMP = re.compile(rf"^{_SPAN}(?:\s+[-–|]|:)?(?:\s+|$)")
_NAME = r"[^\W\d_][\w.'’-]*(?: [\w#][\w.'’-]*){0,2}"
# As Otter and Teams head a turn.
_NAME_AND_STAMP = re.compile(rf"^({_NAME})\s+({CLOCK}):?$")
_LABEL = re.compile(rf"\[({_NAME})\]\s*[:：]\s*|({_NAME})(?:\s*\([^()]*\))?\s*(?::(?:\s+|$)|：\s*)")
_NUMBERED_SPEAKER = re.compile(r"^\[(speaker[ _]?\d+)\](?!:)", re.I)
_TURN_MARK = re.compile(r"^(?:>{2,}\s*|[-–—•*]\s+)")
_SUBTITLE_DASH = re.compile(r"^[-–—](?=\D)")
_BRACKETS = re.compile(r"\[[^][]*\]|<[^<>\s]+>|\{[^{}]*\}|【[^【】]*】|[♪♫♬♩]+")
_PARENTHESES = re.compile(r"\([^()]*\)|（[^（）]*）|\*[^*\s][^*]*\*")
_SOUND = re.compile(
    r"\W(laugh\w*|applause|music|inaudible|unintelligible|crosstalk|cough\w*|sigh\w*|pause"
    r"|silence|noise|웃음|박수|음악|笑|笑声|掌声|拍手)\W",
    re.I,
)


def speech_of(lines: Sequence[Line], set_aside: Counter[str]) -> list[Line]:
    """The lines with nothing but their speech, each with the last speaker that was named."""
    unstamped = _without_stamps(lines, set_aside)
    return [
        line._replace(text=_without_noises(line, set_aside))
        for line in _without_labels(unstamped, set_aside)
    ]


def _without_stamps(lines: Sequence[Line], set_aside: Counter[str]) -> list[Line]:
    """One bare time that starts a sentence may be speech: "3:30 is too late"."""
    leading = [found for line in lines if (found := _LEADING_STAMP.match(line.text))]
    has_stamps = len(leading) > 1 or any(
        found[1].count(":") > 1 or found[1][0] == "0" or found[0] == found.string
        for found in leading
    )
    result, start = [], None
    for line in lines:
        text, start = line.text, start if line.start is None else line.start
        patterns = [_BRACKETED_STAMP]
        if line.start is None:
            patterns += [_LEADING_STAMP] * has_stamps
            if (head := _NAME_AND_STAMP.match(text)) and _is_capitalised(head[1], uncased=False):
                text = f"[{head[2]}] [{head[1]}]:"
        for pattern in patterns:
            if stamps := pattern.findall(text):
                set_aside["time stamps"] += len(stamps)
                text, start = pattern.sub(" ", text).strip(), seconds_of(stamps[0])
        # A line that was only a stamp parts no paragraphs.
        if text or not line.text:
            result.append(line._replace(text=text, start=start))
    return result


def _is_capitalised(name: str, uncased: bool = True) -> bool:
    return not any(word[0].islower() for word in name.split()) and (uncased or name[0].isupper())


def _without_labels(lines: Sequence[Line], set_aside: Counter[str]) -> list[Line]:
    """What stands before a colon is a name if the file has a habit of that, or if it can be
    nothing else. So "He said: no" stays whole."""
    texts = [_TURN_MARK.sub("", line.text) for line in lines]
    texts = [
        _NUMBERED_SPEAKER.sub(r"[\1]:", _SUBTITLE_DASH.sub("", text) if line.is_subtitle else text)
        for line, text in zip(lines, texts, strict=True)
    ]
    labels = list(map(_LABEL.match, texts))
    names = Counter(label[1] or label[2] for label in labels if label)
    is_dialogue = 4 * names.total() >= sum(map(bool, texts)) and names.total() > 1

    def is_name(name: str) -> bool:
        if name.isupper() or re.fullmatch(r"(?i)(speaker|spk|화자)[ _]?\w{0,3}", name):
            return True
        if _is_capitalised(name):
            return names[name] > 1 or is_dialogue
        return names[name] > 1 and " " not in name

    result, speaker = [], None
    for line, text, label in zip(lines, texts, labels, strict=True):
        if label and (label[1] or is_name(label[2])):
            set_aside["speaker labels"] += 1
            text, speaker = text[label.end() :], label[1] or label[2]
        result.append(line._replace(text=text, speaker=line.speaker or speaker))
    return result


def _without_noises(line: Line, set_aside: Counter[str]) -> str:
    def dropped(found: re.Match[str]) -> str:
        # Vosk's Korean model writes `[2]`, and a corrected transcript may keep that.
        if characters(found[0]) == found[0][1:-1] != "" and not _SOUND.fullmatch(found[0]):
            return found[0]
        set_aside["noises and notes"] += 1
        return " "

    def dropped_if_sound(found: re.Match[str]) -> str:
        """A book's parentheses are read aloud."""
        is_sound = line.is_subtitle or found[0] == line.text or _SOUND.fullmatch(found[0])
        return dropped(found) if is_sound else found[0]

    return _PARENTHESES.sub(dropped_if_sound, _BRACKETS.sub(dropped, line.text)).strip()
