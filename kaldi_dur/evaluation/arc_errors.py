"""Oracle errors: the fewest of any path through each arc, counted after the user's filter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kaldi_dur.corpus.filters import Pending
from kaldi_dur.corpus.references import References
from kaldi_dur.lattice.search import Shape, oracle_errors_through
from kaldi_dur.util.arrays import Ints, Ragged

# Stands for every unfinished word that can no longer become a word of the reference. No token
# has a space in it, so this matches none.
_WRONG = " "


class _Arcs(NamedTuple):
    src: Ints
    dst: Ints


def oracle_errors(references: References, key: str, shape: Shape, word_labels: Ints) -> Ints:
    """For each arc of `shape`, the fewest errors against utterance `key` of a path through it.

    `word_labels` has each arc's word as `words.txt` numbers it, or 0. The counts are exact when the
    filter drops, changes or splits words, or joins units that are marked on one side.
    """
    rows = references.rows_of(word_labels, f"utterance {key}")
    reference = references.transcripts[key]
    if not references.joins_units:
        tokens = references.word_tokens(rows)
        return _oracle_errors_of_sequences(shape, tokens, reference)
    joined, tokens, origin = _join_units(references, key, shape, rows)
    least = np.full(len(rows), np.iinfo(np.int32).max, np.int32)
    np.minimum.at(least, origin, _oracle_errors_of_sequences(joined, tokens, reference))
    return least


def _oracle_errors_of_sequences(shape: Shape, tokens: Ragged, reference: Ints) -> Ints:
    """Each arc has a sequence of tokens, and becomes a chain of arcs with one token each."""
    lengths = tokens.lengths
    links = np.maximum(lengths, 1)
    first_link = links.cumsum() - links
    words = np.zeros(links.sum(), np.int32)
    words[np.repeat(lengths > 0, links)] = tokens.values
    if len(words) == len(lengths):
        return oracle_errors_through(shape, words, reference)

    # The states inside a chain are numbered just after the arc's source, which keeps the order
    # topological: an old state moves up by the inner states of all the arcs that leave before it.
    inner_before = np.append(0, (links - 1).cumsum())
    states = np.arange(shape.src[-1] + 2)
    moved = states + inner_before[np.searchsorted(shape.src, states)]
    arc = np.repeat(np.arange(len(links)), links)
    step = np.arange(len(words)) - first_link[arc]
    inner = shape.src[arc] + inner_before[arc] + step
    src = np.where(step == 0, moved[shape.src[arc]], inner)
    dst = np.where(step == links[arc] - 1, moved[shape.dst[arc]], inner + 1)
    order = np.argsort(src, kind="stable")
    chains = _Arcs(src[order].astype(np.int32), dst[order].astype(np.int32))
    least = np.empty(len(words), np.int32)
    least[order] = oracle_errors_through(chains, words[order], reference)
    return least[first_link]


def _join_units(
    references: References, key: str, shape: Shape, rows: Ints
) -> tuple[_Arcs, Ragged, Ints]:
    """Split each state by the word that is unfinished there, so that arcs carry whole words.

    Returns the new arcs, the tokens that each completes, and the arc that each copies.
    """
    alone, glue = references.filter.alone, references.filter.glue
    wanted = [*references.spell(references.transcripts[key]), *references.ignored]
    prefixes = {word[:length] for word in wanted for length in range(len(word) + 1)}
    sink = int(shape.src[-1]) + 1
    first_arc = np.searchsorted(shape.src, np.arange(sink + 1)).tolist()
    targets, words = shape.dst.tolist(), (rows - 1).tolist()

    # For each old state, its pending words in the order found; a new state is one of those.
    copies: list[dict[Pending, int]] = [{} for _ in range(sink + 1)]
    copies[0][Pending()] = copies[sink][Pending()] = 0
    ends, tokens, origin = [], [], []
    for state in range(sink):
        for pending, copy in copies[state].items():
            for arc in range(first_arc[state], first_arc[state + 1]):
                word, target = words[arc], targets[arc]
                done, after = pending.then(alone[word], glue[word]) if word >= 0 else ([], pending)
                if target == sink:
                    done, after = done + after.finished, Pending()
                elif after.text not in prefixes:
                    after = Pending(_WRONG, after.joins_next)
                target_copy = copies[target].setdefault(after, len(copies[target]))
                ends.append((state, copy, target, target_copy))
                tokens.append(references.encode(w if w in prefixes else _WRONG for w in done))
                origin.append(arc)
    first_copy = np.cumsum([0, *map(len, copies)])
    source, source_copy, destination, destination_copy = np.array(ends).T
    arcs = _Arcs(
        (first_copy[source] + source_copy).astype(np.int32),
        (first_copy[destination] + destination_copy).astype(np.int32),
    )
    return arcs, Ragged.from_rows(tokens), np.array(origin, np.int32)
