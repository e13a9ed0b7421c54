"""Give the recordings of benchmarks/vosk the scripts that people really have.

In OUT/imperfect a script has a line for each clip, but every seventh is missing, and a line of
another speaker stands after every ninth. OUT/late has subtitles that are two seconds late. In
OUT/wrong every tenth word is another speaker's, of the same length. OUT/truth.json says, for each
word of the imperfect scripts, which clip it was said in.
"""

from __future__ import annotations

import argparse
import json
import random
from pathlib import Path

import soundfile

from benchmarks.vosk.local.make_recordings import PAUSE_SAMPLES, RATE, speakers_clips

LATE = 2.0

TimedLine = tuple[str, tuple[float, float] | None]


def timed_lines(speaker: Path) -> list[TimedLine]:
    lines: list[TimedLine] = []
    start = 0
    for path, words in speakers_clips(speaker):
        end = start + soundfile.info(path).frames
        lines.append((words, (start / RATE, end / RATE)))
        start = end + PAUSE_SAMPLES
    return lines


def imperfect(own: list[TimedLine], others: list[str], rng: random.Random) -> list[TimedLine]:
    lines: list[TimedLine] = []
    for number, line in enumerate(own, 1):
        lines += [line] * bool(number % 7)
        lines += [] if number % 9 else [(rng.choice(others), None)]
    return lines


def late_subtitles(lines: list[TimedLine]) -> str:
    def clock(time: float) -> str:
        minutes, seconds = divmod(round(time + LATE, 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".replace(".", ",")

    return "".join(
        f"{number}\n{clock(span[0])} --> {clock(span[1])}\n<i>{words}</i>\n\n"
        for number, (words, span) in enumerate(lines, 1)
        if span
    )


def with_wrong_words(lines: list[TimedLine], others: list[str], rng: random.Random) -> str:
    pool = " ".join(others).split()

    def changed(word: str) -> str:
        alike = [other for other in pool if len(other) == len(word) and other != word]
        return rng.choice(alike) if alike and rng.random() < 0.1 else word

    return "".join(" ".join(map(changed, words.split())) + "\n" for words, _ in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="a clone of yc9701/pansori-tedxkr-corpus")
    parser.add_argument("recordings", type=Path, help="dev or test, from make_recordings.py")
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    recordings = sorted(args.recordings.glob("*.wav"))
    lines = {path.stem: timed_lines(args.corpus / "data" / path.stem) for path in recordings}
    truth = {}
    for path in recordings:
        own, rng = lines[path.stem], random.Random(path.stem)
        others = [words for name in lines if name != path.stem for words, _ in lines[name]]
        script = imperfect(own, others, rng)
        truth[path.stem] = [span for words, span in script for _ in words.split()]
        for name, text in (
            (f"imperfect/{path.stem}.txt", "".join(f"{words}\n" for words, _ in script)),
            (f"late/{path.stem}.srt", late_subtitles(own)),
            (f"wrong/{path.stem}.txt", with_wrong_words(own, others, rng)),
        ):
            (target := args.out / name).parent.mkdir(parents=True, exist_ok=True)
            target.write_text(text)
            target.with_suffix(".wav").unlink(missing_ok=True)
            target.with_suffix(".wav").symlink_to(path.resolve())
    (args.out / "truth.json").write_text(json.dumps(truth))


if __name__ == "__main__":
    main()
