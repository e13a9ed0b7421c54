"""Checking our count of errors against the `wer_*` or `cer_*` files that a recipe left."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from kaldi_dur.evaluation.candidates import Candidates
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

_NAME = re.compile(r"[wc]er_([1-9]\d*)(?:_(-?\d*\.?\d+))?")
_COUNTS = re.compile(rb"%[WC]ER \S+ \[ (\d+) / ([1-9]\d*),")
# Paths of equal cost may be chosen differently.
_TOLERANCE = 0.01


class _RecipeScore(NamedTuple):
    wer: float
    path: Path
    point: Point


def _recipe_scores(decode_dir: PathLike, name: str) -> Iterator[_RecipeScore]:
    for path in Path(decode_dir).glob(f"{name.lower()}_*"):
        place = _NAME.fullmatch(path.name)
        if place and path.is_file() and (counts := _COUNTS.search(path.read_bytes())):
            point = Point(int(place[1]), float(place[2] or 0))
            yield _RecipeScore(100 * int(counts[1]) / int(counts[2]), path, point)


def check_against_recipe(candidates: Candidates, decode_dir: PathLike) -> None:
    """Warn if the recipe's best WER for these lattices is not what we get at the same point."""
    name = "CER" if candidates.references.cer else "WER"
    theirs = min(_recipe_scores(decode_dir, name), default=None)
    if theirs is None:
        return
    ours = candidates.word_errors(candidates.vector_at(theirs.point)).wer
    if abs(ours - theirs.wer) > _TOLERANCE * theirs.wer:
        log.warning(
            "%s has %s %.2f, but at that point it is %.2f here; if local/score.sh removes or "
            "edits words, pass --ignore, or --ref-filter and --hyp-filter, to count as it does",
            theirs.path,
            name,
            theirs.wer,
            ours,
        )
