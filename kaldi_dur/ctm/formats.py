"""Timed words and phones as CTM (NIST's time-marked conversation format), JSON and TextGrids."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from kaldi_dur.ctm.timing import TimedUnit, Word
from kaldi_dur.ctm.units import UNITS, TimedUtterance
from kaldi_dur.errors import InputError, OutputError
from kaldi_dur.files.guard import check_output, check_output_folder, guarded
from kaldi_dur.files.output import whole_folder, write_text
from kaldi_dur.intervals.textgrids import ROUNDING, Interval, format_textgrid
from kaldi_dur.kaldi.data.datadir import read_utt2spk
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


def _json_line(utterance: TimedUtterance, place: Place, word: Word) -> str:
    entry = {
        "utterance": utterance.key,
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
        place = recordings.place(utterance.key)
        decimals = time_decimals(utterance.segmentation.frame_shift)
        units = utterance.words if unit == "word" else utterance.phones
        for word in units(scores=form != "standard"):
            if form == "json":
                line = _json_line(utterance, place, word)
            else:
                line = _ctm_line(place, word, decimals)
            rows.append(_Row(place.file, place.channel, place.offset + word.start, line))
    if form == "standard" or segments is not None:
        rows.sort(key=lambda row: (row.file.encode("utf-8", "surrogateescape"), row[1:3]))
    return [row.line for row in rows]


@dataclass
class _Track:
    """The tiers of one speaker or channel, in which nothing overlaps."""

    words: list[Interval]
    phones: list[Interval]

    @classmethod
    def of(cls, utterance: TimedUtterance, offset: float) -> _Track:
        """As the aligner has them: phones with no position marks, and pauses with no label."""
        lang, found = utterance.lang, utterance.segmentation
        starts = (offset + found.starts).tolist()
        ends = (offset + found.starts + found.durations).tolist()
        pause = lang.optional_silence
        labels = ["" if p == pause else lang.base_name(p) for p in found.sequence.phones.tolist()]
        return cls(
            [Interval(starts[w.first], ends[w.stop - 1], w.text) for w in found.words or ()],
            list(map(Interval, starts, ends, labels)),
        )


def _tiers(turns: list[tuple[str, _Track]], with_words: bool) -> Mapping[str, list[Interval]]:
    """`turns` has each utterance's speaker or channel. One that overlaps gets further tiers."""
    tracks: dict[str, list[_Track]] = {}
    for name, turn in sorted(turns, key=lambda turn: turn[1].phones[0]):
        layers = tracks.setdefault(name, [])
        start = turn.phones[0].start
        free = next((layer for layer in layers if layer.phones[-1].end <= start + ROUNDING), None)
        if free is None:
            layers.append(turn)
        else:
            free.words += turn.words
            free.phones += turn.phones
    tiers = {}
    alone = sum(map(len, tracks.values())) == 1
    for name, layers in sorted(tracks.items()):
        for number, layer in enumerate(layers, 1):
            prefix = "" if alone else f"{name} - " if number == 1 else f"{name} {number} - "
            if with_words:
                tiers[f"{prefix}words"] = layer.words
            tiers[f"{prefix}phones"] = layer.phones
    return tiers


@guarded()
def write_textgrids(
    utterances: Iterable[TimedUtterance],
    out_dir: PathLike,
    *,
    segments: PathLike | None = None,
    reco2file_and_channel: PathLike | None = None,
    utt2spk: PathLike | None = None,
) -> int:
    """Write `utterances`, from `timed_utterances`, to `out_dir`. Returns the number of files.

    There is one `NAME.TextGrid` for each utterance or, with the data folder's `segments` and
    `reco2file_and_channel`, for each recording's file. Each of its channels has a word tier and a
    phone tier; with `utt2spk`, each of its speakers has.
    """
    check_output_folder(out_dir)
    recordings = Recordings(segments, reco2file_and_channel)
    speakers = {} if utt2spk is None else read_utt2spk(utt2spk)
    files: dict[str, list[tuple[str, _Track]]] = {}
    with_words = False
    for utterance in utterances:
        with_words |= utterance.segmentation.words is not None
        file, channel, offset = recordings.place(utterance.key)
        if len(utterance.segmentation.starts):
            turn = (speakers.get(utterance.key, channel), _Track.of(utterance, offset))
            files.setdefault(file, []).append(turn)
    for file in files:
        if "/" in file or "\0" in file:
            raise OutputError(f"{out_dir}: {file} cannot be the name of a file")
        check_output(f"{out_dir}/{file}.TextGrid")
    with whole_folder(out_dir) as draft:
        for file, turns in files.items():
            write_text(draft / f"{file}.TextGrid", format_textgrid(_tiers(turns, with_words)))
    return len(files)
