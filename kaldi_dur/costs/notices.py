"""What the user is told when a model adds nothing to their lattices."""

from __future__ import annotations

import logging

from kaldi_dur.costs.applied import CostedLattice
from kaldi_dur.costs.once import MARKED, SHOWN, Verdict
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.weights import Weights
from kaldi_dur.models.model import DurationModel

log = logging.getLogger(__name__)

_ADVICE = "; a small lattice cannot, so give --rescored=yes, or rescored=True, if all are rescored"


def warn_if_idle(model: DurationModel, weights: Weights, options: RescoringOptions) -> None:
    if weights.active or options.word_costs is not None or options.acoustic_scale != 1:
        return
    if model.forecast and not model.forecast.strength:
        log.warning("%s: fit found no gain for it, so no cost changes", model.source)
    else:
        log.warning(
            "every weight but the LM weight is 0, so no cost changes; to get a model's usual "
            "weights, give none, or start from default_weights(model)"
        )


class HeldCostsNotice:
    """Says once that the lattices of `source` hold the costs already.

    That is a warning if the command `writes` lattices. One that only reads them is meant to be
    given rescored ones too.
    """

    def __init__(self, source: str, verdict: Verdict, writes: bool) -> None:
        self._source, self._verdict, self._writes = source, verdict, writes
        self._has_spoken = self._has_spoken_of_words = False

    def announce(self) -> None:
        """Say the verdict on the whole source."""
        if self._verdict.reason:
            self._say(self._verdict.reason, self._verdict.is_certain)

    def heed(self, costed: CostedLattice) -> None:
        """Speak for a lattice that holds the costs, though its source was not known to."""
        if costed.held_costs and not self._verdict.is_final:
            is_marked = costed.utterance.lattice.is_rescored
            self._say(MARKED if is_marked else SHOWN + _ADVICE, is_certain=is_marked)
        if costed.is_without_word_costs and not self._has_spoken_of_words:
            self._has_spoken_of_words = True
            log.warning(
                "%s: the word costs are not added, because the lattices no longer show whether "
                "they were rescored with them; if they were not, pass --rescored=yes",
                self._source,
            )

    def _say(self, reason: str, is_certain: bool) -> None:
        if not self._has_spoken:
            self._has_spoken = True
            log.log(
                logging.WARNING if self._writes or not is_certain else logging.INFO,
                "%s: the lattices are already rescored (%s), and the model's costs would count "
                "twice, so they are not added; --rescored=no adds them anyway",
                self._source,
                reason,
            )
