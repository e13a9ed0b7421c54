"""The files of a Kaldi data folder."""

from __future__ import annotations

import os
import re
from pathlib import Path

from kaldi_dur.errors import InputError
from kaldi_dur.files import kinds
from kaldi_dur.kaldi.io.textfile import keyed_lines, split_fields
from kaldi_dur.util.arrays import PathLike


def data_file(path: PathLike, name: str) -> PathLike:
    """The file `name` of a data folder; or `path` itself, if that is a file."""
    if os.path.isdir(path):
        if not Path(path, name).exists():
            raise InputError(f"{path}: it is {kinds.describe(path)}, and has no file `{name}`")
        return Path(path, name)
    found = kinds.file_kind(path)
    other_table = re.fullmatch(r"a data folder's (.*)", found)
    if other_table and other_table[1] not in (name, "text"):
        raise InputError(f"{path}: it is {found}, but its `{name}` is needed here")
    if not other_table and found not in (kinds.TEXT, kinds.ALIGNMENTS):
        raise InputError(f"{path}: it is {found}, but a data folder or its `{name}` is needed here")
    return path


def beside(text: PathLike, name: str) -> Path | None:
    """Another file of the data folder that is, or holds, `text`."""
    path = (Path(text) if Path(text).is_dir() else Path(text).parent) / name
    return path if path.is_file() else None


def read_transcripts(path: PathLike) -> dict[str, list[str]]:
    """Each utterance's words, from a `text` file or its data folder. A transcript may be empty."""
    path = data_file(path, "text")
    transcripts = {key: split_fields(rest) for _, key, rest in keyed_lines(path)}
    if not transcripts:
        raise InputError(f"{path}: no transcripts")
    return transcripts


def read_utt2spk(path: PathLike) -> dict[str, str]:
    """Each utterance's speaker, from an `utt2spk` file or its data folder."""
    path, speakers = data_file(path, "utt2spk"), {}
    for number, key, rest in keyed_lines(path):
        if len(split_fields(rest)) != 1:
            raise InputError(f"{path}, line {number}: utterance {key} needs exactly one speaker")
        speakers[key] = rest
    if not speakers:
        raise InputError(f"{path}: no utterances")
    return speakers


def read_utt2reco(segments: PathLike) -> dict[str, str]:
    """Each utterance's recording, from a `segments` file. Its times are not read."""
    return {key: split_fields(rest)[0] for _, key, rest in keyed_lines(segments) if rest}
