"""Transcripts as text, CTM, JSON, subtitles and TextGrids."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kaldi_dur.ctm.formats import ctm_lines, json_line
from kaldi_dur.ctm.textgrids import format_textgrids
from kaldi_dur.ctm.timing import TimedUnit, Word
from kaldi_dur.ctm.units import TimedUtterance
from kaldi_dur.errors import InputError
from kaldi_dur.pipeline.align.alignment import Alignment
from kaldi_dur.pipeline.align.formats import json_fields, sentence_cues
from kaldi_dur.pipeline.audio.subtitles import make_cues, srt_lines, vtt_lines
from kaldi_dur.pipeline.audio.transcript import Transcript
from kaldi_dur.recogniser.features import write_table
from kaldi_dur.util.arrays import PathLike, Seconds

ENDINGS = {
    "text": ".txt",
    "ctm": ".ctm",
    "json": ".json",
    "srt": ".srt",
    "vtt": ".vtt",
    "textgrid": ".TextGrid",
}
ONE_FILE_FORMATS = ("srt", "vtt", "textgrid")
"""These cannot hold several audio files."""


def format_named_by(path: PathLike | None, default: str = "text") -> str:
    """The form that a file's ending stands for; or else, the `default`."""
    ending = Path(path or "").suffix.lower()
    forms = {own.lower(): form for form, own in ENDINGS.items()} | {".jsonl": "json"}
    return forms.get(ending, default)


def format_transcripts(transcripts: Iterable[Transcript], form: str = "text") -> str:
    """`transcripts`, from `transcribe` or `align`, as the content of one file.

    The `form` is `text` (lines of `id words`), `ctm` or `json` (an object a line); or, for the
    transcripts of one audio file, `srt`, `vtt` or `textgrid`.
    """
    transcripts = list(transcripts)
    if form not in ENDINGS:
        raise InputError(f"{form!r} is not one of: {', '.join(ENDINGS)}")
    if form in ONE_FILE_FORMATS and len({transcript.file for transcript in transcripts}) > 1:
        raise InputError(f"the form {form} holds one audio file; format each one by itself")
    if form in ("ctm", "textgrid") and not any(transcript.segments for transcript in transcripts):
        return ""
    if form == "textgrid":
        return _textgrid(transcripts)
    return "".join(f"{line}\n" for line in _lines(transcripts, form))


def formatted_files(transcripts: Iterable[Transcript], form: str) -> dict[str, str]:
    """The name and content of a file for each audio file.

    Text is then a line for each segment and no ids, so that `fit` can take it once it is corrected.
    """
    by_file: dict[str, list[Transcript]] = {}
    for transcript in transcripts:
        by_file.setdefault(transcript.file + ENDINGS[form], []).append(transcript)
    if form == "text":
        return {name: _plain_text(own) for name, own in by_file.items()}
    return {name: format_transcripts(own, form) for name, own in by_file.items()}


def _plain_text(transcripts: Sequence[Transcript]) -> str:
    segments = sorted((s for t in transcripts for s in t.segments), key=lambda segment: segment[0])
    lines = (" ".join(word.text for word in own.words(scores=False)) for _, own in segments)
    return "".join(f"{line}\n" for line in lines if line)


def _lines(transcripts: Sequence[Transcript], form: str) -> Iterable[str]:
    if form == "text":
        return (f"{transcript.key} {transcript.text}".rstrip(" ") for transcript in transcripts)
    if form == "json":
        return map(_json_line, transcripts)
    if form == "ctm":
        return _ctm(transcripts)
    write = srt_lines if form == "srt" else vtt_lines
    alignments = [each for each in transcripts if isinstance(each, Alignment)]
    if len(alignments) == len(transcripts):
        return write(sentence_cues(alignments))
    voices: dict[str, list[Word]] = {}
    for transcript in transcripts:
        voices.setdefault(transcript.speaker, []).extend(transcript.words(scores=False))
    return write(make_cues(voices))


@contextmanager
def _placed(transcripts: Sequence[Transcript]) -> Iterator[tuple[list[TimedUtterance], Path]]:
    """The utterances, and a data folder that says where each lies and who spoke it."""
    rows = [(t, start, utterance) for t in transcripts for start, utterance in t.segments]
    with tempfile.TemporaryDirectory(prefix="kaldi-dur-format.") as name:
        data = Path(name)
        write_table(data / "segments", ((u.key, f"{t.key} {start} -1") for t, start, u in rows))
        write_table(data / "files", ((t.key, f"{t.file} {t.channel}") for t in transcripts))
        write_table(data / "utt2spk", ((u.key, t.speaker) for t, _, u in rows))
        yield [utterance for _, _, utterance in rows], data


def _ctm(transcripts: Sequence[Transcript]) -> list[str]:
    with _placed(transcripts) as (timed, data):
        return ctm_lines(timed, segments=data / "segments", reco2file_and_channel=data / "files")


def _textgrid(transcripts: Sequence[Transcript]) -> str:
    with _placed(transcripts) as (timed, data):
        grids = format_textgrids(
            timed,
            segments=data / "segments",
            reco2file_and_channel=data / "files",
            utt2spk=data / "utt2spk",
        )
    return "".join(grids.values())


def _json_unit(unit: Word, offset: Seconds) -> dict[str, Any]:
    entry = {
        "text": unit.text,
        "start": round(offset + unit.start, 6),
        "duration": round(unit.duration, 6),
    }
    if unit.confidence is not None:
        entry["confidence"] = round(unit.confidence, 4)
    if isinstance(unit, TimedUnit):
        entry["rate"] = round(unit.rate, 4)
    return entry


def _json_line(transcript: Transcript) -> str:
    words, expected, spoken = [], 0.0, 0.0
    for offset, utterance in transcript.segments:
        phones = [_json_unit(phone, offset) for phone in utterance.phones()]
        for word, span in zip(utterance.words(), utterance.segmentation.words or (), strict=True):
            words.append(_json_unit(word, offset) | {"phones": phones[span.first : span.stop]})
            if isinstance(word, TimedUnit):
                expected, spoken = expected + word.expected, spoken + word.duration
    entry = {
        "id": transcript.key,
        "speaker": transcript.speaker,
        "file": transcript.file,
        "channel": transcript.channel,
        "text": transcript.text,
        "rate": round(expected / spoken, 4) if spoken else None,
        "words": words,
    }
    if isinstance(transcript, Alignment):
        entry |= json_fields(transcript, words)
    return json_line(entry)
