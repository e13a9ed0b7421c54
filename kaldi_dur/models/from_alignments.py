"""Fitting a duration model to alignments, and measuring it on others."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from kaldi_dur.corpus.aligned import Corpus, read_corpus
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.exp.folders import System
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import ContextSpec, PhoneContexts, sequence_contexts
from kaldi_dur.models.adaptation.personal import PersonalModels
from kaldi_dur.models.distributions import RoundedNormals, shortest_duration
from kaldi_dur.models.hierarchy import Hierarchy
from kaldi_dur.models.model import DurationModel, as_model, check_frame_shifts
from kaldi_dur.models.neural.optimiser import fit_neural
from kaldi_dur.models.options import TrainingOptions
from kaldi_dur.models.penalties.pronunciations import Pronunciations
from kaldi_dur.models.phones.classes import build_phone_set
from kaldi_dur.models.phones.examples import Examples, phones_in_context
from kaldi_dur.models.phones.features import FEATURE_GROUPS, build_features, context_spec
from kaldi_dur.models.phones.listed import lang_or_phone_list
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.models.protocols import ModelPart, PhoneModel
from kaldi_dur.models.tree.model import ClusterModel
from kaldi_dur.util.arrays import Ints, PathLike, Seconds
from kaldi_dur.util.progress import progress

log = logging.getLogger(__name__)

# Means, and the predictor of rates, gain nothing from more phones than this.
_SUMMARY_PHONES = 250_000


def fit_model(
    lang: Lang,
    corpus: Corpus,
    options: TrainingOptions,
    utt2spk: Mapping[str, str] | None = None,
    phones: PhoneSet | None = None,
) -> DurationModel:
    total = len(corpus)
    corpus = corpus.sample(options.max_phones, options.seed)
    if len(corpus) < total:
        log.warning(
            "%s: training on %d of its %d utterances, drawn at random, to stay within "
            "--max-phones %d",
            corpus.source,
            len(corpus),
            total,
            options.max_phones,
        )
    phones = phones or build_phone_set(lang, corpus, options.phone_classes)
    spec = context_spec(phones, *options.widths, options.feature_groups)
    examples = phones_in_context(corpus, phones, spec)
    if not len(examples.contexts):
        raise InputError(f"{corpus.source}: no aligned phones other than silence")
    log.info("training on %d phones of %d utterances", len(examples.contexts), len(corpus))
    parts = list(_fit_word_parts(lang, corpus, phones, options))
    if options.type == "neural":
        speakers = corpus.speakers(utt2spk)
        scorer: PhoneModel = fit_neural(
            phones, examples, speakers, options.feature_groups, options.seed
        )
    else:
        scorer = _fit_clusters(phones, examples, options)

    sample = corpus.sample(_SUMMARY_PHONES, options.seed)
    rate_spec = context_spec(phones, 1, 2, 0, FEATURE_GROUPS)
    contexts = phones_in_context(sample, phones, spec | rate_spec).contexts
    if options.type == "triphone" and isinstance(scorer, ClusterModel) and not spec.durations:
        expected = scorer
    else:
        expected = _fit_expected(phones, contexts, rate_spec, options)
    phonemes = phones.phoneme[contexts.phone()]
    prior = _fit_prior(phonemes, contexts.frames, phones.phoneme.max() + 1)
    return DurationModel(
        kind=options.type,
        frame_shift=corpus.frame_shift,
        phones=phones,
        scorer=scorer,
        expected=expected,
        prior=prior,
        mean_cost=-float(scorer.log_prob(contexts).mean()),
        mean_prior_cost=-float(prior.log_prob(phonemes, contexts.frames).mean()),
        mean_frames=float(examples.contexts.frames.mean()),
        parts=tuple(parts),
    )


def check_same_frames(lang: Lang, corpus: Corpus, system: System, lattices: PathLike) -> None:
    """Fail unless `corpus` has the frames of `lattices`, as stated and as the phones show them."""
    check_frame_shifts(corpus.source, corpus.frame_shift, lattices, system.frame_shift)
    speech = ~np.isin(corpus.phones.values, list(lang.silence_phones))
    system.check_phone_lengths(float(corpus.frames.values[speech].mean()), corpus.source)


def _fit_word_parts(
    lang: Lang, corpus: Corpus, phones: PhoneSet, options: TrainingOptions
) -> Iterator[ModelPart]:
    if options.pronunciations and not lang.word_positions:
        raise InputError(f"{lang.path}: --pronunciations needs phones with word-position marks")
    by_default = options.type == "neural" and bool(lang.word_positions)
    if by_default if options.pronunciations is None else options.pronunciations:
        yield Pronunciations.fit(lang, corpus, phones)
    if options.has_hierarchy:
        yield Hierarchy.fit(lang, corpus, phones, options.morphs)


def _fit_prior(phonemes: Ints, frames: Ints, count: int) -> RoundedNormals:
    """A phoneme that was never seen gets the distribution of all phones."""
    seen, cluster = np.unique(phonemes, return_inverse=True)
    clusters = np.concatenate([cluster, np.full(len(frames), len(seen))])
    fitted = RoundedNormals.fit(clusters, np.tile(frames, 2), True, shortest_duration(frames))
    entry = np.full(count, len(seen))
    entry[seen] = np.arange(len(seen))
    return replace(fitted, mean=fitted.mean[entry], deviation=fitted.deviation[entry])


def _fit_clusters(phones: PhoneSet, examples: Examples, options: TrainingOptions) -> ClusterModel:
    log_normal = options.type != "triphone"
    model = ClusterModel.fit(
        build_features(phones, examples.contexts.spec, options.feature_groups),
        examples.contexts,
        min_leaf=options.min_leaf,
        split_on_log=options.criterion == "log" if options.criterion else log_normal,
        log_normal=log_normal,
        seed=options.seed,
    )
    log.info("the tree has %d leaves", model.tree.num_leaves)
    return model


def _fit_expected(
    phones: PhoneSet, contexts: PhoneContexts, spec: ContextSpec, options: TrainingOptions
) -> ClusterModel:
    # A small task still needs its phones told apart, or every rate would be the plain phone rate.
    min_leaf = min(options.min_leaf, max(len(contexts) // 100, 5))
    features = build_features(phones, spec, FEATURE_GROUPS)
    return ClusterModel.fit(
        features, contexts, min_leaf=min_leaf, split_on_log=True, log_normal=True, seed=options.seed
    )


def perplexity(
    lang: Lang | PathLike | None,
    model: DurationModel | PathLike,
    alignments: PathLike,
    *,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    utt2spk: PathLike | None = None,
) -> float:
    """The perplexity of the non-silence phones' lengths, in whole frames.

    Args:
        lang: The lang folder; None or `-` if `alignments` are TextGrids and there is none.
        model: A duration model, or its file.
        alignments: An alignment folder, a phone CTM, or TextGrids.
        mdl: The acoustic model of `alignments`, if it is not in their folder.
        frame_shift: The length of a frame in seconds, if the model's folder does not say.
        utt2spk: The speakers, so that each is scored by their adapted model if there is one.
    """
    model = as_model(model)
    folder = lang_or_phone_list(lang, alignments, model)
    corpus = read_corpus(folder, alignments, mdl, frame_shift)
    model.check(folder, corpus.frame_shift, alignments)
    return corpus_perplexity(PersonalModels(model, utt2spk), corpus)


def corpus_perplexity(models: PersonalModels, corpus: Corpus) -> float:
    total, count = 0.0, 0
    flags, spec = models.general.phones.flags, models.general.scorer.spec
    for index, key in enumerate(progress(corpus.keys, "perplexity")):
        contexts, _ = sequence_contexts(corpus.phones[index], corpus.frames[index], flags, spec)
        total += models[key].scorer.log_prob(contexts).sum()
        count += len(contexts)
    log.info("scored %d phones of %d utterances", count, len(corpus))
    return math.exp(-total / count)
