"""What `fit` expects its model to gain on new speech."""

from __future__ import annotations

import shlex
from collections.abc import Iterable
from dataclasses import asdict, dataclass

from kaldi_dur.files.storage import State

_FEWEST_WORDS = 150
_FEWEST_CHARACTERS = 600
_FEWEST_ERRORS = 20


def is_too_little(words: int, errors: int, cer: bool) -> bool:
    """Whether a set is so small that a dozen weights would find a gain in it by luck."""
    return words < (_FEWEST_CHARACTERS if cer else _FEWEST_WORDS) or errors < _FEWEST_ERRORS


@dataclass(frozen=True)
class DomainUse:
    """How much of the domain text a model learned from. The counts are of `unit`."""

    unit: str
    total: int
    repeated: int
    """Those in passages that repeat the transcripts."""
    unknown: int
    """Those of the rest that the recogniser lacks."""
    is_weighed: bool

    def __str__(self) -> str:
        if self.repeated == self.total:
            return (
                "domain text: not used, because it repeats the transcripts or was made from them, "
                "and would promise a gain that new speech cannot have"
            )
        usable = self.total - self.repeated - self.unknown
        counted = f"{usable} of its {self.total} {self.unit}"
        parts = [f"{counted} were used"]
        if not self.is_weighed:
            parts = [f"not used, because it did not help held-out speech; {counted} were tried"]
        if self.repeated:
            parts.append(f"{self.repeated} repeat the transcripts")
        if self.unknown:
            parts.append(f"the recogniser lacks {self.unknown}")
        return "domain text: " + "; ".join(parts)


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """Word errors on held-out folds. Changes are in percent of the baseline's; below 0 is better.

    Attributes:
        words: The words of the transcripts that were held out.
        baseline_errors: Their errors with the best LM weight and word penalty alone.
        errors: Their errors after rescoring.
        interval: Where the change on another set of this size should lie, 95 times in 100.
        change_without_timing: The change with every cost that sees a duration left out.
        folds: The number of folds.
        folds_by: What was held out whole: `speaker`, `recording` or `utterance`.
        strength: The share of the learned costs that the model applies, from 0 to 1.
        cer: Whether characters were counted. `words` and the errors are then of characters.
        change_without_words: The change with the costs of the user's own words left out, or None
            if the model has no such costs.
        speaker_interval: Where the change for one new speaker should lie, 95 times in 100. None
            if speakers were not held out, or the model is from a release that did not measure it.
        domain_use: How much of the domain text was used, or None if none was given.
    """

    words: int
    baseline_errors: int
    errors: int
    interval: tuple[float, float]
    change_without_timing: float
    folds: int
    folds_by: str
    strength: float
    cer: bool = False
    change_without_words: float | None = None
    speaker_interval: tuple[float, float] | None = None
    domain_use: DomainUse | None = None

    @property
    def change(self) -> float:
        return 100 * (self.errors - self.baseline_errors) / max(self.baseline_errors, 1)

    @property
    def verdict(self) -> str:
        if not self.strength:
            cause = "held-out speech shows no gain"
            if is_too_little(self.words, self.baseline_errors, self.cer):
                cause = "this is too little speech, or has too few errors, to learn from"
            return (
                f"The model is not worth using here: {cause}. It adds no cost, so it "
                "changes no word."
            )
        if self.interval[1] < 0:
            return "The gain is more than chance."
        if self.strength == 1:
            return "Held-out speech gains, but the next set may not: the interval includes no gain."
        return (
            "The gain may be chance, so the model changes words more cautiously. "
            "More transcribed speech would tell."
        )

    def advice_for_vosk(self, vosk_model: str, model: str) -> str:
        """What the verdict means for someone who has audio, and has never seen a lattice."""
        if not self.strength:
            return (
                f"So go on with {vosk_model} as it is, or transcribe more speech and run fit again."
            )
        unit = "character" if self.cer else "word"
        return (
            f"So {model} should correct about {max(-self.change, 1):.0f} in every 100 {unit} "
            "errors in speech like this, beyond what better settings of Vosk would. To use it:\n"
            f"  {shlex.join(['kaldi-dur', 'transcribe', vosk_model, model])} AUDIO"
        )

    def __str__(self) -> str:
        unit, rate = ("characters", "CER") if self.cer else ("words", "WER")
        change = (
            f"expected change in errors {self.change:+.1f}%, 95% interval {_shown(self.interval)}"
            f"; without timing {self.change_without_timing:+.1f}%"
        )
        if self.change_without_words is not None:
            change += f"; without your own words {self.change_without_words:+.1f}%"
        lines = [
            f"held out by {self.folds_by}, in {self.folds} folds of {self.words} {unit} in all:",
            f"  baseline {rate} {100 * self.baseline_errors / self.words:.2f}, "
            f"rescored {rate} {100 * self.errors / self.words:.2f}",
            change,
        ]
        if self.speaker_interval:
            lines.append(f"for one new speaker, 95 times in 100: {_shown(self.speaker_interval)}")
        if self.strength and self.folds_by != "speaker":
            lines.append("that is for more speech of the same speakers; others may gain much less")
        if self.domain_use:
            lines.append(str(self.domain_use))
        return "\n".join([*lines, self.verdict])

    def state(self) -> State:
        return asdict(self)

    @classmethod
    def from_state(cls, state: State) -> Forecast:
        without_words, of_speaker = state.get("change_without_words"), state.get("speaker_interval")
        return cls(
            words=max(int(state["words"]), 1),
            baseline_errors=int(state["baseline_errors"]),
            errors=int(state["errors"]),
            interval=_interval(state["interval"]),
            change_without_timing=float(state["change_without_timing"]),
            folds=int(state["folds"]),
            folds_by=str(state["folds_by"]),
            strength=float(state["strength"]),
            cer=bool(state.get("cer")),
            change_without_words=None if without_words is None else float(without_words),
            speaker_interval=None if of_speaker is None else _interval(of_speaker),
            domain_use=DomainUse(**use) if (use := state.get("domain_use")) else None,
        )


def _interval(ends: Iterable[float]) -> tuple[float, float]:
    low, high = map(float, ends)
    return low, high


def _shown(interval: tuple[float, float]) -> str:
    return f"[{interval[0]:+.1f}%, {interval[1]:+.1f}%]"
