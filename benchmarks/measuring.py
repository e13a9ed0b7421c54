"""Time and memory of whole processes, start-up included."""

import os
import subprocess
import sys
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


def measure(*command: Argument, repeats: int = 1) -> Usage:
    """The least of each figure over the repeats."""
    runs = [
        map(float, subprocess.check_output([sys.executable, "-c", _MEASURE, *command]).split())
        for _ in range(repeats)
    ]
    return Usage(*map(min, zip(*runs, strict=True)))


def kaldi_dur(*arguments: Argument, repeats: int = 1) -> Usage:
    return measure(sys.executable, "-m", "kaldi_dur", *arguments, "--quiet", repeats=repeats)
