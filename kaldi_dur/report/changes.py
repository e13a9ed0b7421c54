"""The utterances that durations fixed or broke, and the words in which they changed."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import NamedTuple

import kaldialign

from kaldi_dur.corpus.paths import Path
from kaldi_dur.costs.arcs import ArcCosts
from kaldi_dur.costs.source import CostedSource
from kaldi_dur.ctm.timing import TimedUnit, timed_words
from kaldi_dur.errors import InputError
from kaldi_dur.evaluation.candidates import Candidates
from kaldi_dur.evaluation.model_costs import read_for_weighing
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.report.outcome import Outcome
from kaldi_dur.util.arrays import Ints, PathLike, Ragged

log = logging.getLogger(__name__)

MAX_SHOWN = 200
_CONTEXT_WORDS = 2

# A word as it is scored, and its timing if that is known.
TimedToken = tuple[str, TimedUnit | None]


class ShownWord(NamedTuple):
    text: str
    correct: bool
    timing: TimedUnit | None


@dataclass(frozen=True)
class Stretch:
    """A place where two hypotheses differ, between words that both got right."""

    left: list[str]
    reference: list[str]
    right: list[str]
    before: list[ShownWord]
    after: list[ShownWord]


@dataclass(frozen=True)
class Change:
    key: str
    errors_before: int
    errors_after: int
    stretches: list[Stretch]


def _slots(reference: Sequence[str], tokens: Sequence[TimedToken]) -> list[list[ShownWord]]:
    """Slot 2i + 1 holds what stands for reference word i; slot 2i, the insertions before it."""
    slots: list[list[ShownWord]] = [[] for _ in range(2 * len(reference) + 1)]
    timings, place = (timing for _, timing in tokens), 0
    for truth, text in kaldialign.align(list(reference), [text for text, _ in tokens], ""):
        if text:
            slots[2 * place + bool(truth)].append(ShownWord(text, text == truth, next(timings)))
        place += bool(truth)
    return slots


def differing_stretches(
    reference: list[str], before: Sequence[TimedToken], after: Sequence[TimedToken]
) -> Iterator[Stretch]:
    sides = [_slots(reference, tokens) for tokens in (before, after)]
    agreed = [
        place
        for place in range(len(reference))
        if all(any(word.correct for word in slots[2 * place + 1]) for slots in sides)
    ]
    for last, stop in zip([-1, *agreed], [*agreed, len(reference)], strict=True):
        first = last + 1
        old, new = (
            [word for slot in slots[2 * first : 2 * stop + 1] for word in slot] for slots in sides
        )
        if [word.text for word in old] != [word.text for word in new]:
            left = reference[max(first - _CONTEXT_WORDS, 0) : first]
            right = reference[stop : stop + _CONTEXT_WORDS]
            yield Stretch(left, reference[first:stop], right, old, new)


@dataclass(frozen=True, eq=False)
class ChangeFinder:
    """Candidates keep no alignments, so the lattices that changed are read and expanded again."""

    source: CostedSource
    costs: ArcCosts

    def __call__(self, outcome: Outcome, decode_dir: PathLike) -> tuple[list[Change], list[Change]]:
        """The fixed and the broken, the largest change first, up to MAX_SHOWN of each."""
        sides = (outcome.before, outcome.after)
        candidates, references = outcome.after.candidates, outcome.after.candidates.references
        old, new = (side.errors.utterances for side in sides)
        gain = {key: old[key].errors - new[key].errors for key in candidates.keys}
        ranked = sorted(gain, key=lambda key: (-abs(gain[key]), key))
        fixed = [key for key in ranked if gain[key] > 0][:MAX_SHOWN]
        broken = [key for key in ranked if gain[key] < 0][:MAX_SHOWN]
        shown = {*fixed, *broken}
        rows = {key: row for row, key in enumerate(candidates.keys) if key in shown}
        paths = [
            side.candidates.graphs.best_paths(side.candidates.costs(side.vector)) for side in sides
        ]
        first_pass = {
            key: lattice
            for _, key, lattice in read_decode_dir(decode_dir, references.lang)
            if key in shown
        }
        changes, untimed = {}, []
        for _, utterance, context in read_for_weighing(self.source, self.costs, decode_dir):
            if (key := utterance.key) not in rows:
                continue
            arcs = [path[rows[key]] for path in paths]
            timings: Sequence[Sequence[TimedUnit] | None] = [None, None]
            try:
                old_arcs, new_arcs = (
                    path - side.candidates.graphs.offsets[rows[key]]
                    for side, path in zip(sides, arcs, strict=True)
                )
                expansion = self.costs.expand(utterance, context)
                timings = [
                    self._timed(key, first_pass[key], old_arcs),
                    self._timed(key, expansion.lattice, expansion.origin[new_arcs]),
                ]
            except InputError as error:
                untimed.append(f"{key}: {error}")
            reference = references.spell(candidates.truth[rows[key]])
            found = map(_hypothesis, (side.candidates for side in sides), arcs, timings)
            stretches = differing_stretches(reference, *found)
            changes[key] = Change(key, old[key].errors, new[key].errors, list(stretches))
        if untimed:
            log.warning(
                "%s: %d utterances are shown without their words' durations, such as %s",
                decode_dir,
                len(untimed),
                untimed[0],
            )
        return [changes[key] for key in fixed], [changes[key] for key in broken]

    def _timed(self, key: str, lattice: Lattice, arcs: Ints) -> list[TimedUnit]:
        path = Path.along(lattice, arcs, self.costs.expander.transitions)
        return timed_words(self.source.models[key], self.source.lang, path)


def _hypothesis(
    candidates: Candidates, arcs: Ints, timings: Sequence[TimedUnit] | None
) -> list[TimedToken]:
    references, rows = candidates.references, candidates.word_rows[arcs]
    rows = rows[rows != 0]
    # A filter may drop a word, or turn it into several.
    by_word = references.word_tokens(rows)
    alone = [
        (text, timings[index] if timings else None)
        for index in range(len(rows))
        for text in references.spell(by_word[index])
    ]
    # It may also join words; only those that it left as they were keep their timing.
    scored = references.spell(references.hypotheses([Ragged.from_rows([rows])])[0][0])
    tokens: list[TimedToken] = [(text, None) for text in scored]
    matcher = SequenceMatcher(None, [text for text, _ in alone], scored, autojunk=False)
    for old, new, length in matcher.get_matching_blocks():
        tokens[new : new + length] = alone[old : old + length]
    return tokens
