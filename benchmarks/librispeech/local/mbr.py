"""The gain on top of Kaldi's minimum Bayes risk (MBR) decoding.

The baseline's LM weight and word penalty are searched again on dev, under MBR. The rescored
lattices keep the model's own, so any bias is against them.
"""

import shlex
import subprocess
from functools import cache, partial
from pathlib import Path

from experiment import Experiment, experiments, print_header, print_row, result_cells

from kaldi_dur import WordErrors
from kaldi_dur.kaldi.data.datadir import read_transcripts


@cache
def mbr_errors(each: Experiment, part: str, folder: Path, point: tuple[float, float]) -> WordErrors:
    lmwt, penalty = point
    command = (
        f"gunzip -c {shlex.quote(str(folder))}/lat.*.gz"
        f" | lattice-scale --inv-acoustic-scale={lmwt} ark:- ark:-"
        f" | lattice-add-penalty --word-ins-penalty={penalty} ark:- ark:-"
        " | lattice-prune --beam=6 ark:- ark:- | lattice-mbr-decode ark:- ark,t:-"
    )
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", command], capture_output=True, text=True, check=True
    )
    rows = map(str.split, done.stdout.splitlines())
    hypotheses = {key: [each.lang.words[int(word)] for word in words] for key, *words in rows}
    return WordErrors.count(read_transcripts(each.data(part)), hypotheses)


def best_point(each: Experiment) -> tuple[float, float]:
    """Walks downhill from the best point without MBR."""
    on_dev = partial(mbr_errors, each, "dev", each.decode("dev"))
    point = (each.dev_model.baseline["lmwt"], each.dev_model.baseline["word_penalty"])
    steps = [(0, 0), (1, 0), (-1, 0), (0, 0.5), (0, -0.5)]
    while True:
        near = [(point[0] + lmwt, point[1] + penalty) for lmwt, penalty in steps]
        best = min(near, key=lambda place: on_dev(place).wer)
        if best == point:
            return point
        point = best


print_header("system", "MBR", "rescored, then MBR", "change")
for each in experiments():
    before = mbr_errors(each, "test", each.decode("test"), best_point(each))
    each.rescored_errors(each.dev_model)
    after = mbr_errors(each, "test", each.work / "decode_test", (each.dev_model.weights["lmwt"], 0))
    print_row(each.name, f"{before.wer:.2f}", *result_cells(before, after))
