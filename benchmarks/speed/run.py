"""Speed and scale of training, tuning and rescoring, each against its target.

e.g.: python benchmarks/speed/run.py --only pipe latency --models exp/benchmark_models DATA_DIR

DATA_DIR is the LibriSpeech experiment. Fails if a target is missed. Once the models are made, a
part takes a minute or two, except that those named train-* take up to five. The parts `threads`
and `parallel` need two idle cores.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import rescoring
import scaling
import vocabulary
from measuring import Result, print_table
from systems import System

Part = Callable[[System], Iterator[Result]]

SYSTEMS = {"GMM": "tri3", "chain": "chain"}
FOR_EACH_SYSTEM: dict[str, Part] = {
    "pipe": rescoring.pipe,
    "latency": rescoring.latency,
    "threads": rescoring.threads,
    "ctm": rescoring.ctm,
    "vocabulary": vocabulary.one_lattice,
}
FOR_THE_GMM: dict[str, Part] = {
    "stages": scaling.stages,
    "scale": scaling.scale,
    "parallel": scaling.parallel,
    "train-tree": partial(
        scaling.large_training, kind="tree", millions=5, most_minutes=5, most_megabytes=4000
    ),
    "train-net": partial(
        scaling.large_training, kind="neural", millions=5, most_minutes=30, most_megabytes=4000
    ),
    "train-1000h": partial(
        scaling.large_training, kind="tree", millions=36, most_minutes=None, most_megabytes=8000
    ),
}
PARTS = FOR_EACH_SYSTEM | FOR_THE_GMM


def results(args: argparse.Namespace, work: Path) -> Iterator[Result]:
    for part in args.only:
        for label in args.systems if part in FOR_EACH_SYSTEM else ["GMM"]:
            system = System(SYSTEMS[label], args.data, args.models or work, work)
            for result in PARTS[part](system):
                yield result._replace(what=f"{label}: {result.what}")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", metavar="DATA_DIR", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, default=list(SYSTEMS))
    parser.add_argument(
        "--models", type=Path, metavar="DIR", help="keep the models here, and reuse those it holds"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        return print_table(results(args, Path(work)))


if __name__ == "__main__":
    sys.exit(main())
