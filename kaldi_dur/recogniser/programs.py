"""Running Kaldi's programs, so that none outlives the job and each failure is one line."""

from __future__ import annotations

import os
import selectors
import shutil
import signal
import subprocess
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from kaldi_dur.errors import KaldiDurError

Command = Sequence[str]

_KEPT_LINES = 200
_KALDI_ROOT_FOLDERS = ("src/*bin", "tools/openfst/bin")


def find_program(name: str) -> str:
    """Look on the path, and then in a Kaldi that was compiled in `$KALDI_ROOT`."""
    folders = [os.environ.get("PATH", os.defpath)]
    if root := os.environ.get("KALDI_ROOT"):
        folders += [str(f) for pattern in _KALDI_ROOT_FOLDERS for f in Path(root).glob(pattern)]
    if found := shutil.which(name, path=os.pathsep.join(folders)):
        return os.path.abspath(found)
    raise KaldiDurError(
        f"decoding audio needs Kaldi's programs, and {name} is not on the path; "
        "get them with: conda install -c conda-forge kaldi"
    )


def _environment(program: str) -> dict[str, str]:
    # OpenFst loads the look-ahead graph types as plug-ins, which Conda keeps off the library path.
    home = Path(os.path.realpath(program)).parents[1]
    plugins = [home / "lib/fst", home.parent / "tools/openfst/lib/fst"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
    for name in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
        folders = [*(str(folder) for folder in plugins if folder.is_dir()), os.environ.get(name)]
        if path := os.pathsep.join(filter(None, folders)):
            environment[name] = path
    return environment


@dataclass
class _Running:
    name: str
    process: subprocess.Popen[bytes]
    unfinished_line: bytes = b""
    log: deque[str] = field(default_factory=lambda: deque(maxlen=_KEPT_LINES))

    def lines(self, data: bytes) -> list[str]:
        *whole, self.unfinished_line = (self.unfinished_line + data).split(b"\n")
        lines = [line.decode("utf-8", "surrogateescape") for line in whole]
        self.log += filter(str.strip, lines)
        return lines

    def cause_of_failure(self) -> str:
        status = self.process.returncode
        if status == -signal.SIGKILL:
            return "it was killed, perhaps for lack of memory"
        for line in self.log:
            if line.startswith(("ERROR", "FATAL", "ASSERTION_FAILED")):
                # Kaldi's lines are `ERROR (program:function():file:line) message`.
                return line.partition(") ")[2].strip() or line
        return f"exit status {status}" + (f", after: {self.log[-1]}" if self.log else "")


@dataclass(frozen=True)
class Programs:
    """Runs commands in `folder`, `nj` at a time. Failures are put down to `subject`."""

    folder: Path
    nj: int
    subject: Path

    def run(self, commands: Iterable[Command], heard: Callable[[str], None] | None = None) -> None:
        """`heard` is given each line that a program logs."""
        waiting = deque(commands)
        running: list[_Running] = []
        with selectors.DefaultSelector() as selector:
            try:
                while waiting or running:
                    while waiting and len(running) < self.nj:
                        running.append(job := self._start(waiting.popleft()))
                        assert job.process.stderr
                        selector.register(job.process.stderr, selectors.EVENT_READ, job)
                    for ready, _ in selector.select():
                        job, data = ready.data, os.read(ready.fd, 1 << 16)
                        for line in job.lines(data or b"\n"):
                            if heard:
                                heard(line)
                        if not data:
                            selector.unregister(ready.fileobj)
                            self._finish(job)
                            running.remove(job)
            finally:
                for job in running:
                    with job.process:
                        job.process.kill()

    def _start(self, command: Command) -> _Running:
        program = find_program(command[0])
        # If this process is killed outright, the pipe ends the program at its next line of log.
        process = subprocess.Popen(
            [program, *command[1:]],
            cwd=self.folder,
            env=_environment(program),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        )
        return _Running(command[0], process)

    def _finish(self, job: _Running) -> None:
        with job.process:
            status = job.process.wait()
        if status:
            raise KaldiDurError(f"{self.subject}: {job.name} failed: {job.cause_of_failure()}")
