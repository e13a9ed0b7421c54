"""Slow, plain versions of the lattice algorithms, to check the real ones against."""

import numpy as np

from kaldi_dur.lattice.contexts import PhoneContexts
from kaldi_dur.models.terms import phone_values, word_values
from tests.toy import lattice_text


def all_paths(lattice):
    """Each path of a Lattice, as a list of arc numbers."""
    if not lattice.num_arcs:
        return []

    def onward(state):
        if state == lattice.sink:
            return [[]]
        arcs = np.flatnonzero(lattice.src == state).tolist()
        return [[arc, *rest] for arc in arcs for rest in onward(lattice.dst[arc])]

    return onward(0)


def describe(lattice, path):
    """(words, transition-ids, acoustic cost, graph cost) of a path."""
    return (
        tuple(int(lattice.word[arc]) for arc in path if lattice.word[arc]),
        tuple(tid for arc in path for tid in lattice.tids[arc].tolist()),
        round(sum(float(lattice.acoustic_cost[arc]) for arc in path), 2),
        sum(float(lattice.graph_cost[arc]) for arc in path),
    )


def toy_segments(toy, tids):
    """(phone, frames) pairs, from the toy's own numbering of transitions."""
    segments = []
    previous_is_loop = False
    for tid in tids:
        phone, state = divmod((tid - 1) // 2, toy.num_states)
        is_loop = tid % 2 == 1
        if state == 0 and not (is_loop if toy.reorder else previous_is_loop):
            segments.append([phone + 1, 0])
        segments[-1][1] += 1
        previous_is_loop = is_loop
    return [tuple(segment) for segment in segments]


def contexts_of(segments, spec, names, vowels, silences):
    """The rows that PhoneContexts documents, for phones named with Kaldi's position marks."""
    syllables, nuclei = [], 0
    for phone, _ in segments:
        if phone in silences or names[phone].endswith(("_B", "_S")):
            nuclei = 0
        syllables.append(0 if phone in silences or not spec.syllables else min(nuclei + 1, 10))
        nuclei += phone in vowels

    def at(values, index):
        return values[index] if 0 <= index < len(values) else 0

    phones, frames = ([segment[i] for segment in segments] for i in (0, 1))
    rows = [
        [at(phones, i + offset) for offset in spec.offsets]
        + [at(syllables, i + offset) for offset in spec.offsets]
        + [at(frames, i - back) for back in range(spec.durations + 1)]
        + [sum(frames[:i])]
        for i, phone in enumerate(phones)
        if phone not in silences
    ]
    return PhoneContexts(spec, np.array(rows, np.int32).reshape(-1, spec.num_columns))


def phone_costs(part, contexts):
    """What a part of a model charges each phone in context, outside any lattice."""
    return sum(phone_values(term, contexts) for term in part.terms(contexts.spec).phones)


def word_costs(part, words):
    return sum(word_values(term, words) for term in part.terms(part.spec).words)


def random_lattice(toy, rng, key="random"):
    """A text lattice with Kaldi's awkward habits: arcs that begin and end inside phones, labels
    away from word boundaries, empty arcs, final weights with frames, and shuffled states."""
    junctions = int(rng.integers(2, 6))
    arcs, finals, count = [], [], junctions + 1

    def weight(tids):
        return round(rng.uniform(0, 5), 2), round(rng.uniform(0, 50), 2), tids

    # Rivals share the start of their first phone, so that they part ways inside it.
    shared = [toy.tids([(1, 7)]) for _ in range(junctions + 1)]
    cuts = [0, *rng.integers(0, 7, junctions)]
    for src in range(junctions):
        for dst in {src + 1, *rng.integers(src + 1, junctions + 1, 2).tolist()}:
            for _ in range(rng.integers(1, 3)):
                word = str(rng.choice(toy.words))
                tids = shared[src][cuts[src] :] if cuts[src] else []
                tids = tids + toy.tids(toy.say(word, rng)) + shared[dst][: cuts[dst]]
                pieces = np.split(np.array(tids), np.sort(rng.integers(0, len(tids) + 1, 2)))
                states = [src, count, count + 1, dst]
                count += 2
                labelled = rng.integers(3)
                for i, piece in enumerate(pieces):
                    label = toy.word_ids[word] * (i == labelled)
                    arcs.append((states[i], states[i + 1], label, *weight(piece.tolist())))
    for state in {junctions, int(rng.integers(1, junctions + 1))}:
        finals.append((state, *weight(shared[state][cuts[state] :] if cuts[state] else [])))
    name = rng.permutation(count).tolist()
    arcs = [(name[src], name[dst], *rest) for src, dst, *rest in arcs]
    return lattice_text(key, arcs, [(name[state], *rest) for state, *rest in finals])


def edit_distance(reference, hypothesis):
    row = list(range(len(reference) + 1))
    for i, word in enumerate(hypothesis, 1):
        previous, row = row, [i]
        for j, wanted in enumerate(reference, 1):
            row.append(min(previous[j] + 1, row[-1] + 1, previous[j - 1] + (word != wanted)))
    return row[-1]
