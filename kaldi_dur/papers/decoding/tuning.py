"""Searching the decoder's settings for the fewest word errors on a development set."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from kaldi_dur.errors import MismatchError
from kaldi_dur.evaluation.wer import WordErrors
from kaldi_dur.kaldi.data.datadir import read_transcripts
from kaldi_dur.kaldi.io.options import option_name
from kaldi_dur.papers.decoding.decoder import IN_MEMORY, Decoder, Recogniser
from kaldi_dur.papers.decoding.settings import (
    SCHEMES,
    SECOND_THRESHOLDS,
    THRESHOLDS,
    DecoderSettings,
)
from kaldi_dur.util.arrays import Floats, PathLike

log = logging.getLogger(__name__)

_ROUNDS = 2
_STEPS = (-2, -1, 0, 1, 2)
_FACTORS = {"acoustic_scale": 1.25, "dur_scale": 1.5}
_LOWER_THRESHOLDS = (0.6, 0.8, 0.95, 0.99, 0.999, 1.0)
_UPPER_THRESHOLDS = (0.0, 0.0001, 0.001, 0.005, 0.02, 0.05)


def tuned_names(scheme: str) -> list[str]:
    """The settings that matter to a scheme, in the order in which they are searched."""
    uses = SCHEMES[scheme]
    return [
        *SECOND_THRESHOLDS * (uses.compensated and uses.bounded),
        *THRESHOLDS * uses.bounded,
        *["dur_scale"] * uses.cumulative,
        "word_penalty",
        "acoustic_scale",
    ]


def tune_decoder(
    recogniser: Recogniser,
    loglikes: str | Mapping[str, Floats],
    text: PathLike,
    start: DecoderSettings | None = None,
    *,
    cer: bool = False,
) -> tuple[DecoderSettings, WordErrors]:
    """Improve the decoder's settings one at a time, and return them with their word errors.

    `recogniser` and `loglikes` are as for `decode`, and `text` is the file of transcripts. The
    search begins at `start`, by default `recogniser.settings()`, keeps its scheme, and never ends
    with more errors. With `cer`, it counts errors of characters. The matrices are held in memory.
    """
    references, matrices = read_transcripts(text), dict(recogniser.read_loglikes(loglikes))
    unknown = [key for key in matrices if key not in references]
    if len(unknown) == len(matrices):
        source = loglikes if isinstance(loglikes, str) else IN_MEMORY
        raise MismatchError(f"{text} has none of the utterances of {source}")
    for key in unknown:
        log.warning("%s: utterance %s has no transcript; left out", text, key)
        del matrices[key]

    @cache
    def score(settings: DecoderSettings) -> WordErrors:
        decode = Decoder(recogniser, settings).decode
        hypotheses = {key: decode(matrix).text for key, matrix in matrices.items()}
        return WordErrors.count(references, hypotheses, cer=cer)

    best = start or recogniser.settings()
    log.info("at the start: %s", score(best))
    for name in tuned_names(best.scheme) * _ROUNDS:
        better = _line_search(best, name, lambda settings: score(settings).total.errors)
        if better != best:
            log.info("%s=%g: %s", option_name(name), getattr(better, name), score(better))
        best = better
    return best, score(best)


def _line_search(
    current: DecoderSettings, name: str, errors_of: Callable[[DecoderSettings], int]
) -> DecoderSettings:
    changes: list[dict[str, Any]] = [{name: value} for value in _values_near(current, name)]
    candidates = [replace(current, **change) for change in changes]
    errors = np.array([errors_of(candidate) for candidate in candidates])
    # On a small set a lone dip is luck, so each value is judged with its neighbours.
    smoothed = np.convolve(np.pad(errors, 1, "edge"), [1, 2, 1], "valid")
    here = candidates.index(current)
    allowed = np.flatnonzero(errors <= errors[here]).tolist()
    return candidates[min(allowed, key=lambda index: (smoothed[index], abs(index - here)))]


def _values_near(settings: DecoderSettings, name: str) -> list[float]:
    value: float = getattr(settings, name)
    if name == "word_penalty":
        return [round(value + step, 6) if step else value for step in _STEPS]
    if name in _FACTORS:
        return [
            float(f"{value * _FACTORS[name] ** step:.3g}") if step else value for step in _STEPS
        ]
    stem, _, side = name.rpartition("_")
    if side == "lower":
        rungs = [r for r in _LOWER_THRESHOLDS if r > getattr(settings, f"{stem}_upper")]
    else:
        rungs = [r for r in _UPPER_THRESHOLDS if r < getattr(settings, f"{stem}_lower")]
    here = min(range(len(rungs)), key=lambda index: abs(rungs[index] - value))
    rungs[here] = value
    return [rungs[here + step] for step in _STEPS if 0 <= here + step < len(rungs)]
