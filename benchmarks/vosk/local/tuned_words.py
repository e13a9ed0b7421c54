"""Print `id words` for each test recording, with no learned costs.

The words are those of minimum Bayes risk, at the LM weight and word penalty that give dev the
fewest character errors.
"""

from __future__ import annotations

import argparse
import sys
from functools import cache
from itertools import product
from pathlib import Path

import kaldialign
from table import characters

from kaldi_dur import Lang, Lattice, read_lattices
from kaldi_dur.lattice.mbr import mbr_words
from kaldi_dur.lattice.search import scoring_costs

FRAME_SHIFT = 0.03
START, STEPS = (12.0, 0.0), (1.0, 0.25)


def by_recording(decode_dir: Path) -> dict[str, list[Lattice]]:
    recordings = dict(
        line.split()[:2] for line in (decode_dir / "segments").read_text().splitlines()
    )
    lattices: dict[str, list[Lattice]] = {}
    for path in sorted(decode_dir.glob("lat.*.gz")):
        for key, lattice in read_lattices(path):
            lattices.setdefault(recordings[key], []).append(lattice)
    return lattices


def words(lang: Lang, lattices: list[Lattice], lmwt: float, penalty: float) -> str:
    found = (mbr_words(one, scoring_costs(one, lmwt, penalty), FRAME_SHIFT) for one in lattices)
    return " ".join(lang.words[label] for own in found for label in own.labels.tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("model", "dev_audio", "dev_decode", "test_decode"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    lang, dev = Lang(args.model), by_recording(args.dev_decode)
    said = {key: characters((args.dev_audio / f"{key}.txt").read_text()) for key in dev}

    @cache
    def errors(weights: tuple[float, ...]) -> int:
        heard = {key: characters(words(lang, own, *weights)) for key, own in dev.items()}
        return sum(kaldialign.edit_distance(said[key], heard[key])["total"] for key in dev)

    best: tuple[float, ...] = START
    last = None
    while best != last:
        around = ([x, x - step, x + step] for x, step in zip(best, STEPS, strict=True))
        best, last = min(product(*around), key=errors), best
    share = errors(best) / sum(map(len, said.values()))
    print(f"LM weight {best[0]:g}, word penalty {best[1]:g}: {share:.2%} on dev", file=sys.stderr)
    for key, lattices in by_recording(args.test_decode).items():
        print(key, words(lang, lattices, *best))


if __name__ == "__main__":
    main()
