"""Join each speaker's clips of the Pansori TEDxKR corpus into one recording with one transcript.

It writes DIR/dev and DIR/test, and DIR/sample: the first clips of each dev speaker, on which beams
are compared. The corpus's licence forbids sharing any of them.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import soundfile

RATE = 16000
PAUSE_SAMPLES = int(0.6 * RATE)
NOISE_DEVIATION = 30
SAMPLE_CLIPS = 7

Clip = tuple[Path, str]


def speakers_clips(speaker: Path) -> list[Clip]:
    lines = (line for path in speaker.glob("*/*.txt") for line in path.read_text().splitlines())
    words = {key: " ".join(rest) for key, *rest in filter(None, map(str.split, lines))}
    return [(p, words[p.stem]) for p in sorted(speaker.glob("*/*.flac")) if p.stem in words]


def write_recording(folder: Path, name: str, clips: list[Clip]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(0)
    with soundfile.SoundFile(folder / f"{name}.wav", "w", RATE, 1, "PCM_16") as recording:
        for path, _ in clips:
            samples, rate = soundfile.read(path, dtype="int16")
            if rate != RATE or samples.ndim != 1:
                raise SystemExit(f"{path}: expected one channel at {RATE} Hz")
            recording.write(samples)
            recording.write(random.normal(0, NOISE_DEVIATION, PAUSE_SAMPLES).astype(np.int16))
    (folder / f"{name}.txt").write_text("".join(f"{words}\n" for _, words in clips))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="a clone of yc9701/pansori-tedxkr-corpus")
    parser.add_argument("dir", type=Path)
    args = parser.parse_args()
    for number, speaker in enumerate(sorted((args.corpus / "data").iterdir())):
        if number % 2 == 0:
            clips = speakers_clips(speaker)
            write_recording(args.dir / "dev", speaker.name, clips)
            write_recording(args.dir / "sample", speaker.name, clips[:SAMPLE_CLIPS])
        elif number % 4 == 1:
            write_recording(args.dir / "test", speaker.name, speakers_clips(speaker))


if __name__ == "__main__":
    main()
