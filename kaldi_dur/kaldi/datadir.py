"""The files of a Kaldi data folder."""

from __future__ import annotations

from kaldi_dur.arrays import PathLike
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.textfile import keyed_lines, split_fields


def read_transcripts(path: PathLike) -> dict[str, list[str]]:
    """Each utterance's words, from a `text` file. A transcript may be empty."""
    transcripts = {key: split_fields(rest) for _, key, rest in keyed_lines(path)}
    if not transcripts:
        raise InputError(f"{path}: no transcripts")
    return transcripts


def read_utt2spk(path: PathLike) -> dict[str, str]:
    speakers = {}
    for number, key, rest in keyed_lines(path):
        if len(split_fields(rest)) != 1:
            raise InputError(f"{path}, line {number}: utterance {key} needs exactly one speaker")
        speakers[key] = rest
    if not speakers:
        raise InputError(f"{path}: no utterances")
    return speakers
