"""What a model keeps of the lattices that it learned from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from kaldi_dur.kaldi.exp.folders import System, read_decode_dir
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import PhoneFlag
from kaldi_dur.lattice.measurement import measure_lattice
from kaldi_dur.models.first_pass import FirstPassSummary
from kaldi_dur.models.model import DurationModel
from kaldi_dur.pipeline.vocabulary import find_vocabulary
from kaldi_dur.util.arrays import PathLike

# After this many lattices, only some are measured.
_ALL_MEASURED = 3000


def with_first_pass(
    model: DurationModel,
    lang: Lang,
    system: System,
    decode_dir: PathLike,
    speakers: Mapping[str, str],
) -> DurationModel:
    """`model` with a summary of the lattices, and the spellings of the words it has costs for."""
    transitions, is_speech = system.transitions, model.phones.having(PhoneFlag.SCORED)
    measurements = (
        measure_lattice(lattice, transitions, is_speech, speakers.get(key))
        for number, (_, key, lattice) in enumerate(read_decode_dir(decode_dir, lang))
        if number % (1 + number // _ALL_MEASURED) == 0
    )
    summary = FirstPassSummary.of([each for each in measurements if each], transitions)
    lattices = (lattice for _, _, lattice in read_decode_dir(decode_dir, lang))
    vocabulary = find_vocabulary(model, lang, transitions, lattices)
    return replace(model, first_pass=summary, vocabulary=vocabulary)
