#!/usr/bin/env python3
"""How well `profile` counts the words that a reader skips or adds, on real speech.

Each recording is profiled with its true transcript, and then with a changed one. A word that is put
into the text is one that the reader skips, and a word that is taken out is one that they add.

e.g.: benchmarks/ratings/readings.py vosk-model exp/vosk/audio/sample
"""

import argparse
import random
import tempfile
from pathlib import Path

from kaldi_dur import timing_profile

COUNTS = ("words_correct", "words_skipped", "words_added", "words_unreached", "words_unchecked")
EVERY = 10


def changed(words: list[str], others: list[str], rng: random.Random) -> list[str]:
    """One word of each ten is taken out, and five words later a stranger's is put in."""
    text = []
    for number, word in enumerate(words):
        text += [rng.choice(others)] * (number % EVERY == 7) + [word] * (number % EVERY != 2)
    return text


def print_counts(title: str, model: Path, folder: Path) -> None:
    rows = timing_profile(model, None, folder, on_error=print)
    print(title, *(f"{name} {sum(row[name] for row in rows)}" for name in COUNTS), sep="; ")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", metavar="VOSK_MODEL", type=Path)
    parser.add_argument("audio", metavar="AUDIO_DIR", type=Path, help="NAME.wav with NAME.txt")
    args = parser.parse_args()
    texts = {p: p.with_suffix(".txt").read_text().split() for p in sorted(args.audio.glob("*.wav"))}
    places = [number % EVERY for words in texts.values() for number in range(len(words))]
    print_counts(f"true texts of {len(places)} words", args.model, args.audio)
    with tempfile.TemporaryDirectory() as work:
        for path, words in texts.items():
            others = [word for other in texts if other != path for word in texts[other]]
            text = " ".join(changed(words, others, random.Random(path.stem)))
            Path(work, path.name).symlink_to(path.resolve())
            Path(work, path.name).with_suffix(".txt").write_text(text)
        title = f"{places.count(7)} skipped and {places.count(2)} added"
        print_counts(title, args.model, Path(work))
