"""A toy Kaldi system that needs neither Kaldi nor data, written without the code under test.

Its phones have known lengths, and its lattices hold rivals that differ from the truth mainly
in timing, so a duration model has something real to find.
"""

import gzip
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

# Typical frames of each phone.
PHONES = {"a": 14, "i": 6, "u": 10, "k": 5, "m": 8, "s": 12}
WORDS = ("a", "ka", "ki", "mu", "mis", "mas", "suk", "kami", "kimu", "sumak", "masiku")
SUFFIXES = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}


def write_lines(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    text = "".join(f"{line}\n" for line in lines)
    path.write_bytes(text.encode("utf-8", "surrogateescape"))


def write_jobs(folder, stem, entries, jobs=2):
    """Deal text archive entries, in order, to STEM.N.gz."""
    folder.mkdir(parents=True, exist_ok=True)
    for job, share in enumerate(np.array_split(np.array(entries, object), jobs), 1):
        data = "".join(share).encode("utf-8", "surrogateescape")
        (folder / f"{stem}.{job}.gz").write_bytes(gzip.compress(data, mtime=0))
    write_lines(folder / "num_jobs", [jobs])


def lattice_text(key, arcs, finals):
    """Arcs are (src, dst, word, graph, acoustic, tids); finals (state, graph, acoustic, tids)."""
    rows = [(f"{src} {dst} {word}", *weight) for src, dst, word, *weight in arcs] + list(finals)
    lines = [f"{head} {g},{a},{'_'.join(map(str, tids))}\n" for head, g, a, tids in rows]
    return f"{key} \n{''.join(lines)}\n"


@dataclass
class Toy:
    """`Toy(folder).write()` makes data/{lang,train,dev,test}, exp/ali and exp/tri/decode_*."""

    root: Path
    positions: bool = True
    chain: bool = False
    reorder: bool = True
    words: tuple = WORDS
    phones: dict = field(init=False)

    def __post_init__(self):
        marks = SUFFIXES if self.positions else [""]
        names = ["SIL", *(phone + mark for phone in PHONES for mark in marks)]
        self.phones = {name: number for number, name in enumerate(names, 1)}
        self.word_ids = {word: number for number, word in enumerate(self.words, 1)}
        self.num_states = 1 if self.chain else 3
        self.lang = self.root / "data/lang"
        self.ali = self.root / "exp/ali"
        self.mdl = self.root / "exp/tri/final.mdl"

    def decode(self, part):
        return self.root / f"exp/tri/decode_{part}"

    def text(self, part):
        return self.root / f"data/{part}/text"

    def utt2spk(self, part):
        return self.root / f"data/{part}/utt2spk"

    def pronounce(self, word):
        marks = ["_S"] if len(word) == 1 else ["_B", *["_I"] * (len(word) - 2), "_E"]
        return [self.phones[p + m * self.positions] for p, m in zip(word, marks, strict=True)]

    def tids(self, segments):
        """Transition-ids of (phone, frames) pairs; a state's self-loop has the lower id."""
        tids = []
        for phone, frames in segments:
            for state, share in enumerate(np.array_split(range(frames), self.num_states)):
                loop = 2 * ((phone - 1) * self.num_states + state) + 1
                loops = [loop] * (len(share) - 1)
                tids += [loop + 1, *loops] if self.reorder else [*loops, loop + 1]
        return tids

    def say(self, word, rng, rate=1.0):
        """(phone, frames) pairs of one word."""
        typical = np.array([PHONES[p] for p in word]) / rate / (3 if self.chain else 1)
        frames = np.rint(typical * rng.lognormal(0, 0.15, len(word))).clip(self.num_states)
        return list(zip(self.pronounce(word), frames.astype(int).tolist(), strict=True))

    def write_system(self):
        lang, count = self.lang, len(self.phones)
        table = ["<eps> 0", *(f"{n} {i}" for n, i in self.phones.items()), f"#0 {count + 1}"]
        write_lines(lang / "phones.txt", table)
        words = ["<eps>", *self.words, "#0", "<s>", "</s>"]
        write_lines(lang / "words.txt", (f"{word} {i}" for i, word in enumerate(words)))
        write_lines(lang / "phones/silence.int", [1])
        write_lines(lang / "phones/optional_silence.int", [1])
        lexicon = [[i, i, *self.pronounce(word)] for word, i in self.word_ids.items()]
        write_lines(
            lang / "phones/align_lexicon.int",
            (" ".join(map(str, row)) for row in [[0, 0, 1], *lexicon]),
        )
        if self.positions:
            places = (f"{i} {SUFFIXES.get(n[-2:], 'nonword')}" for n, i in self.phones.items())
            write_lines(lang / "phones/word_boundary.int", places)
        for folder in (self.mdl.parent, self.ali):
            write_lines(folder / "final.mdl", self._transition_model())
            write_lines(folder / "phones.txt", table)
            if self.chain:
                write_lines(folder / "frame_subsampling_factor", [3])
        return self

    def _transition_model(self):
        phones, states = list(self.phones.values()), range(self.num_states)
        classes = "<ForwardPdfClass> 0 <SelfLoopPdfClass> 1" if self.chain else "<PdfClass> {0}"
        state = f"<State> {{0}} {classes} <Transition> {{0}} 0.5 <Transition> {{1}} 0.5 </State>"
        pairs = [(phone, s) for phone in phones for s in states]
        tag = "Tuples" if self.chain else "Triples"
        pdfs = [f"{2 * n} {2 * n + 1}" if self.chain else n for n in range(len(pairs))]
        return [
            "<TransitionModel> <Topology> <TopologyEntry>",
            f"<ForPhones> {' '.join(map(str, phones))} </ForPhones>",
            *(state.format(s, s + 1) for s in states),
            f"<State> {self.num_states} </State> </TopologyEntry> </Topology>",
            f"<{tag}> {len(pairs)}",
            *(f"{phone} {s} {pdf}" for (phone, s), pdf in zip(pairs, pdfs, strict=True)),
            f"</{tag}> <LogProbs> [ 0 {'-0.2876821 -1.3862944 ' * len(pairs)}] </LogProbs>",
            "</TransitionModel>",
        ]

    def write(self, train=200, held_out=40, seed=0):
        self.write_system()
        rng = np.random.default_rng(seed)
        self.rates, self.segments = {}, {}
        for part, count in (("train", train), ("dev", held_out), ("test", held_out)):
            text, utt2spk, alignments, lattices = [], [], [], []
            for number in range(count):
                speaker = 4 * number // count
                key = f"{part}{speaker}-{number:04d}"
                self.rates[key] = (0.8, 0.95, 1.05, 1.25)[speaker]
                words = rng.choice(self.words, rng.integers(4, 9)).tolist()
                said = [self.say(word, rng, self.rates[key]) for word in words]
                self.segments[key] = [(1, 9), *(pair for word in said for pair in word), (1, 6)]
                text.append(f"{key} {' '.join(words)}")
                utt2spk.append(f"{key} {part}{speaker}")
                alignments.append(f"{key} {' '.join(map(str, self.tids(self.segments[key])))} \n")
                lattices.append(self._lattice(key, words, said, rng))
            write_lines(self.text(part), text)
            write_lines(self.utt2spk(part), utt2spk)
            write_jobs(self.decode(part), "lat", lattices)
            write_jobs(
                self.ali if part == "train" else self.root / f"exp/ali_{part}", "ali", alignments
            )
            if part != "train":
                write_lines(self.root / f"exp/ali_{part}/final.mdl", self._transition_model())
        return self

    def _lattice(self, key, words, said, rng):
        """Each word has a rival, squeezed into its frames, that wins one time in four."""
        arcs = [(0, 1, 0, 0, 0, self.tids([(1, 9)]))]
        for state, (word, segments) in enumerate(zip(words, said, strict=True), 1):
            arcs.append((state, state + 1, self.word_ids[word], 2, 100, self.tids(segments)))
            rival = str(rng.choice([other for other in self.words if other != word]))
            spare = sum(frames for _, frames in segments) - self.num_states * len(rival)
            if spare >= 0:
                shares = rng.multinomial(spare, rng.dirichlet(np.ones(len(rival))))
                squeezed = zip(self.pronounce(rival), shares + self.num_states, strict=True)
                acoustic = round(rng.normal(104, 6), 2)
                arcs.append(
                    (state, state + 1, self.word_ids[rival], 2, acoustic, self.tids(squeezed))
                )
        return lattice_text(key, arcs, [(len(words) + 1, 0, 0, self.tids([(1, 6)]))])
