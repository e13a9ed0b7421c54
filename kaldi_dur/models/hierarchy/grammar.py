"""From a pronunciation to its parse tree, by rules that are learned from the lexicon."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from kaldi_dur.files.storage import State, require
from kaldi_dur.lattice.contexts import PhoneFlag, WordContexts
from kaldi_dur.models.hierarchy.morphs import Morph, Morphs, Pronunciation
from kaldi_dur.models.phones.phone_set import PhoneSet
from kaldi_dur.util.arrays import Bools

WORD = "word"
_PLAIN_MORPH = "root"
_IPA_STRESS = frozenset("ˈˌ")
# A cluster that begins a smaller share of the lexicon is taken for a foreign name's.
_ONSET_SHARE = 2e-4


class Node(NamedTuple):
    """A unit and the way it is realised: the paper's subtree pattern."""

    label: str
    children: tuple[str, ...]


# Layer by layer from the phonemes up to the word, each layer's nodes in time order.
Parse = list[list[Node]]


def _stressed_phones(phones: PhoneSet, words: WordContexts) -> list[int]:
    """The nuclei marked as stressed; if the phones do not mark stress, the longer vowels."""
    nuclei = np.flatnonzero(phones.having(PhoneFlag.NUCLEUS)).tolist()
    marks = {name: set(found) for name, found in phones.groups["stress"].items()}
    digits = {name[-1] for name in marks if name.startswith("mark-") and name[-1].isdigit()}
    # Higher digits are tones.
    if "1" in digits and digits <= set("012"):
        return sorted((marks["mark-1"] | marks.get("mark-2", set())).intersection(nuclei))
    if marked := [phone for phone in nuclei if _IPA_STRESS.intersection(phones.names[phone])]:
        return marked
    spoken = phones.having(PhoneFlag.NUCLEUS)[words.phones.values]
    vowel, frames = phones.phoneme[words.phones.values[spoken]], words.frames.values[spoken]
    excess = np.bincount(vowel, frames - frames.sum() / max(len(frames), 1), len(phones))
    return [phone for phone in nuclei if excess[phones.phoneme[phone]] > 0]


@dataclass(frozen=True, eq=False)
class Grammar:
    phones: PhoneSet
    stressed: frozenset[int]
    onsets: frozenset[tuple[str, ...]]
    """The phoneme clusters that can begin a syllable."""
    morphs: Morphs
    """If empty, there is no morph layer."""

    @classmethod
    def learn(
        cls, phones: PhoneSet, lexicon: Iterable[Pronunciation], words: WordContexts, morphs: Morphs
    ) -> Grammar:
        blank = cls(phones, frozenset(), frozenset(), {})
        starts: Counter[tuple[str, ...]] = Counter()
        for pronunciation in lexicon:
            cluster = list(takewhile(lambda phone: phone not in blank._nuclei, pronunciation))
            if len(cluster) < len(pronunciation):
                starts[blank._phonemes(cluster)] += 1
        least = _ONSET_SHARE * starts.total()
        onsets = frozenset(cluster for cluster, count in starts.items() if count >= least)
        return cls(phones, frozenset(_stressed_phones(phones, words)), onsets, morphs)

    @property
    def layer_names(self) -> tuple[str, ...]:
        return ("phoneme", "part", "syllable", *(["morph"] if self.morphs else []), WORD)

    @cached_property
    def phoneme_names(self) -> dict[int, str]:
        return {p: name for name, members in self.phones.groups["phone"].items() for p in members}

    @cached_property
    def _nuclei(self) -> frozenset[int]:
        return frozenset(np.flatnonzero(self.phones.having(PhoneFlag.NUCLEUS)).tolist())

    def _phonemes(self, phones: Sequence[int]) -> tuple[str, ...]:
        return tuple(self.phoneme_names[phone] for phone in phones)

    def before_pause(self, words: WordContexts) -> Bools:
        return ~self.phones.having(PhoneFlag.SCORED)[words.next_phone]

    def realisation(self, phone: int, lengthened: bool) -> str:
        return self.phones.names[phone] + " before a pause" * lengthened

    def _syllables(self, phones: Pronunciation) -> list[tuple[str, list[Node]]]:
        """Each syllable's stress and parts. An onset takes as many consonants as it may."""
        nuclei = [index for index, phone in enumerate(phones) if phone in self._nuclei]
        phonemes = self._phonemes(phones)
        if not nuclei:
            return [("unstressed", [Node("unstressed coda", phonemes)])]
        cuts = [
            next(
                (cut for cut in range(left + 1, right) if phonemes[cut:right] in self.onsets), right
            )
            for left, right in pairwise(nuclei)
        ]
        syllables = []
        for nucleus, (first, stop) in zip(nuclei, pairwise([0, *cuts, len(phones)]), strict=True):
            stress = "stressed" if phones[nucleus] in self.stressed else "unstressed"
            bounds = pairwise((first, nucleus, nucleus + 1, stop))
            parts = [
                Node(f"{stress} {part}", phonemes[begin:end])
                for part, (begin, end) in zip(("onset", "nucleus", "coda"), bounds, strict=True)
                if begin < end
            ]
            syllables.append((stress, parts))
        return syllables

    def parse(self, phones: Pronunciation, before_pause: bool = False) -> Parse:
        """Before a pause, the phones from the last nucleus on are realisations of their own."""
        rhyme = max((i for i, phone in enumerate(phones) if phone in self._nuclei), default=0)
        phonemes = [
            Node(self.phoneme_names[phone], (self.realisation(phone, before_pause and i >= rhyme),))
            for i, phone in enumerate(phones)
        ]
        parts, syllables, morphs, first = [], [], [], 0
        for kind, size in self.morphs.get(phones, [Morph(_PLAIN_MORPH, len(phones))]):
            own = self._syllables(phones[first : first + size])
            first += size
            parts += [part for _, found in own for part in found]
            inside = [_parent(f"{stress} syllable", found) for stress, found in own]
            syllables += inside
            stressed = any(stress == "stressed" for stress, _ in own)
            morphs.append(_parent(f"{'stressed' if stressed else 'unstressed'} {kind}", inside))
        layers = [phonemes, parts, syllables, *([morphs] if self.morphs else [])]
        return [*layers, [_parent(WORD, layers[-1])]]

    def state(self) -> State:
        return {
            "stressed": sorted(self.stressed),
            "onsets": sorted(self.onsets),
            "morphs": sorted(self.morphs.items()),
        }

    @classmethod
    def from_state(cls, state: State, phones: PhoneSet) -> Grammar:
        morphs = {
            tuple(pronunciation): tuple(Morph(str(kind), int(size)) for kind, size in found)
            for pronunciation, found in state["morphs"]
        }
        for pronunciation, found in morphs.items():
            sizes = [morph.size for morph in found]
            require(min(sizes) > 0 and sum(sizes) == len(pronunciation), "morphs do not fit a word")
        onsets = frozenset(map(tuple, state["onsets"]))
        grammar = cls(phones, frozenset(state["stressed"]), onsets, morphs)
        require(grammar.stressed <= grammar._nuclei, "a stressed phone is no nucleus")
        require(grammar.phoneme_names.keys() == phones.names.keys(), "a phone has no phoneme")
        return grammar


def _parent(label: str, children: Sequence[Node]) -> Node:
    return Node(label, tuple(child.label for child in children))
