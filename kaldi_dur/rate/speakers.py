"""Who spoke each utterance of a source."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection
from pathlib import Path

from kaldi_dur.corpus.aligned import original_utterance
from kaldi_dur.errors import MismatchError
from kaldi_dur.intervals.textgrids import textgrid_files
from kaldi_dur.kaldi.data.datadir import read_utt2spk
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)


def may_name_speakers(source: PathLike) -> bool:
    return Path(source, "utt2spk").is_file() or bool(textgrid_files(source))


def stated_speakers(
    source: PathLike, keys: Collection[str], utt2spk: PathLike | None = None
) -> dict[str, str] | None:
    """By `utt2spk`, or the one inside `source`, or TextGrids' tiers and folders; else None."""
    if utt2spk is None and Path(source).is_dir() and Path(source, "utt2spk").is_file():
        utt2spk = Path(source, "utt2spk")
    if utt2spk is None:
        return None
    speakers = read_utt2spk(utt2spk)
    if missing := [key for key in keys if key not in speakers]:
        raise MismatchError(f"{utt2spk}: utterance {missing[0]} has no speaker")
    return {key: speakers[key] for key in keys}


def speakers_from_ids(source: PathLike, keys: Collection[str]) -> dict[str, str]:
    """Kaldi's ids begin with their speaker. Take the fewest fields that tell any two apart."""
    fields = {key: re.split(r"(?<=.)(?=[-_])", original_utterance(key)) for key in keys}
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
