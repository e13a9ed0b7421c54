"""A whole plugin, written against the public API alone."""

import math
from collections import Counter
from itertools import pairwise

from kaldi_dur import Cost, OnDemandAutomaton


class Repeats(OnDemandAutomaton):
    def __init__(self, cost):
        self.cost = cost

    def step(self, previous, word):
        return word, self.cost * (word == previous)


class Stammer(Cost):
    """Charges a word that repeats the one before it, by how rarely the transcripts do that."""

    name = "stammer_scale"
    help = "times the cost of saying a word twice"
    title = "stammers"
    prior = 1.0

    @classmethod
    def learn(cls, speech):
        pairs = Counter(a == b for row in speech.transcripts for a, b in pairwise(row))
        return {"cost": math.log((pairs[False] + 1) / (pairs[True] + 1))}

    def automaton(self, utterance, context):
        return Repeats(self.state["cost"])
