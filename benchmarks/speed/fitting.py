"""Time and memory of `fit`, and of learning from the errors of many hours.

e.g.: python benchmarks/speed/fitting.py LIBRISPEECH_DIR            # about 10 minutes
      python benchmarks/speed/fitting.py LIBRISPEECH_DIR --only dev
"""

import argparse
import gzip
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

from measuring import Usage, kaldi_dur

from kaldi_dur import Lang
from kaldi_dur.kaldi.data.datadir import read_transcripts
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.io.tables import archive_entry
from kaldi_dur.lattice.search import state_times

FRAMES_AN_HOUR = 360_000
JOB_HOURS = 5
PROCESSES = 2

# What was measured, its figure, and the most that it may be.
Row = tuple[str, float, float | None]


def write_copies(data: Path, hours: int, folder: Path) -> Path:
    """The GMM's train and test lattices, renamed over and over. Returns their transcripts."""
    lang, originals = Lang(data / "data/lang"), []
    for part in ("train", "test"):
        said = read_transcripts(data / "data" / part)
        for _, key, lattice in read_decode_dir(data / f"exp/tri3/decode_{part}", lang):
            member = gzip.compress(lattice.to_bytes(), 1)
            originals.append((key, " ".join(said[key]), member, state_times(lattice)[-1]))
    folder.mkdir()
    (folder / "final.mdl").symlink_to(data.resolve() / "exp/tri3/final.mdl")
    copies, text = enumerate(cycle(originals)), []
    for job in range(1, hours // JOB_HOURS + 1):
        with open(folder / f"lat.{job}.gz", "wb") as archive:
            frames = 0
            while frames < JOB_HOURS * FRAMES_AN_HOUR:
                number, (key, words, member, length) = next(copies)
                archive.write(gzip.compress(archive_entry(f"{key}.{number}", b""), 1) + member)
                text.append(f"{key}.{number} {words}\n")
                frames += length
    (folder / "text").write_text("".join(text))
    return folder / "text"


def dev_alone(data: Path, work: Path) -> Iterator[Row]:
    for system in ("tri3", "chain"):
        inputs = (data / "data/lang", data / f"exp/{system}/decode_dev", data / "data/dev")
        use = kaldi_dur("fit", "--nj", str(PROCESSES), *inputs, work / "fit.dur")
        yield f"fit, {system} dev, two cores: seconds", use.wall, 60
        yield "  its CPU seconds", use.cpu, None
        # The peak is of the largest process, so this bounds the parent and its workers together.
        yield "  its MB, at most", (PROCESSES + 1) * use.megabytes, 1500


def many_hours(data: Path, work: Path) -> Iterator[Row]:
    """Every step of `fit --also` as the stage runs it, one job after another."""
    seconds = {}
    for hours in (10, 100):
        folder = work / f"decode_{hours}"
        also = ("--also", folder, write_copies(data, hours, folder))
        inputs = (data / "data/lang", data / "exp/tri3/decode_dev", data / "data/dev")
        command = ("fit", "--work-dir", work / f"steps_{hours}", *also, *inputs, work / "fit.dur")
        plan = [sys.executable, "-m", "kaldi_dur", *command, "--plan"]
        steps: dict[str, list[Usage]] = {}
        for step, jobs in map(str.split, subprocess.check_output(plan, text=True).splitlines()):
            numbers = map(str, range(1, int(jobs) + 1))
            steps[step] = [kaldi_dur(*command, "--step", step, "--job", n) for n in numbers]
            cpu = sum(use.cpu for use in steps[step])
            yield f"{hours} h, {step}, {jobs} jobs: CPU seconds", cpu, None
        uses = [use for each in steps.values() for use in each]
        seconds[hours] = sum(use.cpu for use in uses)
        yield f"{hours} h, in all: CPU seconds", seconds[hours], 1800
        yield f"{hours} h, largest job: MB", max(use.megabytes for use in uses), 4000
        shards = (work / f"steps_{hours}").glob("shard.*")
        yield f"{hours} h, shards on disk: MB", sum(f.stat().st_size for f in shards) / 2**20, None
    yield "time of 100 h over that of 10 h", seconds[100] / seconds[10], 11


PARTS = {"dev": dev_alone, "scale": many_hours}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", choices=PARTS, nargs="+", default=list(PARTS))
    args, missed = parser.parse_args(), 0
    with tempfile.TemporaryDirectory() as work:
        for part in args.only:
            for what, figure, target in PARTS[part](args.data, Path(work)):
                is_missed = target is not None and figure > target
                missed += is_missed
                print(
                    f"| {what} | {figure:.1f} | {target or ''}{' MISSED' * is_missed} |", flush=True
                )
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
