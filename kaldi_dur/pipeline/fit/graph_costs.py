"""Learning the costs that `export` writes into a graph, and forecasting their gain.

A graph's arc knows only its word and its transition-id, so no lattice is expanded. A cost on a
self-loop is paid for each further frame of a state, which makes it a first-order duration model.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kaldi_dur.corpus.references import References
from kaldi_dur.evaluation.arc_errors import oracle_errors
from kaldi_dur.evaluation.baseline import fair_baseline
from kaldi_dur.evaluation.candidates import ACOUSTIC, WORD_PENALTY
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.files.storage import loaded_state, save_state
from kaldi_dur.kaldi.exp.folders import read_sorted
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.search import Graphs
from kaldi_dur.models.forecast import Forecast, is_too_little
from kaldi_dur.models.graph_costs import GraphCosts, system_checksum
from kaldi_dur.models.penalties.keyed import KeyedValues, mixed
from kaldi_dur.pipeline.fit.folds import Folds
from kaldi_dur.pipeline.fit.forecasting import Outcomes, Weighing, weigh
from kaldi_dur.pipeline.fit.inputs import Inputs
from kaldi_dur.pipeline.fit.weighing import HeldOut
from kaldi_dur.pipeline.fit.workspace import Workspace
from kaldi_dur.pipeline.penalties.collecting import within_beam
from kaldi_dur.pipeline.penalties.mmi import L2, PenaltyObjective
from kaldi_dur.pipeline.penalties.objective import MarkedLattices, error_marks, minimise
from kaldi_dur.pipeline.penalties.shards import GRAPH, PenaltyUses, Shard
from kaldi_dur.recogniser.export_settings import VoskSettings
from kaldi_dur.util.arrays import Doubles, Offsets, Ragged

_L2 = L2(phones=80.0, words=5.0)
_ITERATIONS = 12
_SELF_LOOPS, _UNTIMED = "self_loop_scale", "learned_scale"
# In standard errors: what it takes to change Vosk's settings when no learned cost helps.
_TUNING_EVIDENCE = 1.0
_KIND, _VERSION = "fit step", 1


@dataclass(frozen=True, eq=False)
class _Transitions:
    """The features of each transition-id."""

    lang: Lang
    model: TransitionModel

    @cached_property
    def keys(self) -> Offsets:
        """A row for each transition-id. It has a cost of its own, and shares one with the same
        transition of its phone in any context, and one with that in any place in a word."""
        model, names = self.model, sorted(set(map(self.lang.base_name, self.lang.phones)))
        phoneme = np.zeros(max(self.lang.phones) + 1, np.int64)
        for phone in self.lang.phones:
            phoneme[phone] = names.index(self.lang.base_name(phone)) + 1
        transition = mixed(mixed(model.hmm_state, 1), model.target)
        units = np.array([np.arange(len(model.phone)), model.phone, phoneme[model.phone]])
        return np.column_stack(
            [mixed(mixed(transition, level), unit) for level, unit in enumerate(units)]
        )

    @cached_property
    def columns(self) -> dict[str, Doubles]:
        """What all transition-ids share. Each gets one weight."""
        model = self.model
        is_pause = np.isin(model.phone, list(self.lang.silence_phones))
        columns = {
            "phone_penalty": model.ends_phone & ~is_pause,
            "pause_penalty": model.ends_phone & is_pause,
            "frame_penalty": ~is_pause,
            "transition_scale": model.log_prob * ~is_pause,
        }
        return {name: column.astype(np.float64) for name, column in columns.items()}


class _Learned(NamedTuple):
    transitions: Doubles
    """By transition-id."""
    words: KeyedValues
    """By label."""


def _shard(
    lattices: Mapping[str, Lattice], references: References, transitions: _Transitions
) -> Shard:
    marks = [
        error_marks(lattice, oracle_errors(references, key, lattice, lattice.word))
        for key, lattice in lattices.items()
    ]
    each = list(lattices.values())
    tids = Ragged.join([lattice.tids for lattice in each])
    labels = np.concatenate([lattice.word for lattice in each])
    columns = {
        GRAPH: np.concatenate([lattice.graph_cost for lattice in each]),
        ACOUSTIC: np.concatenate([lattice.acoustic_cost for lattice in each]),
        WORD_PENALTY: labels != 0,
        **{name: tids.sum_of(column) for name, column in transitions.columns.items()},
    }
    words, word_of_arc = np.unique(labels[labels != 0], return_inverse=True)
    arc_words = Ragged(np.append(0, np.cumsum(labels != 0)), word_of_arc.astype(np.int32))
    keys, places = np.unique(transitions.keys.ravel(), return_inverse=True)
    count, width = transitions.keys.shape
    return Shard(
        keys=list(lattices),
        lattices=MarkedLattices(Graphs.of(each), *map(np.concatenate, zip(*marks, strict=True))),
        word_rows=references.rows_of(labels, references.path),
        names=list(columns),
        columns=np.array(list(columns.values()), np.float32),
        phones=PenaltyUses(
            keys, Ragged(np.arange(count + 1) * width, places.astype(np.int32)), tids
        ),
        words=PenaltyUses(
            words.astype(np.int64),
            Ragged(np.arange(len(words) + 1), np.arange(len(words), dtype=np.int32)),
            arc_words,
        ),
    )


def _learn(shards: Sequence[Shard], transitions: _Transitions, first_pass: Point) -> _Learned:
    objective = PenaltyObjective(shards, first_pass, _L2)
    phones, words, _ = objective.unscaled(minimise(objective, objective.size, _ITERATIONS))
    by_transition = objective.phones.table(phones)[transitions.keys].sum(axis=1)
    # Lattices hold a word only where it nearly won, so they show no harm in a bonus. A decoder
    # with that bonus finds the word in many new places, and inserts it.
    return _Learned(by_transition, objective.words.table(words.clip(min=0)))


def _with_learned(shard: Shard, learned: _Learned, transitions: _Transitions) -> Shard:
    """The shard with a column for the self-loops' costs, which are timing, and one for the rest."""
    tids, is_loop = shard.phones.units_of_arc, transitions.model.is_self_loop != 0
    words = shard.words.arc_costs(learned.words[shard.words.keys])
    added = {
        _SELF_LOOPS: tids.sum_of(learned.transitions * is_loop),
        _UNTIMED: tids.sum_of(learned.transitions * ~is_loop) + words,
    }
    columns = np.vstack([shard.columns, *added.values()], dtype=np.float32)
    return replace(shard, names=[*shard.names, *added], columns=columns)


def _weighted(
    learned: _Learned, weights: Mapping[str, float], transitions: _Transitions, forecast: Forecast
) -> GraphCosts:
    model, words = transitions.model, learned.words
    costs = learned.transitions * np.where(
        model.is_self_loop, weights[_SELF_LOOPS], weights[_UNTIMED]
    )
    for name, column in transitions.columns.items():
        costs += weights[name] * column
    costs[0] = 0.0
    by_word = zip(words.keys.tolist(), (weights[_UNTIMED] * words.values).tolist(), strict=True)
    return GraphCosts(
        transition_costs=costs.astype(np.float32),
        word_costs={transitions.lang.spell(n): round(c, 4) for n, c in by_word if round(c, 4)},
        word_penalty=round(weights[WORD_PENALTY], 4),
        lmwt=float(f"{1 / weights[ACOUSTIC]:.6g}"),
        system=system_checksum(model),
        num_pdfs=model.num_pdfs,
        forecast=forecast,
    )


def _beats(held_out: HeldOut, folds: Folds, weighing: Weighing, point: Point) -> bool:
    """Whether what the other folds chose does better on each fold than `point` does."""
    candidates = held_out.candidates
    fold_of = np.array([folds.fold[key] for key in candidates.keys])
    if weighing.forecast.strength:
        chosen, needed = list(map(candidates.vector, weighing.fold_weights)), 0.0
    else:
        others = (fold_of != fold for fold in range(folds.count))
        points = [fair_baseline(candidates, held_out.limits, mask) for mask in others]
        chosen, needed = list(map(held_out.weights_at, points)), _TUNING_EVIDENCE
    outcomes = Outcomes(
        before=held_out.errors(held_out.weights_at(point)),
        after=np.array(list(map(held_out.errors, chosen)))[fold_of, np.arange(len(fold_of))],
        groups=np.array([folds.group[key] for key in candidates.keys]),
    )
    return outcomes.evidence > needed


def _declined(forecast: Forecast) -> Forecast:
    return replace(
        forecast,
        errors=forecast.baseline_errors,
        interval=(0.0, 0.0),
        speaker_interval=None,
        change_without_timing=0.0,
        strength=0.0,
    )


def learn_graph_costs(
    inputs: Inputs, folds: Folds, first_pass: Point, beam: float | None = None
) -> GraphCosts:
    """From the lattices that `folds` holds out, whose baseline is `first_pass`, within `beam`."""
    references = inputs.references
    transitions = _Transitions(inputs.lang, inputs.system.transitions)
    by_fold: list[dict[str, Lattice]] = [{} for _ in range(folds.count)]
    for _, key, lattice in read_sorted(inputs.decode_dir, inputs.lang, folds.fold):
        by_fold[folds.fold[key]][key] = within_beam(lattice, first_pass, beam)
    shards = [_shard(lattices, references, transitions) for lattices in by_fold]

    def out_of_fold(shard: Shard) -> Shard:
        others = [other for other in shards if other is not shard]
        return _with_learned(shard, _learn(others, transitions, first_pass), transitions)

    held_out = HeldOut.of(map(out_of_fold, shards), references, first_pass, inputs.limits)
    weighing = weigh(held_out, folds)
    forecast, learned = weighing.forecast, _learn(shards, transitions, first_pass)
    costs = _weighted(learned, weighing.weights, transitions, forecast)
    tuned = costs if forecast.strength else costs.tuning_only(*first_pass)
    if (settings := VoskSettings.of(inputs.lang)) is None:
        is_small = is_too_little(forecast.words, forecast.baseline_errors, forecast.cer)
        return costs if is_small else tuned
    # Vosk's own settings stay, unless held-out speech does better with others.
    own = Point(settings.own_lmwt(tuned.lmwt), 0.0)
    untuned_errors = int(held_out.errors(held_out.weights_at(own)).sum())
    is_small = is_too_little(forecast.words, untuned_errors, forecast.cer)
    if not is_small and _beats(held_out, folds, weighing, own):
        return replace(tuned, untuned_errors=untuned_errors)
    return replace(costs.tuning_only(*own), forecast=_declined(forecast))


def save_graph_costs(inputs: Inputs, work: Workspace) -> None:
    """A job of `fit`, which needs only its setup."""
    costs = learn_graph_costs(inputs, work.folds, work.first_pass, work.beam)
    save_state(work.path("graph"), _KIND, _VERSION, costs.state())


def saved_graph_costs(work: Workspace) -> GraphCosts:
    with loaded_state(work.finished("graph"), _KIND, _VERSION) as (_, state):
        return GraphCosts.from_state(state)
