"""Write the tests' tiny look-ahead model, and synthetic recordings of 10 and of 180 minutes."""

from __future__ import annotations

import sys
from pathlib import Path

import soundfile

from tests.recogniser.tiny import RATE, build_model, sentences, speak


def main(folder: Path) -> None:
    (build_model(folder) / "graph/HCLG.fst").unlink()
    samples, _ = speak(sentences(15))
    for minutes in (10, 180):
        with soundfile.SoundFile(folder / f"{minutes}.wav", "w", RATE, 1) as recording:
            while recording.frames < 60 * minutes * RATE:
                recording.write(samples)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
