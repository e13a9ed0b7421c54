"""Sums up reports of `kaldi-dur keywords --text`, each against the first.

Changes are relative, in the figure of merit's distance from 100. Their 95% intervals come from
resampling keywords.

usage: compare_merits.py BASELINE_REPORT REPORT...
"""

import re
import sys
from pathlib import Path

import numpy as np

KEYWORD = re.compile(r"^\S+ %FOM ([\d.]+) \[ (\d+) / (\d+) found", re.MULTILINE)


def read_report(path):
    """Each spoken keyword's share of the distance from 100, and the totals found and said."""
    figure, found, said = np.array(KEYWORD.findall(Path(path).read_text()), float).T
    return said * (1 - figure / 100), found.sum(), said.sum()


def change(before, after):
    draws = np.random.default_rng(0).integers(len(before), size=(10_000, len(before)))
    low, high = np.percentile(after[draws].sum(axis=1) / before[draws].sum(axis=1) - 1, (2.5, 97.5))
    return f"{after.sum() / before.sum() - 1:+.1%} [{low:+.1%}, {high:+.1%}]"


def main(*paths):
    first_lost, _, _ = read_report(paths[0])
    for path in paths:
        lost, found, said = read_report(path)
        merit = 100 - 100 * lost.sum() / said
        print(
            f"{Path(path).stem}: FOM {merit:.2f}, {change(first_lost, lost)}"
            f" ({len(lost)} keywords; {found:.0f} of their {said:.0f} occurrences have a hit)"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
