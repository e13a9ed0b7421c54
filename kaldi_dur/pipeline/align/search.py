"""The best way through a script and a recording together, a segment at a time.

Between two runs of the script's words, any words may be skipped and any speech may be passed over,
each at a cost. Kaldi's decoders cannot do this: a beam would lose the path at the first long skip.
So a segment is searched in full, within its window of the script, from each place where the
segment before it may have ended.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kaldi_dur.corpus.scripts.script import ScriptWord
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.pipeline.align.composing import Said, compose
from kaldi_dur.pipeline.align.units import Spelling
from kaldi_dur.recogniser.graphs.word_graph import WordGraph
from kaldi_dur.util.arrays import AnyArray, Bools, Floats, Ints

EXTRA, UNKNOWN = -1, -2
"""In place of a transition-id: a frame outside the script, or of a word that the model lacks."""

_MOST_ENDINGS, _ENDING_BEAM = 5, 40.0
# A word that the model lacks takes at least a frame for each letter, and at most this many.
_MOST_FRAMES_A_LETTER, _MOST_LETTERS = 12, 12


@dataclass(frozen=True)
class Penalties:
    """In the network's log likelihoods. They were chosen on dev recordings of benchmarks/align."""

    extra_frame: float = 1.9
    """For a frame of speech that is not in the script, beyond the cost of its best pdf."""
    extra: float = 13.0
    """For each stretch of such speech."""
    unknown_frame: float = 0.05
    """For a frame of a word that the model lacks, beyond `extra_frame`."""
    pause_in_word: float = 0.6
    """For a frame of silence within a word."""
    run: float = 1.0
    """For each run of words, since its first and last phones are free of their contexts."""
    skipped_word: float = 0.5
    cut_between_lines: float = 1.0
    cut_within_line: float = 12.0
    """For each end of a skip."""
    slip: float = 5.0
    """The most that it costs to skip one word, as readers often do."""


class Route(NamedTuple):
    """One way through a segment."""

    transitions: Ints
    """For each frame: its transition-id, `EXTRA` or `UNKNOWN`."""
    costs: Floats
    """For each frame, how far it falls behind the best pdf."""
    is_speech: Bools
    """For each frame, whether speech fits it better than silence."""
    runs: list[tuple[int, int, Said]]
    """The first frame, the stop and the units of each run. An unknown word's label is 0."""


class _Ending(NamedTuple):
    cost: float
    route: Route | None = None
    earlier: _Ending | None = None


class _Arcs:
    """Arcs in the order of their targets. Each of the `size` targets has at least one."""

    def __init__(self, rows: list[tuple[int, int, int, float, Said]], size: int) -> None:
        rows += [(0, target, 0, np.inf, ()) for target in range(size)]
        rows.sort(key=lambda row: row[1])
        sources, targets, transitions, costs, self.said = zip(*rows, strict=True)
        self.sources, self.transitions = np.array(sources), np.array(transitions)
        self.costs = np.array(costs, np.float32)
        self.bounds = np.searchsorted(targets, np.arange(size + 1))

    def into(self, target: int) -> slice:
        return slice(self.bounds[target], self.bounds[target + 1])


class ScriptSearch:
    def __init__(
        self,
        words: Sequence[ScriptWord],
        spellings: Sequence[Spelling],
        graph: WordGraph,
        transitions: TransitionModel,
        silences: Iterable[int],
        penalties: Penalties,
    ) -> None:
        self._spellings, self._graph, self._penalties = spellings, graph, penalties
        is_break = [*(word.starts_line or word.starts_sentence for word in words), True]
        self._cuts = np.where(is_break, penalties.cut_between_lines, penalties.cut_within_line)
        is_silent = np.isin(transitions.phone[1:], list(silences))
        self._pauses = set((np.flatnonzero(is_silent) + 1).tolist())
        self._silent_pdfs = np.unique(transitions.pdf[1:][is_silent])
        self._spoken_pdfs = np.setdiff1d(transitions.pdf[1:], self._silent_pdfs)
        # The last two columns of a segment's costs are for UNKNOWN and EXTRA.
        self._columns = np.append(transitions.pdf, [UNKNOWN, EXTRA])
        self._endings = {0: _Ending(0.0)}
        """By the number of the next word."""

    def _skip_costs(self, origins: AnyArray, targets: AnyArray) -> Floats:
        """A row for each target."""
        skipped = targets[:, None] - origins
        costs = self._cuts[targets, None] + self._cuts[origins]
        costs += self._penalties.skipped_word * skipped
        costs = np.where(skipped == 1, costs.clip(max=self._penalties.slip), costs)
        return np.select([skipped > 0, skipped == 0], [costs, 0], np.inf).astype(np.float32)

    def advance(self, costs: Floats, window: Sequence[int]) -> None:
        """Take in the next segment, whose `costs` are by frame and pdf."""
        penalties = self._penalties
        speech, silence = (costs[:, p].min(axis=1) for p in (self._spoken_pdfs, self._silent_pdfs))
        extra = speech + penalties.extra_frame
        unknown = np.minimum(extra, silence + penalties.pause_in_word) + penalties.unknown_frame
        costs = np.column_stack([costs, unknown, np.minimum(extra, silence)])
        places = sorted({*self._endings, *window, *(word + 1 for word in window)})
        spellings = {word: self._spellings[word] for word in window}
        trellis = _Trellis(self._graph, spellings, places, self._columns, self._pauses, penalties)
        least = min(ending.cost for ending in self._endings.values())
        starts = [self._endings[p].cost - least if p in self._endings else np.inf for p in places]
        skips = self._skip_costs(np.array(places), np.array(window, int))
        totals = trellis.fill(costs, np.array(starts, np.float32), skips)
        # An ending that is further on has fewer words left to pay for.
        merits = totals - penalties.skipped_word * np.array(places)
        endings = {}
        for node in np.argsort(merits, kind="stable")[:_MOST_ENDINGS].tolist():
            if merits[node] <= merits.min() + _ENDING_BEAM:
                origin, ids, runs = trellis.trace(node)
                own = costs[np.arange(len(ids)), self._columns[ids]]
                route = Route(ids, own, extra < silence, runs)
                earlier = self._endings[places[origin]]
                endings[places[node]] = _Ending(float(totals[node]), route, earlier)
        self._endings = endings

    def routes(self) -> list[Route]:
        """The best, for each segment so far."""
        places = np.array(list(self._endings))
        rests = self._skip_costs(places, np.array([len(self._spellings)]))[0]
        totals = rests + [ending.cost for ending in self._endings.values()]
        ending, routes = self._endings[places[totals.argmin()]], []
        while ending.route and ending.earlier:
            routes.append(ending.route)
            ending = ending.earlier
        return routes[::-1]


class _Trellis:
    """Viterbi's search of one segment.

    Its states are an entry for each word, those of the composition, and then those for unknown
    words and extra speech. After them come the gaps: one for each place between words, which runs
    end in and skips start from. Entries and gaps take no time.
    """

    def __init__(
        self,
        graph: WordGraph,
        spellings: Mapping[int, Spelling],
        places: Sequence[int],
        columns: Ints,
        pauses: Container[int],
        penalties: Penalties,
    ) -> None:
        is_in_word, composed, composed_exits = compose(graph, spellings)
        size = len(is_in_word)
        node = {place: number for number, place in enumerate(places)}
        arcs = [
            (
                source,
                target,
                id_,
                penalties.pause_in_word * (is_in_word[target] and id_ in pauses),
                said,
            )
            for source, target, id_, said in composed
        ]
        exits = [(s, node[word], 0, penalties.run, said) for s, word, said in composed_exits]
        for entry, (word, spelling) in enumerate(spellings.items()):
            if not spelling.is_sure:
                letters = min(len(spelling.letters), _MOST_LETTERS) + 1
                chain = [entry, *range(size, size := size + _MOST_FRAMES_A_LETTER * letters)]
                arcs += [(source, target, UNKNOWN, 0.0, ()) for source, target in pairwise(chain)]
                ending = (node[word + 1], 0, penalties.run, ((word, 0),))
                exits += [(state, *ending) for state in chain[letters:]]
        self._first_gap = size + len(places)
        for gap, state in enumerate(range(size, self._first_gap)):
            arcs.append((self._first_gap + gap, state, EXTRA, penalties.extra, ()))
            arcs.append((state, state, EXTRA, 0.0, ()))
            exits.append((state, gap, 0, 0.0, ()))
        self._arcs, self._exits = _Arcs(arcs, self._first_gap), _Arcs(exits, len(places))
        self._columns, self._entries = columns[self._arcs.transitions], len(spellings)

    def fill(self, costs: Floats, starts: Floats, skips: Floats) -> Floats:
        """The cost of ending in each gap, given that of starting in each."""
        arcs, exits, gaps = self._arcs, self._exits, slice(self._first_gap, None)
        self._costs, self._skips = costs, skips
        self._scores = np.full((len(costs) + 1, self._first_gap + len(starts)), np.inf, np.float32)
        self._scores[0, gaps] = starts
        for now, then, frame in zip(self._scores, self._scores[1:], costs, strict=False):
            now[: self._entries] = (skips + now[gaps]).min(axis=1)
            through = now[arcs.sources] + arcs.costs + frame[self._columns]
            then[: self._first_gap] = np.minimum.reduceat(through, arcs.bounds[:-1])
            then[gaps] = np.minimum.reduceat(then[exits.sources] + exits.costs, exits.bounds[:-1])
        return self._scores[-1, gaps]

    def trace(self, gap: int) -> tuple[int, Ints, list[tuple[int, int, Said]]]:
        """The best path to `gap`: the gap that it starts in, its transitions and its runs."""
        arcs, exits, scores = self._arcs, self._exits, self._scores
        frame, runs = len(self._costs), []
        transitions = np.zeros(frame, np.int32)
        while frame:
            own, stop = exits.into(gap), frame
            arc = own.start + (scores[frame][exits.sources[own]] + exits.costs[own]).argmin()
            state, said = exits.sources[arc], exits.said[arc]
            while self._entries <= state < self._first_gap:
                frame, own = frame - 1, arcs.into(state)
                through = scores[frame][arcs.sources[own]] + arcs.costs[own]
                arc = own.start + (through + self._costs[frame][self._columns[own]]).argmin()
                state, said = arcs.sources[arc], arcs.said[arc] + said
                transitions[frame] = arcs.transitions[arc]
            runs.append((frame, stop, said))
            gap = state - self._first_gap
            if gap < 0:
                gap = int((self._skips[state] + scores[frame, self._first_gap :]).argmin())
        return gap, transitions, runs[::-1]
