"""A profile as rows, and as tab-separated lines."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.errors import InputError
from kaldi_dur.files.spreadsheet import text_cell
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.models.model import DurationModel
from kaldi_dur.profile import lengths, measures
from kaldi_dur.profile.scorer import Rating, Scorer, as_scorer
from kaldi_dur.profile.source import SpeechSource, read_speech
from kaldi_dur.rate.measures import MIN_PAUSE
from kaldi_dur.util.arrays import PathLike, Seconds

ROW_KINDS = ("utterance", "speaker", "phone", "word")
_DECIMALS = measures.DECIMALS | lengths.DECIMALS | {"utterances": 0, "rating": 3}

Row = dict[str, Any]


def timing_profile(
    lang: Lang | PathLike | None,
    model: DurationModel | PathLike | None,
    source: PathLike,
    *,
    by: str = "utterance",
    scorer: Scorer | PathLike | None = None,
    pool_speakers: bool = False,
    min_pause: Seconds = MIN_PAUSE,
    text: PathLike | None = None,
    utt2spk: PathLike | None = None,
    phone_classes: PathLike | None = None,
    lmwt: float | None = None,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    options: RescoringOptions | None = None,
) -> list[dict[str, Any]]:
    """The rows of `kaldi-dur profile`, ready for `pandas.DataFrame`. An empty cell is None.

    Args:
        lang: The lang folder or Vosk model; None for TextGrids.
        model: The duration model that sets what is expected; None leaves its columns empty.
        source: A decode folder, whose best paths are taken; or alignments or TextGrids.
        by: A row for each `utterance` or `speaker`, or for each speaker's `phone` or `word`.
        scorer: A `Scorer`, its file or `read-english`; it adds `rating` and `reasons`.
        pool_speakers: Move each utterance's rating towards its speaker's mean.
        min_pause: The shortest silence that is a pause, in seconds.
        text: The transcripts of alignments.
        utt2spk: The speakers. By default they come from the source's own `utt2spk`, from
            TextGrids' tiers or folders, or else from the start of each id.
        phone_classes: The vowels, as in training: `vowels=a,e,i`, or a file of classes.
        lmwt: The LM weight: by default that of a rescored folder or of the model, else 10.
        mdl: The acoustic model, if it is not the folder's.
        frame_shift: Seconds a frame, if the folder does not say.
        options: Word costs, and what is known about the lattices.
    """
    if by not in ROW_KINDS:
        raise InputError(f"{by!r} is not one of: {', '.join(ROW_KINDS)}")
    if scorer is not None and by in ("phone", "word"):
        raise InputError(f"a scorer rates utterances and speakers, not each {by}")
    if pool_speakers and scorer is None:
        raise InputError("--pool-speakers needs --scorer")
    scorer = None if scorer is None else as_scorer(scorer)
    speech = read_speech(
        lang,
        model,
        source,
        spelled=by == "word",
        text=text,
        utt2spk=utt2spk,
        phone_classes=phone_classes,
        lmwt=lmwt,
        mdl=mdl,
        frame_shift=frame_shift,
        options=options,
    )
    if by in ("phone", "word"):
        return _unit_rows(speech, by, min_pause)
    ratings = scorer.rate(speech, pool_speakers) if scorer else None
    return (speaker_rows if by == "speaker" else _utterance_rows)(speech, ratings, min_pause)


def _rating_cells(ratings: Mapping[str, Rating] | None, keys: Sequence[str]) -> Row:
    if ratings is None:
        return {}
    if not (own := [ratings[key] for key in keys if key in ratings]):
        return {"rating": None, "reasons": None}
    mean = Rating.mean_of(own)
    return {"rating": mean.value, "reasons": mean.reasons}


def _utterance_rows(
    source: SpeechSource, ratings: Mapping[str, Rating] | None, min_pause: Seconds
) -> list[Row]:
    speakers = source.stated_speakers or {}
    return [
        {"utterance": key, "speaker": speakers.get(key)}
        | _rating_cells(ratings, [key])
        | measures.measure(speech, min_pause)
        for key, speech in source.utterances.items()
    ]


def speaker_rows(
    source: SpeechSource, ratings: Mapping[str, Rating] | None, min_pause: Seconds
) -> list[Row]:
    return [
        {"speaker": speaker, "utterances": len(keys)}
        | _rating_cells(ratings, keys)
        | measures.measure(source.speech_of(speaker), min_pause)
        for speaker, keys in source.keys_by_speaker.items()
    ]


def _unit_rows(source: SpeechSource, unit: str, min_pause: Seconds) -> list[Row]:
    rows = [
        {"speaker": speaker, unit: label} | columns
        for speaker in source.keys_by_speaker
        for label, columns in lengths.unit_lengths(
            source.speech_of(speaker), source.lang, unit, source.frame_shift, min_pause
        ).items()
    ]
    if not rows:
        raise InputError(f"{source.path}: it holds no whole {unit}")
    return rows


def _cell(name: str, value: Any) -> str:
    if value is None:
        return ""
    if not isinstance(value, str):
        return f"{value:z.{_DECIMALS[name]}f}"
    text = text_cell(value)
    # R takes a bare quotation mark, anywhere in a cell, to open a string.
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def profile_lines(rows: Sequence[Row]) -> Iterator[str]:
    yield "\t".join(rows[0])
    for row in rows:
        yield "\t".join(_cell(name, value) for name, value in row.items())
