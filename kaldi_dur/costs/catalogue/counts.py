"""A fixed penalty for each word, phone, frame or pause."""

from __future__ import annotations

import numpy as np

from kaldi_dur.costs.compiled import CompiledCost
from kaldi_dur.costs.cost import BasicCost
from kaldi_dur.costs.registry import register
from kaldi_dur.lattice.contexts import ContextSpec, PhoneFlag
from kaldi_dur.util.arrays import Bools


def speech_transitions(cost: BasicCost) -> Bools:
    return cost.model.phones.having(PhoneFlag.SCORED)[cost.transitions.phone]


@register
class WordPenalty(BasicCost):
    name = "word_penalty"
    help = "for each word"
    prior = 10.0

    def compiled(self, spec: ContextSpec) -> CompiledCost:
        return CompiledCost(per_word=1.0)


@register
class PhonePenalty(BasicCost):
    name = "phone_penalty"
    help = "for each non-silence phone"
    prior = 0.3

    def compiled(self, spec: ContextSpec) -> CompiledCost:
        return CompiledCost(per_phone=1.0)


@register
class FramePenalty(BasicCost):
    name = "frame_penalty"
    help = "for each frame of speech"
    prior = 0.012
    kind = "timing"

    def compiled(self, spec: ContextSpec) -> CompiledCost:
        return CompiledCost(per_transition=speech_transitions(self).astype(np.float64))


@register
class PausePenalty(BasicCost):
    name = "pause_penalty"
    help = "for each silence or noise phone"
    prior = 0.35

    def compiled(self, spec: ContextSpec) -> CompiledCost:
        ends_pause = self.transitions.ends_phone & ~speech_transitions(self)
        return CompiledCost(per_transition=ends_pause.astype(np.float64))
