"""Who spoke each utterance of a source."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from kaldi_dur.corpus.ids import without_speed_mark
from kaldi_dur.errors import MismatchError
from kaldi_dur.intervals.textgrids import read_tiers, textgrid_files
from kaldi_dur.kaldi.data.datadir import read_utt2spk
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)


def may_name_speakers(source: PathLike) -> bool:
    return Path(source, "utt2spk").is_file() or bool(textgrid_files(source))


def stated_speakers(
    source: PathLike, own: Mapping[str, str | None], utt2spk: PathLike | None = None
) -> dict[str, str] | None:
    """By `utt2spk`, or the one inside `source`, or the utterances' `own` speakers; else None."""
    if utt2spk is None and Path(source, "utt2spk").is_file():
        utt2spk = Path(source, "utt2spk")
    if utt2spk is not None:
        speakers = read_utt2spk(utt2spk)
        if missing := [key for key in own if key not in speakers]:
            raise MismatchError(f"{utt2spk}: utterance {missing[0]} has no speaker")
        return {key: speakers[key] for key in own}
    if not any(own.values()):
        return None
    if loose := [key for key, speaker in own.items() if not speaker]:
        log.warning(
            "%s: %d utterances, such as %s, are in no speaker's folder; each counts as a speaker",
            source,
            len(loose),
            loose[0],
        )
    return {key: speaker or key for key, speaker in own.items()}


def textgrid_speakers(source: PathLike) -> dict[str, str | None]:
    """What the tiers and folders say; empty unless `source` is TextGrids."""
    found = read_tiers(textgrid_files(source), source, quiet=True)
    return {key: tiers.speaker for key, tiers in found}


def speakers_from_ids(source: PathLike, keys: Collection[str]) -> dict[str, str]:
    """Kaldi's ids begin with their speaker. Take the fewest fields that tell any two apart."""
    fields = {key: re.split(r"(?<=.)(?=[-_])", without_speed_mark(key)) for key in keys}
    speakers: dict[str, str] = {}
    for count in range(1, max(2, *map(len, fields.values()))):
        speakers = {key: "".join((found[:-1] or found)[:count]) for key, found in fields.items()}
        if len(set(speakers.values())) > 1:
            break
    key, speaker = next(iter(speakers.items()))
    log.warning(
        "%s: nothing names its speakers, so the ids give %d, as %s gives %s; if that is wrong, "
        "pass --utt2spk",
        source,
        len(set(speakers.values())),
        key,
        speaker,
    )
    return speakers
