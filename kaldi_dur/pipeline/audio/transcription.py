"""From audio to words in time, one recording after another."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path

from kaldi_dur.ctm.units import TimedUtterance
from kaldi_dur.errors import InputError
from kaldi_dur.files.guard import guarded
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.pipeline.align.references import References
from kaldi_dur.pipeline.audio.choosing import WordChooser
from kaldi_dur.pipeline.audio.lattices import decode_into
from kaldi_dur.pipeline.audio.transcript import Transcript
from kaldi_dur.recogniser.decoding import Decoding
from kaldi_dur.recogniser.listing import Passage, list_passages
from kaldi_dur.recogniser.segments import CutPassage, raise_error
from kaldi_dur.recogniser.settings import Beams
from kaldi_dur.util.arrays import PathLike


def transcripts_in_order(
    decoding: Decoding,
    chooser: WordChooser,
    passages: Sequence[Passage],
    lattices: PathLike | None = None,
    journal_dir: Path | None = None,
) -> Generator[list[Transcript], None, None]:
    """For each passage in turn, as soon as it is finished: its transcript, one for each of its
    channels, or none if it cannot be read.

    A stopped run's work is kept in the folder `lattices`, or else in `journal_dir`.
    """
    if lattices is None:
        stream = decoding.stream(passages, journal_dir=journal_dir)
    else:
        written = References(decoding, passages, checks_clips=False)
        stream = decode_into(lattices, decoding, passages, written)
    due, finished = deque(passage.key for passage in passages), dict[str, list[Transcript]]()
    with closing(stream):
        for decoded in stream:
            timed = chooser(decoded)
            for key, cuts in decoded.outcomes.items():
                finished[key] = [_transcript(cut, timed) for cut in cuts]
            while due and due[0] in finished:
                yield finished.pop(due.popleft())
    chooser.finish()


def _transcript(cut: CutPassage, timed: Mapping[str, TimedUtterance]) -> Transcript:
    return Transcript(
        key=cut.passage.key,
        speaker=cut.passage.speaker,
        file=cut.passage.file,
        channel=cut.passage.channel_name,
        segments=[(each.start, timed[each.key]) for each in cut.segments if each.key in timed],
    )


@guarded()
def transcribe(
    lang: Lang | PathLike,
    model: DurationModel | PathLike | None,
    audio: PathLike | Iterable[PathLike],
    *,
    lattices: PathLike | None = None,
    separate_channels: bool = False,
    track: int | None = None,
    beams: Beams | None = None,
    word_costs: Mapping[str, float] | PathLike | None = None,
    mbr: bool = True,
    nj: int = 1,
    on_error: Callable[[InputError], None] | None = None,
    on_transcript: Callable[[Transcript], None] | None = None,
) -> list[Transcript]:
    """Decode audio with Kaldi's programs, and choose its words with a model's learned costs.

    Args:
        lang: A Vosk model.
        model: From `fit`, or None for the recogniser's own words.
        audio: One or several audio files, folders of them, or Kaldi data folders.
        lattices: A folder to keep the first pass in, as a decode folder that the other functions
            read. What it holds already of the same audio, model and settings is used again,
            and so is the work of a run that was stopped.
        separate_channels: Whether to transcribe each channel by itself, and not their mean.
        track: Which sound track of each file to read, from 1. By default, a player's choice.
        beams: How widely to search.
        word_costs: A graph cost for each of some words or phrases, as in `RescoringOptions`.
        mbr: Whether to choose the words of minimum Bayes risk, as Vosk does, or the best path.
        nj: How many processes to decode with. The result does not depend on it.
        on_error: Called with the error of each file that cannot be read, after which the rest go
            on. By default the error is raised.
        on_transcript: Called with each transcript, in order, as soon as it is finished.
    """
    lang = as_lang(lang)
    chooser = WordChooser(lang, None if model is None else as_model(model), word_costs, mbr)
    decoding = Decoding(
        lang=lang,
        beams=beams or Beams(),
        separate_channels=separate_channels,
        track=track,
        nj=nj,
        on_error=on_error or raise_error,
    )
    transcripts = []
    with closing(transcripts_in_order(decoding, chooser, list_passages(audio), lattices)) as stream:
        for transcript in chain.from_iterable(stream):
            transcripts.append(transcript)
            if on_transcript:
                on_transcript(transcript)
    return transcripts
