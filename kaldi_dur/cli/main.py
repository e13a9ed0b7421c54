"""The `kaldi-dur` program."""

from __future__ import annotations

import argparse
import gc
import importlib
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from kaldi_dur import __version__
from kaldi_dur.cli import failures
from kaldi_dur.cli.overview import command_list, command_names

log = logging.getLogger("kaldi_dur")

# As after `| head`: the status of a program that SIGPIPE ends, and no message.
_READER_LEFT = 128 + signal.SIGPIPE
_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_SECONDS_TO_UNWIND = 20
_FOR_STAGES = "_stage"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


class _Formatter(logging.Formatter):
    def __init__(self, command: str) -> None:
        super().__init__()
        self._speaker = "kaldi-dur" if command == _FOR_STAGES else f"kaldi-dur {command}"

    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        message = record.getMessage().replace("\n", "\\n").replace("\x1b", "\\x1b")
        return f"{self._speaker}: {level}{message}"


class _StandardOutput(io.FileIO):
    """Names itself in its errors, as an opened file does."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            error.filename = "standard output"
            raise


def _overview(arguments: Sequence[str]) -> NoReturn:
    parser = _Parser(
        prog="kaldi-dur",
        description="Phone duration models for Kaldi. For one command: kaldi-dur help COMMAND",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"kaldi-dur {__version__}")
    parser.add_argument("command", choices=command_names(), metavar="COMMAND")
    parser.epilog = command_list(everything="--all" in arguments)
    if not arguments:
        parser.exit(2, parser.format_help())
    parser.parse_args(["--help"] if arguments[0] == "--all" else arguments[:1])
    parser.error("a command comes first")


def _run_command(name: str, arguments: Sequence[str]) -> None:
    # numpy must not load before `run` has set its number of threads.
    from kaldi_dur.cli.outputs import checked_outputs

    command = importlib.import_module(f"kaldi_dur.cli.commands.{name.replace('-', '_')}")
    parser = _Parser(
        prog=f"kaldi-dur {name}",
        description=command.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        # An abbreviation that works today would break when a flag is added.
        allow_abbrev=False,
    )
    command.add_arguments(parser)
    parser.add_argument("--quiet", action="store_true", help="log only warnings and errors")
    args = parser.parse_intermixed_args(arguments)
    log.setLevel(logging.WARNING if args.quiet else logging.INFO)
    with checked_outputs(parser, args):
        command.run(args)
    sys.stdout.flush()


def main(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status."""
    if arguments and arguments[0] == "help":
        arguments = [*(name for name in arguments[1:2] if name != "help"), "--help"]
    if not arguments or arguments[0] not in (*command_names(), _FOR_STAGES):
        _overview(arguments)
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(arguments[0]))
    log.addHandler(handler)
    try:
        _run_command(arguments[0], arguments[1:])
    except Exception as error:
        if isinstance(error, BrokenPipeError) or isinstance(error.__cause__, BrokenPipeError):
            return _READER_LEFT
        if (explanation := failures.explain(error)) is None:
            raise
        log.error("%s", explanation)
        return 1
    finally:
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)
    return 0


def _unwind(number: int, frame: object) -> NoReturn:
    """Leave by an exception, which removes drafts and ends workers."""
    # A scheduler may signal twice, and the second must not cut that short. The alarm is final.
    for ending in _ENDINGS:
        signal.signal(ending, lambda number, frame: None)
    signal.alarm(_SECONDS_TO_UNWIND)
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


def _set_up_streams() -> None:
    # Recipes export LC_ALL=C; symbols must still come out as the bytes that went in.
    if isinstance(sys.stderr, io.TextIOWrapper):
        sys.stderr.reconfigure(encoding="utf-8", errors="surrogateescape")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout = io.TextIOWrapper(
            io.BufferedWriter(_StandardOutput(sys.stdout.fileno(), "w", closefd=False)),
            encoding="utf-8",
            errors="surrogateescape",
            line_buffering=sys.stdout.line_buffering or sys.stdout.write_through,
        )


def run() -> NoReturn:
    """The program's entry point: `main`, with settings that only a whole process may change."""
    # Kaldi's queues give a job one core, and the matrices here are too small for more.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # A large lexicon is millions of tuples with no cycles, which the collector would keep scanning.
    gc.set_threshold(100_000, 50, 50)
    _set_up_streams()
    failures.fail_before_blas_hangs()
    for ending in _ENDINGS:
        if signal.getsignal(ending) is not signal.SIG_IGN:
            signal.signal(ending, _unwind)
    try:
        status = main(sys.argv[1:])
    except KeyboardInterrupt:
        status = 128 + signal.SIGINT
    if status:
        # Python would try once more to flush a broken standard output, with a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)
