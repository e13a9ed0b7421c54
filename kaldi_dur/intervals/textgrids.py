"""Praat TextGrids, laid out as the Montreal Forced Aligner does: tiers `words` and `phones`, or
`SPEAKER - words` and `SPEAKER - phones` for each speaker."""

from __future__ import annotations

import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from kaldi_dur.errors import InputError, import_extra
from kaldi_dur.kaldi.data.recordings import parse_seconds
from kaldi_dur.kaldi.io.textfile import read_text
from kaldi_dur.util.arrays import PathLike, Seconds

# Times are rounded when printed, so neighbours may seem to overlap by this much.
ROUNDING: Seconds = 0.011
_DECIMALS = 6


class Interval(NamedTuple):
    start: Seconds
    end: Seconds
    label: str


class Tiers(NamedTuple):
    """One speaker's. With no word tier, `words` is empty."""

    path: Path
    phones: list[Interval]
    words: list[Interval]


def is_pause(label: str) -> bool:
    return label.lower() in ("", "sil", "sp", "<eps>", "<sil>", "<p:>")


def is_noise(label: str) -> bool:
    return label.lower() == "spn"


def textgrid_files(source: PathLike) -> list[Path]:
    """`source` itself, or the TextGrids at any depth in it; none if it is a folder of Kaldi's."""
    path = Path(source)
    if path.is_file():
        return [path] if path.suffix.lower() == ".textgrid" else []
    if any(any(path.glob(jobs)) for jobs in ("ali.*.gz", "lat.*.gz", "egs.*.zip")):
        return []
    # macOS leaves a `._` twin of each file in the archives that it makes.
    return sorted(grid for grid in path.rglob("*.[Tt]ext[Gg]rid") if grid.name[:2] != "._")


def _open(path: Path) -> Any:
    textgrid = import_extra("praatio.textgrid", "textgrid")
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path}: not a readable TextGrid (it is empty)")
    # praatio reads only files, and only well-formed Unicode with Unix line ends.
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", errors="replace") as clean:
        clean.write("\n".join(text.lstrip("\ufeff").splitlines()) + "\n")
        clean.flush()
        try:
            return textgrid.openTextgrid(clean.name, True, reportingMode="silence")
        except Exception as error:
            raise InputError(f"{path}: not a readable TextGrid ({error!r})") from error


def _intervals(tier: Any) -> list[Interval]:
    return [
        Interval(parse_seconds(str(start)), parse_seconds(str(end)), label.strip())
        for start, end, label in tier.entries
    ]


def _names(paths: Sequence[Path]) -> list[str]:
    """Each file's stem; where two speakers' folders hold the same stem, the folder comes first."""
    names = [path.stem for path in paths]
    for depth in range(1, max((len(path.parts) for path in paths), default=0)):
        counts = Counter(names)
        names = [
            f"{path.parts[-1 - depth]}-{name}"
            if counts[name] > 1 and depth < len(path.parts)
            else name
            for path, name in zip(paths, names, strict=True)
        ]
    return names


def read_tiers(paths: Sequence[Path]) -> Iterator[tuple[str, Tiers]]:
    """Stream (utterance, tiers). The utterance is named `FILE`, or `SPEAKER-FILE`."""
    for path, name in zip(paths, _names(paths), strict=True):
        tiers = {tier.name.strip().lower(): tier for tier in _open(path).tiers}
        speakers = [tier.removesuffix("phones") for tier in tiers if tier.endswith("phones")]
        if not speakers:
            raise InputError(f"{path}: no tier is named 'phones'")
        for speaker in speakers:
            phone_tier, word_tier = tiers[f"{speaker}phones"], tiers.get(f"{speaker}words")
            try:
                phones = _intervals(phone_tier)
                words = [] if word_tier is None else _intervals(word_tier)
            except (ValueError, TypeError) as error:
                raise InputError(f"{path}: {error}") from error
            if not phones or abs(phones[-1].end - phone_tier.maxTimestamp) > ROUNDING:
                raise InputError(f"{path}: cut short: the phones stop before their tier's end")
            key = "-".join([*speaker.strip(" -").split(), "_".join(name.split())])
            yield key, Tiers(path, phones, words)


def composed(label: str) -> str:
    """One spelling for a phone with diacritics, however an editor saved it."""
    return unicodedata.normalize("NFC", label)


def _without_gaps(intervals: Sequence[Interval], end: Seconds) -> list[Interval]:
    """Praat wants each interval to start exactly where the last one ended."""
    filled, reached = [], 0.0
    for interval in intervals:
        start, stop = round(interval.start, _DECIMALS), round(interval.end, _DECIMALS)
        if start > reached + 10**-_DECIMALS * 1.5:
            filled.append(Interval(reached, start, ""))
            reached = start
        if stop > reached:
            filled.append(Interval(reached, stop, interval.label))
            reached = stop
    return [*filled, Interval(reached, end, "")] if reached < end else filled


def format_textgrid(tiers: Mapping[str, Sequence[Interval]]) -> str:
    """Praat's long text form. Each tier's intervals are in order, and at least one has any."""

    def quoted(text: str) -> str:
        return '"' + text.replace('"', '""') + '"'

    def seconds(time: Seconds) -> str:
        return f"{time:.{_DECIMALS}f}".rstrip("0").rstrip(".")

    end = round(max(interval.end for tier in tiers.values() for interval in tier), _DECIMALS)
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', ""]
    lines += ["xmin = 0 ", f"xmax = {seconds(end)} ", "tiers? <exists> "]
    lines += [f"size = {len(tiers)} ", "item []: "]
    for number, (name, tier) in enumerate(tiers.items(), 1):
        intervals = _without_gaps(tier, end)
        lines += [
            f"    item [{number}]:",
            '        class = "IntervalTier" ',
            f"        name = {quoted(name)} ",
            "        xmin = 0 ",
            f"        xmax = {seconds(end)} ",
            f"        intervals: size = {len(intervals)} ",
        ]
        for index, interval in enumerate(intervals, 1):
            lines += [
                f"        intervals [{index}]:",
                f"            xmin = {seconds(interval.start)} ",
                f"            xmax = {seconds(interval.end)} ",
                f"            text = {quoted(interval.label)} ",
            ]
    return "\n".join(lines) + "\n"
