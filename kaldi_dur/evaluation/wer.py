"""Word error rates as Kaldi's compute-wer counts and prints them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import kaldialign

from kaldi_dur.corpus.characters import characters
from kaldi_dur.errors import InputError


class Edits(NamedTuple):
    words: int
    insertions: int
    deletions: int
    substitutions: int

    @property
    def errors(self) -> int:
        return self.insertions + self.deletions + self.substitutions


def count_edits(reference: Sequence[str], hypothesis: Sequence[str]) -> Edits:
    if not reference:
        return Edits(0, len(hypothesis), 0, 0)
    counts = kaldialign.edit_distance(list(reference), list(hypothesis))
    return Edits(len(reference), counts["ins"], counts["del"], counts["sub"])


@dataclass(frozen=True)
class WordErrors:
    """Word errors, with their rate in percent as `wer`. `str()` gives compute-wer's line.

    Attributes:
        utterances: By id, the `words`, `errors`, `insertions`, `deletions` and `substitutions` of
            each utterance. `total` is their sum.
        partial: Whether some references had no hypothesis and are left out.
        cer: Whether characters were counted. `words` and `wer` are then of characters.
    """

    utterances: Mapping[str, Edits]
    partial: bool = False
    cer: bool = False

    @classmethod
    def count(
        cls,
        references: Mapping[str, Sequence[str]],
        hypotheses: Mapping[str, Sequence[str]],
        *,
        cer: bool = False,
    ) -> WordErrors:
        """Score the references that have a hypothesis, as `compute-wer --mode=present` does.

        Both hold each utterance's words. With `cer`, their characters are compared.
        """

        def tokens(words: Sequence[str]) -> Sequence[str]:
            return "".join(map(characters, words)) if cer else words

        scored = {
            key: count_edits(tokens(words), tokens(hypotheses[key]))
            for key, words in references.items()
            if key in hypotheses
        }
        if not any(edits.words for edits in scored.values()):
            raise InputError("no hypothesis has a reference with words in it")
        return cls(scored, len(scored) < len(references), cer)

    @property
    def name(self) -> str:
        """`WER` or `CER`."""
        return "CER" if self.cer else "WER"

    @property
    def total(self) -> Edits:
        return Edits(*map(sum, zip(*self.utterances.values(), strict=True)))

    @property
    def wer(self) -> float:
        """In percent."""
        return 100 * self.total.errors / self.total.words

    def __str__(self) -> str:
        total = self.total
        return (
            f"%{self.name} {self.wer:.2f} [ {total.errors} / {total.words}, "
            f"{total.insertions} ins, "
            f"{total.deletions} del, {total.substitutions} sub ]{' [PARTIAL]' * self.partial}"
        )
