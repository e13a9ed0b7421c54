"""Personal duration models: a transform for each speaker."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from kaldi_dur.corpus.aligned import Corpus, read_corpus
from kaldi_dur.corpus.paths import best_paths_of_decode_dir
from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.kaldi.data.datadir import read_utt2spk
from kaldi_dur.kaldi.exp.folders import decode_system, is_decode_dir
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.lattice.search import DEFAULT_LMWT
from kaldi_dur.models.adaptation.mllr import MIN_CLASS_PHONES
from kaldi_dur.models.adaptation.transforms import ADAPTABLE, SpeakerTransforms
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.models.phones.examples import phones_in_context
from kaldi_dur.util.arrays import PathLike, Seconds

log = logging.getLogger(__name__)


def adapt(
    lang: Lang | PathLike,
    model: DurationModel | PathLike,
    source: PathLike,
    utt2spk: PathLike,
    *,
    min_class_phones: int = MIN_CLASS_PHONES,
    lmwt: float | None = None,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
) -> DurationModel:
    """Return `model` with a transform added for each speaker; it is a tree, triphones or a net.

    `lang` is the lang folder. `source` holds alignments, or is a decode folder, whose best paths at
    the LM weight `lmwt` (by default the model's own, or 10) stand in for them. `utt2spk` is the
    file that names each utterance's speaker. A node of a tree needs `min_class_phones` of the
    speaker's phones to get a transform of its own. `mdl` replaces the folder's transition model,
    and `frame_shift` its frame length, in seconds.
    """
    folder, model, speakers = as_lang(lang), as_model(model), read_utt2spk(utt2spk)
    best_lmwt = model.baseline.get("lmwt", DEFAULT_LMWT) if lmwt is None else lmwt
    if is_decode_dir(source):
        system = decode_system(folder, source, mdl, frame_shift, utt2spk)

        def sequences() -> Iterator[tuple[str, PhoneSequence]]:
            paths = best_paths_of_decode_dir(source, folder, system.transitions, best_lmwt)
            for key, path in paths:
                yield key, path.whole_phones

        corpus = Corpus.of(source, sequences(), system.frame_shift)
    else:
        corpus = read_corpus(folder, source, mdl, frame_shift, data_dir=utt2spk)
    model.check(folder, corpus.frame_shift, source)
    if unlisted := [key for key in corpus.keys if key not in speakers]:
        if len(unlisted) == len(corpus):
            raise MismatchError(f"{utt2spk}: no utterance of {source}, such as {unlisted[0]}")
        log.warning(
            "%s: no speaker for %d utterances, such as %s; they are left out",
            utt2spk,
            len(unlisted),
            unlisted[0],
        )
    return adapt_to_corpus(model, corpus, speakers, min_class_phones)


def adapt_to_corpus(
    model: DurationModel,
    corpus: Corpus,
    speakers: Mapping[str, str],
    min_class_phones: int = MIN_CLASS_PHONES,
) -> DurationModel:
    """Speakers that `model` already has keep their transforms, unless `corpus` has them too."""
    if not isinstance(model.scorer, ADAPTABLE):
        raise InputError(
            f"{model.source}: a {model.kind} model cannot be adapted; "
            "train one with --type tree, neural or triphone"
        )
    utterances: dict[str, list[int]] = {}
    for index, key in enumerate(corpus.keys):
        if key in speakers:
            utterances.setdefault(speakers[key], []).append(index)
    adapted = dict(model.speakers)
    for speaker, indices in utterances.items():
        spec = model.scorer.spec | model.expected.spec
        contexts = phones_in_context(corpus.take(np.array(indices)), model.phones, spec).contexts
        adapted[speaker] = SpeakerTransforms.fit(
            model.scorer, model.expected, contexts, min_class_phones
        )
    log.info("adapted to %d speakers", len(utterances))
    return replace(model, speakers=adapted)
