"""The pronunciations that skip arcs add to a lexicon."""

from __future__ import annotations

import heapq
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from kaldi_dur.errors import InputError
from kaldi_dur.files import guard
from kaldi_dur.kaldi.lang.lexicon import Entry, Phones, read_lexicon, write_lexicon
from kaldi_dur.papers.deletion.skips import (
    DEFAULT_MIN_PHONES,
    DEFAULT_PRUNE,
    DEFAULT_SKIP_PROB,
    Skips,
)
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

DEFAULT_MAX_VARIANTS = 1000
# Kaldi refuses a probability of 0, which is what a long product would round to.
_LEAST_WEIGHT = 1e-30


@dataclass(frozen=True, kw_only=True)
class SkipRules:
    """Which variants a word gains. None skips a first or last phone, or two in a row.

    Args:
        skips: Probabilities from `learn_skips`, `seed_skips` or `read_skips`.
        skip_prob: The probability of every skip, if there are no learned `skips`.
        min_phones: Shorter words skip nothing. By default, as `skips` were learned, or else 6.
        prune: The least probability of a skip, and of a variant relative to the whole word.
        scale: Multiplies the cost of each skip, after pruning.
        max_variants: The limit for one word; the likeliest stay.
        drop_collisions: Whether to leave out the variants that sound like another word.
    """

    skips: Skips | None = None
    skip_prob: float = DEFAULT_SKIP_PROB
    min_phones: int | None = None
    prune: float = DEFAULT_PRUNE
    scale: float = 1.0
    max_variants: int = DEFAULT_MAX_VARIANTS
    drop_collisions: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.prune <= 1:
            raise InputError(f"--prune is a probability from 0 to 1; {self.prune:g} is not one")
        if not self.scale >= 0:
            raise InputError(f"--skip-scale cannot be negative; it is {self.scale:g}")
        if not 0 < self.skip_prob < 1:
            raise InputError(f"--skip-prob must lie between 0 and 1; {self.skip_prob:g} does not")

    def probabilities(self, word: str, phones: Phones) -> tuple[float, ...]:
        """Of skipping each inner phone; empty if the word is too short."""
        least = self.min_phones or (self.skips.min_phones if self.skips else DEFAULT_MIN_PHONES)
        if len(phones) < least:
            return ()
        return self.skips.of(word, phones) if self.skips else (self.skip_prob,) * (len(phones) - 2)


class Variant(NamedTuple):
    probability: float
    phones: Phones
    source: Entry
    skipped: tuple[int, ...]
    """The places in `source.phones` of the phones that are left out."""


class Collision(NamedTuple):
    """A variant that sounds the same as other words, or as their variants."""

    word: str
    phones: Phones
    others: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.word}\t{' '.join(self.phones)}\tcollides with {' '.join(self.others)}"


class Deletions(NamedTuple):
    variants: dict[str, list[Variant]]
    """By word, the likeliest first."""
    collisions: list[Collision]


class _Pattern(NamedTuple):
    weight: float
    skipped: tuple[int, ...]
    keep: Callable[[Phones], Phones]


@lru_cache(maxsize=256)
def _patterns(probabilities: tuple[float, ...], prune: float, limit: int) -> list[_Pattern]:
    """The `limit` likeliest ways to skip."""
    # A weight compares with saying the whole word. A skip forces the next phone, so it also saves
    # that phone's chance of being kept.
    following = (*probabilities[1:], 0.0)
    arcs = [
        (position, min(1.0, p / ((1 - p) * (1 - after))))
        for position, (p, after) in enumerate(zip(probabilities, following, strict=True), 1)
        if p >= prune
    ]
    length = len(probabilities) + 2
    queue: list[tuple[float, int, tuple[int, ...]]] = [(-1.0, 0, ())]
    found: list[_Pattern] = []
    while queue and len(found) < limit:
        negated, count, skipped = heapq.heappop(queue)
        if skipped:
            keep = itemgetter(*(i for i in range(length) if i not in skipped))
            found.append(_Pattern(-negated, skipped, keep))
        for position, weight in arcs:
            if (not skipped or position > skipped[-1] + 1) and -negated * weight >= prune:
                heapq.heappush(queue, (negated * weight, count + 1, (*skipped, position)))
    return found


def find_deletions(
    entries: Sequence[Entry], rules: SkipRules, unmarked: Callable[[Phones], Phones] = tuple
) -> Deletions:
    """A listed pronunciation is never a variant, and of two ways to one variant the likelier
    counts. `unmarked` removes word-position marks, if the phones have them."""
    by_word: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        by_word[entry.word].append(entry)
    variants, cut = {}, []
    for word, listed in by_word.items():
        found: dict[Phones, Variant] = {}
        complete = True
        for entry in listed:
            if not (probabilities := rules.probabilities(word, unmarked(entry.phones))):
                continue
            # With room to spare, since some patterns give the same phones.
            patterns = _patterns(probabilities, rules.prune, 2 * rules.max_variants + 1)
            complete &= len(patterns) <= 2 * rules.max_variants
            for weight, skipped, keep in patterns:
                phones, probability = keep(entry.phones), weight**rules.scale * entry.probability
                if phones not in found or found[phones].probability < probability:
                    found[phones] = Variant(max(probability, _LEAST_WEIGHT), phones, entry, skipped)
        for entry in listed:
            found.pop(entry.phones, None)
        if not complete or len(found) > rules.max_variants:
            cut.append(word)
        if found:
            ranked = sorted(found.values(), key=itemgetter(0), reverse=True)
            variants[word] = ranked[: rules.max_variants]
    if cut:
        log.warning(
            "%d words, such as %s, reach the limit of %d variants a word (--max-variants); "
            "the likeliest are kept",
            len(cut),
            cut[0],
            rules.max_variants,
        )
    collisions = _collisions(entries, variants)
    if rules.drop_collisions:
        for word, phones, _ in collisions:
            variants[word] = [variant for variant in variants[word] if variant.phones != phones]
    _summarise(len(by_word), variants, len(collisions), rules)
    return Deletions(variants, [c._replace(phones=unmarked(c.phones)) for c in collisions])


def _collisions(entries: Sequence[Entry], variants: dict[str, list[Variant]]) -> list[Collision]:
    def added() -> Iterator[tuple[str, Phones]]:
        return ((word, variant.phones) for word, row in variants.items() for variant in row)

    first_owner: dict[Phones, str] = {}
    owners: dict[Phones, list[str]] = {}
    for pairs in (((entry.word, entry.phones) for entry in entries), added()):
        for word, phones in pairs:
            if (first := first_owner.setdefault(phones, word)) != word:
                owners.setdefault(phones, [first]).append(word)
    return [
        Collision(word, phones, tuple(other for other in owners[phones] if other != word))
        for word, phones in added()
        if phones in owners
    ]


def _summarise(
    words: int, variants: dict[str, list[Variant]], collisions: int, rules: SkipRules
) -> None:
    counts = [len(row) for row in variants.values() if row]
    fate = "were dropped for colliding" if rules.drop_collisions else "collide"
    log.info(
        "added %d variants to %d of %d words; %d %s with another word",
        sum(counts),
        len(counts),
        words,
        collisions,
        fate,
    )
    if not variants:
        log.warning("no word gained a variant; see --min-phones and --prune")


@guard.guarded()
def add_deletions(
    lexicon: PathLike, out_lexiconp: PathLike, rules: SkipRules | None = None
) -> list[Collision]:
    """Write a lexicon with pronunciations that leave phones out, for `utils/prepare_lang.sh`.

    Args:
        lexicon: a dict folder's `lexicon.txt` or `lexiconp.txt`.
        out_lexiconp: the file to write. Each word's variants follow its last line.
        rules: which phones may be skipped, and how likely that is.

    Returns:
        The variants that sound like another word.
    """
    rules = rules or SkipRules()
    entries = read_lexicon(lexicon, rules.skips.phones if rules.skips else None)
    variants, collisions = find_deletions(entries, rules)
    last_of = {entry.word: entry for entry in entries}

    def lines() -> Iterator[Entry]:
        for entry in entries:
            yield entry
            if last_of[entry.word] is entry:
                for variant in variants.get(entry.word, ()):
                    yield Entry(entry.word, variant.probability, variant.phones)

    write_lexicon(out_lexiconp, lines())
    out = Path(out_lexiconp)
    for rival in (out.with_name("lexicon.txt"), out.with_name("lexiconp_silprob.txt")):
        if out.name == "lexiconp.txt" and rival.exists():
            log.warning("%s lacks the variants; move it away before utils/prepare_lang.sh", rival)
    return collisions
