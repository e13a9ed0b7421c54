"""Rescoring as a stage of a pipe, in memory, and with word times."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from measuring import Result, Usage, kaldi_dur, measure
from systems import PARTS, System

from kaldi_dur import Lattice, Rescorer

ROUNDS = 3
ALIGNER = "`lattice-align-words`"
TREE, NET = "`lattice-rescore`, tree", "`lattice-rescore`, net with penalties"
WORDS = "`lattice-rescore`, with the user's words too"
# As a share of the time of lattice-align-words.
PIPE_TARGETS = {TREE: 0.45, NET: 0.5, WORDS: 0.8}


def pipe(system: System) -> Iterator[Result]:
    source, output = system.archive(), system.work / "out.ark"
    tables = (f"ark:{source}", f"ark:{output}")
    tree, weights = system.tuned_tree()
    rescore = partial(kaldi_dur, "lattice-rescore", system.lang)
    commands: dict[str, Callable[[], Usage]] = {}
    if shutil.which("lattice-align-words"):
        boundaries = system.lang / "phones/word_boundary.int"
        commands[ALIGNER] = partial(measure, "lattice-align-words", boundaries, system.mdl, *tables)
        commands["`lattice-copy`"] = partial(measure, "lattice-copy", *tables)
    else:
        print("Kaldi is not on the path, so there is no time to compare with", file=sys.stderr)
    commands[TREE] = partial(rescore, tree, system.mdl, *tables, "--config", weights)
    commands[WORDS] = partial(rescore, system.fitted(), system.mdl, *tables)
    commands[NET] = partial(commands[WORDS], "--recording-scale=0", "--transcript-scale=0")

    # The commands take turns, so that a busy spell of the machine slows them all alike.
    seconds, growth = dict.fromkeys(commands, np.inf), {}
    for _ in range(ROUNDS):
        for name, command in commands.items():
            seconds[name] = min(seconds[name], command().cpu)
            growth[name] = output.stat().st_size / source.stat().st_size
            output.unlink()
    for name in commands:
        yield Result(f"{name}, s", seconds[name])
        if ALIGNER in seconds and name != ALIGNER:
            share = seconds[name] / seconds[ALIGNER]
            yield Result(f"{name}: that over {ALIGNER}", share, PIPE_TARGETS.get(name))
        if name in PIPE_TARGETS:
            yield Result(f"{name}: size of the output over the input", growth[name], 3)


def _lattice_only(rescorer: Rescorer, data: bytes) -> object:
    return rescorer(Lattice.from_bytes(data)).lattice.to_bytes()


def _everything(rescorer: Rescorer, data: bytes) -> object:
    result = rescorer(Lattice.from_bytes(data))
    return result.lattice.to_bytes(), result.words, result.rate


SERVICES = {"lattice": _lattice_only, "lattice, words and rate": _everything}


def _requests(system: System, *parts: str) -> list[bytes]:
    return [lattice.to_bytes() for _, lattice in system.lattices(*parts)]


def latency(system: System) -> Iterator[Result]:
    rescorer = Rescorer(system.lang, system.fitted(), system.mdl)
    requests = _requests(system, *PARTS)
    for name, serve in SERVICES.items():
        milliseconds = []
        for data in requests:
            start = time.thread_time()
            serve(rescorer, data)
            milliseconds.append(1000 * (time.thread_time() - start))
        median, slow = np.percentile(milliseconds, [50, 99])
        yield Result(f"`Rescorer`, {name}: median, ms", median)
        yield Result(f"`Rescorer`, {name}: 99th percentile, ms", slow, 20)


def _wall_time(serve: Callable[[bytes], object], requests: Sequence[bytes], count: int) -> float:
    waiting = iter(requests)

    def work() -> None:
        for data in waiting:
            serve(data)

    start = time.perf_counter()
    with ThreadPoolExecutor(count) as pool:
        for worker in [pool.submit(work) for _ in range(count)]:
            worker.result()
    return time.perf_counter() - start


def threads(system: System) -> Iterator[Result]:
    rescorer = Rescorer(system.lang, system.fitted(), system.mdl)
    requests = _requests(system, "dev", "test")
    for name, serve in SERVICES.items():
        rounds = [
            [_wall_time(partial(serve, rescorer), requests, count) for count in (1, 2)]
            for _ in range(ROUNDS)
        ]
        one, two = np.min(rounds, axis=0)
        yield Result(f"`Rescorer`, {name}: speed of two threads over one", one / two, at_least=1.6)


def ctm(system: System) -> Iterator[Result]:
    model, folder = system.fitted(), system.decode("test")
    rescoring = system.rescore(model, folder, repeats=ROUNDS).cpu
    timing = kaldi_dur("ctm", "--standard", system.lang, model, folder, repeats=ROUNDS).cpu
    yield Result("`rescore` on test, s", rescoring)
    yield Result("`ctm --standard` on test, s", timing)
    yield Result("`ctm --standard`: that over `rescore`", timing / rescoring, 2)
