"""A profile as rows, and as tab-separated lines."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from kaldi_dur.errors import InputError
from kaldi_dur.files.spreadsheet import text_cell
from kaldi_dur.profile import lengths, measures, reading
from kaldi_dur.profile.scorer import Rating
from kaldi_dur.profile.source import SpeechSource
from kaldi_dur.util.arrays import Seconds

ROW_KINDS = ("utterance", "speaker", "phone", "word")
_DECIMALS = measures.DECIMALS | lengths.DECIMALS | reading.DECIMALS | {"utterances": 0, "rating": 3}

Row = dict[str, Any]


def _rating_cells(ratings: Mapping[str, Rating] | None, keys: Sequence[str]) -> Row:
    if ratings is None:
        return {}
    if not (own := [ratings[key] for key in keys if key in ratings]):
        return {"rating": None, "reasons": None}
    mean = Rating.mean_of(own)
    return {"rating": mean.value, "reasons": mean.reasons}


def _reading_cells(source: SpeechSource, keys: Sequence[str]) -> Row:
    own = [source.readings[key] for key in keys if key in source.readings]
    return reading.reading_measures(own) if own else {}


def utterance_rows(
    source: SpeechSource, ratings: Mapping[str, Rating] | None, min_pause: Seconds
) -> list[Row]:
    speakers = source.stated_speakers or {}
    return [
        {"utterance": key, "speaker": speakers.get(key)}
        | _rating_cells(ratings, [key])
        | _reading_cells(source, [key])
        | measures.measure(speech, min_pause)
        for key, speech in source.utterances.items()
    ]


def speaker_rows(
    source: SpeechSource, ratings: Mapping[str, Rating] | None, min_pause: Seconds
) -> list[Row]:
    return [
        {"speaker": speaker, "utterances": len(keys)}
        | _rating_cells(ratings, keys)
        | _reading_cells(source, keys)
        | measures.measure(source.speech_of(speaker), min_pause)
        for speaker, keys in source.keys_by_speaker.items()
    ]


def unit_rows(source: SpeechSource, unit: str, min_pause: Seconds) -> list[Row]:
    rows = [
        {"speaker": speaker, unit: label} | columns
        for speaker in source.keys_by_speaker
        for label, columns in lengths.unit_lengths(
            source.speech_of(speaker), source.lang, unit, source.frame_shift, min_pause
        ).items()
    ]
    if not rows:
        raise InputError(f"{source.path}: it holds no whole {unit}")
    return rows


def _cell(name: str, value: Any) -> str:
    if value is None:
        return ""
    if not isinstance(value, str):
        return f"{value:z.{_DECIMALS[name]}f}"
    text = text_cell(value)
    # R takes a bare quotation mark, anywhere in a cell, to open a string.
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def profile_lines(rows: Sequence[Row]) -> Iterator[str]:
    yield "\t".join(rows[0])
    for row in rows:
        yield "\t".join(_cell(name, value) for name, value in row.items())
