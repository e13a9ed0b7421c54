"""Time and memory of phone deletions on a large lexicon, and the growth of a decoding graph.

    python benchmarks/speed/deletions.py lexicon [--words 200000]
    python benchmarks/speed/deletions.py graph OLD/HCLG.fst NEW/HCLG.fst

The lexicon is synthetic, with about the word lengths of an English one. Exits with 1 on a miss.
"""

import argparse
import os
import struct
import sys
import tempfile
from pathlib import Path

import kaldifst
import numpy as np
from measuring import kaldi_dur

MAX_SECONDS, MAX_MEGABYTES, MAX_GROWTH = 30, 2000, 1.3
NUM_PHONES = 40


def write_inputs(folder: Path, count: int) -> None:
    """A lexicon, and a lang folder of it with no word-position marks and no optional silence."""
    rng = np.random.default_rng(0)
    often = 1 / np.arange(3, NUM_PHONES + 3)
    lengths = 1 + rng.poisson(5.5, count)
    phones = 2 + rng.choice(NUM_PHONES, lengths.sum(), p=often / often.sum())
    words = [row.tolist() for row in np.split(phones, lengths.cumsum()[:-1])]
    lines = (f"w{n} {' '.join(f'p{p}' for p in row)}\n" for n, row in enumerate(words, 1))
    (folder / "lexicon.txt").write_text("".join(lines))

    lang = folder / "lang"
    (lang / "phones").mkdir(parents=True)
    (lang / "phones/silence.int").write_text("1\n")
    for name, letter, size in (("phones", "p", NUM_PHONES + 1), ("words", "w", count)):
        symbols = ["<eps>", *(f"{letter}{n}" for n in range(1, size + 1)), "#0"]
        (lang / f"{name}.txt").write_text("".join(f"{s} {n}\n" for n, s in enumerate(symbols)))
    arcs, free = [], 1
    for number, row in enumerate(words, 1):
        states = [0, *range(free, free + len(row) - 1), 0]
        free += len(row) - 1
        arcs += [f"{states[i]} {states[i + 1]} {p} {number * (i == 0)}" for i, p in enumerate(row)]
    fst = kaldifst.compile("\n".join([*arcs, "0\n"]))
    for name in ("L.fst", "L_disambig.fst"):
        fst.write(str(lang / name))


def lexicon(args: argparse.Namespace) -> bool:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder, args.words)
        source, output = folder / "lexicon.txt", folder / "lexiconp.txt"
        results = {
            "copying the lexicon": kaldi_dur("add-deletions", "--prune", "1", source, output),
            "add-deletions": kaldi_dur("add-deletions", source, output),
        }
        if args.fst:
            results["add-skip-arcs"] = kaldi_dur("add-skip-arcs", folder / "lang", folder / "out")
    for label, (_, seconds, megabytes) in results.items():
        ratio = seconds / results["copying the lexicon"].cpu
        print(f"{label}: {seconds:.1f} s of CPU ({ratio:.1f} times a copy), {megabytes:.0f} MB")
    return all(u.cpu < MAX_SECONDS and u.megabytes < MAX_MEGABYTES for u in results.values())


def graph_size(path: str) -> tuple[int, int, int]:
    """States, arcs and bytes, from the header of a const FST."""
    with open(path, "rb") as stream:
        header = stream.read(65)
    if header[4:25] != b"\x05\0\0\0const\x08\0\0\0standard":
        sys.exit(f"{path}: not a graph from utils/mkgraph.sh")
    return *struct.unpack("<qq", header[49:65]), os.path.getsize(path)


def graph(args: argparse.Namespace) -> bool:
    old, new = graph_size(args.old), graph_size(args.new)
    for label, before, after in zip(("states", "arcs", "bytes"), old, new, strict=True):
        print(f"{label}: {before} to {after}, {after / before:.2f} times")
    return new[-1] <= MAX_GROWTH * old[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(required=True)
    timed, sized = (commands.add_parser(name) for name in ("lexicon", "graph"))
    timed.add_argument("--words", type=int, default=200_000)
    timed.add_argument("--fst", action="store_true", help="also time add-skip-arcs")
    timed.set_defaults(run=lexicon)
    sized.add_argument("old")
    sized.add_argument("new")
    sized.set_defaults(run=graph)
    args = parser.parse_args()
    sys.exit(0 if args.run(args) else 1)


if __name__ == "__main__":
    main()
