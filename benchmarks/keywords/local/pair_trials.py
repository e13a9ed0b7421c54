"""Chooses pairs like NEW YORK and NEWARK from an ARPAbet lexicon, and lists the trials of a set.

Two words are a pair if they differ in their number of syllables or in which one has the stress,
however they are pronounced, but in at most two phonemes and at most a third of the longer one's.
Each time that a word with rivals is said, there is one trial, against the nearest of them.

OUT_DIR gets, for each trial: `text`, its utterance's transcript; `rival_text`, the same with the
rival in the word's place; `utt2spk`; and `trial2utt`.

usage: pair_trials.py LANG DATA OUT_DIR
"""

import sys
from collections import defaultdict
from functools import cache
from itertools import combinations, product
from pathlib import Path

import kaldialign

from kaldi_dur.files.output import write_text
from kaldi_dur.kaldi.data.datadir import read_transcripts, read_utt2spk
from kaldi_dur.kaldi.lang.folder import Lang

MOST_EDITS = 2


def phonemes(phones):
    return tuple(phone.rstrip("012") for phone in phones)


def stress_pattern(phones):
    stressed = tuple(phone[-1] == "1" for phone in phones if phone[-1].isdigit())
    # Lexicons mark the stress of a lone syllable unevenly.
    return stressed if len(stressed) > 1 else (True,)


def shortenings(phones):
    """Two pronunciations within MOST_EDITS of each other have one of these in common."""
    sizes = range(max(len(phones) - MOST_EDITS, 1), len(phones) + 1)
    return {kept for size in sizes for kept in combinations(phonemes(phones), size)}


class Pairs:
    def __init__(self, lang):
        self.lexicon = {
            lang.words[word]: [tuple(map(lang.base_name, phones)) for phones in listed]
            for word, listed in lang.pronunciations.items()
            if word and not lang.silence_phones.intersection(listed[0])
        }
        self.alike = defaultdict(set)
        for word, listed in self.lexicon.items():
            for short in set().union(*map(shortenings, listed)):
                self.alike[short].add(word)

    def distance(self, word, other):
        """The share of phonemes in which a pair differs, or None if the words are no pair."""
        shares = []
        for ours, theirs in product(self.lexicon[word], self.lexicon[other]):
            if stress_pattern(ours) == stress_pattern(theirs):
                return None
            edits = kaldialign.edit_distance(phonemes(ours), phonemes(theirs))["total"]
            longer = max(len(ours), len(theirs))
            if edits <= MOST_EDITS and 3 * edits <= longer:
                shares.append(edits / longer)
        return min(shares, default=None)

    def nearest_rival(self, word):
        shorts = set().union(*map(shortenings, self.lexicon.get(word, ())))
        near = set().union(*(self.alike[short] for short in shorts))
        distances = ((self.distance(word, other), other) for other in near)
        return min((pair for pair in distances if pair[0] is not None), default=(0, None))[1]


def main(lang, data, out):
    rival_of = cache(Pairs(Lang(lang)).nearest_rival)
    speakers = read_utt2spk(Path(data, "utt2spk"))
    tables, pairs = defaultdict(list), set()
    for key, words in read_transcripts(Path(data, "text")).items():
        for place, word in enumerate(words):
            if rival := rival_of(word):
                trial = f"{key}-{place:03d}"
                swapped = [*words[:place], rival, *words[place + 1 :]]
                tables["text"].append(f"{trial} {' '.join(words)}\n")
                tables["rival_text"].append(f"{trial} {' '.join(swapped)}\n")
                tables["utt2spk"].append(f"{trial} {speakers[key]}\n")
                tables["trial2utt"].append(f"{trial} {key}\n")
                pairs.add(frozenset((word, rival)))
    for name, lines in tables.items():
        write_text(Path(out, name), "".join(lines))
    print(f"{data}: {len(tables['text'])} trials of {len(pairs)} pairs")


if __name__ == "__main__":
    main(*sys.argv[1:])
