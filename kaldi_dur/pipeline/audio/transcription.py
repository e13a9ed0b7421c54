"""From audio to words in time."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.word_costs import WordCosts
from kaldi_dur.ctm.timing import Word
from kaldi_dur.ctm.units import TimedUtterance, timed_utterances
from kaldi_dur.errors import InputError
from kaldi_dur.files.guard import guarded, is_stream
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.pipeline.audio.lattices import decode_folder, raise_error, read_transcripts_of
from kaldi_dur.recogniser.decoding import Decoding
from kaldi_dur.recogniser.export_mark import find_export
from kaldi_dur.recogniser.listing import list_passages
from kaldi_dur.recogniser.settings import Beams, VoskRecogniser
from kaldi_dur.util.arrays import PathLike, Seconds

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Transcript:
    """What was heard in one file, one of its channels, or one utterance of a data folder.

    `key` is its id, `speaker` its speaker's, and `file` and `channel` name its recording as a CTM
    does. `segments` has a `TimedUtterance` for each part between pauses, after its start in
    seconds. `words()` and `phones()` give their times within the recording.
    """

    key: str
    speaker: str
    file: str
    channel: str
    segments: Sequence[tuple[Seconds, TimedUtterance]] = field(repr=False)

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words(scores=False))

    def words(self, scores: bool = True) -> list[Word]:
        return [w for start, own in self.segments for w in _later(own.words(scores), start)]

    def phones(self, scores: bool = True) -> list[Word]:
        return [p for start, own in self.segments for p in _later(own.phones(scores), start)]


def _later(words: Iterable[Word], offset: Seconds) -> list[Word]:
    return [replace(word, start=word.start + offset) for word in words]


@guarded()
def transcribe(
    lang: Lang | PathLike,
    model: DurationModel | PathLike | None,
    audio: PathLike | Iterable[PathLike],
    *,
    lattices: PathLike | None = None,
    separate_channels: bool = False,
    beams: Beams | None = None,
    word_costs: Mapping[str, float] | PathLike | None = None,
    mbr: bool = True,
    nj: int = 1,
    on_error: Callable[[InputError], None] | None = None,
) -> list[Transcript]:
    """Decode audio with Kaldi's programs, and choose its words with a model's learned costs.

    Args:
        lang: A Vosk model.
        model: From `fit`, or None for the recogniser's own words.
        audio: One or several audio files, folders of them, or Kaldi data folders.
        lattices: A folder to keep the first pass in, as a decode folder that the other functions
            read. What it holds already of the same audio, model and settings is used again.
        separate_channels: Whether to transcribe each channel by itself, and not their mean.
        beams: How widely to search.
        word_costs: A graph cost for each of some words or phrases, as in `RescoringOptions`.
        mbr: Whether to choose the words of minimum Bayes risk, as Vosk does, or the best path.
        nj: How many processes to decode with.
        on_error: Called with the error of each file that cannot be read, after which the rest go
            on. By default the error is raised, before any decoding.
    """
    lang = as_lang(lang)
    recogniser = VoskRecogniser.of(lang)
    model = None if model is None else as_model(model)
    if model is not None:
        model.check(lang, recogniser.frame_shift, lang.path)
        if find_export(lang):
            log.warning(
                "%s is an export, so %s adds nothing to its words; "
                "give the model that it was made from for the full gain",
                recogniser.model.root,
                model.source,
            )
            model = None
    # A fault in them must not wait for the decode; but a pipe can be read only once.
    if isinstance(word_costs, Mapping) or (word_costs and not is_stream(word_costs)):
        WordCosts(lang, word_costs)
    decoding = Decoding(
        lang=lang,
        beams=beams or Beams(),
        separate_channels=separate_channels,
        nj=nj,
        on_error=on_error or raise_error,
    )
    passages = list_passages(audio)
    transcripts = {} if lattices is None else read_transcripts_of(passages, decoding.on_error)
    with decode_folder(decoding, passages, transcripts, lattices) as (folder, cuts):
        lmwt = None if model is not None and model.weights else recogniser.vosk_lmwt
        found = timed_utterances(
            lang,
            model,
            folder,
            lmwt=lmwt,
            mbr=mbr,
            utt2spk=folder / "utt2spk",
            options=RescoringOptions(word_costs=word_costs),
        )
        timed = {utterance.key: utterance for utterance in found}
    return [
        Transcript(
            key=cut.passage.key,
            speaker=cut.passage.speaker,
            file=cut.passage.file,
            channel=cut.passage.channel_name,
            segments=[(s.start, timed[s.key]) for s in cut.segments if s.key in timed],
        )
        for cut in cuts
    ]
