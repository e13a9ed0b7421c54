"""Training and tuning, and every job on inputs far larger than the real ones."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from enlarging import deepened, joined, write_decode_dir, write_repeated_alignments
from measuring import Result, kaldi_dur
from systems import System

from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.lattice.search import state_times

TEN_MINUTES = 60_000
TRAINING_PHONES = 181_643


def stages(system: System) -> Iterator[Result]:
    model, weights = system.work / "stages.dur", system.work / "stages.conf"
    for kind in ("tree", "neural"):
        training = kaldi_dur("train", "--type", kind, system.lang, system.alignments, model)
        tuning = kaldi_dur("tune", system.lang, model, *system.transcribed_dev, weights)
        rescoring = system.rescore(model, system.decode("dev"), "--config", weights)
        for what, value, limit in (
            ("train, s", training.cpu, 30),
            ("tune, s", tuning.cpu, 60),
            ("rescore dev, s", rescoring.cpu, 5),
            ("rescore dev, MB", rescoring.megabytes, 500),
        ):
            yield Result(f"{kind}: {what}", value, limit if kind == "tree" else None)


def _repeated(system: System, times: int) -> Path:
    folder = system.work / f"times{times}"
    if folder.exists():
        return folder
    lattices = system.lattices("dev", "test")
    copies = ((f"{key}.{copy}", lattice) for copy in range(times) for key, lattice in lattices)
    return write_decode_dir(folder, copies)


def scale(system: System) -> Iterator[Result]:
    model = system.fitted()
    once, tenfold = (system.rescore(model, _repeated(system, times)) for times in (1, 10))
    yield Result("ten times the lattices: time over once", tenfold.cpu / once.cpu, 11)
    growth = tenfold.megabytes / once.megabytes
    yield Result("ten times the lattices: memory over once", growth, 1.2)

    lattices = system.lattices("dev")
    frames = np.cumsum([state_times(lattice)[-1] for _, lattice in lattices])
    long = joined([lattice for _, lattice in lattices[: frames.searchsorted(TEN_MINUTES) + 1]])
    transitions, rng = read_transition_model(system.mdl), np.random.default_rng(0)
    largest = sorted(lattices, key=lambda entry: entry[1].num_arcs)[-5:]
    cases = {
        "a ten-minute utterance": [("long", long)],
        "the five largest lattices, ten times as deep": [
            (key, deepened(lattice, 10, transitions, rng)) for key, lattice in largest
        ],
        "ten minutes and ten times as deep": [("both", deepened(long, 10, transitions, rng))],
    }
    for number, (name, entries) in enumerate(cases.items()):
        usage = system.rescore(model, write_decode_dir(system.work / f"case{number}", entries))
        yield Result(f"{name}, s", usage.cpu)
        yield Result(f"{name}, MB", usage.megabytes, 2000)


def parallel(system: System) -> Iterator[Result]:
    one, two = (system.rescore(system.fitted(), _repeated(system, 10), "--nj", nj) for nj in "12")
    yield Result("`rescore`: speed of `--nj 2` over `--nj 1`", one.wall / two.wall, at_least=1.7)


def large_training(
    system: System, kind: str, millions: int, most_minutes: float | None, most_megabytes: float
) -> Iterator[Result]:
    folder = write_repeated_alignments(
        system.work / "large_ali",
        system.alignments,
        copies=-(-millions * 10**6 // TRAINING_PHONES),
        transitions=read_transition_model(system.mdl),
    )
    usage = kaldi_dur("train", "--type", kind, system.lang, folder, system.work / "large.dur")
    shutil.rmtree(folder)
    yield Result(f"{kind}: {millions} million phones, minutes", usage.cpu / 60, most_minutes)
    yield Result(f"{kind}: {millions} million phones, MB", usage.megabytes, most_megabytes)
