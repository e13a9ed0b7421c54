"""The change in errors, by speaker and by word."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import kaldialign

from kaldi_dur.report.outcome import Outcome

NO_SPEAKER = "no speaker"


class SpeakerErrors(NamedTuple):
    name: str
    words: int
    before: int
    after: int

    @property
    def points(self) -> float:
        """The change in the error rate, in points."""
        return 100 * (self.after - self.before) / self.words


def errors_by_speaker(outcome: Outcome, speakers: Mapping[str, str]) -> list[SpeakerErrors]:
    """The most helped first. There are none if no speakers are known."""
    before, after = outcome.before.errors.utterances, outcome.after.errors.utterances
    keys_of = defaultdict(list)
    for key in before if speakers else ():
        keys_of[speakers.get(key, NO_SPEAKER)].append(key)
    found = (
        SpeakerErrors(
            name,
            words=sum(before[key].words for key in keys),
            before=sum(before[key].errors for key in keys),
            after=sum(after[key].errors for key in keys),
        )
        for name, keys in keys_of.items()
    )
    return sorted((row for row in found if row.words), key=lambda row: (row.points, row.name))


@dataclass(frozen=True)
class WordChange:
    """Each pair is (before, after). A substitution counts under both of its words."""

    word: str
    said: int
    missed: tuple[int, int]
    """Times that it was said, and deleted or replaced."""
    spurious: tuple[int, int]
    """Times that it was inserted, or put in place of another."""

    @property
    def change(self) -> int:
        return self.missed[1] - self.missed[0] + self.spurious[1] - self.spurious[0]


Sentences = Sequence[Sequence[str]]


def _mistakes(references: Sentences, hypotheses: Sentences) -> tuple[Counter[str], Counter[str]]:
    missed, spurious = Counter[str](), Counter[str]()
    for reference, hypothesis in zip(references, hypotheses, strict=True):
        for truth, found in kaldialign.align(list(reference), list(hypothesis), ""):
            if truth != found:
                missed[truth] += 1
                spurious[found] += 1
    del missed[""], spurious[""]
    return missed, spurious


def word_changes(references: Sentences, before: Sentences, after: Sentences) -> list[WordChange]:
    """Each word whose errors changed, from the most helped to the most harmed."""
    said = Counter(word for reference in references for word in reference)
    (missed, spurious), (now_missed, now_spurious) = (
        _mistakes(references, hypotheses) for hypotheses in (before, after)
    )
    rows: Iterable[WordChange] = (
        WordChange(
            word, said[word], (missed[word], now_missed[word]), (spurious[word], now_spurious[word])
        )
        for word in {*missed, *spurious, *now_missed, *now_spurious}
    )
    return sorted((row for row in rows if row.change), key=lambda row: (row.change, row.word))


def errors_by_word(outcome: Outcome) -> list[WordChange]:
    candidates = outcome.before.candidates
    before, after = (
        side.candidates.hypotheses(side.vector) for side in (outcome.before, outcome.after)
    )
    return word_changes(
        *(
            [candidates.references.spell(tokens[row]) for row in range(len(tokens))]
            for tokens in (candidates.truth, before, after)
        )
    )
