"""Timed words and phones, and their scores, as Praat TextGrids."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from kaldi_dur.ctm.units import UNITS, TimedUtterance
from kaldi_dur.errors import InputError, OutputError
from kaldi_dur.intervals.textgrids import ROUNDING, Interval, format_textgrid
from kaldi_dur.kaldi.data.datadir import read_utt2spk
from kaldi_dur.kaldi.data.recordings import Recordings, read_segments
from kaldi_dur.kaldi.io.textfile import keyed_lines
from kaldi_dur.util.arrays import PathLike, Seconds

SCORES = ("confidence", "log_prob", "rate")

# The tiers of one speaker or channel, by name. Nothing in a tier overlaps.
_Track = dict[str, list[Interval]]


def _score_tier(
    utterance: TimedUtterance, offset: Seconds, score: str, unit: str
) -> list[Interval]:
    tier = []
    for found in utterance.words() if unit == "word" else utterance.phones():
        if (value := getattr(found, score, None)) is None:
            needs = "a model" if score != "confidence" else "words, lattices and a model from fit"
            raise InputError(f"utterance {utterance.key}: a tier of {score} needs {needs}")
        start = offset + found.start
        tier.append(Interval(start, start + found.duration, f"{value:.2f}"))
    if unit == "word":
        return tier
    phones, silences = (
        utterance.segmentation.sequence.phones.tolist(),
        utterance.lang.silence_phones,
    )
    return [each for each, phone in zip(tier, phones, strict=True) if phone not in silences]


def _track(utterance: TimedUtterance, offset: Seconds, scores: Sequence[str], unit: str) -> _Track:
    """As the aligner has them: phones with no position marks, and pauses with no label."""
    lang, found = utterance.lang, utterance.segmentation
    starts = (offset + found.starts).tolist()
    ends = (offset + found.starts + found.durations).tolist()
    pause = lang.optional_silence
    labels = ["" if p == pause else lang.base_name(p) for p in found.sequence.phones.tolist()]
    return {
        "words": [Interval(starts[w.first], ends[w.stop - 1], w.text) for w in found.words or ()],
        "phones": list(map(Interval, starts, ends, labels)),
        **{score: _score_tier(utterance, offset, score, unit) for score in scores},
    }


def _tiers(turns: list[tuple[str, _Track]], with_words: bool) -> Mapping[str, list[Interval]]:
    """`turns` has each utterance's speaker or channel. One that overlaps gets further tiers."""
    tracks: dict[str, list[_Track]] = {}
    for name, turn in sorted(turns, key=lambda turn: turn[1]["phones"][0]):
        layers = tracks.setdefault(name, [])
        start = turn["phones"][0].start + ROUNDING
        free = next((layer for layer in layers if layer["phones"][-1].end <= start), None)
        if free is None:
            layers.append(turn)
        else:
            for kind, intervals in turn.items():
                free[kind] += intervals
    tiers = {}
    alone = sum(map(len, tracks.values())) == 1
    for name, layers in sorted(tracks.items()):
        for number, layer in enumerate(layers, 1):
            prefix = "" if alone else f"{name} - " if number == 1 else f"{name} {number} - "
            for kind, intervals in layer.items():
                if with_words or kind != "words":
                    tiers[prefix + kind] = intervals
    return tiers


def _refuse_parts_of_files(
    keys: set[str], job: int, segments: PathLike | None, reco2file_and_channel: PathLike | None
) -> None:
    """Each job would replace the other's words, if two had utterances of one file."""
    if segments is not None:
        listed = [segment.utterance for segment in read_segments(segments)]
    elif reco2file_and_channel is not None:
        listed = [recording for _, recording, _ in keyed_lines(reco2file_and_channel)]
    else:
        return
    recordings = Recordings(segments, reco2file_and_channel)
    files = {recordings.place(key).file for key in keys}
    for key in listed:
        if key in keys:
            continue
        # An utterance that has no place is in no job's TextGrids.
        with suppress(InputError):
            if (file := recordings.place(key).file) in files:
                raise OutputError(
                    f"{file}.TextGrid would lack utterance {key}, which job {job} does not give; "
                    "leave out --job, so that all the jobs are read"
                )


def format_textgrids(
    utterances: Iterable[TimedUtterance],
    *,
    segments: PathLike | None = None,
    reco2file_and_channel: PathLike | None = None,
    utt2spk: PathLike | None = None,
    scores: Sequence[str] = (),
    unit: str = "word",
) -> dict[str, str]:
    """The name and content of each file that `write_textgrids` writes."""
    if unit not in UNITS or not set(scores) <= set(SCORES):
        raise InputError(f"scores are some of {', '.join(SCORES)}, and unit is word or phone")
    recordings = Recordings(segments, reco2file_and_channel)
    speakers = {} if utt2spk is None else read_utt2spk(utt2spk)
    files: dict[str, list[tuple[str, _Track]]] = {}
    keys, job, with_words = set(), None, False
    for utterance in utterances:
        key, found = utterance.key, utterance.segmentation
        keys.add(key)
        job, with_words = job or utterance.job, with_words or found.words is not None
        file, channel, offset = recordings.place(key, found.place)
        if len(found.starts):
            name = speakers.get(key, utterance.speaker or channel)
            turn = (name, _track(utterance, offset, scores, unit))
            files.setdefault(f"{file}.TextGrid", []).append(turn)
    if job is not None:
        _refuse_parts_of_files(keys, job, segments, reco2file_and_channel)
    return {name: format_textgrid(_tiers(turns, with_words)) for name, turns in files.items()}
