"""A table of timing, and a scorer from people's ratings, for any source of speech."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.models.model import DurationModel
from kaldi_dur.pipeline.readings import speech_of_source
from kaldi_dur.profile.ratings import read_ratings
from kaldi_dur.profile.regression import fit_scorer
from kaldi_dur.profile.scorer import Scorer, as_scorer
from kaldi_dur.profile.source import SourceOptions
from kaldi_dur.profile.tables import ROW_KINDS, speaker_rows, unit_rows, utterance_rows
from kaldi_dur.rate.measures import MIN_PAUSE
from kaldi_dur.util.arrays import PathLike, Seconds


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
    nj: int = 1,
    on_error: Callable[[InputError], None] | None = None,
) -> list[dict[str, Any]]:
    """The rows of `kaldi-dur profile`, ready for `pandas.DataFrame`. An empty cell is None.

    Args:
        lang: The lang folder or Vosk model; None for TextGrids.
        model: The duration model that sets what is expected; None leaves its columns empty.
        source: A decode folder, whose best paths are taken; alignments or TextGrids; or
            audio with its transcripts, as for `align`, which adds the columns of reading.
        by: A row for each `utterance` or `speaker`, or for each speaker's `phone` or `word`.
        scorer: A `Scorer`, its file or `read-english`; it adds `rating` and `reasons`.
        pool_speakers: Move each utterance's rating towards its speaker's mean.
        min_pause: The shortest silence that is a pause, in seconds.
        text: The transcripts of alignments, or the one passage that all the audio reads.
        utt2spk: The speakers. By default they come from the source's own `utt2spk`, from
            TextGrids' tiers or folders, or else from the start of each id.
        phone_classes: The vowels, as in training: `vowels=a,e,i`, or a file of classes.
        lmwt: The LM weight: by default that of a rescored folder or of the model, else 10.
        mdl: The acoustic model, if it is not the folder's.
        frame_shift: Seconds a frame, if the folder does not say.
        options: Word costs, and what is known about the lattices.
        nj: How many processes align audio.
        on_error: Called with the error of each recording that cannot be read or aligned, after
            which the rest go on. By default the error is raised.
    """
    if by not in ROW_KINDS:
        raise InputError(f"{by!r} is not one of: {', '.join(ROW_KINDS)}")
    if scorer is not None and by in ("phone", "word"):
        raise InputError(f"a scorer rates utterances and speakers, not each {by}")
    if pool_speakers and scorer is None:
        raise InputError("--pool-speakers needs --scorer")
    scorer = None if scorer is None else as_scorer(scorer)
    how = SourceOptions(text, utt2spk, phone_classes, lmwt, mdl, frame_shift, options, nj, on_error)
    speech = speech_of_source(lang, model, source, how, spelled=by == "word")
    if by in ("phone", "word"):
        return unit_rows(speech, by, min_pause)
    ratings = scorer.rate(speech, pool_speakers) if scorer else None
    return (speaker_rows if by == "speaker" else utterance_rows)(speech, ratings, min_pause)


def learn_ratings(
    lang: Lang | PathLike | None,
    model: DurationModel | PathLike | None,
    source: PathLike,
    ratings: PathLike,
    *,
    about: str | None = None,
    columns: Sequence[str] = (),
    min_pause: Seconds = MIN_PAUSE,
    text: PathLike | None = None,
    utt2spk: PathLike | None = None,
    phone_classes: PathLike | None = None,
    lmwt: float | None = None,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    options: RescoringOptions | None = None,
    nj: int = 1,
    on_error: Callable[[InputError], None] | None = None,
) -> Scorer:
    """Learn to predict the `utterance number` lines of the file `ratings` from timing.

    A line may name a recording of the source's `segments`, to rate all its utterances. Several
    raters' ratings are averaged; `columns` names the headings of those to use in a wider table.
    The scorer's `agreement` is measured on speakers held out in folds. With a `model`, it uses
    that model's measures too, and then needs it to rate. `about` describes it to its users.
    `lang`, `source`, `min_pause`, `text`, `utt2spk`, `phone_classes`, `lmwt`, `mdl`,
    `frame_shift`, `options`, `nj` and `on_error` are as in `timing_profile`.
    """
    how = SourceOptions(text, utt2spk, phone_classes, lmwt, mdl, frame_shift, options, nj, on_error)
    speech = speech_of_source(lang, model, source, how)
    return fit_scorer(speech, read_ratings(ratings, speech, columns), ratings, about, min_pause)
