"""What a model keeps of the lattices that it learned from."""

from __future__ import annotations

from collections.abc import Container, Mapping
from dataclasses import replace

from kaldi_dur.kaldi.exp.folders import System, read_sorted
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
    keys: Container[str],
    speakers: Mapping[str, str],
) -> DurationModel:
    """`model` with a summary of the lattices `keys`, and the spellings of its costed words."""
    transitions, is_speech = system.transitions, model.phones.having(PhoneFlag.SCORED)
    lattices = read_sorted(decode_dir, lang, keys)
    measurements = (
        measure_lattice(lattice, transitions, is_speech, speakers.get(key))
        for number, (_, key, lattice) in enumerate(lattices)
        if number % (1 + number // _ALL_MEASURED) == 0
    )
    summary = FirstPassSummary.of([each for each in measurements if each], transitions)
    vocabulary = find_vocabulary(
        model, lang, transitions, (each for *_, each in read_sorted(decode_dir, lang, keys))
    )
    return replace(model, first_pass=summary, vocabulary=vocabulary)
