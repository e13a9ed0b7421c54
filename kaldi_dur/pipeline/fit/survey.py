"""A first reading of the transcribed lattices: which transcripts are sound, and the folds."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from kaldi_dur.corpus.references import References
from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.evaluation.screening import screened_lengths
from kaldi_dur.kaldi.data.datadir import beside, read_utt2spk
from kaldi_dur.kaldi.io.textfile import keyed_lines
from kaldi_dur.pipeline.fit.copies import Fingerprint, find_originals
from kaldi_dur.pipeline.fit.folds import Folds, make_folds
from kaldi_dur.pipeline.fit.inputs import Inputs
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)


class Survey(NamedTuple):
    folds: Folds
    left_out: list[list[str]]
    """For `Inputs.leave_out`."""


def survey(inputs: Inputs) -> Survey:
    """Also leaves the unsound transcripts out of `inputs`."""
    transcribed = [(d.lattices, d.references) for d in inputs.decodes if d.references]
    lengths = [screened_lengths(source, references) for source, references in transcribed]
    speakers = _checked_speakers(inputs, lengths[0])
    utterances: dict[str, Fingerprint] = {}
    utt2uniq: dict[str, str] = {}
    for (_, references), each in zip(transcribed[::-1], lengths[::-1], strict=True):
        for key, length in each.items():
            transcript = references.spell(references.transcripts[key])
            utterances[key] = Fingerprint(" ".join(transcript), length.frames, speakers.get(key))
        if path := beside(references.path, "utt2uniq"):
            utt2uniq |= {key: original for _, key, original in keyed_lines(path)}
    originals = find_originals(utterances, utt2uniq)

    # Counting characters must not make the held-out sample smaller.
    words = {
        key: length.words if inputs.references.cer else len(inputs.references.transcripts[key])
        for key, length in lengths[0].items()
    }
    if copies := len(words) - len({originals[key] for key in words}):
        log.info(
            "%s: %d utterances are copies, and share their originals' folds", inputs.text, copies
        )
    seed = inputs.options.seed
    folds = make_folds(words, inputs.folds, speakers, inputs.recordings, seed, originals)
    if folds.count < inputs.folds or not sum(words.values()):
        raise InputError(
            f"{inputs.decode_dir}: {len(words) - copies} transcribed utterances are too few for "
            f"{inputs.folds} folds"
        )
    if folds.by == "speaker":
        held_out = {speakers[key] for key in folds.fold if key in speakers}
        for (_, references), each in zip(transcribed[1:], lengths[1:], strict=True):
            _warn_of_known_speakers(references, (k for k in each if folds.of(k) is None), held_out)
    return Survey(folds, [sorted(references.left_out) for _, references in transcribed])


def _checked_speakers(inputs: Inputs, keys: Collection[str]) -> Mapping[str, str]:
    absent = [key for key in keys if key not in inputs.speakers]
    if not inputs.speakers or not absent:
        return inputs.speakers
    problem = (
        f"{inputs.utt2spk or beside(inputs.text, 'utt2spk')}: no speaker for {len(absent)} of the "
        f"{len(keys)} utterances in {inputs.decode_dir}, such as {absent[0]}"
    )
    if inputs.utt2spk:
        raise MismatchError(f"{problem}; is it another set's?")
    log.warning("%s; speakers are taken from the utterances' ids instead", problem)
    return {}


def _warn_of_known_speakers(further: References, keys: Iterable[str], held_out: set[str]) -> None:
    path = beside(further.path, "utt2spk")
    speakers = read_utt2spk(path) if path else {}
    if both := sorted(held_out.intersection(speakers.get(key) for key in keys)):
        log.warning(
            "%s: it has more speech of %d held-out speakers, such as %s, so the forecast is for "
            "those speakers; new ones may gain less",
            further.path,
            len(both),
            both[0],
        )


def warn_of_repeated_ids(source: PathLike, keys: Iterable[str], earlier: set[str]) -> None:
    if repeated := [key for key in keys if key in earlier]:
        log.warning(
            "%s: %d of its utterance ids, such as %s, are also in lattices given before it, so it "
            "teaches no durations of those; if they are other speech, give them other ids",
            source,
            len(repeated),
            repeated[0],
        )
