"""Which utterances are each other's context: those of a recording, or else those of a speaker."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import accumulate

from kaldi_dur.corpus.ids import original_id, without_speed_mark
from kaldi_dur.costs.context import NO_CONTEXT, BestWords, Context, History

Group = tuple[str, ...]
"""What kind of group it is, and then its name. A speaker and a recording may share a name."""

_SEPARATOR = re.compile("[-_]")
_RANKED = re.compile(r"(.+)-([1-9]\d*)")


@dataclass(frozen=True, eq=False)
class Grouping:
    speakers: Mapping[str, str]
    recordings: Mapping[str, str]
    is_n_best: bool = False
    """Whether each id is an utterance's followed by a rank, as `lattice-to-nbest` writes them."""

    def is_listed(self, key: str) -> bool:
        return key in self.speakers or key in self.recordings

    def groups(self, key: str) -> list[Group]:
        """The groups that an utterance is in, the narrowest first. It may be in none.

        A table is believed, even if it gives an utterance a speaker of its own. An id that no
        table lists is taken to begin with its speaker's, as Kaldi asks.
        """
        key = self._utterance_of(key)
        speaker, recording = self.speakers.get(key), self.recordings.get(key)
        if recording is not None and recording != key:
            return [("recording", recording)]
        *prefixes, _ = _SEPARATOR.split(original_id(key), maxsplit=2)
        if speaker is not None and speaker != key:
            group = ("speaker", speaker)
        elif prefixes and not self.is_listed(key):
            speed_mark = key.removesuffix(without_speed_mark(key))
            group = ("prefix", speed_mark + prefixes[0])
        else:
            return []
        # With no `segments`, ids such as speaker-chapter-number may still show the recording.
        return [(*group, *prefixes), group] if prefixes and recording is None else [group]

    def speech(self, best: BestWords) -> Hashable:
        """Equal for the entries of one n-best list, and for an utterance and its noisy copies."""
        return original_id(self._utterance_of(best.key)), best.frames

    def _utterance_of(self, key: str) -> str:
        return ranked[1] if self.is_n_best and (ranked := _RANKED.fullmatch(key)) else key


def could_be_ranked(best: BestWords, recordings: Mapping[str, str]) -> bool:
    """Whether it could be an entry of an n-best list. A segment is none, whatever its id."""
    return best.is_only_path and best.key not in recordings and bool(_RANKED.fullmatch(best.key))


def is_n_best_list(archive: Collection[BestWords], recordings: Mapping[str, str]) -> bool:
    """Whether all are single paths with ranks, and those of each utterance are equally long."""
    if not all(could_be_ranked(best, recordings) for best in archive):
        return False
    lengths = {(best.key.rpartition("-")[0], best.frames) for best in archive}
    return len(lengths) == len({utterance for utterance, _ in lengths}) < len(archive)


class Contexts:
    """The context of each of some utterances, whatever order they are given in.

    A group's utterances follow each other in the order of their ids, as in Kaldi's tables.
    """

    def __init__(self, utterances: Iterable[BestWords], grouping: Grouping) -> None:
        members: dict[Group, list[BestWords]] = defaultdict(list)
        for best in sorted(utterances):
            for group in grouping.groups(best.key):
                members[group].append(best)
        self._places: dict[str, tuple[bytes, int, int]] = {}
        # A narrow group has the longer name, so it comes later and takes the place of a wide one.
        for group in sorted(members, key=len):
            self._places |= _places_in(members[group], grouping)

    def __getitem__(self, key: str) -> Context:
        return Context.around(*self._places[key]) if key in self._places else NO_CONTEXT


def _places_in(members: list[BestWords], grouping: Grouping) -> dict[str, tuple[bytes, int, int]]:
    """For each member, all the group's words and where its own lie. Empty if it has no others."""
    speech_of = {best.key: grouping.speech(best) for best in members}
    words: dict[Hashable, bytes] = {}
    for best in members:
        words.setdefault(speech_of[best.key], best.words)
    if len(words) < 2:
        return {}
    joined, stops = b"".join(words.values()), accumulate(map(len, words.values()))
    stop_of = dict(zip(words, stops, strict=True))
    return {
        key: (joined, stop_of[speech] - len(words[speech]), stop_of[speech])
        for key, speech in speech_of.items()
    }


class LiveContexts:
    """Contexts for a pipe, which can offer only the utterances that came before."""

    def __init__(self, grouping: Grouping) -> None:
        self._grouping = grouping
        self._histories: dict[Group, History] = defaultdict(History)

    def next(self, best: BestWords) -> Context:
        groups, speech = self._grouping.groups(best.key), self._grouping.speech(best)
        for group in groups:
            self._histories[group] = self._histories[group].then(best.words, speech)
        offered = (self._histories[group].context for group in groups)
        return next((context for context in offered if context.before), NO_CONTEXT)
