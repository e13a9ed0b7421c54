"""Skip probabilities from a recogniser's alignments: first seeds, then EM."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from kaldi_dur.corpus.transcribed import aligned_words, with_transcripts, word_labels
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.exp.folders import (
    alignment_system,
    load_system,
    read_alignment_dir,
    read_decode_dir,
)
from kaldi_dur.kaldi.exp.transition_model import HmmState
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.search import Graphs
from kaldi_dur.papers.deletion.evidence import Evidence, alignment_arcs, lattice_arcs
from kaldi_dur.papers.deletion.skip_lang import refuse_skip_lang
from kaldi_dur.papers.deletion.skips import DEFAULT_MIN_PHONES, Skips
from kaldi_dur.papers.deletion.smoothing import SkipArcs
from kaldi_dur.util.arrays import Doubles, Ints, PathLike, Ragged

DEFAULT_ITERATIONS = 4
DEFAULT_ACWT = 1.0
# A phone at its minimum duration is taken to be as likely absent as merely short.
_ABSENT_SHARE = 0.5


class Estimate(NamedTuple):
    """Skip probabilities, with the counts behind them."""

    skips: Skips
    skipped: Doubles
    """For each arc, the expected times that it was taken."""
    offered: Doubles
    """For each arc, the expected times that it could have been."""
    log_likelihoods: list[float]
    """Per word, with the smoothing prior: at the start and after each iteration."""


def _fewest_frames(states: list[HmmState]) -> int:
    frames, reached = 0, {0}
    while len(states) - 1 not in reached and frames < len(states):
        reached = {target for state in reached for target in states[state].targets}
        frames += 1
    return frames


def _require_long_words(offered: Doubles, text: PathLike, min_phones: int) -> None:
    if not offered.any():
        raise InputError(f"{text}: no aligned word has {min_phones} phones; lower --min-phones")


def seed_skips(
    lang: Lang | PathLike,
    ali_dir: PathLike,
    text: PathLike,
    *,
    min_phones: int = DEFAULT_MIN_PHONES,
    mdl: PathLike | None = None,
) -> Estimate:
    """Guess skip probabilities from the phones that sit at their minimum duration.

    Args:
        lang: a lang folder without skip arcs.
        ali_dir: alignments that were made with it.
        text: the transcripts that were aligned.
        min_phones: words of fewer phones get no skips.
        mdl: the transition model, if it is not `ali_dir/final.mdl`.
    """
    lang = as_lang(lang)
    refuse_skip_lang(lang)
    transitions = alignment_system(lang, ali_dir, mdl).transitions
    arcs = SkipArcs.of(lang, min_phones)
    fewest = np.zeros(max(lang.phones) + 1, int)
    for phone, states in transitions.topology.items():
        fewest[phone] = _fewest_frames(states)
    skipped, offered = np.zeros((2, len(arcs)))
    for aligned in aligned_words(lang, ali_dir, text, transitions):
        phones, frames, _ = aligned.sequence
        squeezed = frames <= fewest[phones]
        for word, first, stop in aligned.spans:
            if (arc := arcs.first_arc.get((word, tuple(phones[first:stop].tolist())))) is not None:
                inner = squeezed[first + 1 : stop - 1]
                skipped[arc : arc + len(inner)] += _ABSENT_SHARE * inner
                offered[arc : arc + len(inner)] += 1
    _require_long_words(offered, text, min_phones)
    return Estimate(arcs.skips(arcs.fit(skipped, offered, arcs.parameters())), skipped, offered, [])


def learn_skips(
    lang: Lang | PathLike,
    ali_dir: PathLike,
    text: PathLike,
    *,
    min_phones: int | None = None,
    init: Skips | None = None,
    iterations: int = DEFAULT_ITERATIONS,
    acwt: float = DEFAULT_ACWT,
    mdl: PathLike | None = None,
) -> Estimate:
    """Learn how likely each phone of each word is to be skipped, by expectation-maximisation.

    Args:
        lang: the lang folder without skip arcs.
        ali_dir: alignment lattices or, failing those, alignments, made with skip arcs.
        text: the transcripts that were aligned.
        min_phones: words of fewer phones get no skips; by default as in `init`, or else 6.
        init: the probabilities to start from.
        iterations: of expectation-maximisation.
        acwt: the scale on the lattices' acoustic costs.
        mdl: the transition model, if it is not `ali_dir/final.mdl`.
    """
    min_phones = min_phones or (init.min_phones if init else DEFAULT_MIN_PHONES)
    lang = as_lang(lang)
    refuse_skip_lang(lang)
    has_lattices = (Path(ali_dir) / "lat.1.gz").exists()
    if has_lattices:
        # Unlike a decode folder, a folder of alignment lattices holds its own model.
        transitions = load_system(lang, mdl or Path(ali_dir) / "final.mdl").transitions
    else:
        transitions = alignment_system(lang, ali_dir, mdl).transitions
    arcs = SkipArcs.of(lang, min_phones)
    evidence = Evidence(lang, min_phones)

    def add_lattice(_: str, lattice: Lattice, transcript: list[str]) -> None:
        evidence.add(lattice_arcs(transitions, lattice, acwt), word_labels(lang, transcript))

    def add_alignment(_: str, tids: Ints, transcript: list[str]) -> None:
        evidence.add(alignment_arcs(transitions, tids), word_labels(lang, transcript))

    if has_lattices:
        reading = with_transcripts(text, read_decode_dir(ali_dir, lang), add_lattice)
    else:
        reading = with_transcripts(text, read_alignment_dir(ali_dir), add_alignment)
    for _ in reading:
        pass

    expect = _Expectation(arcs, evidence)
    parameters = arcs.parameters(init)
    skipped, offered, log_likelihood = expect(parameters)
    _require_long_words(offered, text, min_phones)
    history = [log_likelihood]
    for _ in range(iterations):
        parameters = arcs.fit(skipped, offered, parameters)
        skipped, offered, log_likelihood = expect(parameters)
        history.append(log_likelihood)
    return Estimate(arcs.skips(parameters), skipped, offered, history)


class _Expectation:
    """The E step. Hidden are the path through each lattice, and the route through each word."""

    def __init__(self, arcs: SkipArcs, evidence: Evidence) -> None:
        self._arcs, self._evidence = arcs, evidence
        taken, passed, owners, log_shares = [], [], [], []
        for number, (word, routes) in enumerate(zip(evidence.words, evidence.routes, strict=True)):
            for listed, skipped in routes:
                first = arcs.first_arc.get((word, listed))
                places = range(1, len(listed) - 1) if first is not None else ()
                arc_at = {place: (first or 0) + place - 1 for place in places}
                taken.append([arc_at[place] for place in skipped])
                passed.append([a for p, a in arc_at.items() if not {p, p - 1} & set(skipped)])
                owners.append(number)
                log_shares.append(-np.log(len(arcs.lang.pronunciations[word])))
        self._taken, self._passed = Ragged.from_rows(taken), Ragged.from_rows(passed)
        self._owner, self._log_share = np.array(owners, np.int64), np.array(log_shares)
        self._certain = np.array([evidence.certain[n] for n in range(len(evidence.words))], float)
        if evidence.uncertain:
            self._graphs = Graphs.of(evidence.uncertain)
            self._costs = np.concatenate([choices.cost for choices in evidence.uncertain])
            self._spoken = Ragged.join([choices.spoken for choices in evidence.uncertain])

    def __call__(self, parameters: Doubles) -> tuple[Doubles, Doubles, float]:
        """Each arc's expected times taken and offered, and the log-likelihood per word."""
        odds = self._arcs.log_odds(parameters)
        route = self._log_share - self._taken.sum_of(np.logaddexp(0, -odds))
        route -= self._passed.sum_of(np.logaddexp(0, odds))
        spoken = np.full(len(self._certain), -np.inf)
        np.logaddexp.at(spoken, self._owner, route)
        counts = self._certain
        total = counts @ spoken + self._arcs.log_prior(parameters)
        if self._evidence.uncertain:
            expected = self._graphs.expectations(self._costs - self._spoken.sum_of(spoken))
            counts = counts + self._spoken.spread(expected.posterior, len(counts))
            total -= expected.total_cost.sum()
        times = counts[self._owner] * np.exp(route - spoken[self._owner])
        skipped = self._taken.spread(times, len(odds))
        offered = skipped + self._passed.spread(times, len(odds))
        return skipped, offered, float(total) / max(self._evidence.num_words, 1)
