"""The table that `kaldi-dur train-bounds` prints."""

from __future__ import annotations

import logging
from collections.abc import Iterator

from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.papers.decoding.counts import DurationCounts
from kaldi_dur.papers.decoding.distributions import UNBOUNDED, WordDurations
from kaldi_dur.papers.decoding.settings import DecoderSettings

log = logging.getLogger(__name__)

_MAX_ROWS = 1000


def bounds_table(counts: DurationCounts, lang: Lang, settings: DecoderSettings) -> Iterator[str]:
    """Tab-separated lines: each common word's mean length and bounds, in frames."""
    durations = WordDurations(counts, lang)
    if len(counts.words) > _MAX_ROWS:
        log.info("listing the commonest %d of %d pronunciations", _MAX_ROWS, len(counts.words))
    yield "word\tphones\tseen\tmean\tword bounds\tstate bounds"
    for name, phones in sorted(counts.commonest(_MAX_ROWS)):
        word = durations.word(name, phones)
        states = [
            durations.state(name, phones, place, state)
            for place, phone in enumerate(phones)
            for state in range(counts.states_per_phone[phone])
        ]
        state_bounds = [s.bounds(settings.state_lower, settings.state_upper) for s in states]
        cells = [
            name,
            " ".join(map(lang.base_name, phones)),
            str(word.seen),
            f"{word.mean:.1f}",
            _span(word.bounds(settings.word_lower, settings.word_upper)),
            " ".join(map(_span, state_bounds)),
        ]
        yield "\t".join(cells)


def _span(bounds: tuple[int, int]) -> str:
    lower, upper = bounds
    return f"{lower}..{'' if upper == UNBOUNDED else upper}"
