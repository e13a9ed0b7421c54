"""Speed and scale of training, tuning and rescoring, each against its target.

e.g.: python benchmarks/run.py DATA_DIR

DATA_DIR is the LibriSpeech experiment. Fails if a target is missed. The part `training` takes
about 10 minutes; `parallel` needs two idle cores.
"""

import argparse
import gzip
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from enlarging import deepened, joined, write_decode_dir, write_repeated_alignments
from measuring import Usage, kaldi_dur, measure

from kaldi_dur.kaldi.folders import job_files, read_decode_dir
from kaldi_dur.kaldi.lang import Lang
from kaldi_dur.kaldi.lattices import Lattice
from kaldi_dur.kaldi.transition_model import read_transition_model
from kaldi_dur.lattice.search import state_times

TEN_MINUTES = 60_000
# Of the 181,643 phones of speech in the training set.
COPIES = {"5": 28, "36": 199}


class Result(NamedTuple):
    what: str
    value: float
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_least or -np.inf) <= self.value <= (self.at_most or np.inf)


@dataclass(frozen=True)
class Benchmark:
    data: Path
    work: Path

    @property
    def lang(self) -> Path:
        return self.data / "data/lang"

    @property
    def mdl(self) -> Path:
        return self.data / "exp/tri3/final.mdl"

    def decode(self, part: str) -> Path:
        return self.data / f"exp/tri3/decode_{part}"

    def lattices(self, *parts: str) -> list[tuple[str, Lattice]]:
        return [
            e[1:] for part in parts for e in read_decode_dir(self.decode(part), Lang(self.lang))
        ]

    @cache  # noqa: B019 (there is one instance)
    def trained(self, kind: str) -> tuple[Path, Usage]:
        model, alignments = self.work / f"{kind}.dur", self.data / "exp/tri3_ali"
        return model, kaldi_dur("train", "--type", kind, self.lang, alignments, model)

    def rescore(self, kind: str, folder: Path, *options: str, repeats: int = 1) -> Usage:
        arguments = ("--mdl", self.mdl, self.lang, self.trained(kind)[0], folder, self.work / "out")
        return kaldi_dur("rescore", *options, *arguments, repeats=repeats)

    @cache  # noqa: B019
    def repeated(self, times: int) -> Path:
        lattices = self.lattices("dev", "test")
        copies = ((f"{key}.{n}", lattice) for n in range(times) for key, lattice in lattices)
        return write_decode_dir(self.work / f"times{times}", copies)

    def stages(self) -> Iterator[Result]:
        for kind, limits in (("tree", (30, 60, 5, 500)), ("neural", (None,) * 4)):
            model, training = self.trained(kind)
            dev = (self.decode("dev"), self.data / "data/dev/text")
            tuning = kaldi_dur("tune", self.lang, model, *dev, self.work / "weights.conf")
            rescoring = self.rescore(kind, dev[0], "--config", f"{self.work}/weights.conf")
            yield Result(f"{kind}: train, s", training.cpu, limits[0])
            yield Result(f"{kind}: tune, s", tuning.cpu, limits[1])
            yield Result(f"{kind}: rescore dev, s", rescoring.cpu, limits[2])
            yield Result(f"{kind}: rescore dev, MB", rescoring.megabytes, limits[3])

    def pipe(self) -> Iterator[Result]:
        source, output = self.work / "in.ark", self.work / "out.ark"
        files = [path for part in ("dev", "test") for path in job_files(self.decode(part), "lat")]
        source.write_bytes(b"".join(gzip.decompress(path.read_bytes()) for path in files))
        tables = (self.mdl, f"ark:{source}", f"ark:{output}")
        kaldi = None
        if shutil.which("lattice-align-words"):
            boundaries = self.lang / "phones/word_boundary.int"
            kaldi = measure("lattice-align-words", boundaries, *tables, repeats=3).cpu
            yield Result("`lattice-align-words` on dev and test, s", kaldi)
        else:
            print("Kaldi is not on the path, so there is no time to compare with", file=sys.stderr)
        for kind, limit in (("tree", 1), ("neural", 4)):
            own = kaldi_dur("lattice-rescore", self.lang, self.trained(kind)[0], *tables, repeats=3)
            yield Result(f"{kind}: `lattice-rescore` on dev and test, s", own.cpu)
            if kaldi:
                yield Result(f"{kind}: that over `lattice-align-words`", own.cpu / kaldi, limit)
            size = output.stat().st_size / source.stat().st_size
            yield Result(f"{kind}: size of the output over the input", size, 3)

    def scale(self) -> Iterator[Result]:
        once, tenfold = (self.rescore("tree", self.repeated(times)) for times in (1, 10))
        yield Result("ten times the lattices: time over once", tenfold.cpu / once.cpu, 11)
        yield Result(
            "ten times the lattices: memory over once", tenfold.megabytes / once.megabytes, 1.2
        )

        lattices = self.lattices("dev")
        frames = np.cumsum([state_times(lattice)[-1] for _, lattice in lattices])
        long = joined([lattice for _, lattice in lattices[: frames.searchsorted(TEN_MINUTES) + 1]])
        transitions, rng = read_transition_model(self.mdl), np.random.default_rng(0)
        largest = sorted(lattices, key=lambda entry: entry[1].num_arcs)[-5:]
        cases = {
            "a ten-minute utterance": [("long", long)],
            "the five largest lattices, ten times as deep": [
                (key, deepened(lattice, 10, transitions, rng)) for key, lattice in largest
            ],
            "ten minutes and ten times as deep": [("both", deepened(long, 10, transitions, rng))],
        }
        for number, (name, entries) in enumerate(cases.items()):
            usage = self.rescore("neural", write_decode_dir(self.work / f"case{number}", entries))
            yield Result(f"neural: {name}, s", usage.cpu)
            yield Result(f"neural: {name}, MB", usage.megabytes, 2000)

    def parallel(self) -> Iterator[Result]:
        one, two = (self.rescore("neural", self.repeated(10), "--nj", nj) for nj in "12")
        yield Result("neural: speed of `--nj 2` over `--nj 1`", one.wall / two.wall, at_least=1.7)

    def training(self) -> Iterator[Result]:
        transitions = read_transition_model(self.mdl)
        folders = {
            millions: write_repeated_alignments(
                self.work / f"ali{millions}", self.data / "exp/tri3_ali", copies, transitions
            )
            for millions, copies in COPIES.items()
        }
        for kind, millions, minutes, megabytes in (
            ("tree", "5", 5, 4000),
            ("neural", "5", 30, 4000),
            ("tree", "36", None, 8000),
        ):
            model = self.work / "large.dur"
            usage = kaldi_dur("train", "--type", kind, self.lang, folders[millions], model)
            yield Result(f"{kind}: {millions} million phones, minutes", usage.cpu / 60, minutes)
            yield Result(f"{kind}: {millions} million phones, MB", usage.megabytes, megabytes)


def main() -> int:
    parts = ["stages", "pipe", "scale", "parallel", "training"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="DATA_DIR", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    missed = 0
    print("| what | measured | target |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as work:
        benchmark = Benchmark(args.data, Path(work))
        for result in (result for part in args.only for result in getattr(benchmark, part)()):
            target = f"at most {result.at_most}" if result.at_most else ""
            target += f"at least {result.at_least}" if result.at_least else ""
            figure = f"{result.value:.3g}" if result.value < 100 else f"{result.value:.0f}"
            print(
                f"| {result.what} | {figure} | {target}{'' if result.met else ': MISSED'} |",
                flush=True,
            )
            missed += not result.met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
