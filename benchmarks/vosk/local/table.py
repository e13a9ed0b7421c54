"""Print a table of character errors by recording, and of processor time, against the first row.

Each row is LABEL=NAME, where timed.sh wrote NAME.txt and NAME.time. Spaces, and the brackets of
units such as [2], are not counted. Intervals are 95%, from resampling the recordings.
"""

from __future__ import annotations

import argparse
import re
from pathlib import Path

import kaldialign
import numpy as np
from numpy.typing import NDArray

RESAMPLINGS = 10000


def characters(text: str) -> list[str]:
    return list(re.sub(r"[\s\[\]]", "", text))


def errors(name: str, references: dict[str, list[str]]) -> NDArray[np.int64]:
    lines = (line.partition(" ") for line in Path(f"{name}.txt").read_text().splitlines())
    heard = {key: characters(words) for key, _, words in lines}
    counts = (kaldialign.edit_distance(said, heard[key]) for key, said in references.items())
    return np.array([count["total"] for count in counts])


def seconds(name: str) -> float | None:
    path = Path(f"{name}.time")
    return sum(map(float, path.read_text().split())) if path.exists() else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("audio", type=Path, help="the folder with the transcripts")
    parser.add_argument("rows", nargs="+", metavar="LABEL=NAME")
    args = parser.parse_args()
    references = {p.stem: characters(p.read_text()) for p in sorted(args.audio.glob("*.txt"))}
    total = sum(map(len, references.values()))
    draws = np.random.default_rng(0).integers(len(references), size=(RESAMPLINGS, len(references)))
    rows = [(row.rpartition("=")[0], row.rpartition("=")[2]) for row in args.rows]
    first_errors, first_seconds = errors(rows[0][1], references), seconds(rows[0][1])

    print(f"{len(references)} recordings, {total} characters\n")
    print("| | character errors | change | processor time |\n|---|---|---|---|")
    for label, name in rows:
        found, taken = errors(name, references), seconds(name)
        low, high = np.percentile(found[draws].sum(1) / first_errors[draws].sum(1) - 1, [2.5, 97.5])
        change = f"{found.sum() / first_errors.sum() - 1:+.1%} [{low:+.1%}, {high:+.1%}]"
        time = f"{taken / first_seconds:.2f} ({taken:.0f} s)" if taken and first_seconds else ""
        print(f"| {label} | {found.sum() / total:.2%} | {change * (name != rows[0][1])} | {time} |")


if __name__ == "__main__":
    main()
