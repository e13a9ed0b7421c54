"""Speed and memory of `kaldi-dur decode`, as whole processes, start-up included.

usage: python benchmarks/speed/decoder.py AN4_DIR

Fails if a full search is under 200 times faster than real time, or if memory outgrows the input.
`cd+src` makes two full searches, so it must reach half that speed.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import kaldi_dur

from kaldi_dur.kaldi.io.matrices import read_matrices, serialise_matrix
from kaldi_dur.papers.decoding.settings import SCHEMES

FRAME_SHIFT = 0.01
LEAST_SPEED = 200
FULL_SEARCHES = {"cd+src": 2}
REPEATS = (1, 2, 4)


def main(an4: Path, work: Path) -> bool:
    lang, bounds = an4 / "data/lang", work / "bounds"
    kaldi_dur("train-bounds", lang, an4 / "exp/mono_ali", an4 / "data/train/text", bounds)
    decode = ("decode", lang, bounds, an4 / "exp/mono/final.mdl")
    loglikes = f"ark:{an4}/exp/mono/loglikes_test.ark"
    frames = np.concatenate([matrix for _, matrix in read_matrices(loglikes)])
    audio = len(frames) * FRAME_SHIFT

    print(f"{audio:.0f} s of speech\n\n| scheme | CPU s | times real time |\n|---|---|---|")
    speeds = []
    for scheme in SCHEMES:
        seconds = kaldi_dur(*decode, loglikes, "--scheme", scheme, repeats=3).cpu
        speeds.append(FULL_SEARCHES.get(scheme, 1) * audio / seconds)
        print(f"| `{scheme}` | {seconds:.2f} | {audio / seconds:.0f} |")

    print("\n| one utterance, minutes | its matrix, MB | peak MB | CPU s |\n|---|---|---|---|")
    peaks = []
    for repeats in REPEATS:
        matrix = np.tile(frames, (repeats, 1))
        (work / "long.ark").write_bytes(b"long " + serialise_matrix(matrix, binary=True))
        _, seconds, peak = kaldi_dur(*decode, f"ark:{work}/long.ark", "--scheme", "cd+bd")
        peaks.append(peak)
        minutes, size = repeats * audio / 60, matrix.nbytes / 2**20
        print(f"| {minutes:.0f} | {size:.0f} | {peak:.0f} | {seconds:.2f} |")
    early, late = np.diff(peaks) / np.diff(REPEATS)
    print(f"\nMemory for each added frame, late over early: {late / early:.2f} (1 is linear)")
    return min(speeds) >= LEAST_SPEED and late / early < 1.5


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(0 if main(Path(sys.argv[1]), Path(folder)) else "a target was missed")
