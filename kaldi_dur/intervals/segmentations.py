"""Utterances as phones in time, and the two sources of them outside Kaldi's archives: CTM files
and Praat TextGrids."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kaldi_dur.errors import InputError
from kaldi_dur.intervals.frame_rate import clear_frame_shift
from kaldi_dur.intervals.listed_lang import ListedLang
from kaldi_dur.intervals.textgrids import ROUNDING, Interval, Tiers, is_noise, is_pause, read_tiers
from kaldi_dur.kaldi.data.recordings import Place, parse_seconds
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence
from kaldi_dur.kaldi.io.textfile import read_fields
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.util.arrays import Doubles, PathLike, Seconds

log = logging.getLogger(__name__)


class Span(NamedTuple):
    """A word, which is the phones from `first` up to `stop`."""

    text: str
    first: int
    stop: int
    place: int
    """Its number among the utterance's word labels, some of which may have no phones."""


@dataclass(frozen=True, eq=False)
class Segmentation:
    """One utterance. The times are the source's own, which need not be whole frames."""

    sequence: PhoneSequence
    frame_shift: Seconds
    starts: Doubles
    durations: Doubles
    words: Sequence[Span] | None = None
    """None if the source does not tell."""
    speaker: str | None = None
    """As a TextGrid's tiers or its folder name them."""
    place: Place | None = None
    """The file and channel that a CTM gives, for `Recordings.place`."""

    @classmethod
    def of_frames(
        cls, sequence: PhoneSequence, frame_shift: Seconds, words: Sequence[Span] | None = None
    ) -> Segmentation:
        frames = sequence.frames.astype(np.float64)
        starts = frames.cumsum() - frames
        return cls(sequence, frame_shift, starts * frame_shift, frames * frame_shift, words)


class PhoneInterval(NamedTuple):
    start: Seconds
    end: Seconds
    phone: int


def _pause_phone(lang: Lang) -> int:
    if not lang.silence_phones:
        raise InputError(f"{lang.path}: no silence phone to stand for a pause")
    return lang.optional_silence or min(lang.silence_phones)


def _to_frames(segments: list[PhoneInterval], lang: Lang, frame_shift: Seconds) -> Segmentation:
    """Round boundaries to frames. A gap becomes a silence, and no phone gets under one frame."""
    filled: list[PhoneInterval] = []
    for segment in sorted(segments):
        start, reached = segment.start, filled[-1].end if filled else segment.start
        if start < reached - ROUNDING:
            raise ValueError(f"two phones overlap at {start:g} s")
        if start > reached + ROUNDING and round(start / frame_shift) > round(reached / frame_shift):
            filled.append(PhoneInterval(reached, start, _pause_phone(lang)))
        filled.append(segment)
    starts, ends, phones = map(np.array, zip(*filled, strict=True))
    frames = (np.rint(ends / frame_shift) - np.rint(starts / frame_shift)).clip(1)
    sequence = PhoneSequence(phones.astype(np.int32), frames.astype(np.int32))
    return Segmentation(sequence, frame_shift, starts, np.where(ends > starts, ends - starts, 1e-6))


def ctm_segmentations(
    path: Path, lang: Lang, frame_shift: Seconds
) -> Iterator[tuple[str, Segmentation]]:
    """Lines of `utterance channel start duration phone`, with phones named or numbered.

    Where one name has several channels, each is an utterance, named `NAME-CHANNEL`.
    """
    rows = [(number, fields) for number, fields in read_fields(path) if fields[0][:2] != ";;"]
    for number, fields in rows:
        if len(fields) < 5:
            raise InputError(
                f"{path}, line {number}: expected utterance channel start length phone"
            )
    numbered = all(fields[4].isascii() and fields[4].isdigit() for _, fields in rows)
    labels = {str(phone): phone for phone in lang.phones} if numbered else lang.phone_ids
    utterances: dict[tuple[str, str], list[PhoneInterval]] = {}
    for number, (key, channel, start, length, label, *_) in rows:
        try:
            if label not in labels:
                raise ValueError(f"phone {label} is not in {lang.phones_file}")
            begin = parse_seconds(start)
            segment = PhoneInterval(begin, begin + parse_seconds(length), labels[label])
        except ValueError as error:
            raise InputError(f"{path}, line {number}: utterance {key}: {error}") from error
        utterances.setdefault((key, channel), []).append(segment)
    _check_resolution(path, [s for segments in utterances.values() for s in segments], frame_shift)
    channels = Counter(name for name, _ in utterances)
    for (name, channel), segments in utterances.items():
        key = name if channels[name] == 1 else f"{name}-{channel}"
        if key != name and key in channels:
            raise InputError(f"{path}: {key} is both an utterance, and channel {channel} of {name}")
        try:
            utterance = _to_frames(segments, lang, frame_shift)
        except ValueError as error:
            raise InputError(f"{path}: utterance {key}: {error}") from error
        yield key, replace(utterance, place=Place(name, channel, 0.0))


def _check_resolution(path: Path, segments: Sequence[PhoneInterval], frame_shift: Seconds) -> None:
    frames = [round((segment.end - segment.start) / frame_shift) for segment in segments]
    if len(frames) >= 50 and (step := math.gcd(*frames)) > 1:
        raise InputError(
            f"{path}: every length is a multiple of {step * frame_shift:g} s, so its frames are "
            f"not {frame_shift:g} s; pass --frame-shift {step * frame_shift:g}"
        )


def _textgrid_phone(label: str, mark: str, lang: Lang) -> int:
    # The aligner's English phones carry stress digits, which many lexicons do without.
    for name in (label + mark, label, label.rstrip("012") + mark):
        if name in lang.phone_ids:
            return lang.phone_ids[name]
    if is_pause(label):
        return _pause_phone(lang)
    if is_noise(label):
        names = (name for name in (f"SPN{mark}", "SPN", "spn") if name in lang.phone_ids)
        return lang.phone_ids.get(next(names, ""), _pause_phone(lang))
    if isinstance(lang, ListedLang):
        return lang.stand_in(label, mark)
    # Some lexicons have ARPAbet in lower case. Other alphabets tell phones apart by case.
    lower = label.lower() + mark
    if lower in lang.phone_ids and all(
        lang.base_name(phone).islower() for phone in lang.phones.keys() - lang.silence_phones
    ):
        return lang.phone_ids[lower]
    raise ValueError(f"phone {label + mark} is not in {lang.phones_file}")


def _owners(words: Sequence[Interval], midpoints: Sequence[Seconds] | Doubles) -> list[int]:
    """For each time, the number of the word that it lies in; -1 if there is none."""
    found = np.searchsorted([word.end for word in words], midpoints).tolist()
    return [
        n if n < len(words) and words[n].start <= time else -1
        for n, time in zip(found, midpoints, strict=True)
    ]


def _spoken_words(tiers: Tiers) -> list[Interval]:
    """A label such as `sil` is a pause, unless it has phones of speech: it is a word in Czech."""
    speech = (p for p in tiers.phones if not is_pause(p.label) and not is_noise(p.label))
    voiced = set(_owners(tiers.words, [(phone.start + phone.end) / 2 for phone in speech]))
    return [
        word
        for number, word in enumerate(tiers.words)
        if not is_pause(word.label) or (number in voiced and word.label.isalpha())
    ]


def _tier_segments(tiers: Tiers, words: Sequence[Interval], lang: Lang) -> list[PhoneInterval]:
    """The aligner's phones carry no position marks; the word tier supplies them."""
    spoken = [phone for phone in tiers.phones if not is_pause(phone.label)]
    owners = _owners(words, [(phone.start + phone.end) / 2 for phone in spoken])
    marks = {}
    for index, phone in enumerate(spoken if tiers.words and lang.word_positions else ()):
        first = index == 0 or owners[index - 1] != owners[index]
        last = index + 1 == len(spoken) or owners[index + 1] != owners[index]
        marks[phone] = ("_I", "_B", "_E", "_S")[first + 2 * last]
    if isinstance(lang, ListedLang):
        lang.check_labels([phone.label for phone in spoken], has_words=bool(tiers.words))
    return [
        PhoneInterval(
            phone.start, phone.end, _textgrid_phone(phone.label, marks.get(phone, ""), lang)
        )
        for phone in tiers.phones
    ]


def _tier_words(words: Sequence[Interval], utterance: Segmentation) -> list[Span]:
    spans: list[Span] = []
    first = 0
    for owner, phones in groupby(_owners(words, utterance.starts + utterance.durations / 2)):
        stop = first + len(list(phones))
        if owner >= 0:
            spans.append(Span(words[owner].label, first, stop, len(spans)))
        first = stop
    return spans


def textgrid_segmentations(
    paths: Sequence[Path], lang: Lang, frame_shift: Seconds, root: PathLike | None = None
) -> Iterator[tuple[str, Segmentation]]:
    """One utterance for each speaker of each file. Folders below `root` name the speakers."""
    unlike: dict[Path, Seconds] = {}
    for key, tiers in read_tiers(paths, root):
        if (own := clear_frame_shift(tiers)) and not math.isclose(own, frame_shift):
            unlike[tiers.path] = own
        words = _spoken_words(tiers)
        try:
            utterance = _to_frames(_tier_segments(tiers, words, lang), lang, frame_shift)
        except ValueError as error:
            raise InputError(f"{tiers.path}: {error}") from error
        spans = _tier_words(words, utterance) if tiers.words else None
        yield key, replace(utterance, words=spans, speaker=tiers.speaker)
    if unlike:
        log.warning(
            "%s: its times suit frames of %g s, but are read as frames of %g s (files like it: "
            "%d); measures of different aligners do not compare",
            *next(iter(unlike.items())),
            frame_shift,
            len(unlike),
        )
