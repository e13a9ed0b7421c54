"""Every place where a keyword lies on some path of a lattice, with its exact posterior."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from kaldi_dur.lattice.contexts import ContextSpec
from kaldi_dur.lattice.expansion import Expansion
from kaldi_dur.lattice.search import posteriors
from kaldi_dur.papers.keywords.alignment import Phone, Waiting, WordAligner
from kaldi_dur.papers.keywords.phrases import PhraseMatcher, Span

# The right neighbour names a last phone that is cut short, which gets no row of its own.
TIMING_SPEC = ContextSpec(right=1)


class _Reading(NamedTuple):
    """All that a path's past means for the keywords to come."""

    waiting: Waiting = Waiting()
    begun: tuple[Span, ...] = ()
    unfinished: tuple[int, int] = (0, 0)
    """The phone under way and its start; phone 0 if there is none."""


def find_occurrences(
    timing: Expansion, lmwt: float, frames: int, aligner: WordAligner, matcher: PhraseMatcher
) -> dict[Span, float]:
    """`timing` has TIMING_SPEC and charges every phone, silences too; it is `frames` long.

    One forward pass carries the posterior mass of each distinct reading to each state.
    """
    src, rows = timing.src, timing.phones
    through = posteriors(timing, timing.lattice.costs(lmwt)[timing.origin])
    onward = through / np.bincount(src, through)[src].clip(np.finfo(float).tiny)
    columns = (rows.phone(), rows.start, rows.start + rows.frames)
    phones = [Phone(*row) for row in np.column_stack(columns).tolist()]
    following = rows.phone(1).tolist()
    offsets, charged = timing.arc_phones.offsets.tolist(), timing.arc_phones.values.tolist()
    sink = int(src[-1]) + 1

    def step(
        reading: _Reading, label: int, ids: list[int], last: bool
    ) -> tuple[_Reading, list[Span]]:
        unfinished = (following[ids[-1]], phones[ids[-1]].end) if ids else reading.unfinished
        labels = reading.waiting.labels + ((label,) if label else ())
        heard = reading.waiting.phones + tuple(phones[row] for row in ids)
        if last and unfinished[0]:
            heard += (Phone(unfinished[0], unfinished[1], frames),)
        waiting, words = aligner.advance(Waiting(labels, heard))
        begun, spans = matcher.advance(
            reading.begun, words + (aligner.finish(waiting) if last else [])
        )
        return _Reading(waiting, begun, unfinished), spans

    found: dict[Span, float] = defaultdict(float)
    masses: dict[int, dict[_Reading, float]] = defaultdict(lambda: defaultdict(float))
    masses[0][_Reading()] = 1.0
    state, readings = -1, masses[0]
    labels = timing.lattice.word[timing.origin].tolist()
    arcs = zip(src.tolist(), timing.dst.tolist(), labels, onward.tolist(), strict=True)
    for arc, (source, target, label, share) in enumerate(arcs):
        if source != state:
            state, readings = source, masses.pop(source, {})
        ids = charged[offsets[arc] : offsets[arc + 1]]
        for reading, mass in readings.items():
            after, spans = step(reading, label, ids, target == sink)
            masses[target][after] += mass * share
            for span in spans:
                found[span] += mass * share
    return {span: mass for span, mass in found.items() if mass > 0}


def merge_occurrences(found: dict[Span, float]) -> dict[Span, float]:
    """The likeliest occurrence absorbs those of its keyword that cover its middle frame, and so on.

    Sharing a frame, they lie on different paths, so their sum is a probability. Only a phrase that
    can overlap itself needs the bound.
    """
    heads: dict[tuple[int, ...], dict[Span, float]] = defaultdict(dict)
    for span in sorted(found, key=lambda span: (-found[span], span)):
        own = heads[span.words]
        head = next((h for h in own if span.start <= (h.start + h.end) // 2 < span.end), span)
        own[head] = own.get(head, 0.0) + found[span]
    return {span: min(mass, 1.0) for own in heads.values() for span, mass in own.items()}
