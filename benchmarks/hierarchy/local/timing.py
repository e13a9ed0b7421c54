"""Prints the fall in standard deviation, and relative durations at three speaking rates.

usage: timing.py DATA_DIR MODEL
"""

import sys
from collections import defaultdict
from itertools import pairwise

import numpy as np

from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.models.hierarchy import corpus_words, hierarchy_of
from kaldi_dur.models.hierarchy.trees import distinct_forms
from kaldi_dur.models.model import load_model
from kaldi_dur.util.arrays import offsets_of

RATES = ("fast", "medium", "slow")
THREE_SYLLABLES = ("unstressed syllable", "stressed syllable", "unstressed syllable")
OPEN_SYLLABLE = ("unstressed onset", "unstressed nucleus")


def print_deviations(part, model, words):
    hierarchy, ms = hierarchy_of(model.parts), 1000 * model.frame_shift
    levels = hierarchy.normalise(words)
    # In a word of one phoneme equation 3 gives a constant, which would flatter the figure.
    judged = np.repeat(words.phones.lengths > 1, words.phones.lengths)
    phoneme = np.where(judged, model.phones.phoneme[words.phones.values], 0)

    def mean_deviation(durations):
        return np.mean([durations[phoneme == p].std() for p in np.unique(phoneme[judged])])

    whole = np.add.reduceat(words.frames.values, words.frames.offsets[:-1])
    raw = mean_deviation(words.frames.values)
    for name, before, after in (
        ("word", whole.std(), levels[-1].durations.std()),
        ("phoneme, equation 1", raw, mean_deviation(levels[0].durations)),
        ("phoneme, equations 1 and 3", raw, mean_deviation(hierarchy.rate_normalised(levels))),
    ):
        fall = 1 - after / before
        print(f"{part}, {name}: {before * ms:.0f} ms to {after * ms:.0f} ms, a fall of {fall:.0%}")


def print_shares(model, words):
    hierarchy = hierarchy_of(model.parts)
    levels, (forms, index) = hierarchy.normalise(words), distinct_forms(hierarchy.grammar, words)
    parses = [hierarchy.grammar.parse(*form) for form in forms]
    third = 3 * np.argsort(np.argsort(levels[-1].durations, kind="stable")) // len(words)

    def nodes_with_shares(layer):
        depth = hierarchy.grammar.layer_names.index(layer)
        nodes = [(w, *n) for w, form in enumerate(index) for n in enumerate(parses[form][depth])]
        bounds = pairwise(offsets_of(levels[depth].sizes))
        for (word, place, node), (first, stop) in zip(nodes, bounds, strict=True):
            last = len(parses[index[word]][depth]) - 1
            yield third[word], place, last, node.children, levels[depth].shares[first:stop]

    found = defaultdict(lambda: [[], [], []])
    for rate, _, _, children, shares in nodes_with_shares("word"):
        if children == THREE_SYLLABLES:
            found["unstressed, stressed, unstressed syllable"][rate].append(shares)
    for rate, place, last, children, shares in nodes_with_shares("syllable"):
        if children == OPEN_SYLLABLE and last and place in (0, last):
            where = "last" if place else "first"
            found[f"onset, nucleus of an unstressed {where} syllable"][rate].append(shares)
    for name, by_rate in sorted(found.items()):
        for rate, rows in zip(RATES, by_rate, strict=True):
            means = " ".join(f"{share:.0%}" for share in np.mean(rows, axis=0))
            print(f"{name}, {rate}: {means} ({len(rows)})")


def main(data, model_file):
    lang, model = Lang(f"{data}/data/lang"), load_model(model_file)
    train, test = (
        corpus_words(read_corpus(lang, f"{data}/exp/{folder}"), model.phones)
        for folder in ("tri3_ali", "tri3_ali_test")
    )
    patterns = sum(len(layer.patterns) for layer in hierarchy_of(model.parts).layers)
    print(f"{len(train)} training words, {patterns} patterns")
    print_deviations("train", model, train)
    print_deviations("test", model, test)
    print_shares(model, train)


if __name__ == "__main__":
    main(*sys.argv[1:])
