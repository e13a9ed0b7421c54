"""Searching a decode folder for keywords, with duration costs added to every path."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kaldi_dur.costs.context import Context
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.source import CostedSource
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.costs.weights import Weights
from kaldi_dur.errors import MismatchError
from kaldi_dur.kaldi.exp.folders import decode_system
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.lattice.contexts import PhoneFlag
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.lattice.search import best_path
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.papers.keywords.alignment import WordAligner
from kaldi_dur.papers.keywords.hits import Hit
from kaldi_dur.papers.keywords.lists import Keywords, read_keywords
from kaldi_dur.papers.keywords.occurrences import TIMING_SPEC, find_occurrences, merge_occurrences
from kaldi_dur.papers.keywords.phrases import PhraseMatcher, Span
from kaldi_dur.util.arrays import PathLike, Seconds

# Sums of posteriors differ from 1 by rounding; what is this close to it is certain.
_CERTAIN = 1 - 1e-9


@dataclass(frozen=True)
class KeywordSearch:
    """What `find_keywords` found."""

    keywords: Keywords
    hits: Sequence[Hit]
    """In the order of the keywords, then of the lattices, then of time."""
    lengths: Mapping[str, Seconds]
    """Of every utterance that has a lattice; 0 for an empty one."""


def phrase_matcher(lang: Lang, keywords: Keywords, frame_shift: Seconds) -> PhraseMatcher:
    for name, words in keywords.items():
        if not words or not all(lang.word_ids.get(word) for word in words):
            raise MismatchError(f"keyword {name} is not made of words in {lang.path / 'words.txt'}")
    labels = {name: [lang.word_ids[word] for word in words] for name, words in keywords.items()}
    return PhraseMatcher(labels, frame_shift)


def find_keywords(
    lang: Lang | PathLike,
    model: DurationModel | PathLike,
    decode_dir: PathLike,
    keywords: Keywords | PathLike,
    weights: Weights | None = None,
    *,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    utt2spk: PathLike | None = None,
    max_arcs: int = DEFAULT_MAX_ARCS,
    options: RescoringOptions | None = None,
) -> KeywordSearch:
    """Find words and phrases in lattices, with their times and their posteriors.

    Posteriors are those of the lattices that `rescore` would write, at `weights.lmwt`.

    Args:
        lang: the lang folder that the lattices were decoded with.
        model: a duration model of any type.
        decode_dir: a folder with `lat.N.gz`.
        keywords: each keyword's words by its id, or Kaldi's `keywords.txt`.
        weights: of the model's costs; by default its own, or else sound defaults.
        mdl: the transition model, if it is not `decode_dir/../final.mdl`.
        frame_shift: the length of a frame in seconds, if the model's folder does not tell.
        utt2spk: the speakers, for a model that is adapted to them.
        max_arcs: a lattice that would expand to more arcs is pruned first.
        options: word costs, and what is known about the lattices.
    """
    lang, model = as_lang(lang), as_model(model)
    if not isinstance(keywords, Mapping):
        keywords = read_keywords(keywords, lang)
    system = decode_system(lang, decode_dir, mdl, frame_shift, utt2spk)
    source = CostedSource.open(
        lang,
        model,
        system,
        decode_dir,
        weights,
        options=options,
        utt2spk=utt2spk,
        max_arcs=max_arcs,
    )
    shift, lmwt = system.frame_shift, source.applier.weights.lmwt
    aligner, matcher = WordAligner(lang), phrase_matcher(lang, keywords, shift)
    every_phone = np.where(np.arange(len(model.phones)), PhoneFlag.SCORED, 0).astype(np.int32)
    timer = replace(source.applier.weighted.costs.expander, flags=every_phone, spec=TIMING_SPEC)

    lengths: dict[str, Seconds] = {}

    def searched(utterance: Utterance, context: Context) -> tuple[dict[Span, float], str | None]:
        lattice = utterance.lattice
        frames = int(lattice.tids.lengths[best_path(lattice, lattice.costs(lmwt))].sum())
        lengths[utterance.key] = frames * shift
        vocabulary = set(lattice.word.tolist())
        for word in vocabulary - {0}:
            lang.spell(word)
        # A lattice with no frames goes on, for the expander to say what is wrong with it.
        if frames and not matcher.could_match(vocabulary):
            return {}, None
        costed = source.costed(utterance, context)
        timing = timer(costed.result)
        found = find_occurrences(timing, lmwt, frames, aligner, matcher)
        return merge_occurrences(found), timer.pruning_notice(timing) or costed.pruning_notice

    hits: dict[str, list[Hit]] = {name: [] for name in keywords}
    for utterance, found in source.walk(None, "not searched", searched):
        key = utterance.key
        for span, mass in sorted((found or {}).items()):
            posterior = 1.0 if mass > _CERTAIN else mass
            for name in matcher.ids[span.words]:
                hits[name].append(Hit(name, key, span.start * shift, span.end * shift, posterior))
    return KeywordSearch(keywords, [hit for found in hits.values() for hit in found], lengths)
