"""Rescoring in memory, for the commands that read lattices and write none."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from typing import TypeVar

from kaldi_dur.corpus.tally import walk_lattices
from kaldi_dur.costs.context import Context
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.record import read_record
from kaldi_dur.costs.source import CostedSource
from kaldi_dur.costs.utterance import Intake, Utterance
from kaldi_dur.costs.weights import Weights, default_weights
from kaldi_dur.costs.word_costs import word_costs_for
from kaldi_dur.kaldi.exp.folders import System
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.kaldi.lattices.silences import SilenceLabels
from kaldi_dur.models.model import DurationModel
from kaldi_dur.recogniser.export_mark import find_export
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

R = TypeVar("R")


def reading_weights(
    lang: Lang, model: DurationModel | None, decode_dir: PathLike, lmwt: float | None = None
) -> Weights:
    """The weights to apply if the lattices lack them, and the LM weight to search at.

    Only a model from `fit` adds its costs. `lmwt` overrides the LM weight.
    """
    record, export = read_record(decode_dir), find_export(lang, decode_dir)
    weights = default_weights(model) if model is not None and model.weights else Weights()
    if model is not None and not model.weights:
        if record and lmwt is None and record.weights.lmwt != weights.lmwt:
            log.info(
                "%s was rescored for --lmwt %g; using %g, the default for a model with no weights",
                decode_dir,
                record.weights.lmwt,
                weights.lmwt,
            )
    elif record and (model is None or record.weights.active):
        weights = weights.at_lmwt(record.weights.lmwt)
        if model is not None and model.confidence and not record.made_by(model):
            log.warning(
                "%s was rescored with %s, not %s; its costs stay, and confidences may be off",
                decode_dir,
                record.model,
                model.source,
            )
    elif export:
        weights = weights.at_lmwt(export.lmwt)
    return weights if lmwt is None else weights.at_lmwt(lmwt)


def read_rescored(
    lang: Lang,
    model: DurationModel | None,
    system: System,
    weights: Weights,
    decode_dir: PathLike,
    read: Callable[[str, Lattice, DurationModel | None], R],
    *,
    job: int | None = None,
    options: RescoringOptions | None = None,
    utt2spk: PathLike | None = None,
) -> Iterator[R]:
    """Stream `read(utterance, its lattice with every cost, its speaker's model)`.

    Where that raises UtteranceError, the utterance is left out with a warning.
    """
    if model is None:
        options = options or RescoringOptions()
        intake = Intake(
            acoustic_scale=options.acoustic_scale, silences=SilenceLabels(lang, system.transitions)
        )
        word_costs = word_costs_for(lang, options.word_costs, decode_dir)

        def read_plain(key: str, lattice: Lattice) -> tuple[R, None]:
            lattice = intake.utterance(key, lattice).lattice
            return read(key, word_costs(lattice) if word_costs else lattice, None), None

        walk = walk_lattices(decode_dir, lang, job, "left out", read_plain)
        return (result for _, _, result in walk if result is not None)

    model.check(lang, system.frame_shift, decode_dir)
    source = CostedSource.open(
        lang, model, system, decode_dir, weights, options=options, utt2spk=utt2spk
    )

    def read_costed(utterance: Utterance, context: Context) -> tuple[R, str | None]:
        costed = source.costed(utterance, context)
        return read(utterance.key, costed.result, costed.model), costed.pruning_notice

    return (result for _, result in source.walk(job, "left out", read_costed) if result is not None)
