"""Training a model from whatever the user has."""

from __future__ import annotations

from dataclasses import replace

from kaldi_dur.corpus.aligned import Corpus, read_corpus
from kaldi_dur.corpus.filters import WordFilter
from kaldi_dur.corpus.references import References
from kaldi_dur.errors import InputError
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.kaldi.data.datadir import read_utt2spk
from kaldi_dur.kaldi.exp.folders import decode_system, is_decode_dir
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.search import DEFAULT_LMWT
from kaldi_dur.models.from_alignments import check_same_frames, fit_model
from kaldi_dur.models.learned_from import LearnedFrom
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.options import TrainingOptions
from kaldi_dur.models.phones.listed import lang_or_phone_list
from kaldi_dur.pipeline.best_paths import lattice_corpus
from kaldi_dur.pipeline.first_pass import with_first_pass
from kaldi_dur.pipeline.penalties.from_decode import TranscribedDecode
from kaldi_dur.util.arrays import PathLike, Seconds
from kaldi_dur.util.threads import one_thread


@one_thread()
def train(
    lang: Lang | PathLike | None,
    alignments: PathLike,
    options: TrainingOptions | None = None,
    *,
    lattices: PathLike | None = None,
    text: PathLike | None = None,
    word_filter: WordFilter | None = None,
    mdl: PathLike | None = None,
    lattice_mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    utt2spk: PathLike | None = None,
    lmwt: float = DEFAULT_LMWT,
) -> DurationModel:
    """Learn a duration model. Unlike `fit`, this leaves its weights to `tune`.

    Args:
        lang: The lang folder; None or `-` if `alignments` are TextGrids and there is none.
        alignments: An alignment folder, a decode folder, a phone CTM, or TextGrids.
        options: The type of model, and its options. By default, those of the tree.
        lattices: Decoded speech, whose errors penalties are also learned from.
        text: The transcripts of `lattices`.
        word_filter: What to leave out before their words are compared.
        mdl: The acoustic model of `alignments`, if it is not where Kaldi keeps it.
        lattice_mdl: The same for `lattices`.
        frame_shift: The length of a frame in seconds, if the model's folder does not say.
        utt2spk: The speakers, of whom the net holds some out while it learns.
        lmwt: The LM weight that picks the best paths, if `alignments` is a decode folder.
    """
    if (lattices is None) != (text is None):
        raise InputError("--lattices and --text go together")
    lang, options = lang_or_phone_list(lang, alignments), options or TrainingOptions()
    corpus = _aligned_speech(lang, alignments, mdl, frame_shift, lmwt, text or utt2spk)
    speakers = read_utt2spk(utt2spk) if utt2spk is not None else None
    if lattices is None or text is None:
        return fit_model(lang, corpus, options, speakers)

    # Read before the long part, so that a wrong input fails at once.
    system = decode_system(lang, lattices, lattice_mdl, frame_shift, text)
    check_same_frames(lang, corpus, system, lattices)
    decode = TranscribedDecode.read(lattices, system, References(text, lang, word_filter))
    model = fit_model(lang, corpus, options, speakers)
    parts = (*model.parts, decode.penalties(model, options.penalty_durations))
    model = replace(model, parts=parts, learned_from=LearnedFrom.of(decode.keys))
    return with_first_pass(model, lang, system, lattices, decode.keys, speakers or {})


def _aligned_speech(
    lang: Lang,
    source: PathLike,
    mdl: PathLike | None,
    frame_shift: Seconds | None,
    lmwt: float,
    data_dir: PathLike | None,
) -> Corpus:
    if not is_decode_dir(source):
        return read_corpus(lang, source, mdl, frame_shift, data_dir=data_dir)
    system = decode_system(lang, source, mdl, frame_shift, data_dir=data_dir)
    return lattice_corpus(lang, system, source, Point(lmwt, 0.0)).sorted()
