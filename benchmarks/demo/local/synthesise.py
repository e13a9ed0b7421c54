"""Write the demo's sentences, speak them with flite, and lay them out as Kaldi's data folders.

e.g.: python benchmarks/demo/local/synthesise.py data
"""

import random
import re
import subprocess
import sys
import wave
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

HERE = Path(__file__).parent
SEED = 1
SENTENCES = {"train": 630, "dev": 360, "test": 360}
SAMPLE_RATE = 16000
RATE_SPREAD = 0.08  # of the log rate, between one speaker's utterances


class Speaker(NamedTuple):
    name: str
    part: str
    voice: str
    pitch: float
    rate: float
    snr: float


def lines(name: str) -> list[str]:
    return [line for line in (HERE / name).read_text().splitlines() if not line.startswith("#")]


def write_lines(path: Path, rows: list[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{row}\n" for row in rows))


def write_sentences(chance: random.Random) -> dict[str, list[str]]:
    """Each part gets a third of the free sentences, then templates; none is used twice."""
    choices = defaultdict(list)
    for slot, *words in map(str.split, lines("word_lists.txt")):
        choices[slot] += words
    templates, free = lines("templates.txt"), lines("free_sentences.txt")
    used, parts = set(free), {}
    for index, (part, count) in enumerate(SENTENCES.items()):
        parts[part] = free[index :: len(SENTENCES)]
        while len(parts[part]) < count:
            template = chance.choice(templates)
            sentence = re.sub(r"{(\w+)}", lambda slot: chance.choice(choices[slot[1]]), template)
            if sentence not in used:
                used.add(sentence)
                parts[part].append(sentence)
        chance.shuffle(parts[part])
    return parts


def pronounce(word: str) -> list[str]:
    """flite's own phones, as ARPAbet. The word goes in a phrase, or 'a' would be the letter."""
    spoken = subprocess.check_output(["t2p", f"big {word} big"], text=True).split()[4:-4]
    phones = [phone.upper().replace("AX", "AH") for phone in spoken if phone != "pau"]
    return [f"{p}0" if p[0] in "AEIOU" and not p[-1].isdigit() else p for p in phones]


def write_dictionary(folder: Path, vocabulary: list[str]) -> None:
    lexicon = {word: pronounce(word) for word in vocabulary}
    phones = sorted({phone for spoken in lexicon.values() for phone in spoken})
    families, stresses = defaultdict(list), defaultdict(list)
    for phone in phones:
        families[phone.rstrip("01")].append(phone)
        stresses[phone.lstrip("ABCDEFGHIJKLMNOPQRSTUVWXYZ")].append(phone)
    entries = [f"{word} {' '.join(spoken)}" for word, spoken in lexicon.items()]
    write_lines(folder / "lexicon.txt", ["<unk> SIL", *entries])
    write_lines(folder / "nonsilence_phones.txt", [" ".join(f) for f in families.values()])
    write_lines(folder / "extra_questions.txt", ["SIL", *map(" ".join, stresses.values())])
    write_lines(folder / "silence_phones.txt", ["SIL"])
    write_lines(folder / "optional_silence.txt", ["SIL"])


def write_unigram(path: Path, vocabulary: list[str], sentences: list[str]) -> None:
    """A one-state FST of add-one counts: a language model weak enough to leave errors."""
    counts = Counter(vocabulary)
    counts.update(word for sentence in sentences for word in [*sentence.split(), "</s>"])
    costs = {word: np.log(counts.total() / count) for word, count in counts.items()}
    arcs = [f"0 0 {word} {word} {costs[word]:.4f}" for word in vocabulary]
    write_lines(path, [*arcs, f"0 {costs['</s>']:.4f}"])


def speak(sentence: str, speaker: Speaker, rate: float, path: Path, seed: int) -> None:
    # Playing the audio faster raises pitch and formants, and the stretch makes up for its tempo.
    stretch = f"duration_stretch={speaker.pitch / rate:.4f}"
    flite = ["flite", "-voice", speaker.voice, "--setf", stretch, "-t", sentence, "-o", str(path)]
    subprocess.run(flite, check=True)
    effects = ["gain", "-6", "speed", str(speaker.pitch), "rate", str(SAMPLE_RATE)]
    raw = subprocess.check_output(["sox", "-D", str(path), "-t", "s16", "-L", "-", *effects])
    samples = np.frombuffer(raw, "<i2").astype(float)
    level = samples.std() * 10 ** (-speaker.snr / 20)
    samples += np.random.default_rng(seed).normal(0, level, len(samples))
    with wave.open(str(path), "wb") as out:
        out.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
        out.writeframes(samples.clip(-32768, 32767).round().astype("<i2").tobytes())


def write_part(
    folder: Path, sentences: list[str], speakers: list[Speaker], chance: random.Random
) -> None:
    (folder / "wav").mkdir(parents=True, exist_ok=True)
    tables = defaultdict(list)
    for index, speaker in enumerate(speakers):
        for number, sentence in enumerate(sentences[index :: len(speakers)], 1):
            utterance = f"{speaker.name}-{number:03}"
            path = folder / "wav" / f"{utterance}.wav"
            rate = speaker.rate * chance.lognormvariate(0, RATE_SPREAD)
            speak(sentence, speaker, rate, path, chance.getrandbits(32))
            row = {"text": sentence, "utt2spk": speaker.name, "wav.scp": path}
            for name, value in (row | {"utt2rate": f"{rate:.3f}"}).items():
                tables[name].append(f"{utterance} {value}")
    for name, rows in tables.items():
        write_lines(folder / name, rows)


def main(data: Path) -> None:
    chance = random.Random(SEED)
    parts = write_sentences(chance)
    vocabulary = sorted({word for part in parts.values() for word in " ".join(part).split()})
    write_dictionary(data / "local/dict", vocabulary)
    write_unigram(data / "local/G.txt", vocabulary, parts["train"])
    rows = map(str.split, lines("speakers.txt"))
    speakers = [Speaker(*row[:3], *map(float, row[3:])) for row in rows]
    for part, sentences in parts.items():
        write_part(data / part, sentences, [s for s in speakers if s.part == part], chance)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
