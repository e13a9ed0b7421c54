"""The measures of a profile. docs/profile.md defines each one."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from kaldi_dur.profile.speech import Speech
from kaldi_dur.rate.measures import MIN_PAUSE, SpeechMeasures, are_pauses
from kaldi_dur.rate.tables import PLAIN_COLUMNS
from kaldi_dur.util.arrays import Bools, Doubles, Seconds

# A measure is None where there is too little speech for it, or the source cannot tell it.
Measures = dict[str, float | None]

# Each measure in the table's order, with the decimals that it is printed to.
DECIMALS = {
    **PLAIN_COLUMNS,
    "seconds": 3,
    "silence_share": 3,
    "brief_silences": 0,
    "long_pauses": 0,
    "mean_pause": 3,
    "longest_pause": 3,
    "early_pauses": 0,
    "middle_pauses": 0,
    "late_pauses": 0,
    "pauses_in_words": 0,
    "percent_v": 2,
    "delta_v": 2,
    "delta_c": 2,
    "varco_v": 2,
    "varco_c": 2,
    "rpvi_v": 2,
    "rpvi_c": 2,
    "npvi_v": 2,
    "npvi_c": 2,
    "syllable_mean": 3,
    "syllable_median": 3,
    "syllable_max": 3,
    "slow_syllables": 0,
    "word_sd": 3,
    "word_spread": 3,
    "phone_spread": 3,
    "held_seconds": 3,
    "clipped_share": 3,
    "final_phone": 3,
    "log_prob": 3,
    "extra_seconds": 3,
    "stretched_seconds": 3,
    "squeezed_share": 3,
    "phone_misfit": 3,
    "word_misfit": 3,
}
LONG_PAUSE: Seconds = 1.0
SLOW_SYLLABLE: Seconds = 0.6
HELD: Seconds = 0.15
# An aligner gives its least length, most often this, to the sounds that a speaker left out.
CLIPPED: Seconds = 0.03
_TOLERANCE: Seconds = 1e-6
# Two values have a spread too, but it is one chance difference.
LEAST_FOR_SPREAD = 3
_MILLISECONDS = 1000


def measure(speech: Speech, min_pause: Seconds = MIN_PAUSE) -> Measures:
    """Every measure, of one utterance or of several pooled. No interval spans two utterances."""
    found: Measures = dict.fromkeys(DECIMALS)
    is_pause = are_pauses(speech.silence, min_pause)
    found |= _rates(speech, is_pause)
    if len(speech):
        found |= _pauses(speech, is_pause) | _spreads(speech) | _under_model(speech)
        if speech.is_vowel is not None:
            found |= _rhythm(speech, speech.is_vowel) | _syllables(speech, speech.is_vowel)
    return found


def _count(marks: Bools) -> int:
    return int(np.count_nonzero(marks))


def _deviation(values: Doubles) -> float | None:
    if len(values) < LEAST_FOR_SPREAD:
        return None
    offsets = values - values.sum() / len(values)
    return math.sqrt(offsets @ offsets / (len(values) - 1))


def _sums(values: Doubles, starts: Bools) -> Doubles:
    return np.add.reduceat(values, np.flatnonzero(starts))


def _rates(speech: Speech, is_pause: Bools) -> Measures:
    totals = SpeechMeasures(
        words=0 if speech.starts_word is None else _count(speech.starts_word),
        syllables=0 if speech.is_vowel is None else _count(speech.is_vowel),
        seconds=float(speech.duration.sum() + speech.silence.sum()),
        pauses=_count(is_pause),
        pause_seconds=float(speech.silence[is_pause].sum()),
        runs=_count(is_pause | speech.starts_utterance),
    )
    names = ["seconds", "pauses", "pause_seconds"]
    if speech.starts_word is not None:
        names += ["words", "words_per_minute"]
    if speech.is_vowel is not None:
        names += ["syllables", "speech_rate", "articulation_rate", "mean_run"]
    return {name: getattr(totals, name) for name in names}


def _pauses(speech: Speech, is_pause: Bools) -> Measures:
    pauses, silent = speech.silence[is_pause], float(speech.silence.sum())
    # A pause's place is the share of its utterance's sounds that come before it.
    edges = np.append(np.flatnonzero(speech.starts_utterance), len(speech))
    places = np.flatnonzero(is_pause)
    owner = np.searchsorted(edges, places, side="right") - 1
    thirds = 3 * (places - edges[owner]) // (edges[owner + 1] - edges[owner])
    early, middle, late = np.bincount(thirds, minlength=3).tolist()
    starts_word = speech.starts_word
    return {
        "silence_share": silent / (silent + float(speech.duration.sum())),
        "brief_silences": _count(speech.silence > 0) - len(pauses),
        "long_pauses": _count(are_pauses(pauses, LONG_PAUSE)),
        "mean_pause": float(pauses.sum()) / len(pauses) if len(pauses) else None,
        "longest_pause": float(pauses.max()) if len(pauses) else None,
        "early_pauses": early,
        "middle_pauses": middle,
        "late_pauses": late,
        "pauses_in_words": None if starts_word is None else _count(is_pause & ~starts_word),
    }


def _rhythm(speech: Speech, is_vowel: Bools) -> Measures:
    """Each utterance's, averaged. Pooled intervals would spread with changes of tempo too.

    An interval is a run of vowels, or of consonants. It crosses words, but no silence.
    """
    starts = speech.starts_stretch.copy()
    starts[1:] |= is_vowel[1:] != is_vowel[:-1]
    intervals = _MILLISECONDS * _sums(speech.duration, starts)
    cuts = np.flatnonzero(speech.starts_utterance[starts])[1:]
    values: dict[str, list[float]] = {}
    for own in zip(np.split(intervals, cuts), np.split(is_vowel[starts], cuts), strict=True):
        for name, value in _utterance_rhythm(*own):
            values.setdefault(name, []).append(float(value))
    return {name: sum(found) / len(found) for name, found in values.items()}


def _utterance_rhythm(intervals: Doubles, is_vocalic: Bools) -> Iterator[tuple[str, float]]:
    if 0 < _count(is_vocalic) < len(intervals):
        yield "percent_v", 100 * intervals[is_vocalic].sum() / intervals.sum()
    for kind, lengths in (("v", intervals[is_vocalic]), ("c", intervals[~is_vocalic])):
        if (deviation := _deviation(lengths)) is not None:
            differences, means = np.abs(np.diff(lengths)), (lengths[:-1] + lengths[1:]) / 2
            yield f"delta_{kind}", deviation
            yield f"varco_{kind}", 100 * deviation * len(lengths) / lengths.sum()
            yield f"rpvi_{kind}", differences.sum() / len(differences)
            yield f"npvi_{kind}", 100 * (differences / means).sum() / len(differences)


def _syllables(speech: Speech, is_vowel: Bools) -> Measures:
    """A syllable runs from one vowel's onset to the next, with any silence on the way."""
    onsets = (np.cumsum(speech.silence + speech.duration) - speech.duration)[is_vowel]
    owners = np.cumsum(speech.starts_utterance)[is_vowel]
    lengths = np.sort((onsets[1:] - onsets[:-1])[owners[1:] == owners[:-1]])
    if not (count := len(lengths)):
        return {}
    return {
        "syllable_mean": math.exp(np.log(lengths).sum() / count),
        "syllable_median": float(lengths[(count - 1) // 2] + lengths[count // 2]) / 2,
        "syllable_max": float(lengths[-1]),
        "slow_syllables": _count(lengths > SLOW_SYLLABLE + _TOLERANCE),
    }


def _spreads(speech: Speech) -> Measures:
    final = speech.duration[np.roll(speech.starts_utterance, -1)]
    found: Measures = {
        "phone_spread": _deviation(np.log(speech.duration)),
        "held_seconds": float(np.maximum(speech.duration - HELD, 0).sum()),
        "clipped_share": _count(speech.duration < CLIPPED + _TOLERANCE) / len(speech),
        "final_phone": float(final.sum()) / len(final),
    }
    if speech.starts_word is not None:
        words = _sums(speech.duration, speech.starts_word)
        found |= {"word_sd": _deviation(words), "word_spread": _deviation(np.log(words))}
    return found


def _under_model(speech: Speech) -> Measures:
    if speech.expected is None or speech.log_prob is None:
        return {}
    is_whole = ~np.isnan(speech.log_prob)
    if not is_whole.any():
        return {}
    actual, expected = speech.duration[is_whole], speech.expected[is_whole]
    excess, expected_total = actual - expected, float(expected.sum())
    found: Measures = {
        "rate": expected_total / float(actual.sum()),
        "log_prob": float(speech.log_prob[is_whole].sum()) / len(actual),
        "extra_seconds": float(excess.sum() + speech.silence.sum()),
        "stretched_seconds": float(np.maximum(excess, 0).sum()),
        "squeezed_share": float(np.maximum(-excess, 0).sum()) / expected_total,
        "phone_misfit": _deviation(np.log(actual / expected)),
    }
    if (starts := speech.starts_word) is not None:
        ratios = _sums(speech.duration, starts) / _sums(speech.expected, starts)
        found["word_misfit"] = _deviation(np.log(ratios))
    return found
