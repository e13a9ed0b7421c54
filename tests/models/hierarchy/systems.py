"""Small systems with a hierarchy."""

from dataclasses import replace

import numpy as np

from kaldi_dur.corpus.aligned import Corpus, read_corpus
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import ContextSpec, sequence_contexts
from kaldi_dur.models.hierarchy import Hierarchy
from kaldi_dur.models.phones.classes import build_phone_set
from kaldi_dur.pipeline.training import train
from tests.toy import write_lines

LEXICON = {
    "A": "AH0",
    "AT": "AE1 T",
    "CAT": "K AE1 T",
    "CATS": "K AE1 T S",
    "DECEMBER": "D IH0 S EH1 M B ER0",
    "EXTRA": "EH1 K S T R AH0",
    "SINGING": "S IH1 NG IH0 NG",
    "STRUT": "S T R AH1 T",
    "BID": "B IH1 D",
    "SH": "SH",
}


def tree_with_hierarchy(toy):
    model, lang = train(toy.lang, toy.ali), Lang(toy.lang)
    return replace(model, parts=(Hierarchy.fit(lang, read_corpus(lang, toy.ali), model.phones),))


class English:
    """A lang folder in ARPAbet, and speech in it with whatever durations a test wants."""

    def __init__(self, folder, lexicon=LEXICON, classes="auto"):
        self.lexicon, self.classes = lexicon, classes
        bases = sorted({phone for phones in lexicon.values() for phone in phones.split()})
        names = ["SIL", *(base + mark for base in bases for mark in ("_B", "_E", "_I", "_S"))]
        self.ids = {name: number for number, name in enumerate(names, 1)}
        write_lines(folder / "phones.txt", (f"{name} {i}" for name, i in self.ids.items()))
        write_lines(folder / "words.txt", (f"{w} {i}" for i, w in enumerate(["<eps>", *lexicon])))
        write_lines(folder / "phones/silence.int", [1])
        rows = ([i, i, *self.pronounce(word)] for i, word in enumerate(lexicon, 1))
        write_lines(folder / "phones/align_lexicon.int", (" ".join(map(str, row)) for row in rows))
        self.lang = Lang(folder)

    def pronounce(self, word):
        bases = self.lexicon[word].split()
        marks = ["_S"] if len(bases) == 1 else ["_B", *["_I"] * (len(bases) - 2), "_E"]
        return tuple(self.ids[base + mark] for base, mark in zip(bases, marks, strict=True))

    def sequence(self, said):
        """`said` holds (word, its phones' frames); the word None is a pause."""
        phones = [phone for word, _ in said for phone in (self.pronounce(word) if word else [1])]
        frames = [length for _, lengths in said for length in lengths]
        return PhoneSequence(np.array(phones, np.int32), np.array(frames, np.int32))

    def fit(self, said, morphs=None):
        corpus = Corpus.of("speech", [("utt", self.sequence(said))], 0.01)
        self.phones = build_phone_set(self.lang, corpus, self.classes)
        return Hierarchy.fit(self.lang, corpus, self.phones, morphs)

    def words(self, said):
        phones, frames, _ = self.sequence(said)
        return sequence_contexts(phones, frames, self.phones.flags, ContextSpec(words=True))[1]

    def speech(self, count, seed=0, without=()):
        """Stressed vowels are long, each word has a tempo of its own, and pauses are common."""
        rng, said = np.random.default_rng(seed), []
        for word in rng.choice([w for w in self.lexicon if w not in without], count).tolist():
            typical = np.array([16 if "1" in base else 8 for base in self.lexicon[word].split()])
            frames = typical * rng.lognormal(0, 0.2) * rng.lognormal(0, 0.15, len(typical))
            said.append((word, np.rint(frames).astype(int).tolist()))
            said += [(None, [10])] * (rng.random() < 0.2)
        return said
