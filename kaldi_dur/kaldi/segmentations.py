"""Phone times from outside Kaldi's archives: CTM files and Praat TextGrids."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kaldi_dur.arrays import Seconds
from kaldi_dur.errors import InputError, import_extra
from kaldi_dur.kaldi.lang import Lang
from kaldi_dur.kaldi.textfile import read_fields, read_text
from kaldi_dur.kaldi.transition_model import PhoneSequence

_PAUSE_LABELS = ("", "sil", "sp", "<eps>")
_NOISE_LABEL = "spn"
_MAX_SECONDS = 1e5
# Times are rounded when printed, so neighbours may seem to overlap a little.
_SLACK: Seconds = 0.011


class Segment(NamedTuple):
    start: Seconds
    end: Seconds
    phone: int


def _pause_phone(lang: Lang) -> int:
    if not lang.silence_phones:
        raise InputError(f"{lang.path}: no silence phone to stand for a pause")
    return lang.optional_silence or min(lang.silence_phones)


def _to_frames(segments: list[Segment], lang: Lang, frame_shift: Seconds) -> PhoneSequence:
    """Round boundaries to frames. A gap becomes a silence, and no phone gets under one frame."""
    phones, frames, reached = [], [], None
    for start, end, phone in sorted(segments):
        first, stop = round(start / frame_shift), round(end / frame_shift)
        if reached is not None and start < reached - _SLACK:
            raise ValueError(f"two phones overlap at {start:g} s")
        if (
            reached is not None
            and start > reached + _SLACK
            and first > round(reached / frame_shift)
        ):
            phones.append(_pause_phone(lang))
            frames.append(first - round(reached / frame_shift))
        phones.append(phone)
        frames.append(max(stop - first, 1))
        reached = end
    return PhoneSequence(np.array(phones, np.int32), np.array(frames, np.int32))


def _seconds(field: str) -> Seconds:
    try:
        value = float(field)
    except ValueError:
        value = math.nan
    if not 0 <= value < _MAX_SECONDS:
        raise ValueError(f"{field!r} is not a time in seconds")
    return value


def read_phone_ctm(
    path: Path, lang: Lang, frame_shift: Seconds
) -> Iterator[tuple[str, PhoneSequence]]:
    """Lines of `utterance channel start duration phone`, with phones named or numbered."""
    rows = [(number, fields) for number, fields in read_fields(path) if fields[0][:2] != ";;"]
    for number, fields in rows:
        if len(fields) < 5:
            raise InputError(
                f"{path}, line {number}: expected utterance channel start length phone"
            )
    numbered = all(fields[4].isascii() and fields[4].isdigit() for _, fields in rows)
    labels = {str(phone): phone for phone in lang.phones} if numbered else lang.phone_ids
    utterances: dict[tuple[str, str], list[Segment]] = {}
    for number, (key, channel, start, length, label, *_) in rows:
        try:
            if label not in labels:
                raise ValueError(f"phone {label} is not in {lang.path / 'phones.txt'}")
            segment = Segment(_seconds(start), _seconds(start) + _seconds(length), labels[label])
        except ValueError as error:
            raise InputError(f"{path}, line {number}: utterance {key}: {error}") from error
        utterances.setdefault((key, channel), []).append(segment)
    _check_resolution(path, [s for segments in utterances.values() for s in segments], frame_shift)
    for (key, _), segments in utterances.items():
        try:
            yield key, _to_frames(segments, lang, frame_shift)
        except ValueError as error:
            raise InputError(f"{path}: utterance {key}: {error}") from error


def _check_resolution(path: Path, segments: Sequence[Segment], frame_shift: Seconds) -> None:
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
    if label.lower() in _PAUSE_LABELS:
        return _pause_phone(lang)
    if label.lower() == _NOISE_LABEL:
        names = (name for name in (f"SPN{mark}", "SPN") if name in lang.phone_ids)
        return lang.phone_ids.get(next(names, ""), _pause_phone(lang))
    raise ValueError(f"phone {label + mark} is not in {lang.path / 'phones.txt'}")


def _tier_segments(
    phones: Sequence[tuple[float, float, str]],
    words: Sequence[tuple[float, float, str]],
    lang: Lang,
) -> list[Segment]:
    """The aligner's phones carry no position marks; the word tier supplies them."""
    word_ends = [end for _, end, _ in words]
    owners = np.searchsorted(word_ends, [(start + end) / 2 for start, end, _ in phones]).tolist()
    segments = []
    for index, (start, end, label) in enumerate(phones):
        mark = ""
        if words and lang.word_positions and label.strip().lower() not in _PAUSE_LABELS:
            first = index == 0 or owners[index - 1] != owners[index]
            last = index + 1 == len(phones) or owners[index + 1] != owners[index]
            mark = ("_I", "_B", "_E", "_S")[first + 2 * last]
        times = (_seconds(str(start)), _seconds(str(end)))
        segments.append(Segment(*times, _textgrid_phone(label.strip(), mark, lang)))
    return segments


def read_textgrids(
    paths: Sequence[Path], lang: Lang, frame_shift: Seconds
) -> Iterator[tuple[str, PhoneSequence]]:
    """TextGrids as the Montreal Forced Aligner writes them: tiers `words` and `phones`, or
    `SPEAKER - words` and `SPEAKER - phones` for each speaker."""
    textgrid = import_extra("praatio.textgrid", "textgrid")
    for path in paths:
        text = read_text(path)
        # praatio reads only files, and only well-formed Unicode with Unix line ends.
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", errors="replace") as clean:
            clean.write("\n".join(text.lstrip("\ufeff").splitlines()) + "\n")
            clean.flush()
            try:
                grid = textgrid.openTextgrid(clean.name, True, reportingMode="silence")
            except Exception as error:
                raise InputError(f"{path}: not a readable TextGrid ({error!r})") from error
        tiers = {tier.name.strip().lower(): tier for tier in grid.tiers}
        speakers = [name.removesuffix("phones") for name in tiers if name.endswith("phones")]
        if not speakers:
            raise InputError(f"{path}: no tier is named 'phones'")
        for speaker in speakers:
            phones = tiers[f"{speaker}phones"]
            words = tiers[f"{speaker}words"].entries if f"{speaker}words" in tiers else []
            try:
                if not phones.entries or abs(phones.entries[-1][1] - phones.maxTimestamp) > _SLACK:
                    raise ValueError("cut short: the phones stop before their tier's end")
                sequence = _to_frames(
                    _tier_segments(phones.entries, words, lang), lang, frame_shift
                )
            except (ValueError, TypeError) as error:
                raise InputError(f"{path}: {error}") from error
            yield "-".join([*speaker.strip(" -").split(), path.stem]), sequence
