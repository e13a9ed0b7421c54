"""The folder in which the steps of `fit` leave their results for each other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from pathlib import Path

from kaldi_dur.costs.catalogue.penalties import PenaltyCost
from kaldi_dur.costs.context import BestWords
from kaldi_dur.errors import InputError
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.files.storage import State, loaded_state, save_state
from kaldi_dur.models.model import DurationModel, load_model
from kaldi_dur.models.ngram.domain import Repeats
from kaldi_dur.models.penalties.model import LearnedPenalties
from kaldi_dur.pipeline.fit.folds import Folds

_KIND, _VERSION = "fit step", 1


class Workspace:
    """A `fold` of None stands for the final model, from which nothing is held out."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._models: dict[int | None, DurationModel] = {}

    def path(self, name: str, number: int | None = None) -> Path:
        return self.folder / (f"{name}.zip" if number is None else f"{name}.{number}.zip")

    def finished(self, name: str, number: int | None = None) -> Path:
        path = self.path(name, number)
        if not path.exists():
            raise InputError(f"{path}: it is missing; an earlier step of fit has not finished")
        return path

    def save_setup(
        self, folds: Folds, left_out: list[list[str]], first_pass: Point, beam: float | None
    ) -> None:
        state = {"folds": asdict(folds), "left_out": left_out, "first_pass": first_pass}
        self._save({**state, "beam": beam}, "setup")

    @cached_property
    def _setup(self) -> State:
        return self._load("setup")

    @cached_property
    def folds(self) -> Folds:
        return Folds(**self._setup["folds"])

    @property
    def left_out(self) -> list[list[str]]:
        """For each transcribed decode, the utterances whose transcripts are unsound."""
        return list(self._setup["left_out"])

    @cached_property
    def first_pass(self) -> Point:
        """The fair baseline of the held-out lattices."""
        return Point(*self._setup["first_pass"])

    @cached_property
    def beam(self) -> float | None:
        """What the lattices are pruned to before their errors are collected, if they must be."""
        beam = self._setup["beam"]
        return None if beam is None else float(beam)

    def save_repeats(self, repeats: Repeats) -> None:
        self._save(vars(repeats), "repeats")

    @property
    def repeats(self) -> Repeats:
        """What the domain text shares with the held-out transcripts."""
        return Repeats(**self._load("repeats"))

    def model(self, fold: int | None) -> DurationModel:
        if fold not in self._models:
            self._models[fold] = load_model(self.finished("durations", fold))
        return self._models[fold]

    def save_penalties(
        self, step: str, fold: int | None, tables: Mapping[str, LearnedPenalties]
    ) -> None:
        self._save({column: table.state() for column, table in tables.items()}, step, fold)

    def with_penalties(self, fold: int | None, has_own: bool = True) -> DurationModel:
        """The fold's model with the tables that were learned from errors: the background's, and
        unless they are yet to be learned, its own."""
        tables = self._load("background") | (self._load("penalties", fold) if has_own else {})
        return PenaltyCost.with_tables(self.model(fold), tables)

    def save_best_words(self, job: int, found: Sequence[BestWords]) -> None:
        rows = [(key, frames, words.hex(), is_only) for key, frames, words, is_only in found]
        self._save({"rows": rows}, "words", job)

    def best_words(self, job: int) -> list[BestWords]:
        rows = self._load("words", job)["rows"]
        return [BestWords(key, n, bytes.fromhex(words), only) for key, n, words, only in rows]

    def save_shard_list(self, job: int, shards: Sequence[tuple[int | None, bool, Path]]) -> None:
        self._save({"shards": [(*kind, path.name) for *kind, path in shards]}, "shards", job)

    def shards(self, jobs: int, only_scored: bool = False) -> dict[Path, int | None]:
        """The shards of the first `jobs` jobs, each with the fold that its utterances are in."""
        lists = (self._load("shards", job)["shards"] for job in range(1, jobs + 1))
        return {
            self.folder / name: fold
            for shards in lists
            for fold, is_scored, name in shards
            if is_scored or not only_scored
        }

    def _save(self, state: State, name: str, number: int | None = None) -> None:
        save_state(self.path(name, number), _KIND, _VERSION, state)

    def _load(self, name: str, number: int | None = None) -> State:
        with loaded_state(self.finished(name, number), _KIND, _VERSION) as (_, state):
            return state
