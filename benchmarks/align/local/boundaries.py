"""Print the errors of word boundaries on synthetic speech, at one frame offset and at three.

The tests' tiny model hears tones. The Korean model hears eSpeak NG, which says each word of some
transcripts by itself; the words are trimmed of silence and joined, some with a pause between.
"""

from __future__ import annotations

import argparse
import io
import subprocess
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray
from scipy.signal import resample_poly

import kaldi_dur
from tests.recogniser.tiny import RATE, build_model, sentences, speak

OFFSETS = (0.0, 0.01, 0.02)
WORDS = 200

Speech = tuple[NDArray[np.float64], list[tuple[str, float, float]]]


def espeak(words: list[str]) -> Speech:
    rng, parts, times = np.random.default_rng(0), [np.zeros(RATE // 2)], []
    for word in words:
        wav = subprocess.check_output(["espeak-ng", "-v", "ko", "--stdout", word])
        samples, rate = soundfile.read(io.BytesIO(wav))
        samples = resample_poly(samples, RATE, rate)
        loud = np.flatnonzero(np.abs(samples) > 0.01)
        start = sum(map(len, parts)) / RATE
        parts.append(samples[loud[0] : loud[-1]])
        times.append((word, start, start + len(parts[-1]) / RATE))
        parts.append(np.zeros(round(RATE * rng.choice([0, 0, 0, 0.2, 0.7]))))
    joined = np.concatenate(parts)
    return joined + rng.normal(0, 0.001, len(joined)), times


def report(name: str, model: Path, speech: Speech, work: Path) -> None:
    """Segments start on a grid of their own, so each stretch of speech is a clip, whose frames
    then do move with the offset."""
    samples, times = speech
    clips = [times[first : first + 10] for first in range(0, len(times), 10)]
    for number, clip in enumerate(clips):
        own = samples[round(clip[0][1] * RATE) : round(clip[-1][2] * RATE)]
        for step, offset in enumerate(OFFSETS):
            quiet = np.random.default_rng(0).normal(0, 0.001, round((0.3 + offset) * RATE))
            (path := work / name / f"{step}/{number:03}-{step}.wav").parent.mkdir(
                parents=True, exist_ok=True
            )
            soundfile.write(path, np.concatenate([quiet, own, quiet]), RATE)
            path.with_suffix(".txt").write_text(" ".join(word for word, _, _ in clip))
    found = {a.key: a.script for a in kaldi_dur.align(model, None, work / name, on_error=print)}
    errors = np.full((len(OFFSETS), len(times), 2), np.nan)
    for key, script in found.items():
        number, step = map(int, key.split("-"))
        origin = clips[number][0][1] - 0.3 - OFFSETS[step]
        for place, (word, (_, start, end)) in enumerate(zip(script, clips[number], strict=True)):
            if word.start is not None and word.duration is not None:
                begin = origin + word.start
                errors[step, 10 * number + place] = begin - start, begin + word.duration - end
    errors = 1000 * errors[:, ~np.isnan(errors).any(axis=(0, 2))]
    print(f"{name}: {errors.shape[1]} of {len(times)} words were placed at every offset")
    for label, own in (("one offset", errors[0]), ("mean of three", errors.mean(axis=0))):
        print(
            f"  {label}: mean error {np.abs(own).mean():.1f} ms, "
            f"median {np.median(np.abs(own)):.1f}, "
            f"{np.mean(np.abs(own) <= 50):.1%} within 50 ms; "
            f"starts and ends are late by {own.mean(axis=0).round(1)} ms"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="Vosk's small Korean model")
    parser.add_argument("transcripts", type=Path, help="a folder of Korean NAME.txt")
    parser.add_argument("work", type=Path)
    args = parser.parse_args()
    report("tones", build_model(args.work / "tiny"), speak(sentences(WORDS // 5)), args.work)
    text = " ".join(path.read_text() for path in sorted(args.transcripts.glob("*.txt")))
    words = [word for word in text.split() if word.isalpha()][:WORDS]
    report("espeak", args.model, espeak(words), args.work)


if __name__ == "__main__":
    main()
