"""Costs that a decoding graph can hold: one for each word and one for each transition-id."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from kaldi_dur.files.storage import State, require
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.models.forecast import Forecast
from kaldi_dur.util.arrays import Doubles, Floats


def system_checksum(transitions: TransitionModel) -> int:
    """Of what each transition-id means. Model files store it, so it must not change."""
    meanings = (transitions.phone, transitions.hmm_state, transitions.target, transitions.pdf)
    return zlib.crc32(np.array(meanings, "<i4").tobytes())


@dataclass(frozen=True, eq=False, kw_only=True)
class GraphCosts:
    """What `export` adds to a graph, in units of graph cost."""

    transition_costs: Floats
    """By transition-id; index 0 is unused."""
    word_costs: Mapping[str, float]
    """By spelling, because a look-ahead graph may number the words in its own way."""
    word_penalty: float
    lmwt: float
    system: int
    """The `system_checksum` of the acoustic model."""
    num_pdfs: int
    forecast: Forecast
    """Of these costs alone, against the best LM weight and word penalty."""
    untuned_errors: int | None = None
    """For a Vosk model, the errors of the held-out lattices at its own settings."""

    def costs_of_words(self, words: Mapping[int, str]) -> Doubles:
        """What each label of the table `words` pays, with the word penalty."""
        costs = np.full(max(words) + 1, self.word_penalty)
        for label, word in words.items():
            if word in self.word_costs:
                costs[label] += self.word_costs[word]
        costs[0] = 0.0
        return costs

    def tuning_only(self, lmwt: float, word_penalty: float) -> GraphCosts:
        """With nothing but that LM weight and word penalty."""
        zeros = np.zeros_like(self.transition_costs)
        return replace(
            self, transition_costs=zeros, word_costs={}, word_penalty=word_penalty, lmwt=lmwt
        )

    def __str__(self) -> str:
        forecast = self.forecast
        if forecast.strength:
            low, high = forecast.interval
            lines = [
                f"export: expected change in errors {forecast.change:+.1f}%, 95% interval "
                f"[{low:+.1f}%, {high:+.1f}%]; without timing "
                f"{forecast.change_without_timing:+.1f}%"
            ]
        else:
            lines = ["export: held-out speech shows no gain from costs in the graph"]
        if self.untuned_errors:
            tuning = 100 * (forecast.baseline_errors / self.untuned_errors - 1)
            whole = 100 * (forecast.errors / self.untuned_errors - 1)
            lines.append(
                f"  against Vosk's own settings {whole:+.1f}%, of which {tuning:+.1f}% is only "
                "tuning those settings"
            )
        if forecast.strength:
            lines.append("  the export itself was not run, and may gain much less, so check it")
        return "\n".join(lines)

    def state(self) -> State:
        return vars(self) | {"word_costs": dict(self.word_costs), "forecast": self.forecast.state()}

    @classmethod
    def from_state(cls, state: State) -> GraphCosts:
        transition_costs, untuned = state["transition_costs"], state["untuned_errors"]
        require(transition_costs.ndim == 1 and transition_costs[0] == 0, "bad transition costs")
        require(state["lmwt"] > 0, "bad LM weight")
        return cls(
            transition_costs=transition_costs.astype(np.float32),
            word_costs={str(word): float(cost) for word, cost in state["word_costs"].items()},
            word_penalty=float(state["word_penalty"]),
            lmwt=float(state["lmwt"]),
            system=int(state["system"]),
            num_pdfs=int(state["num_pdfs"]),
            forecast=Forecast.from_state(state["forecast"]),
            untuned_errors=None if untuned is None else int(untuned),
        )
