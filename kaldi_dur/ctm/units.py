"""The words and phones of lattices or alignments, in time."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from kaldi_dur.corpus.segmented import Alignments, holds_lattices
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.reading import read_rescored, reading_weights
from kaldi_dur.ctm.timing import PhoneScores, TimedUnit, Word, scored_spans, timed_spans
from kaldi_dur.ctm.words import Hypothesis, warn_if_rough
from kaldi_dur.errors import InputError
from kaldi_dur.intervals.segmentations import Segmentation, Span
from kaldi_dur.kaldi.data.datadir import read_utt2spk
from kaldi_dur.kaldi.exp.folders import System, decode_system
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.contexts import sequence_contexts
from kaldi_dur.lattice.search import best_path, scoring_costs
from kaldi_dur.models.adaptation.personal import PersonalModels
from kaldi_dur.models.hierarchy import hierarchy_of
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.models.phones.listed import lang_or_phone_list
from kaldi_dur.util.arrays import Doubles, PathLike, Seconds

UNITS = ("word", "phone")


@dataclass(frozen=True, eq=False)
class TimedUtterance:
    """One utterance in time. `key` is its id, and `speaker` is None if nothing names one.

    `words()` and `phones()` give lists of `Word`. With a model, and unless `scores` is false, these
    are `TimedUnit`s, which also have a duration score and a rate.
    """

    key: str
    lang: Lang
    model: DurationModel | None
    segmentation: Segmentation
    confidences: Doubles | None = None
    speaker: str | None = None
    job: int | None = None
    """The job that it comes from, if only that one was read."""

    def words(self, scores: bool = True) -> Sequence[Word]:
        """Empty if only phones were asked for."""
        spans = self.segmentation.words or ()
        if self.model is None or not scores:
            return timed_spans(self.segmentation, spans, self.confidences)
        by_phone = PhoneScores.of(self.model, self.segmentation.sequence)
        words = scored_spans(self.segmentation, spans, by_phone, self.confidences)
        return _with_hierarchy_rates(self.model, self.segmentation, words)

    def phones(self, scores: bool = True) -> Sequence[Word]:
        """Silences too, all by their names in `phones.txt`."""
        sequence = self.segmentation.sequence
        names = (self.lang.phones[phone] for phone in sequence.phones.tolist())
        spans = [Span(name, place, place + 1, place) for place, name in enumerate(names)]
        if self.model is None or not scores:
            return timed_spans(self.segmentation, spans)
        return scored_spans(self.segmentation, spans, PhoneScores.of(self.model, sequence))


def _with_hierarchy_rates(
    model: DurationModel, utterance: Segmentation, words: list[TimedUnit]
) -> list[TimedUnit]:
    """With a hierarchy, a word's rate is the inverse of Chung and Seneff's equation 2. Noises and
    a word that is cut short have no parse tree, and keep the rate of their phones."""
    hierarchy = hierarchy_of(model.parts)
    if hierarchy is None:
        return words
    phones, frames, complete = utterance.sequence
    whole = slice(None if complete else -1)
    _, parsed = sequence_contexts(phones[whole], frames[whole], model.phones.flags, hierarchy.spec)
    assert parsed is not None
    rates = dict(zip(parsed.start.tolist(), hierarchy.rates(parsed).tolist(), strict=True))
    first_frames = (frames.cumsum() - frames).tolist()
    return [
        replace(word, expected=word.duration * rates[start])
        if (start := first_frames[span.first]) in rates
        else word
        for word, span in zip(words, utterance.words or (), strict=True)
    ]


@dataclass(frozen=True, eq=False)
class LatticeTimer:
    """Reads a lattice that holds all its costs as words in time. `timed_utterances` describes the
    options."""

    lang: Lang
    system: System
    lmwt: float
    word_ins_penalty: float = 0.0
    unit: str = "word"
    with_words: bool = False
    mbr: bool = False

    def __call__(self, key: str, lattice: Lattice, model: DurationModel | None) -> TimedUtterance:
        lang, transitions, shift = self.lang, self.system.transitions, self.system.frame_shift
        costs = scoring_costs(lattice, self.lmwt, self.word_ins_penalty)
        by_word = self.unit == "word"
        if self.mbr:
            best = Hypothesis.mbr(lang, transitions, lattice, costs, shift)
        else:
            read = Hypothesis.along if by_word else Hypothesis.of_phones
            best = read(lang, transitions, lattice, best_path(lattice, costs))
        words = best.words if by_word or (self.with_words and best.words) else None
        confidences = best.confidences(model) if model and by_word else None
        segmentation = Segmentation.of_frames(best.sequence, shift, words)
        return TimedUtterance(key, lang, model, segmentation, confidences)


def timed_utterances(
    lang: Lang | PathLike | None,
    model: DurationModel | PathLike | None,
    source: PathLike,
    *,
    unit: str = "word",
    text: PathLike | None = None,
    lmwt: float | None = None,
    word_ins_penalty: float = 0.0,
    job: int | None = None,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    utt2spk: PathLike | None = None,
    options: RescoringOptions | None = None,
    mbr: bool = False,
    with_words: bool = False,
) -> Iterator[TimedUtterance]:
    """Stream the words and phones of each utterance, with their times.

    `source` is a decode folder, whose best paths are taken; or an alignment folder, a phone CTM or
    TextGrids. `lang` may be None for TextGrids, and `model` for times alone. A model from `fit`
    rescores a first pass in memory, and gives confidences.

    `unit` is `word`, or `phone` to do without words. `text` holds the transcripts of alignments.
    `lmwt` is the LM weight: by default that of a rescored folder or of the model, else 10.
    `word_ins_penalty` is a further graph cost for each word. `job` reads only that job. `mdl` and
    `frame_shift` (seconds) override the folder's, and `utt2spk` selects adapted models.
    `options` has word costs, and what is known about the lattices.

    `mbr` takes from each lattice the words with the fewest expected errors (minimum Bayes risk),
    in place of its best path. `with_words` keeps the words of `unit` `phone`, where they are known.
    """
    if unit not in UNITS:
        raise InputError(f"{unit!r} is not one of: {', '.join(UNITS)}")
    model = None if model is None else as_model(model)
    lang = lang_or_phone_list(lang, source, model)
    models = None if model is None else PersonalModels(model, utt2spk)
    speakers = _speakers(source, utt2spk)
    if not holds_lattices(source, job):
        if mbr:
            raise InputError(f"{source}: minimum Bayes risk words need lattices; leave out --mbr")
        alignments = Alignments(lang, source, mdl, frame_shift, job, data_dir=utt2spk or text)
        can_spell = text is not None or bool(lang.word_positions and lang.pronunciations)
        by_word = unit == "word" or (with_words and can_spell)
        found = alignments.words(text) if by_word else alignments.phones()
        for number, (key, utterance) in enumerate(found):
            if model is not None and not number:
                model.check(lang, utterance.frame_shift, source)
            own, speaker = models[key] if models else None, speakers.get(key, utterance.speaker)
            yield TimedUtterance(key, lang, own, utterance, speaker=speaker, job=job)
        return
    if text is not None:
        raise InputError(f"{source}: lattices hold their own words; leave out {text}")

    data_dir = utt2spk or (options.segments if options else None)
    system = decode_system(lang, source, mdl, frame_shift, data_dir)
    weights = reading_weights(lang, model, source, lmwt)
    if mbr:
        warn_if_rough(lang)

    timer = LatticeTimer(lang, system, weights.lmwt, word_ins_penalty, unit, with_words, mbr)

    def timed(key: str, lattice: Lattice, own: DurationModel | None) -> TimedUtterance:
        return replace(timer(key, lattice, own), speaker=speakers.get(key), job=job)

    yield from read_rescored(
        lang, model, system, weights, source, timed, job=job, options=options, utt2spk=utt2spk
    )


def _speakers(source: PathLike, utt2spk: PathLike | None) -> Mapping[str, str]:
    """`transcribe` leaves an utt2spk in its decode folder."""
    own = os.path.join(source, "utt2spk")
    if utt2spk is None and os.path.isfile(own) and os.path.getsize(own):
        utt2spk = own
    return {} if utt2spk is None else read_utt2spk(utt2spk)
