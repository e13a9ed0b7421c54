"""What there is to decode: audio files, folders of them, and Kaldi data folders."""

from __future__ import annotations

import glob
import logging
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from kaldi_dur.errors import InputError
from kaldi_dur.files import kinds
from kaldi_dur.kaldi.data.datadir import read_transcripts, read_utt2spk
from kaldi_dur.kaldi.data.recordings import OPEN_END, Recordings, SegmentLine, read_segments
from kaldi_dur.kaldi.io.textfile import keyed_lines
from kaldi_dur.util.arrays import PathLike, Seconds

log = logging.getLogger(__name__)

_AUDIO_ENDING = re.compile(
    r"\.(wave?|w64|rf64|flac|mp[234]|og[gav]|opus|spx|m4[abv]|aac|aif[fc]?|au|snd|caf|sph|nist|amr"
    r"|wm[av]|ac3|webm|mk[av]|mov|avi|3gp|flv|mpe?g|wv|ape|gsm"
    r"|m2?ts|m2t|ts|3g(pp2?|2|a)|weba|awb|adts|eac3|dts|mpg?a|m4r|f4[av]|asf|vob|mxf|qt|dv"
    r"|rm|ra|rmvb|tta|mpc|voc|bwf|dss)",
    re.I,
)
_TRANSCRIPT_ENDINGS = (".txt", ".lab", ".srt", ".vtt", ".json", ".TXT", ".LAB", ".SRT", ".VTT")
# Beside a recording of the same name, these are its words, and so are not counted as skipped.
_WORDS_ENDING = re.compile(r"\.(txt|lab|srt|vtt|ctm|json|textgrid)", re.I)


@dataclass(frozen=True)
class Passage:
    """What gets one transcript: a file, one of its channels, or an utterance of a data folder."""

    key: str
    speaker: str
    location: str | Path
    """A file; or, as a string, whatever `wav.scp` may hold."""
    recording: str
    file: str
    channel_name: str = "1"
    """`file` and `channel_name` are the first two columns of a CTM."""
    channel: int | None = None
    """From 0. None mixes them."""
    start: Seconds = 0.0
    end: Seconds | None = None
    transcript: Path | tuple[str, ...] | None = None

    def on_channel(self, channel: int) -> Passage:
        """Whose words are on which channel is not known, so it has no transcript."""
        name = str(channel + 1)
        return replace(
            self,
            key=f"{self.key}-{name}",
            speaker=f"{self.speaker}-{name}",
            recording=f"{self.recording}-{name}",
            channel_name=name,
            channel=channel,
            transcript=None,
        )


def list_passages(audio: PathLike | Iterable[PathLike]) -> list[Passage]:
    """In the order given. A file that does not exist is listed, and fails when it is read."""
    passages: list[Passage] = []
    for source in [audio] if isinstance(audio, str | os.PathLike) else audio:
        path = Path(source)
        if path.name == "wav.scp" and path.is_file():
            path = path.parent
        if (path / "wav.scp").is_file():
            passages += _data_folder(path)
        elif path.is_dir():
            passages += _audio_folder(path)
        else:
            passages.append(_audio_file(path, _as_id(path.stem)))
    if not passages:
        raise InputError("no audio was given")
    refuse_shared_ids(passages)
    return passages


def holds_audio(source: PathLike) -> bool:
    """Whether it is an audio file by its name, a folder with any, or a data folder."""
    if not os.path.isdir(source):
        return bool(_AUDIO_ENDING.fullmatch(Path(source).suffix))
    names = glob.iglob("**/*.*", root_dir=source, recursive=True)
    return any(name == "wav.scp" or _AUDIO_ENDING.fullmatch(Path(name).suffix) for name in names)


def refuse_shared_ids(passages: Iterable[Passage]) -> None:
    keys: dict[str, Passage] = {}
    recordings: dict[str, Passage] = {}
    for passage in passages:
        first = keys.setdefault(passage.key, passage)
        other = recordings.setdefault(passage.recording, passage)
        if first is not passage or other.location != passage.location:
            rival, name = (other, other.recording) if first is passage else (first, first.key)
            raise InputError(
                f"{rival.location} and {passage.location} would both have the id {name}; "
                "rename one, or give them in separate runs"
            )


def _as_id(name: str) -> str:
    """Kaldi's tables part their fields at spaces, and refuse control characters."""
    return re.sub(r"[\s\x00-\x1f\x7f\udcff]+", "_", name) or "_"


def _audio_file(path: Path, key: str, speaker: str | None = None) -> Passage:
    beside = (path.with_name(path.stem + ending) for ending in _TRANSCRIPT_ENDINGS)
    transcript = next((other for other in beside if other != path and other.is_file()), None)
    return Passage(key, speaker or key, path, key, key, transcript=transcript)


def _audio_folder(folder: Path) -> Iterator[Passage]:
    # Unlike Path.rglob, this follows links to folders, and skips the ._NAME.wav of macOS.
    names = map(Path, sorted(glob.glob("**/*", root_dir=folder, recursive=True)))
    files = [name for name in names if not (folder / name).is_dir()]
    found = [name for name in files if _AUDIO_ENDING.fullmatch(name.suffix)]
    if not found:
        raise InputError(f"{folder}: it is {kinds.describe(folder)}, with no audio and no wav.scp")
    _count_skipped(folder, files, found)
    names_recur = max(Counter(_as_id(name.stem) for name in found).values()) > 1
    for name in found:
        parts = [_as_id(part) for part in (*name.parts[:-1], name.stem)]
        key = "-".join(parts) if names_recur else parts[-1]
        yield _audio_file(folder / name, key, parts[0])


def _count_skipped(folder: Path, files: Iterable[Path], audio: Iterable[Path]) -> None:
    stems = {name.with_suffix("") for name in audio}
    skipped = Counter(
        name.suffix.lower() or "no ending"
        for name in files
        if not _AUDIO_ENDING.fullmatch(name.suffix)
        and not (_WORDS_ENDING.fullmatch(name.suffix) and name.with_suffix("") in stems)
    )
    if skipped:
        log.warning(
            "%s: %d skipped, as not named like audio: %s; a file that you name is always read",
            folder,
            skipped.total(),
            ", ".join(f"{ending} ({count})" for ending, count in skipped.most_common(8)),
        )


def _data_folder(folder: Path) -> Iterator[Passage]:
    def present(name: str) -> Path | None:
        return folder / name if (folder / name).exists() else None

    locations = {key: rest for _, key, rest in keyed_lines(folder / "wav.scp")}
    if unnamed := [key for key, location in locations.items() if not location]:
        raise InputError(f"{folder / 'wav.scp'}: recording {unnamed[0]}: no file is named")
    speakers = read_utt2spk(folder) if present("utt2spk") else {}
    texts = read_transcripts(folder) if present("text") else {}
    places = Recordings(present("segments"), present("reco2file_and_channel"))
    whole = (SegmentLine(key, key, key) for key in locations)
    for segment in read_segments(folder / "segments") if present("segments") else whole:
        origin, key, recording, start, end, channel = segment
        if recording not in locations:
            raise InputError(f"{origin}: recording {recording} is not in {folder / 'wav.scp'}")
        if speakers and key not in speakers:
            raise InputError(f"{folder / 'utt2spk'}: utterance {key} is missing")
        # One that is no span of time fails by itself, when it is cut.
        is_span = start >= 0 and (end == OPEN_END or end >= start)
        file, channel_name = places.place(key)[:2] if is_span else (recording, "1")
        voice = recording if channel is None else f"{recording}-{channel_name}"
        yield Passage(
            key=key,
            speaker=speakers.get(key, voice),
            location=locations[recording],
            recording=recording,
            file=file,
            channel_name=channel_name,
            channel=channel,
            start=start,
            end=None if end == OPEN_END else end,
            transcript=tuple(texts[key]) if key in texts else None,
        )
