"""Sums up reports of `kaldi-dur keywords --text`, each against the first.

The figure of merit is over the ids that begin with KW-. Changes are relative, in the distance from
100 and in pair errors; their 95% intervals come from resampling keywords, and pairs.

usage: keywords_summary.py BASELINE_REPORT REPORT...
"""

import re
import sys
from pathlib import Path

import numpy as np

KEYWORD = re.compile(r"^KW-\S+ %FOM ([\d.]+) \[ (\d+) / (\d+) found", re.MULTILINE)
PAIR = re.compile(r"^\S+ \S+ %PAIR-ERROR [\d.]+ \[ (\d+) / (\d+),", re.MULTILINE)


def read_report(path):
    text = Path(path).read_text()
    figure, found, said = np.array(KEYWORD.findall(text), float).T
    wrong, decided = np.array(PAIR.findall(text), float).T
    return said * (1 - figure / 100), found.sum(), said.sum(), wrong, decided.sum()


def change(before, after):
    draws = np.random.default_rng(0).integers(len(before), size=(10_000, len(before)))
    low, high = np.percentile(after[draws].sum(axis=1) / before[draws].sum(axis=1) - 1, (2.5, 97.5))
    return f"{after.sum() / before.sum() - 1:+.1%} [{low:+.1%}, {high:+.1%}]"


def main(*paths):
    first_lost, _, _, first_wrong, _ = read_report(paths[0])
    for path in paths:
        lost, found, said, wrong, decided = read_report(path)
        print(
            f"{Path(path).stem}: FOM {100 - 100 * lost.sum() / said:.2f} "
            f"({found:.0f} of {said:.0f} in the lattices), {change(first_lost, lost)}; "
            f"pair errors {wrong.sum() / decided:.2%} ({wrong.sum():.0f} of {decided:.0f}), "
            f"{change(first_wrong, wrong)}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
