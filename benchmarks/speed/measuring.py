"""Time and memory of whole processes, start-up included, and the table that reports them."""

import compileall
import os
import subprocess
import sys
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

Argument = str | os.PathLike[str]

# A child's peak memory starts from its parent's, so a small process stands in between.
_MEASURE = (
    "import resource, subprocess, sys, time;"
    "start = time.perf_counter();"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "use = resource.getrusage(resource.RUSAGE_CHILDREN);"
    "print(time.perf_counter() - start, use.ru_utime + use.ru_stime, use.ru_maxrss / 1024)"
)


class Usage(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


class Result(NamedTuple):
    what: str
    value: float
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        too_high = self.at_most is not None and self.value > self.at_most
        return not too_high and (self.at_least is None or self.value >= self.at_least)


def measure(*command: Argument, repeats: int = 1) -> Usage:
    """The least of each figure over the repeats."""
    runs = [
        map(float, subprocess.check_output([sys.executable, "-c", _MEASURE, *command]).split())
        for _ in range(repeats)
    ]
    return Usage(*map(min, zip(*runs, strict=True)))


@cache
def _compile_bytecode() -> None:
    """As pip does on installing. Without it, a checkout may be compiled again in every run."""
    package = find_spec("kaldi_dur")
    assert package and package.origin
    compileall.compile_dir(Path(package.origin).parent, quiet=2)


def kaldi_dur(*arguments: Argument, repeats: int = 1) -> Usage:
    _compile_bytecode()
    return measure(sys.executable, "-m", "kaldi_dur", *arguments, "--quiet", repeats=repeats)


def print_table(results: Iterable[Result]) -> int:
    """Print each result as it comes, and return the exit status: 1 if a target was missed."""
    missed = False
    print("| what | measured | target |\n|---|---|---|")
    for result in results:
        target = f"at most {result.at_most}" if result.at_most else ""
        target += f"at least {result.at_least}" if result.at_least else ""
        target += "" if result.met else ": MISSED"
        figure = f"{result.value:.3g}" if result.value < 100 else f"{result.value:.0f}"
        print(f"| {result.what} | {figure} | {target} |", flush=True)
        missed |= not result.met
    return int(missed)
