"""Praat TextGrids as each speaker's words and phones, under the names that aligners give them."""

from __future__ import annotations

import logging
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from kaldi_dur.errors import InputError
from kaldi_dur.intervals.praat import ENCODING_VARIABLE, Tier, read_textgrid, starts_like_textgrid
from kaldi_dur.intervals.praat import ROUNDING as ROUNDING
from kaldi_dur.intervals.praat import Interval as Interval
from kaldi_dur.util.arrays import PathLike, Seconds

log = logging.getLogger(__name__)

_DECIMALS = 6
_PAUSES = frozenset(("", "sil", "sp", "<eps>", "<sil>", "<p:>", "<p>", "(...)", "pau", "h#"))
# Those of Kaldi's recipes, Gentle and MAUS, which has one set for SAMPA and one for the IPA.
_NOISES = frozenset(
    ("spn", "nsn", "gbg", "oov", "noise", "laughter", "<unk>", "<usb>", "<nib>", "(.)", "(..)")
)
# FAVE's and P2FA's breath, cough, laugh, lip smack and noise. Elsewhere these may be speech.
_FAVE_NOISES = frozenset(("br", "cg", "lg", "ls", "ns"))
# The names of tiers, the most trusted first: MAUS, DoReCo and SPPAS have their own.
_TIER_KINDS = {
    "phones": ("phone", "mau", "phoneme", "phonalign", "phon", "ph", "segment"),
    "words": ("word", "ort", "tokensalign", "wd"),
}
_KIND = f"(?P<kind>{'|'.join(name for names in _TIER_KINDS.values() for name in names)})s?"
_TIER_NAMES = (
    re.compile(rf"{_KIND}(?P<joint>@)(?P<speaker>.+)", re.IGNORECASE),  # as in ELAN
    re.compile(rf"(?:(?P<speaker>.*?)(?P<joint>[-–—_:./\s]+))?{_KIND}", re.IGNORECASE),
)
# MAUS marks each tier whose times it took from its phones, as in ORT-MAU and KAN-MAU.
_FROM_MAUS = re.compile(r"\b(ORT|KAN|KAS|TRL|TRN|TR2|TRO|MAS|SPK)-MAU\b")


class Tiers(NamedTuple):
    """One speaker's. With no word tier, `words` is empty."""

    path: Path
    phones: list[Interval]
    words: list[Interval]
    speaker: str | None = None
    """From the tiers' names, or else from the file's folder."""


def is_pause(label: str) -> bool:
    return label.lower() in _PAUSES


def is_noise(label: str) -> bool:
    return label.lower() in _NOISES


def _has_suffix(path: Path) -> bool:
    return path.suffix.lower() == ".textgrid"


def textgrid_files(source: PathLike) -> list[Path]:
    """`source` itself, or the TextGrids at any depth in it; none if it is a folder of Kaldi's.

    An aligner's JSON counts too, unless a TextGrid of the same name lies beside it.
    """
    path = Path(source)
    if path.is_file():
        return [path] if _has_suffix(path) or starts_like_textgrid(path) else []
    if any(any(path.glob(jobs)) for jobs in ("ali.*.gz", "lat.*.gz", "egs.*.zip")):
        return []
    # macOS leaves a `._` twin of each file in the archives that it makes.
    files = [file for file in _files_under(path) if file.name[:2] != "._"]
    grids = [file for file in files if _has_suffix(file)]
    taken = {grid.with_suffix("") for grid in grids}
    others = [f for f in files if f.suffix.lower() == ".json" and f.with_suffix("") not in taken]
    aligned = list(filter(starts_like_textgrid, others))
    # Among the aligner's files, an empty one is a failed export, which must not pass unseen.
    empty = [f for f in others if aligned and f.is_file() and not f.stat().st_size]
    return sorted([*grids, *aligned, *empty])


def _files_under(folder: Path) -> Iterator[Path]:
    """A speaker's folder may be a link, which `rglob` would pass over."""
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders.sort(key=lambda name: (os.path.islink(Path(parent, name)), name))
        yield from (Path(parent, name) for name in names)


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


def _intervals(path: Path, tier: Tier) -> list[Interval]:
    """In order, and with the blank ones at the ends that some programs leave out."""
    intervals = sorted(Interval(start, end, label.strip()) for start, end, label in tier.intervals)
    for start, end, _ in intervals:
        if end < start:
            raise InputError(
                f"{path}: tier {tier.name!r}: it goes back from {start:g} to {end:g} s"
            )
    if not intervals:
        return [Interval(tier.start, tier.end, "")]
    if intervals[0].start > tier.start + ROUNDING:
        intervals.insert(0, Interval(tier.start, intervals[0].start, ""))
    if intervals[-1].end < tier.end - ROUNDING:
        intervals.append(Interval(intervals[-1].end, tier.end, ""))
    return intervals


def _tier_name(tier: Tier) -> re.Match[str] | None:
    name = _FROM_MAUS.sub(r"\1", tier.name.strip())
    return next(filter(None, (form.fullmatch(name) for form in _TIER_NAMES)), None)


def _of_kind(named: Sequence[tuple[re.Match[str], Tier]], kind: str) -> dict[str, list[Tier]]:
    """Each speaker's tiers, under the most trusted name that the file has."""
    tiers: dict[str, list[Tier]] = {}
    for name in _TIER_KINDS[kind]:
        for found, tier in named:
            if found["kind"].lower() == name:
                tiers.setdefault(found["speaker"] or "", []).append(tier)
        if tiers:
            break
    return tiers


def _tiers_by_speaker(tiers: Sequence[Tier]) -> dict[str, tuple[list[Tier], list[Tier]]]:
    """Each speaker's phone tiers and word tiers. The name is empty if the tiers give none."""
    named = [(found, tier) for tier in tiers if (found := _tier_name(tier))]
    phones, words = _of_kind(named, "phones"), _of_kind(named, "words")
    any_case = {name.lower(): found for name, found in words.items() if name not in phones}
    speakers = {n: (own, words.get(n) or any_case.get(n.lower(), [])) for n, own in phones.items()}
    # Beside `phones`, a lone tier such as `target phones` is a note, and not another speaker.
    marked = {"", *(f["speaker"] for f, _ in named if re.search(" - |@", f["joint"] or ""))}
    return {n: own for n, own in speakers.items() if n in marked or own[1] or "" not in speakers}


def _with_fave_noises(tiers: Tiers) -> Tiers:
    """They are noises among phones in capitals, or under a word such as `{NS}`."""
    if not any(phone.label.lower() in _FAVE_NOISES for phone in tiers.phones):
        return tiers
    others = (label for label in _labels(tiers.phones) if label.lower() not in _FAVE_NOISES)
    in_capitals = all(label.isupper() or is_noise(label) for label in others)
    braced = [word for word in tiers.words if word.label[:1] == "{"]

    def is_fave_noise(phone: Interval) -> bool:
        middle = (phone.start + phone.end) / 2
        return phone.label.lower() in _FAVE_NOISES and (
            (in_capitals and phone.label.islower()) or any(w.start < middle < w.end for w in braced)
        )

    phones = [p._replace(label="spn") if is_fave_noise(p) else p for p in tiers.phones]
    return tiers._replace(phones=phones)


def _labels(intervals: Sequence[Interval]) -> list[str]:
    return [interval.label for interval in intervals if not is_pause(interval.label)]


def _versions(path: Path, phones: Sequence[Tier], words: Sequence[Tier]) -> list[Tiers]:
    """Tiers of one name pair off in order. A pair that repeats an earlier one's text is a copy."""
    kept: list[Tiers] = []
    for number, tier in enumerate(phones[: len(words) or None]):
        pair = Tiers(path, _intervals(path, tier), _intervals(path, words[number]) if words else [])
        if all(_labels(pair.words or pair.phones) != _labels(k.words or k.phones) for k in kept):
            kept.append(_with_fave_noises(pair))
    return kept


def _file_tiers(path: Path, tiers: Sequence[Tier], notes: list[str]) -> Iterator[tuple[str, Tiers]]:
    """(the speaker's name in the file, which may be empty; their tiers)."""
    speakers = _tiers_by_speaker(tiers)
    if not speakers:
        found = ", ".join(repr(tier.name) for tier in tiers[:10]) or "none"
        raise InputError(f"{path}: no tier is named 'phones'; its interval tiers are: {found}")
    for speaker, (phones, words) in speakers.items():
        kept = _versions(path, phones, words)
        if len(repeated := max(phones, words, key=len)) > 1:
            outcome = f"{len(kept)} are read as speakers" if kept[1:] else "the first is read"
            notes.append(f"{path}: {len(repeated)} tiers are named {repeated[0].name!r}; {outcome}")
        for number, pair in enumerate(kept, 1):
            yield speaker if number == 1 else f"{speaker} {number}", pair


def _latin_note(path: Path, tiers: Sequence[Tier]) -> str:
    labels = (text for t in tiers for text in (t.name, *(item.label for item in t.intervals)))
    example = next((label for label in labels if not label.isascii()), "")
    return (
        f"{path}: its encoding is not Unicode, so it is read as Windows-1252 (Latin-1), which "
        f"gives {example!r}; name any other, as in {ENCODING_VARIABLE}=windows-1250"
    )


def read_tiers(
    paths: Sequence[Path], root: PathLike | None = None, quiet: bool = False
) -> Iterator[tuple[str, Tiers]]:
    """Stream (utterance, tiers). The utterance is named `FILE`, or `SPEAKER-FILE`.

    Folders below `root` name the speakers. `quiet` is for files that will be read again.
    """
    owners: dict[str, Path] = {}
    latin, repeats, untimed = list[str](), list[str](), list[str]()
    for path, name in zip(paths, _names(paths), strict=True):
        grid = read_textgrid(path)
        if grid.is_latin:
            latin.append(_latin_note(path, grid.tiers))
        if grid.unfound:
            untimed.append(
                f"{path}: {len(grid.unfound)} words, such as {grid.unfound[0]!r}, were not found "
                "in the audio; if they were spoken, their time counts as silence"
            )
        folder = path.parent.name if root and Path(root) not in (path, path.parent) else ""
        for speaker, tiers in _file_tiers(path, grid.tiers, repeats):
            key = "-".join([*speaker.split(), "_".join(name.split())])
            if key in owners:
                raise InputError(f"{path}: utterance {key} is already in {owners[key]}")
            owners[key] = path
            # An unnamed pair of tiers after the first has only its number.
            whole_name = folder + speaker if speaker[:1] in ("", " ") else speaker
            yield key, tiers._replace(speaker="_".join(whole_name.split()) or None)
    for notes in () if quiet else filter(None, (latin, repeats, untimed)):
        log.warning("%s%s", notes[0], f" (and {len(notes) - 1} more like it)" if notes[1:] else "")


def composed(label: str) -> str:
    """One spelling for a phone with diacritics, however an editor saved it."""
    return unicodedata.normalize("NFC", label)


def _without_gaps(intervals: Sequence[Interval], begin: Seconds, end: Seconds) -> list[Interval]:
    """Praat wants each interval to start exactly where the last one ended."""
    filled, reached = [], begin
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
    begin = round(min(0.0, *(tier[0].start for tier in tiers.values() if tier)), _DECIMALS)
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', ""]
    lines += [f"xmin = {seconds(begin)} ", f"xmax = {seconds(end)} ", "tiers? <exists> "]
    lines += [f"size = {len(tiers)} ", "item []: "]
    for number, (name, tier) in enumerate(tiers.items(), 1):
        intervals = _without_gaps(tier, begin, end)
        lines += [
            f"    item [{number}]:",
            '        class = "IntervalTier" ',
            f"        name = {quoted(name)} ",
            f"        xmin = {seconds(begin)} ",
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
