"""How near each method's rates are to those of forced alignments. Run by rates.sh.

usage: compare_rates.py TEXT RATES_DIR
"""

import sys
from pathlib import Path

import numpy as np
from scipy.stats import wilcoxon

from kaldi_dur.kaldi.datadir import read_transcripts
from kaldi_dur.kaldi.textfile import read_fields
from kaldi_dur.rate.estimation import METHODS

LONG_WORDS = 10


def main(text, folder):
    tables = {
        name: {key: float(rate) for _, (key, rate) in read_fields(Path(folder) / name)}
        for name in (*METHODS, "aligned", "aligned-cfrn")
    }
    keys, transcripts = list(tables["aligned"]), read_transcripts(text)
    rates = {name: np.array([table[key] for key in keys]) for name, table in tables.items()}
    long = np.array([len(transcripts[key]) >= LONG_WORDS for key in keys])
    aligned = rates["aligned"]
    print(f"{len(keys)} aligned utterances, {long.sum()} of {LONG_WORDS} words or more\n")

    def row(name, found, truth):
        correlation = np.corrcoef(found[long], truth[long])[0, 1]
        distance = np.abs(found - truth)
        print(f"| {name} | {correlation:.3f} | {distance.mean():.3f} | {np.median(distance):.3f} |")

    print("| method | correlation, long utterances | mean distance | median distance |")
    print("|---|---|---|---|")
    for method in METHODS:
        row(method, rates[method], aligned)
    row("cfrn, against cfrn of the alignment", rates["cfrn"], rates["aligned-cfrn"])
    lattice, best = (np.abs(rates[method] - aligned) for method in ("lattice", "best-path"))
    print(
        f"\nlattice against best-path distances: Wilcoxon p = {wilcoxon(lattice, best).pvalue:.2g}"
    )
    worst = lattice.argmax()
    pair = f"{aligned[worst]:.2f} aligned, {rates['lattice'][worst]:.2f} from its lattice"
    print(f"furthest: {keys[worst]}, {pair}")


if __name__ == "__main__":
    main(*sys.argv[1:])
