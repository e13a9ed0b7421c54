"""How near the lattices' figures are to those of forced alignments. Run by run.sh.

usage: compare.py UTT2SPK RATES_DIR
"""

import sys
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

from kaldi_dur.rate.estimation import METHODS, speaker_rates
from kaldi_dur.rate.tables import read_rates

MEASURES = (
    "words_per_minute",
    "speech_rate",
    "articulation_rate",
    "pauses",
    "pause_seconds",
    "mean_run",
)


def column(table, measure):
    return np.array([getattr(row, measure) for row in table.values()])


def main(utt2spk, folder):
    tables = {name: read_rates([Path(folder) / name]) for name in (*METHODS, "aligned")}
    keys = [
        key
        for key in tables["aligned"]
        if all(key in table and table[key].seconds for table in tables.values())
    ]
    print(f"{len(keys)} of {len(tables['lattice'])} utterances have speech in both\n")
    utterances = {name: {key: table[key] for key in keys} for name, table in tables.items()}
    speakers = {name: speaker_rates(table, utt2spk) for name, table in utterances.items()}

    # By rank, since one utterance whose alignment failed can decide Pearson's correlation.
    print("| measure | rank correlation by utterance | by speaker | bias |")
    print("|---|---|---|---|")
    rows = [("rate", method) for method in METHODS] + [(name, "lattice") for name in MEASURES]
    for measure, method in rows:
        pairs = [
            (column(level[method], measure), column(level["aligned"], measure))
            for level in (utterances, speakers)
        ]
        correlations = " | ".join(f"{spearmanr(*pair).statistic:.2f}" for pair in pairs)
        found, aligned = pairs[1]
        name = f"{measure}, {method}" if measure == "rate" else measure
        print(f"| {name} | {correlations} | {found.mean() / aligned.mean() - 1:+.1%} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
