"""Log-likelihoods in, words out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kaldi_dur import _decoder
from kaldi_dur.errors import InputError, MismatchError, UtteranceError
from kaldi_dur.kaldi.exp.folders import load_system
from kaldi_dur.kaldi.exp.tree import read_tree
from kaldi_dur.kaldi.io.matrices import read_matrices
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.papers.decoding.counts import DurationCounts
from kaldi_dur.papers.decoding.distributions import WordDurations
from kaldi_dur.papers.decoding.grammar import load_grammar
from kaldi_dur.papers.decoding.graph import SearchGraph, build_graph
from kaldi_dur.papers.decoding.settings import (
    CHAIN_DEFAULTS,
    SCHEMES,
    SECOND_THRESHOLDS,
    THRESHOLDS,
    DecoderSettings,
    read_settings,
)
from kaldi_dur.papers.decoding.timing import UNTIMED, Bounds, LengthCosts, Timing
from kaldi_dur.util.arrays import Floats, Ints, PathLike, Seconds

# The slowness is rounded to a power of this, so that utterances share their stretched tables.
SLOWNESS_STEP = 1.1
SLOWNESS_LIMITS = (0.5, 2.0)
_KEPT_TABLES = 16
IN_MEMORY = "the log-likelihoods"
"""What messages call matrices that come from no file."""


class DecodedWord(NamedTuple):
    name: str
    start: int
    """In frames."""
    frames: int
    mean_frames: float | None
    """How long the word usually lasts; None for a noise."""


@dataclass
class Hypothesis:
    words: list[DecodedWord] = field(default_factory=list)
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

    @property
    def slowness(self) -> float | None:
        """The median of the words' lengths over their usual lengths, if there are words.

        Equations 9 to 12 reduce to this, because the mean over the vocabulary cancels.
        """
        ratios = [word.frames / word.mean_frames for word in self.words if word.mean_frames]
        return float(np.median(ratios)) if ratios else None


class Recogniser:
    """A small-vocabulary Kaldi system with its durations, for `decode` and `tune_decoder`.

    `lang` is a lang folder, `bounds` the result of `train_bounds` or its file, and `final_mdl` the
    acoustic model's file. `grammar` is a `G.fst` or a file of word pairs; the default is a loop of
    all words. `tree` is the model's tree, if it is not beside the model. `frame_shift` is in
    seconds, if the model's folder does not give it.
    """

    def __init__(
        self,
        lang: Lang | PathLike,
        bounds: DurationCounts | PathLike,
        final_mdl: PathLike,
        *,
        grammar: PathLike | None = None,
        tree: PathLike | None = None,
        frame_shift: Seconds | None = None,
    ) -> None:
        self.lang = lang = as_lang(lang)
        self.system = load_system(lang, final_mdl, frame_shift)
        counts = bounds if isinstance(bounds, DurationCounts) else DurationCounts.load(bounds)
        counts.check_system(lang, self.system)
        beside = Path(final_mdl).parent / "tree"
        if tree is None and not beside.exists():
            raise InputError(f"{beside}: no such file; name the model's tree with --tree")
        self._tree = read_tree(tree or beside)
        self._grammar = load_grammar(lang, grammar)
        self.durations = WordDurations(counts, lang)
        self._graphs: dict[float, tuple[SearchGraph, Timing]] = {}

    def settings(self, config: PathLike | None = None, **changes: Any) -> DecoderSettings:
        """This system's default settings, then those of the option file `config`, then `changes`.

        The names are the flags of `kaldi-dur decode`, as in `scheme="cd", word_penalty=2`.
        """
        is_chain = self.system.transitions.has_chain_topology
        defaults: dict[str, Any] = CHAIN_DEFAULTS if is_chain else {}
        return DecoderSettings(**defaults | (read_settings(config) if config else {}) | changes)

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

    def read_loglikes(self, loglikes: str | Mapping[str, Floats]) -> Iterator[tuple[str, Floats]]:
        """Stream (utterance, matrix) from a read specifier or a mapping, having checked each."""
        source = loglikes if isinstance(loglikes, str) else IN_MEMORY
        seen = set()
        for key, matrix in (
            read_matrices(loglikes) if isinstance(loglikes, str) else loglikes.items()
        ):
            try:
                if key in seen:
                    raise InputError("it appears twice")
                self.check(matrix)
            except InputError as error:
                raise type(error)(f"{source}: utterance {key}: {error}") from None
            seen.add(key)
            yield key, matrix
        if not seen:
            raise InputError(f"{source}: no utterances")


class Decoder:
    """A recogniser with one choice of settings."""

    def __init__(self, recogniser: Recogniser, settings: DecoderSettings) -> None:
        self._recogniser, self._settings = recogniser, settings
        self._scheme = scheme = SCHEMES[settings.scheme]
        self._graph, self._timing = recogniser.graph(settings.silence_probability)
        self._search = self._compile().search
        self._no_bounds = self._first = self._second = self._timing.unbounded()
        if scheme.bounded:
            self._first = self._bounds(THRESHOLDS)
        if scheme.bounded and scheme.compensated:
            self._second = self._bounds(SECOND_THRESHOLDS)
        self._no_costs = self._timing.costs(0)
        self._costs = lru_cache(_KEPT_TABLES)(self._costs_at)

    def _bounds(self, names: tuple[str, ...]) -> Bounds:
        thresholds = [getattr(self._settings, name) for name in names]
        return self._timing.bounds(thresholds, self._scheme.shared_bounds)

    def _costs_at(self, slowness: float) -> LengthCosts:
        return self._timing.costs(self._settings.dur_scale * self._scheme.cumulative, slowness)

    def _compile(self) -> _decoder.Graph:
        graph, timing, settings = self._graph, self._timing, self._settings
        states, arcs = graph.states, graph.arcs
        model = self._recogniser.system.transitions
        loop_cost, cost = graph.transition_costs(model, settings.self_loop_scale)
        word_row = timing.word_row[states["pronunciation"]]
        # Appended to an array over the states, this makes one over all vertices.
        junctions = np.zeros(len(graph.first_arc) - 1 - len(states), bool)
        if not self._scheme.transitions:
            # Silence keeps its transitions, since no duration model takes their place.
            loop_cost[(word_row != UNTIMED) & (states["loop"] > 0)] = 0
            cost[np.append(word_row != UNTIMED, junctions)[arcs["source"]]] = 0
        is_word = np.array([word != 0 for word, _ in graph.pronunciations])
        opens_word = np.append(is_word[states["pronunciation"]] & (states["place"] == 0), junctions)
        # The penalty goes on the arcs from a junction into a word's first phone.
        entering = (arcs["tid"] == 0) & opens_word[arcs["target"]]
        return _decoder.Graph(
            np.column_stack([states["pdf"], states["loop_pdf"], timing.state_row, word_row]),
            loop_cost,
            graph.first_arc,
            arcs["target"],
            arcs["ends_word"],
            cost + arcs["cost"] + settings.word_penalty * entering,
            len(states),
        )

    def decode(self, loglikes: Floats) -> Hypothesis:
        """The best path that the search finds through a matrix of frames by pdfs."""
        self._recogniser.check(loglikes)
        if not len(loglikes):
            return Hypothesis()
        if not self._scheme.compensated:
            return self._within(loglikes, self._costs(1.0), self._first)
        # The rate is measured with no cumulative costs. They would split slow words in two, and so
        # hide the very slowness that is to be measured.
        first = self._within(loglikes, self._no_costs, self._first)
        slowness = first.slowness
        if self._scheme.cumulative:
            return self._within(loglikes, self._costs(_rounded(slowness or 1)), self._no_bounds)
        if slowness is None:
            return first
        best = self._within(loglikes, self._no_costs, self._timing.shifted(self._second, slowness))
        best.bounds_lifted |= first.bounds_lifted
        return best

    def _within(self, loglikes: Floats, costs: LengthCosts, bounds: Bounds) -> Hypothesis:
        """One pass. If it finds no path, the bounds are lifted, and then the beam."""
        beam = self._settings.beam
        best = self._pass(loglikes, costs, bounds, beam)
        if not best.found and self._scheme.bounded:
            best = self._pass(loglikes, costs, self._no_bounds, beam)
            best.bounds_lifted = best.found
        if not best.found:
            best = self._pass(loglikes, costs, self._no_bounds, math.inf)
            best.bounds_lifted = best.found and self._scheme.bounded
        return best

    def _pass(
        self, loglikes: Floats, costs: LengthCosts, bounds: Bounds, beam: float
    ) -> Hypothesis:
        settings, graph = self._settings, self._graph
        timed = self._scheme.bounded or (self._scheme.cumulative and costs is not self._no_costs)
        cost, taken, ends = self._search(
            loglikes,
            costs.first_length,
            costs.stay,
            costs.leave,
            bounds.lower,
            bounds.upper,
            settings.acoustic_scale,
            beam,
            settings.tokens if timed else 1,
        )
        if not len(taken):
            return Hypothesis()
        # `taken` has the arc out of each state of the path, and `ends` the frame after that state.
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
                words.append(
                    DecodedWord(self._recogniser.lang.words[word], start, end - start, mean)
                )
            start = end
        return Hypothesis(words, alignment, cost)


def _rounded(slowness: float) -> float:
    least, most = SLOWNESS_LIMITS
    return SLOWNESS_STEP ** round(math.log(min(max(slowness, least), most), SLOWNESS_STEP))
