"""Write synthetic recordings of 18 and of 180 minutes, each with one imperfect script.

With --check, print how many words of DIR/MINUTES.ctm are within 50 ms of where they were said.
"""

from __future__ import annotations

import argparse
from itertools import count
from pathlib import Path

import numpy as np
import soundfile

from tests.recogniser.tiny import RATE, build_model, sentences, speak

MINUTES = (18, 180)


def write(folder: Path, minutes: int) -> None:
    lines, truth, numbers = [], [], count(1)
    with soundfile.SoundFile(folder / f"{minutes}.wav", "w", RATE, 1) as recording:
        while (offset := recording.frames / RATE) < 60 * minutes:
            samples, times = speak(sentences(15, recording.frames), recording.frames)
            recording.write(samples)
            for first, number in zip(range(0, len(times), 5), numbers, strict=False):
                if number % 7:
                    lines.append(" ".join(word for word, _, _ in times[first : first + 5]))
                    truth += [offset + start for _, start, _ in times[first : first + 5]]
                if not number % 9:
                    lines.append(" ".join(sentences(1, number)[:5]))
    (folder / f"{minutes}.txt").write_text("\n".join(lines))
    np.save(folder / f"{minutes}.npy", truth)


def check(folder: Path, minutes: int) -> None:
    truth = np.load(folder / f"{minutes}.npy")
    found = np.loadtxt(folder / f"{minutes}.ctm", usecols=2)
    nearest = found[np.searchsorted(found, truth - 0.05).clip(max=len(found) - 1)]
    print(
        f"{minutes} minutes: {np.mean(np.abs(nearest - truth) <= 0.05):.2%} of {len(truth)} words"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dir", type=Path)
    parser.add_argument("--check", action="store_true")
    args = parser.parse_args()
    if not args.check:
        (build_model(args.dir) / "graph/HCLG.fst").unlink()
    for minutes in MINUTES:
        (check if args.check else write)(args.dir, minutes)


if __name__ == "__main__":
    main()
