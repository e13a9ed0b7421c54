"""Scoring a decode folder on Kaldi's grid of LM weights and word insertion penalties."""

from __future__ import annotations

import logging
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass

from kaldi_dur.corpus.filters import WordFilter
from kaldi_dur.corpus.references import References
from kaldi_dur.errors import InputError
from kaldi_dur.evaluation.candidates import Candidates
from kaldi_dur.evaluation.grid import Grid, Point, clearly_fewer
from kaldi_dur.evaluation.mbr import best_paths_of, read_candidates
from kaldi_dur.evaluation.recipe_scores import check_against_recipe
from kaldi_dur.evaluation.wer import WordErrors
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

_FEW_ERRORS = 3


@dataclass(frozen=True)
class Score:
    """The `errors` of the best paths at the LM weight `lmwt`.

    `word_ins_penalty` is the cost that was added for each word, in units of graph cost.
    """

    errors: WordErrors
    lmwt: float
    word_ins_penalty: float

    @property
    def point(self) -> Point:
        return Point(self.lmwt, self.word_ins_penalty)


def score_at(candidates: Candidates, point: Point) -> Score:
    return Score(candidates.word_errors(candidates.vector_at(point)), *point)


def best_of_grid(candidates: Candidates, points: Sequence[Point]) -> Score:
    words = max(len(candidates.truth.values), 1)
    # Kaldi's best_wer.sh compares the printed figures.
    printed = [round(100 * int(errors.sum()) / words, 2) for errors in candidates.errors_at(points)]
    return score_at(candidates, points[printed.index(min(printed))])


def warn_at_edges(candidates: Candidates, grid: Grid, best: Point, decode_dir: PathLike) -> None:
    """Say when the optimum may lie beyond the grid. An edge that only ties is no sign of that."""

    def least(*points: Point) -> int:
        return min(int(errors.sum()) for errors in candidates.errors_at(points))

    lmwt, penalty = best
    for edge, outward, advice in (
        (grid.min_lmwt, -1, "lowest; try a lower --min-lmwt"),
        (grid.max_lmwt, 1, "highest; try a higher --max-lmwt"),
    ):
        if lmwt == edge and grid.min_lmwt < grid.max_lmwt:
            beyond = (Point(lmwt * factor**outward, penalty) for factor in (2, 16, 256))
            if not least(Point(lmwt - outward, penalty)) <= least(best) <= least(*beyond):
                log.warning(
                    "%s: the best LM weight, %g, is the grid's %s", decode_dir, lmwt, advice
                )
    # Two of Kaldi's three penalties are edges, so only a clear loss is worth a warning.
    penalties = grid.word_ins_penalties
    if len(penalties) > 1 and penalty in (min(penalties), max(penalties)):
        outward = 1 if penalty == max(penalties) else -1
        beyond = (Point(lmwt, penalty + outward * step) for step in (1, 3, 9))
        if clearly_fewer(least(*beyond) + _FEW_ERRORS, least(best)):
            log.warning(
                "%s: the best word penalty, %g, is the grid's last; widen --word-ins-penalty",
                decode_dir,
                penalty,
            )


def tuned_lmwt(path: PathLike) -> float:
    """The LM weight in a weights file, or in a model that holds its weights."""
    # Imported here, so that plain scoring does not wait for the models to load.
    from kaldi_dur.costs.weights import Weights
    from kaldi_dur.models.model import load_model

    if not zipfile.is_zipfile(path):
        return Weights.load(path).lmwt
    if not (weights := load_model(path).weights):
        raise InputError(f"{path}: this model holds no weights; pass the file that tune wrote")
    return weights["lmwt"]


def score(
    lang: Lang | PathLike,
    text: PathLike,
    decode_dir: PathLike,
    *,
    grid: Grid | None = None,
    at: tuple[float, float] | None = None,
    word_filter: WordFilter | None = None,
    mbr: bool = False,
) -> Score:
    """The least word error rate on a grid, as Kaldi's scoring scripts find it.

    To judge one folder against another, use `compare_folders`, which is fair to both.

    Args:
        lang: The lang folder that the lattices were decoded with.
        text: The reference transcripts.
        decode_dir: The lattices.
        grid: The points to try; by default, Kaldi's.
        at: One (LM weight, word penalty) to score at, in place of the grid.
        word_filter: How words are edited before they are compared.
        mbr: Count the words with the fewest expected errors, as `transcribe` gives them, in place
            of the best path's.
    """
    grid = grid or Grid()
    candidates = read_candidates(decode_dir, References(text, as_lang(lang), word_filter), mbr)
    check_against_recipe(best_paths_of(candidates), decode_dir)
    if at:
        return score_at(candidates, Point(*at))
    best = best_of_grid(candidates, grid.points)
    warn_at_edges(candidates, grid, best.point, decode_dir)
    return best
