"""Imitate faster or slower speech by dropping or repeating frames at even steps.

usage: resample.py SPEED RSPECIFIER WSPECIFIER
"""

import sys

import numpy as np

from kaldi_dur.kaldi.matrices import read_matrices, serialise_matrix
from kaldi_dur.kaldi.tables import write_table


def main(speed: float, rspecifier: str, wspecifier: str) -> None:
    with write_table(wspecifier) as table:
        for key, matrix in read_matrices(rspecifier):
            centres = (np.arange(round(len(matrix) / speed)) + 0.5) * speed
            frames = np.minimum(centres.astype(int), len(matrix) - 1)
            table.write(key, serialise_matrix(matrix[frames], table.binary))


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(float(sys.argv[1]), *sys.argv[2:])
