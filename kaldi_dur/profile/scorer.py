"""A scorer, which rates speech by its timing, and the JSON file that holds it."""

from __future__ import annotations

import json
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kaldi_dur.costs.record import model_digest
from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.files import kinds
from kaldi_dur.files.output import write_text
from kaldi_dur.files.storage import require
from kaldi_dur.kaldi.io.textfile import read_text
from kaldi_dur.profile.measures import DECIMALS, LEAST_FOR_SPREAD, measure
from kaldi_dur.profile.source import SpeechSource
from kaldi_dur.profile.speech import Speech
from kaldi_dur.util.arrays import Doubles, PathLike, Seconds

log = logging.getLogger(__name__)

_FORMAT, _VERSION = "kaldi-dur scorer", 1
# With fewer sounds, most measures are empty.
LEAST_SOUNDS = LEAST_FOR_SPREAD
_NUM_REASONS = 3


class Curve(NamedTuple):
    """What a measure adds to the rating: straight between its points, and level beyond them."""

    values: Sequence[float]
    effects: Sequence[float]

    def __call__(self, values: Doubles) -> Doubles:
        """An empty measure, which is NaN here, adds nothing."""
        effects: Doubles = np.interp(values, self.values, self.effects)
        return np.nan_to_num(effects)


class Agreement(NamedTuple):
    """Pearson's correlation, and its 95% interval."""

    correlation: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.correlation:.3f} (95% interval {self.low:.3f} to {self.high:.3f})"


class Rating(NamedTuple):
    value: float
    effects: Mapping[str, float]
    """What each measure added to the scorer's mean."""

    @classmethod
    def mean_of(cls, ratings: Sequence[Rating]) -> Rating:
        effects = {
            name: sum(rating.effects[name] for rating in ratings) / len(ratings)
            for name in ratings[0].effects
        }
        return cls(sum(rating.value for rating in ratings) / len(ratings), effects)

    def towards(self, other: Rating, share: float) -> Rating:
        effects = {name: x + share * (other.effects[name] - x) for name, x in self.effects.items()}
        return Rating(self.value + share * (other.value - self.value), effects)

    @property
    def reasons(self) -> str:
        """The measures that moved it most."""
        largest = sorted(self.effects, key=lambda name: -abs(self.effects[name]))[:_NUM_REASONS]
        return ", ".join(f"{name} {self.effects[name]:+.2f}" for name in largest)


@dataclass(frozen=True)
class Scorer:
    """Rates speech by its timing. Make one with `learn_ratings` or `load_scorer`.

    Attributes:
        about: What it was learned from, in words.
        agreement: The `correlation` to expect with the ratings of new speakers, and the `low` and
            `high` ends of its 95% interval.
        pooled_agreement: The same, when each rating leans on the speaker's other utterances.

    Its other attributes may change from release to release.
    """

    about: str
    agreement: Agreement
    pooled_agreement: Agreement
    frame_shift: Seconds
    model_digest: str | None
    """None if it uses no duration model."""
    is_from_lattices: bool
    min_pause: Seconds
    typical_sounds: int
    most_sounds: int
    lowest: float
    highest: float
    mean: float
    speaker_weight: float
    """How far pooling moves a rating towards its speaker's mean."""
    curves: Mapping[str, Curve] = field(repr=False)
    source: str = field(default="the scorer", compare=False)
    variants: Sequence[Scorer] = field(default=(), compare=False, repr=False)
    """What stands in for a shipped scorer on other frames, or where no vowels are known."""

    def suited_to(self, source: SpeechSource) -> Scorer:
        """The first of itself and its variants that has the source's frames and measures."""
        fitting = [each for each in (self, *self.variants) if each._has_frames_of(source)]
        return next((each for each in fitting if not each._lacking(source)), [*fitting, self][0])

    def _has_frames_of(self, source: SpeechSource) -> bool:
        return math.isclose(self.frame_shift, source.frame_shift, rel_tol=1e-4)

    def _lacking(self, source: SpeechSource) -> list[str]:
        """Its measures that the source cannot tell, for want of vowels or words."""
        speech = Speech.join(list(source.utterances.values()))
        if speech.is_vowel is not None and speech.starts_word is not None:
            return []
        pooled = measure(speech, self.min_pause)
        return [name for name in self.curves if pooled[name] is None]

    def rate(self, source: SpeechSource, pool_speakers: bool = False) -> dict[str, Rating]:
        """The rating of each utterance that holds enough speech."""
        if (suited := self.suited_to(source)) is not self:
            return suited.rate(source, pool_speakers)
        self._check(source)
        pieces = {
            key: self._pieces(speech)
            for key, speech in source.utterances.items()
            if len(speech) >= LEAST_SOUNDS
        }
        if short := [key for key in source.utterances if key not in pieces]:
            log.warning("%d utterances, such as %s, are too short to rate", len(short), short[0])
        rated = iter(self._rate_each([piece for found in pieces.values() for piece in found]))
        ratings = {key: Rating.mean_of([next(rated) for _ in pieces[key]]) for key in pieces}
        for keys in source.keys_by_speaker.values() if pool_speakers else ():
            if own := {key: ratings[key] for key in keys if key in ratings}:
                mean = Rating.mean_of(list(own.values()))
                ratings |= {key: own[key].towards(mean, self.speaker_weight) for key in own}
        return ratings

    def _pieces(self, speech: Speech) -> list[Speech]:
        """Pauses and seconds add up with length, so a passage is rated in pieces like those that
        the scorer learned from."""
        if len(speech) <= self.most_sounds:
            return [speech]
        return speech.split(max(2, round(len(speech) / self.typical_sounds)))

    def _rate_each(self, pieces: Sequence[Speech]) -> list[Rating]:
        if not pieces:
            return []
        table = measure_table(pieces, list(self.curves), self.min_pause)
        effects = np.column_stack([curve(table[name]) for name, curve in self.curves.items()])
        values = (self.mean + effects.sum(axis=1)).clip(self.lowest, self.highest)
        return [
            Rating(value, dict(zip(self.curves, row, strict=True)))
            for value, row in zip(values.tolist(), effects.tolist(), strict=True)
        ]

    def _check(self, source: SpeechSource) -> None:
        if not self._has_frames_of(source):
            raise MismatchError(
                f"{self.source} was learned on frames of {self.frame_shift:g} s, but {source.path} "
                f"has frames of {source.frame_shift:g} s; run kaldi-dur learn-ratings on speech "
                "from this recogniser"
            )
        model = source.model
        if self.model_digest and (model is None or model_digest(model) != self.model_digest):
            given = f"{model.source} is another" if model else "none is given"
            raise MismatchError(
                f"{self.source} needs the duration model that it was learned with, and {given}"
            )
        if lacking := self._lacking(source):
            unknown = "words" if source.has_vowels else "vowels"
            raise MismatchError(
                f"{self.source} needs the {unknown} of {source.path}, for {lacking[0]}"
            )
        if source.is_recognised != self.is_from_lattices:
            log.warning(
                "%s was learned from %s, unlike %s, so its ratings may agree less well",
                self.source,
                "lattices" if self.is_from_lattices else "alignments",
                source.path,
            )
        log.info("%s: %s", self.source, self.about)

    def save(self, path: PathLike) -> None:
        """Write the scorer to the file `path`, whole or not at all."""
        state: dict[str, Any] = {"format": _FORMAT, "version": _VERSION, **vars(self)}
        del state["source"], state["curves"], state["variants"]
        for name in ("agreement", "pooled_agreement"):
            state[name] = state[name]._asdict()
        # One line for each setting and each curve, so that the file reads as a table.
        settings = "".join(f'  "{name}": {json.dumps(x)},\n' for name, x in state.items())
        curves = ",\n".join(
            f'    "{name}": {json.dumps(curve._asdict())}' for name, curve in self.curves.items()
        )
        write_text(path, f'{{\n{settings}  "curves": {{\n{curves}\n  }}\n}}\n')


def measure_table(
    utterances: Sequence[Speech], names: Sequence[str], min_pause: Seconds
) -> dict[str, Doubles]:
    """A column for each named measure, with NaN where it is empty."""
    rows = [measure(speech, min_pause) for speech in utterances]
    return {name: np.array([row[name] for row in rows], np.float64) for name in names}


def load_scorer(path: PathLike) -> Scorer:
    """Read the scorer file `path`, or the shipped one named `read-english`. This runs no code.

    The shipped one suits frames of 10 ms and of 30 ms.
    """
    folder = Path(str(resources.files("kaldi_dur.conf"))) / "scorers"
    # NAME.json is a scorer, and each NAME.VARIANT.json one of its variants.
    shipped = sorted(file.stem for file in folder.glob("*.json") if "." not in file.stem)
    if str(path) in shipped and not Path(path).is_file():
        files = sorted(folder.glob(f"{path}.*.json"), key=lambda file: file.stem)
        variants = tuple(_read_scorer(file, path) for file in files)
        return replace(_read_scorer(folder / f"{path}.json", path), variants=variants)
    if not Path(path).exists():
        raise InputError(f"{path}: no such file, nor a shipped scorer ({', '.join(shipped)})")
    return _read_scorer(Path(path), path)


def _read_scorer(file: Path, path: PathLike) -> Scorer:
    """`path` is its name in messages."""
    if (found := kinds.describe(file)) != kinds.TEXT:
        raise InputError(f"{path}: it is {found}, not a scorer")
    try:
        state = json.loads(read_text(file).lstrip("\ufeff"))
        require(state["format"] == _FORMAT and state["version"] >= 1, "it has another format")
        if state["version"] > _VERSION:
            raise InputError(
                f"{path}: scorer format {state['version']} is newer than this release reads "
                f"({_VERSION}); upgrade kaldi-dur"
            )
        return _from_state(state, str(path))
    except KeyError as error:
        raise InputError(f"{path}: corrupt, or not a scorer (it has no {error})") from error
    except (ArithmeticError, AttributeError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{path}: corrupt, or not a scorer ({error})") from error


def as_scorer(scorer: Scorer | PathLike) -> Scorer:
    return scorer if isinstance(scorer, Scorer) else load_scorer(scorer)


def _finite(value: Any) -> float:
    require(isinstance(value, int | float) and abs(value) < 1e100, f"{value!r} is not a number")
    return float(value)


def _from_state(state: Mapping[str, Any], source: str) -> Scorer:
    curves = {}
    for name, points in state["curves"].items():
        values, effects = (tuple(map(_finite, points[side])) for side in Curve._fields)
        require(name in DECIMALS, f"{name!r} is not a measure")
        require(len(values) == len(effects) > 1, f"the curve of {name} lacks a point")
        require((np.diff(values) > 0).all(), f"the values of {name} do not rise")
        curves[name] = Curve(values, effects)

    def agreement(name: str) -> Agreement:
        return Agreement(*(_finite(state[name][figure]) for figure in Agreement._fields))

    scorer = Scorer(
        about=str(state["about"]),
        agreement=agreement("agreement"),
        pooled_agreement=agreement("pooled_agreement"),
        frame_shift=_finite(state["frame_shift"]),
        model_digest=state["model_digest"] and str(state["model_digest"]),
        is_from_lattices=bool(state["is_from_lattices"]),
        min_pause=_finite(state["min_pause"]),
        typical_sounds=int(state["typical_sounds"]),
        most_sounds=int(state["most_sounds"]),
        lowest=_finite(state["lowest"]),
        highest=_finite(state["highest"]),
        mean=_finite(state["mean"]),
        speaker_weight=_finite(state["speaker_weight"]),
        curves=curves,
        source=source,
    )
    require(curves, "it has no curves")
    require(0 < scorer.typical_sounds <= scorer.most_sounds, "bad numbers of sounds")
    require(scorer.lowest < scorer.highest and 0 <= scorer.speaker_weight <= 1, "bad range")
    return scorer
