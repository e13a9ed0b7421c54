"""Finding utterances that are one piece of speech, with other noise, echo or speed.

A model that learned from one copy has seen the errors of the others, so they must share a fold.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from kaldi_dur.corpus.ids import original_id

_NEAR_FRAMES = 10
# Equal lengths mean copies where they are this many times as common as chance would make them.
_BEYOND_CHANCE = 4.0
_MOST_READERS = 50


class Fingerprint(NamedTuple):
    transcript: Hashable
    frames: int
    speaker: str | None = None


def families(names: Iterable[str], links: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each name, the shortest of those that `links` join it to."""
    parent = {name: name for name in names}

    def root(name: str) -> str:
        while parent[name] != name:
            parent[name] = parent[parent[name]]
            name = parent[name]
        return name

    for link in links:
        first, second = sorted(map(root, link), key=lambda name: (len(name), name))
        parent[second] = first
    return {name: root(name) for name in parent}


def find_originals(
    utterances: Mapping[str, Fingerprint], utt2uniq: Mapping[str, str]
) -> dict[str, str]:
    """For each utterance, the one that stands for all its copies."""
    declared = _sharing((key, utt2uniq.get(key, key)) for key in utterances)
    # Without the transcript, `ann-noise1` and `ann-noise2` could be two things that Ann said.
    marked = _sharing((key, (original_id(key), u.transcript)) for key, u in utterances.items())
    links = [link for keys in (*declared, *marked) for link in pairwise(keys)]
    return families(utterances, [*links, *_extended_ids(utterances), *_twins(utterances)])


def _sharing(labelled: Iterable[tuple[str, Hashable]]) -> list[list[str]]:
    keys = defaultdict(list)
    for key, label in labelled:
        keys[label].append(key)
    return [each for each in keys.values() if len(each) > 1]


def _extended_ids(utterances: Mapping[str, Fingerprint]) -> Iterator[tuple[str, str]]:
    """Pairs with one transcript, of which one id is the other with a prefix or a suffix."""
    for key, utterance in utterances.items():
        for cut in re.finditer("[-_]", key):
            for part in (key[: cut.start()], key[cut.end() :]):
                if part in utterances and utterances[part].transcript == utterance.transcript:
                    yield part, key


def _twins(utterances: Mapping[str, Fingerprint]) -> Iterator[tuple[str, str]]:
    """Pairs with one transcript and one length, unless that is how readers of a prompt meet."""
    spoken = {key: each for key, each in utterances.items() if each.transcript}
    twins = _sharing((key, (each.transcript, each.frames)) for key, each in spoken.items())
    equal, near = _pairs_by_length((each.transcript, each.frames) for each in spoken.values())
    all_equal, all_near = _pairs_by_length((None, each.frames) for each in spoken.values())
    # Utterances of different words show how lengths fall by chance: some corpora round them.
    chance = (all_equal - equal + 1) / (all_near - near + 2 * _NEAR_FRAMES)
    if equal > _BEYOND_CHANCE * (near + 1) * chance:
        yield from (link for keys in twins for link in pairwise(keys))
    elif _BEYOND_CHANCE * chance < 1:
        yield from _twins_of_copied_speakers(spoken, twins)


def _pairs_by_length(utterances: Iterable[tuple[Hashable, int]]) -> tuple[int, int]:
    """Of the pairs with one label: how many are equally long, and how many nearly so."""
    counts = Counter(utterances)
    equal = sum(count * (count - 1) // 2 for count in counts.values())
    near = sum(
        count * counts[label, frames + more]
        for (label, frames), count in counts.items()
        for more in range(1, _NEAR_FRAMES + 1)
    )
    return equal, near


def _twins_of_copied_speakers(
    utterances: Mapping[str, Fingerprint], twins: Sequence[list[str]]
) -> Iterator[tuple[str, str]]:
    """Two readers meet by chance now and then, but not in most of what they say."""
    sizes = Counter(each.speaker for each in utterances.values())
    links = defaultdict(list)
    for keys in twins:
        for link in combinations(keys[:_MOST_READERS], 2):
            links[frozenset(utterances[key].speaker for key in link)].append(link)
    for speakers, between in links.items():
        if None not in speakers and len(between) > max(min(sizes[s] for s in speakers) / 2, 2):
            yield from between
