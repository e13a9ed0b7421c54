"""Which costs a decode folder still lacks, for the commands that read lattices and write none."""

from __future__ import annotations

import logging
from dataclasses import replace

from kaldi_dur.costs.record import read_record
from kaldi_dur.costs.weights import Weights, default_weights
from kaldi_dur.kaldi.exp.folders import System
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)


def pending_weights(
    model: DurationModel | None, system: System, decode_dir: PathLike, lmwt: float | None = None
) -> Weights:
    """The weights to apply in memory, with the LM weight to search at; `lmwt` overrides that.

    Only a model from `fit` adds its costs, and only to a first pass.
    """
    record = read_record(decode_dir)
    if model is not None and not model.weights:
        weights = Weights()
        if record and lmwt is None and record.weights.lmwt != weights.lmwt:
            log.info(
                "%s was rescored for --lmwt %g; using %g, the default for a model with no weights",
                decode_dir,
                record.weights.lmwt,
                weights.lmwt,
            )
    elif record and (model is None or record.weights.active):
        weights = Weights(lmwt=record.weights.lmwt)
        if model is not None and model.confidence and not record.made_by(model):
            log.warning(
                "%s was rescored with %s, not %s; its costs stay, and confidences may be off",
                decode_dir,
                record.model,
                model.source,
            )
    elif model is None:
        weights = Weights()
    elif system.is_rescored:
        weights = Weights(lmwt=model.weights["lmwt"])
    else:
        weights = default_weights(model)
    return weights if lmwt is None else replace(weights, lmwt=lmwt)
