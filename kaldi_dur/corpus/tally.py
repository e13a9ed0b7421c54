"""Walking a stream of lattices in which some utterances may be unusable."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from kaldi_dur.errors import InputError, UtteranceError
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.util.arrays import PathLike
from kaldi_dur.util.progress import progress

log = logging.getLogger(__name__)

R = TypeVar("R")

_MAX_HELD = 1000
_EMPTY = "the lattice is empty"


@dataclass
class Tally:
    """Counts utterances. Warnings wait for a first success: if none comes, the files do not belong
    together, and one error says that better than a warning for each utterance."""

    consequence: str
    done: int = 0
    failed: int = 0
    pruned: int = 0
    _empty: int = 0
    _held: list[str] = field(default_factory=list)

    def attempt(
        self, source: PathLike, key: str, work: Callable[[], tuple[R, str | None]]
    ) -> R | None:
        """The result of `work`, which also returns any pruning notice.

        If it raises UtteranceError the result is None, with a warning of the `consequence`.
        """
        try:
            result, pruning_notice = work()
        except UtteranceError as error:
            self.fail(source, key, error)
            return None
        self.succeed(source, key, pruning_notice)
        return result

    def succeed(self, source: PathLike, key: str, pruning_notice: str | None = None) -> None:
        self.done += 1
        self._warn_of_held()
        if pruning_notice:
            self.pruned += 1
            log.warning("%s: utterance %s: %s", source, key, pruning_notice)

    def fail(self, source: PathLike, key: str, cause: object) -> None:
        self.failed += 1
        self._empty += str(cause).startswith(_EMPTY)
        problem = f"{source}: utterance {key}: {cause}"
        if self.done or len(self._held) >= _MAX_HELD:
            log.warning("%s; %s", problem, self.consequence)
        else:
            self._held.append(problem)

    def _warn_of_held(self) -> None:
        for problem in self._held:
            log.warning("%s; %s", problem, self.consequence)
        self._held.clear()

    def finish(self, source: PathLike, job: int | None = None) -> None:
        """Refuses a source with nothing usable. One `job` of many may hold no lattice, or only
        empty ones, or one bad one, since that says nothing of how the files belong together."""
        if job and not self.done and self.failed - self._empty <= 1:
            self._warn_of_held()
            return
        if self.failed and not self.done:
            raise InputError(f"{self._held[0]}; none of the {self.failed} lattices is usable")
        if not self.done:
            raise InputError(f"{source}: no lattices")
        if self.failed:
            log.warning("%d of %d utterances: %s", self.failed, self.total, self.consequence)

    def finish_stream(self, source: PathLike) -> None:
        """For a table, which may be one job of many, and so may hold only empty lattices."""
        if not self.done and 0 < self.failed == self._empty:
            self._warn_of_held()
        else:
            self.finish(source)

    @property
    def total(self) -> int:
        return self.done + self.failed


def walk_lattices(
    decode_dir: PathLike,
    lang: Lang,
    job: int | None,
    consequence: str,
    work: Callable[[str, Lattice], tuple[R, str | None]],
) -> Iterator[tuple[str, Lattice, R | None]]:
    """Stream each lattice with the result of `work`, as `Tally.attempt` gives it."""
    tally = Tally(consequence)
    for file, key, lattice in progress(read_decode_dir(decode_dir, lang, job), str(decode_dir)):
        yield key, lattice, tally.attempt(file, key, partial(work, key, lattice))
    tally.finish(decode_dir, job)
