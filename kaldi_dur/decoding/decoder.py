"""Log-likelihoods in, words out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kaldi_dur import _decoder
from kaldi_dur.arrays import Floats, Ints, PathLike, Seconds
from kaldi_dur.decoding.counts import DurationCounts
from kaldi_dur.decoding.distributions import DurationModel
from kaldi_dur.decoding.grammar import load_grammar
from kaldi_dur.decoding.graph import SearchGraph, build_graph
from kaldi_dur.decoding.settings import SCHEMES, SECOND_THRESHOLDS, THRESHOLDS, Settings
from kaldi_dur.decoding.timing import UNTIMED, Bounds, Timing
from kaldi_dur.errors import InputError, MismatchError, UtteranceError
from kaldi_dur.kaldi.folders import load_system
from kaldi_dur.kaldi.lang import Lang
from kaldi_dur.kaldi.matrices import read_matrices
from kaldi_dur.kaldi.tree import read_tree


class Word(NamedTuple):
    name: str
    start: int
    frames: int
    mean_frames: float | None
    """How long the word usually lasts; None for a noise."""


@dataclass
class Hypothesis:
    words: list[Word] = field(default_factory=list)
    alignment: Ints = field(default_factory=lambda: np.zeros(0, np.int32))
    """Transition-ids, reordered as in Kaldi's graphs."""
    cost: float = math.inf
    """Infinite if the grammar has no path of the utterance's length."""
    bounds_lifted: bool = False
    """Whether the bounds admitted no path, so that a pass was repeated without them."""

    @property
    def found(self) -> bool:
        return self.cost < math.inf

    @property
    def text(self) -> list[str]:
        return [word.name for word in self.words]


class Recogniser:
    """A Kaldi system with a grammar and durations: all that does not depend on `Settings`."""

    def __init__(
        self,
        lang: Lang,
        bounds: PathLike,
        final_mdl: PathLike,
        *,
        grammar: PathLike | None = None,
        tree: PathLike | None = None,
        frame_shift: Seconds | None = None,
    ) -> None:
        self.lang = lang
        self.system = load_system(lang, final_mdl, frame_shift)
        counts = DurationCounts.load(bounds)
        counts.check_system(lang, self.system)
        beside = Path(final_mdl).parent / "tree"
        if tree is None and not beside.exists():
            raise InputError(f"{beside}: no such file; name the model's tree with --tree")
        self._tree = read_tree(tree or beside)
        self._grammar = load_grammar(lang, grammar)
        self.durations = DurationModel(counts, lang)
        self._graphs: dict[float, tuple[SearchGraph, Timing]] = {}

    def graph(self, silence_probability: float) -> tuple[SearchGraph, Timing]:
        if silence_probability not in self._graphs:
            model = self.system.transitions
            graph = build_graph(self.lang, model, self._tree, self._grammar, silence_probability)
            self._graphs[silence_probability] = graph, Timing(graph, self.durations, self.lang)
        return self._graphs[silence_probability]

    def check(self, loglikes: Floats) -> None:
        model = self.system.transitions
        if len(loglikes) and loglikes.shape[1] != model.num_pdfs:
            raise MismatchError(
                f"its matrix has {loglikes.shape[1]} columns, but {model.source} has "
                f"{model.num_pdfs} pdfs; give that model's log-likelihoods, not features"
            )
        # Minus infinity is a likelihood of zero, which is allowed.
        if not loglikes.max(initial=0) < math.inf:
            frame, pdf = np.argwhere(~(loglikes < math.inf))[0]
            value = "NaN" if np.isnan(loglikes[frame, pdf]) else "infinity"
            raise UtteranceError(f"its log-likelihoods hold {value} at frame {frame}, pdf {pdf}")

    def read_loglikes(self, rspecifier: str) -> Iterator[tuple[str, Floats]]:
        """Stream (utterance, matrix), having checked each."""
        seen = set()
        for key, loglikes in read_matrices(rspecifier):
            try:
                if key in seen:
                    raise InputError("it appears twice")
                self.check(loglikes)
            except InputError as error:
                raise type(error)(f"{rspecifier}: utterance {key}: {error}") from None
            seen.add(key)
            yield key, loglikes
        if not seen:
            raise InputError(f"{rspecifier}: no utterances")


class Decoder:
    def __init__(self, recogniser: Recogniser, settings: Settings) -> None:
        self._recogniser, self._settings = recogniser, settings
        self._scheme = scheme = SCHEMES[settings.scheme]
        self._graph, self._timing = graph, timing = recogniser.graph(settings.silence_probability)
        self._search = self._compile().search
        self._free = self._first = self._second = timing.unbounded()
        if scheme.bounded:
            self._first = self._bounds(THRESHOLDS)
        if scheme.compensated:
            self._second = self._bounds(SECOND_THRESHOLDS)

    def _bounds(self, names: tuple[str, ...]) -> Bounds:
        thresholds = [getattr(self._settings, name) for name in names]
        return self._timing.bounds(thresholds, self._scheme.shared_bounds)

    def _compile(self) -> _decoder.Graph:
        graph, timing, settings = self._graph, self._timing, self._settings
        states, arcs = graph.states, graph.arcs
        model = self._recogniser.system.transitions
        loop_cost, cost = graph.transition_costs(model, settings.self_loop_scale)
        word_row = timing.word_row[states["pronunciation"]]
        junctions = np.zeros(len(graph.first_arc) - 1 - len(states), bool)
        if not self._scheme.transitions:
            # Silence keeps its transitions, since no duration model takes their place.
            loop_cost[(word_row != UNTIMED) & (states["loop"] > 0)] = 0
            cost[np.append(word_row != UNTIMED, junctions)[arcs["source"]]] = 0
        is_word = np.array([word != 0 for word, _ in graph.pronunciations])
        opens_word = np.append(is_word[states["pronunciation"]] & (states["place"] == 0), junctions)
        entering = (arcs["tid"] == 0) & opens_word[arcs["target"]]
        return _decoder.Graph(
            np.column_stack([states["pdf"], states["loop_pdf"], timing.state_row, word_row]),
            loop_cost,
            graph.first_arc,
            arcs["target"],
            arcs["ends_word"],
            cost + arcs["cost"] + settings.word_penalty * entering,
            len(states),
            *timing.costs(settings.dur_scale * self._scheme.cumulative),
        )

    def decode(self, loglikes: Floats) -> Hypothesis:
        """The best path that the search finds through a matrix of frames by pdfs."""
        self._recogniser.check(loglikes)
        if not len(loglikes):
            return Hypothesis()
        best = self._within(loglikes, self._first)
        if self._scheme.compensated:
            # Equations 9 to 12 reduce to this: the mean over the vocabulary cancels.
            ratios = [word.frames / word.mean_frames for word in best.words if word.mean_frames]
            if ratios:
                bounds = self._timing.compensated(self._second, float(np.median(ratios)))
                first, best = best, self._within(loglikes, bounds)
                best.bounds_lifted |= first.bounds_lifted
        return best

    def _within(self, loglikes: Floats, bounds: Bounds) -> Hypothesis:
        beam = self._settings.beam
        best = self._pass(loglikes, bounds, beam)
        if not best.found and self._scheme.bounded:
            best = self._pass(loglikes, self._free, beam)
            best.bounds_lifted = best.found
        if not best.found:
            best = self._pass(loglikes, self._free, math.inf)
            best.bounds_lifted = best.found and self._scheme.bounded
        return best

    def _pass(self, loglikes: Floats, bounds: Bounds, beam: float) -> Hypothesis:
        settings, graph = self._settings, self._graph
        timed = self._scheme.bounded or self._scheme.cumulative
        room = settings.tokens if timed else 1
        cost, taken, ends = self._search(loglikes, *bounds, settings.acoustic_scale, beam, room)
        if not len(taken):
            return Hypothesis()
        arcs = graph.arcs[taken]
        states, frames = graph.states[arcs["source"]], np.diff(ends, prepend=0)
        alignment = np.repeat(states["loop"], frames)
        alignment[ends - frames] = arcs["tid"]
        words, start = [], 0
        closing = arcs["ends_word"] != 0
        for number, end in zip(
            states["pronunciation"][closing], ends[closing].tolist(), strict=True
        ):
            if word := graph.pronunciations[number].word:
                row = self._timing.word_row[number]
                mean = None if row == UNTIMED else float(self._timing.mean[row])
                words.append(Word(self._recogniser.lang.words[word], start, end - start, mean))
            start = end
        return Hypothesis(words, alignment, cost)
