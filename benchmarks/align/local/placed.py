"""Print how many words `align --format json` placed rightly, and its times at the clips' edges."""

from __future__ import annotations

import argparse
import json
from itertools import groupby
from pathlib import Path

import numpy as np

TOLERANCE = 0.15


def seconds(path: Path) -> float:
    return sum(map(float, path.read_text().split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("truth", type=Path, help="from make_scripts.py")
    parser.add_argument("aligned", help="NAME, where timed.sh wrote NAME.txt and NAME.time")
    parser.add_argument("vosk_time", type=Path)
    args = parser.parse_args()
    truth = json.loads(args.truth.read_text())
    entries = map(json.loads, Path(f"{args.aligned}.txt").read_text().splitlines())
    found = {entry["id"]: entry["words"] for entry in entries}
    placed, timed, starts, ends = [], [], [], []
    for key, clips in truth.items():
        pairs = zip(found.get(key, [{}] * len(clips)), clips, strict=True)
        for clip, group in groupby(pairs, lambda pair: pair[1]):
            words = [word for word, _ in group]
            if clip is None:
                timed += ["start" in word for word in words]
                continue
            spans = [
                (w["start"], w["start"] + w["duration"]) if "start" in w else None for w in words
            ]
            low, high = clip[0] - TOLERANCE, clip[1] + TOLERANCE
            placed += [span is not None and low <= span[0] and span[1] <= high for span in spans]
            starts += [spans[0][0] - clip[0]] if spans[0] else []
            ends += [clip[1] - spans[-1][1]] if spans[-1] else []
    taken = seconds(Path(f"{args.aligned}.time"))
    print(f"spoken words placed: {np.mean(placed):.2%} of {len(placed)}")
    print(f"unspoken words given a time: {np.mean(timed):.2%} of {len(timed)}")
    print(f"processor time against Vosk's: {taken / seconds(args.vosk_time):.2f} ({taken:.0f} s)")
    for edge, margins in (("start", starts), ("end", ends)):
        print(
            f"from a clip's {edge} to its word: median {1000 * np.median(np.abs(margins)):.0f} ms, "
            f"{np.mean(np.array(margins) < -0.05):.1%} over 50 ms outside the clip"
        )


if __name__ == "__main__":
    main()
