"""Thinning lattices that are too dense to hold in memory once they are expanded.

Word lattices grow two or three times in expansion, but a phone recogniser's grow thirtyfold. Paths
far from the best hardly move the weights, so those go first.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from kaldi_dur.errors import UtteranceError
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.contexts import ContextSpec, PhoneFlag
from kaldi_dur.lattice.expansion import Expander
from kaldi_dur.models.penalties.model import PENALTY_CONTEXT
from kaldi_dur.pipeline.fit.inputs import Inputs
from kaldi_dur.pipeline.penalties.collecting import within_beam

# Of all the held-out lattices, expanded. They then take under 1 GB.
MAX_HELD_OUT_ARCS = 1_500_000
# In units of graph cost.
_BEAMS = (10.0, 8.0, 7.0, 6.0, 5.0, 4.5, 4.0, 3.5, 3.0, 2.5, 2.0, 1.5, 1.0)
_SAMPLED_LATTICES = 200


def affordable_beam(inputs: Inputs, lattices: Sequence[Lattice], first_pass: Point) -> float | None:
    """The widest beam at which the held-out `lattices` fit; None if they fit whole."""
    lang, sample = inputs.lang, lattices[:: math.ceil(len(lattices) / _SAMPLED_LATTICES)]
    flags = np.zeros(max(lang.phones) + 1, np.int32)
    flags[[phone for phone in lang.phones if phone not in lang.silence_phones]] = PhoneFlag.SCORED
    spec = ContextSpec(*inputs.options.widths) | PENALTY_CONTEXT
    expander = Expander(inputs.system.transitions, flags, spec, first_pass.lmwt, inputs.max_arcs)

    sampled_share = sum(each.num_arcs for each in sample) / sum(each.num_arcs for each in lattices)

    def fits(beam: float | None) -> bool:
        room = MAX_HELD_OUT_ARCS * sampled_share
        for lattice in sample:
            # The step that collects the errors reports such a lattice.
            with suppress(UtteranceError):
                room -= len(expander(within_beam(lattice, first_pass, beam)).src)
            if room < 0:
                return False
        return True

    return next(filter(fits, (None, *_BEAMS)), _BEAMS[-1])
