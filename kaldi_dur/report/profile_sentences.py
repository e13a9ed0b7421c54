"""A speaker's sentences, with their pauses and their drawn-out words marked."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from kaldi_dur.profile.reading import Reading
from kaldi_dur.profile.source import SpeechSource
from kaldi_dur.profile.speech import Speech
from kaldi_dur.rate.measures import are_pauses
from kaldi_dur.report.text import as_html, reads_right_to_left
from kaldi_dur.util.arrays import Doubles, Seconds

# A short word doubles its length by chance, so it must gain time too.
_DRAWN_OUT_RATIO = 1.5
_DRAWN_OUT_EXCESS: Seconds = 0.15
# Each takes a word's text and its seconds.
_UNHEARD = {
    "unchecked": "<i>{0}</i>",
    "skipped": "<del>{0}</del>",
    "unreached": '<span class="unreached">{0}</span>',
    "added": '<span class="pause added">{1:.1f} s added</span>',
}


def _expected(source: SpeechSource, speech: Speech) -> Doubles:
    return source.mean_lengths[speech.phone] if speech.expected is None else speech.expected


def _spoken(source: SpeechSource, key: str, pace: float, min_pause: Seconds) -> Iterator[str]:
    speech = source.utterances[key]
    assert speech.word is not None and speech.starts_word is not None
    starts = np.flatnonzero(speech.starts_word)
    lengths = np.add.reduceat(speech.duration, starts)
    expected = pace * np.add.reduceat(_expected(source, speech), starts)
    pauses = speech.silence * are_pauses(speech.silence, min_pause)
    inside = np.add.reduceat(pauses * ~speech.starts_word, starts)
    for start, length, usual, broken in zip(starts, lengths, expected, inside, strict=True):
        word = as_html(speech.word[start])
        if length >= max(_DRAWN_OUT_RATIO * usual, usual + _DRAWN_OUT_EXCESS):
            word = f'<mark title="{length:.2f} s, where {usual:.2f} s is expected">{word}</mark>'
        if broken:
            word += f' <span class="pause">{broken:.1f} s within</span>'
        yield f'<span class="pause">{pauses[start]:.1f} s</span> ' * bool(pauses[start]) + word


def _passage(reading: Reading, spoken: Iterator[str]) -> Iterator[str]:
    """The words that were `spoken` among the rest of the passage, a sentence to a line."""
    for number, word in enumerate(reading.words):
        line_break = "<br>" * (word.starts_sentence and number > 0)
        if word.fate == "heard":
            yield line_break + next(spoken)
        else:
            yield line_break + _UNHEARD[word.fate].format(as_html(word.text), word.seconds)


def sentences(source: SpeechSource, speaker: str, min_pause: Seconds) -> str | None:
    """None if the source does not spell its words."""
    whole = source.speech_of(speaker)
    pace = float(whole.duration.sum() / _expected(source, whole).sum())
    rows = []
    for key in source.keys_by_speaker[speaker]:
        if (words := source.utterances[key].word) is not None and len(words):
            direction = "rtl" if reads_right_to_left("".join(words)) else "ltr"
            marked = _spoken(source, key, pace, min_pause)
            text = " ".join(_passage(source.readings[key], marked) if source.readings else marked)
            rows.append(f'<tr><th>{as_html(key)}</th><td dir="{direction}">{text}</td></tr>\n')
    if not rows:
        return None
    basis = "the model expects" if source.model else "its sounds take in the whole class"
    key = (
        f"A grey box is a pause of at least {min_pause:g} s. A yellow word takes at least "
        f"{_DRAWN_OUT_RATIO:g} times as long as {basis}, at this speaker's own pace."
    )
    if source.readings:
        key += (
            " A word that is struck out was skipped or misread, and a red box is speech that the "
            "passage lacks. A pale word was not reached; one in italics is new to the recogniser."
        )
    return f'<p class="aside">{key}</p>\n<table class="sentences">\n{"".join(rows)}</table>'
