"""Running Kaldi's programs, so that none outlives the job and each failure is one line."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
from dataclasses import dataclass
from pathlib import Path

from kaldi_dur.errors import KaldiDurError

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


def _cause_of_failure(status: int, lines: list[str]) -> str:
    if status == -signal.SIGKILL:
        return "it was killed, perhaps for lack of memory"
    for line in lines:
        if line.startswith(("ERROR", "FATAL", "ASSERTION_FAILED")):
            # Kaldi's lines are `ERROR (program:function():file:line) message`.
            return line.partition(") ")[2].strip() or line
    return f"exit status {status}" + (f", after: {lines[-1]}" if lines else "")


@dataclass(frozen=True)
class Programs:
    """Runs commands in `folder`. Failures are put down to `subject`."""

    folder: Path
    subject: Path

    def run(self, name: str, *arguments: str) -> None:
        status, log = self.attempt(name, *arguments)
        if status:
            raise KaldiDurError(f"{self.subject}: {name} failed: {_cause_of_failure(status, log)}")

    def attempt(self, name: str, *arguments: str) -> tuple[int, list[str]]:
        """The program's exit status, and the lines of its log."""
        program = find_program(name)
        # If this process is killed outright, the pipe ends the program at its next line of log.
        with subprocess.Popen(
            [program, *arguments],
            cwd=self.folder,
            env=_environment(program),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        ) as process:
            try:
                _, log = process.communicate()
            finally:
                process.kill()
        lines = log.decode("utf-8", "surrogateescape").split("\n")
        return process.returncode, [line for line in lines if line.strip()]
