"""Print `id words` for each WAV file of a folder, as the unmodified vosk package hears it."""

from __future__ import annotations

import argparse
import json
import wave
from collections.abc import Iterator
from pathlib import Path

import vosk

BLOCK_SAMPLES = 4000  # as in Vosk's own examples


def sentences(model: vosk.Model, path: Path) -> Iterator[str]:
    with wave.open(str(path)) as sound:
        recogniser = vosk.KaldiRecognizer(model, sound.getframerate())
        while block := sound.readframes(BLOCK_SAMPLES):
            if recogniser.AcceptWaveform(block):
                yield json.loads(recogniser.Result())["text"]
    yield json.loads(recogniser.FinalResult())["text"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("audio", type=Path)
    args = parser.parse_args()
    vosk.SetLogLevel(-1)
    model = vosk.Model(args.model)
    for path in sorted(args.audio.glob("*.wav")):
        print(path.stem, *filter(None, sentences(model, path)), flush=True)


if __name__ == "__main__":
    main()
