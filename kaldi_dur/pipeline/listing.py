"""What a model favours and penalises, by name."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_dur.costs.weights import Weights, default_weights
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.models.penalties.inversion import phone_features
from kaldi_dur.models.penalties.keyed import mixed, sequence_keys
from kaldi_dur.models.penalties.model import LearnedPenalties
from kaldi_dur.models.penalties.pronunciations import CONSONANT, PAUSE, VOWEL, Pronunciations
from kaldi_dur.models.penalties.vocabulary import Vocabulary
from kaldi_dur.pipeline.vocabulary import find_vocabulary
from kaldi_dur.util.arrays import PathLike, Seconds

EDGE = "<edge>"

_Lengths = tuple[Seconds | None, Seconds | None]
_Context = tuple[tuple[str, ...], str, tuple[str, ...], Seconds | None, Seconds | None]


@dataclass(frozen=True)
class WordPenalty:
    """The graph cost that a model adds to one pronunciation of a word; below 0 favours it.

    It comes on top of the costs of the word's phones, their durations and its length.

    Attributes:
        word: Its spelling. Words that sound alike share their costs.
        phones: The names of its phones.
        learned: The part that was learned from errors.
        pronunciation: The part for being said this way, as a mean over a vowel and a consonant
            that follow.
        before_pause: The whole cost where a pause follows.
    """

    word: str
    phones: tuple[str, ...]
    learned: float
    pronunciation: float
    before_pause: float

    @property
    def cost(self) -> float:
        """The whole cost in running speech."""
        return self.learned + self.pronunciation


@dataclass(frozen=True)
class PhonePenalty:
    """A graph cost for a phone in a context. A phone pays the sum of all those that match it.

    Attributes:
        left: The phones before it, if they matter. `<edge>` lies beyond the utterance.
        phone: Its name. With no mark of stress or word position, it stands for every variant.
        right: The phones after it, if they matter.
        shortest: The least duration in seconds, or None if any will do.
        longest: The greatest, or None.
        cost: Below 0 favours it.
    """

    left: tuple[str, ...]
    phone: str
    right: tuple[str, ...]
    shortest: Seconds | None
    longest: Seconds | None
    cost: float


def word_penalties(
    model: DurationModel | PathLike,
    lang: Lang | PathLike | None = None,
    weights: Weights | None = None,
) -> list[WordPenalty]:
    """The words that have costs of their own, from the most penalised to the most favoured.

    Args:
        model: A duration model, or its file.
        lang: A lang folder whose lexicon spells the words. It is needed only for a model that does
            not hold their spellings: one from `train`, or from a release before 0.3.
        weights: By default, `default_weights(model)`.
    """
    model = as_model(model)
    weights = weights or default_weights(model)
    if not has_word_costs(model, weights):
        return []
    vocabulary = model.vocabulary
    if lang is not None:
        lang = as_lang(lang)
        lang.check_phones(model.phones.names, model.source)
        if lang.pronunciations:
            vocabulary = find_vocabulary(model, lang)
        elif vocabulary is None:
            raise InputError(
                f"{lang.path}: no phones/align_lexicon.int to spell the words of {model.source}; "
                "a model that is fitted again will hold their spellings"
            )
    if vocabulary is None:
        raise InputError(
            f"{model.source} knows its words only by their phones; pass --lang with its lang folder"
        )
    return penalties_of_words(model, vocabulary, weights)


def has_word_costs(model: DurationModel, weights: Weights) -> bool:
    return any(
        (isinstance(part, Pronunciations) and weights.pronunciation_scale)
        or (isinstance(part, LearnedPenalties) and weights.learned_scale and part.spec.words)
        for part in model.parts
    )


def penalties_of_words(
    model: DurationModel, vocabulary: Vocabulary, weights: Weights
) -> list[WordPenalty]:
    keys = sequence_keys(vocabulary.phones)
    learned, running, pausing = np.zeros((3, len(keys)))
    for part in model.parts:
        if isinstance(part, LearnedPenalties):
            learned += weights.learned_scale * part.word_penalties[keys]
        elif isinstance(part, Pronunciations):
            scale = weights.pronunciation_scale
            running += scale * sum(part.costs[mixed(keys, f)] for f in (VOWEL, CONSONANT)) / 2
            pausing += scale * part.costs[mixed(keys, PAUSE)]
    costs = np.column_stack([learned, running, learned + pausing])
    names = model.phones.names
    rows = [
        WordPenalty(
            vocabulary.spellings[row],
            tuple(names[phone] for phone in vocabulary.phones[row].tolist()),
            *costs[row].tolist(),
        )
        for row in np.flatnonzero(costs.any(axis=1)).tolist()
    ]
    return sorted(rows, key=lambda row: -row.cost)


def phone_penalties(
    model: DurationModel | PathLike, weights: Weights | None = None
) -> list[PhonePenalty]:
    """The costs of phones that were learned from errors, from the most penalised to the most
    favoured. They come on top of the costs of durations.

    Args:
        model: A duration model, or its file.
        weights: By default, `default_weights(model)`.
    """
    model = as_model(model)
    scale = (weights or default_weights(model)).learned_scale
    # Where phones have no marks, a phone and its phoneme have one name, and so one row.
    totals: dict[_Context, float] = defaultdict(float)
    for part in model.parts:
        if scale and isinstance(part, LearnedPenalties):
            for context, cost in _named_features(model, part):
                totals[context] += scale * cost
    rows = [PhonePenalty(*context, cost) for context, cost in totals.items() if cost]
    return sorted(rows, key=lambda row: -row.cost)


def _named_features(
    model: DurationModel, part: LearnedPenalties
) -> Iterator[tuple[_Context, float]]:
    names: Mapping[str, Sequence[str]] = {
        "p": [model.phones.names.get(phone, EDGE) for phone in range(len(model.phones))],
        "m": [EDGE, *model.phones.groups["phone"]],
    }
    buckets = _bucket_lengths(part.features.bucket_starts.tolist(), model.frame_shift)
    for values, costs in phone_features(part):
        lengths = [buckets[d] for d in values.pop("d")] if "d" in values else None
        fields = sorted(values, key=lambda field: int(field[1:]))
        centre = sum(int(field[1:]) < 0 for field in fields)
        columns = [[names[field[0]][value] for value in values[field].tolist()] for field in fields]
        for row, (cost, phones) in enumerate(
            zip(costs.tolist(), zip(*columns, strict=True), strict=True)
        ):
            shortest, longest = lengths[row] if lengths else (None, None)
            yield (phones[:centre], phones[centre], phones[centre + 1 :], shortest, longest), cost


def _bucket_lengths(starts: Sequence[int], frame_shift: Seconds) -> list[_Lengths]:
    shortest = [frame_shift * frames for frames in (1, *starts)]
    longest = [*(frame_shift * (frames - 1) for frames in starts), None]
    return list(zip(shortest, longest, strict=True))
