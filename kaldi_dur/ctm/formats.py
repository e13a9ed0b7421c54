"""Timed words and phones as CTM (NIST's time-marked conversation format), JSON and TextGrids."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from kaldi_dur.ctm.textgrids import format_textgrids
from kaldi_dur.ctm.timing import TimedUnit, Word
from kaldi_dur.ctm.units import UNITS, TimedUtterance
from kaldi_dur.errors import InputError
from kaldi_dur.files.guard import check_output_folder, guarded
from kaldi_dur.files.own_files import write_own
from kaldi_dur.intervals.segmentations import Segmentation
from kaldi_dur.kaldi.data.recordings import Place, Recordings
from kaldi_dur.kaldi.exp.folders import time_decimals
from kaldi_dur.util.arrays import PathLike

LINE_FORMATS = ("scores", "standard", "json")
# A TextGrid's word may hold spaces, which would shift the columns.
_SPACES = re.compile(r"\s+", re.ASCII)


class _Row(NamedTuple):
    file: str
    channel: str
    start: float
    line: str


def _ctm_line(place: Place, word: Word, decimals: int) -> str:
    times = f"{place.offset + word.start:.{decimals}f} {word.duration:.{decimals}f}"
    line = f"{place.file} {place.channel} {times} {_SPACES.sub('_', word.text)}"
    if isinstance(word, TimedUnit):
        return f"{line} {word.log_prob:.3f} {word.rate:.3f}"
    return line if word.confidence is None else f"{line} {word.confidence:.3f}"


def _word_of_each_phone(utterance: Segmentation) -> list[str | None]:
    """None for a pause. The list is empty if the words are not known."""
    if utterance.words is None:
        return []
    texts: list[str | None] = [None] * len(utterance.starts)
    for text, first, stop, _ in utterance.words:
        texts[first:stop] = [text] * (stop - first)
    return texts


def _json_entry(utterance: TimedUtterance, place: Place, word: Word) -> dict[str, Any]:
    entry = {
        "utterance": utterance.key,
        **({} if utterance.speaker is None else {"speaker": utterance.speaker}),
        "file": place.file,
        "channel": place.channel,
        "start": round(place.offset + word.start, 6),
        "duration": round(word.duration, 6),
        "text": word.text,
    }
    if word.confidence is not None:
        entry["confidence"] = round(word.confidence, 4)
    if isinstance(word, TimedUnit):
        entry |= {"log_prob": round(word.log_prob, 4), "rate": round(word.rate, 4)}
        entry["expected"] = round(word.expected, 6)
    return entry


def json_line(entry: Mapping[str, Any]) -> str:
    line = json.dumps(entry, ensure_ascii=False)
    # The bytes of a legacy encoding are not valid JSON unless they are escaped.
    return line if line.isprintable() else json.dumps(entry)


def ctm_lines(
    utterances: Iterable[TimedUtterance],
    *,
    form: str = "standard",
    unit: str = "word",
    segments: PathLike | None = None,
    reco2file_and_channel: PathLike | None = None,
) -> list[str]:
    """One line for each `unit` (`word` or `phone`) of `utterances`, from `timed_utterances`.

    The `form` `standard` is NIST's: file, channel, start and duration in seconds, word, and the
    confidence if there is one. `scores` has the log probability and the rate in place of that,
    and `json` has it all. With the data folder's `segments` and `reco2file_and_channel`, times
    and names are those of the recordings. Standard lines are sorted as sclite wants them.
    """
    if form not in LINE_FORMATS or unit not in UNITS:
        raise InputError(f"form is one of {', '.join(LINE_FORMATS)}, and unit is word or phone")
    recordings, rows = Recordings(segments, reco2file_and_channel), []
    for utterance in utterances:
        place = recordings.place(utterance.key, utterance.segmentation.place)
        decimals = time_decimals(utterance.segmentation.frame_shift)
        units = utterance.words if unit == "word" else utterance.phones
        names_words = form == "json" and unit == "phone"
        owners = _word_of_each_phone(utterance.segmentation) if names_words else []
        for number, word in enumerate(units(scores=form != "standard")):
            if form == "json":
                owner = {"word": owners[number]} if owners else {}
                line = json_line(_json_entry(utterance, place, word) | owner)
            else:
                line = _ctm_line(place, word, decimals)
            rows.append(_Row(place.file, place.channel, place.offset + word.start, line))
    if form == "standard" or segments is not None:
        rows.sort(key=lambda row: (row.file.encode("utf-8", "surrogateescape"), row[1:3]))
    return [row.line for row in rows]


@guarded()
def write_textgrids(
    utterances: Iterable[TimedUtterance],
    out_dir: PathLike,
    *,
    segments: PathLike | None = None,
    reco2file_and_channel: PathLike | None = None,
    utt2spk: PathLike | None = None,
    scores: Sequence[str] = (),
    unit: str = "word",
) -> int:
    """Write `utterances`, from `timed_utterances`, to `out_dir`. Returns the number of files.

    There is one `NAME.TextGrid` for each utterance or, with the data folder's `segments` and
    `reco2file_and_channel`, for each recording's file. Each of its channels has a word tier and a
    phone tier; where speakers are known, as from `utt2spk`, each of them has. `scores` names
    further tiers, of `confidence`, `log_prob` or `rate`, for each `unit` (`word` or `phone`).

    A TextGrid that is there is replaced only if kaldi-dur wrote it and nobody has edited it.
    """
    check_output_folder(out_dir)
    texts = format_textgrids(
        utterances,
        segments=segments,
        reco2file_and_channel=reco2file_and_channel,
        utt2spk=utt2spk,
        scores=scores,
        unit=unit,
    )
    write_own(out_dir, texts)
    return len(texts)
