"""Comparing two decode folders, so that neither gains from how its point was chosen."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from kaldi_dur.corpus.filters import WordFilter
from kaldi_dur.corpus.references import References
from kaldi_dur.costs.record import read_record
from kaldi_dur.errors import InputError
from kaldi_dur.evaluation.candidates import ACOUSTIC, WORD_PENALTY, Candidates
from kaldi_dur.evaluation.grid import Grid, Point, SearchRange, clearly_fewer, warn_if_unusual
from kaldi_dur.evaluation.mbr import best_paths_of, fair_point, read_candidates
from kaldi_dur.evaluation.recipe_scores import check_against_recipe
from kaldi_dur.evaluation.scoring import Score, best_of_grid, score_at
from kaldi_dur.evaluation.significance import Comparison, compare
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.lattice.search import DEFAULT_LMWT
from kaldi_dur.util.arrays import Doubles, PathLike

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class FolderComparison:
    """Two folders' scores, and the change from the one to the other.

    Attributes:
        baseline: The score of the first pass.
        system: The score of the rescored folder.
        comparison: The change between them.
        baseline_from_dev: False if the baseline's point is the best on the scored set itself.
        system_on_grid: The system's best on Kaldi's grid, if it had no dev set to choose a point.
        own_weights: In that case, if the system is a rescored folder: its score at the weights that
            it was written with, and the change there. That is what its user gets.
    """

    baseline: Score
    system: Score
    comparison: Comparison
    baseline_from_dev: bool
    system_on_grid: Score | None
    own_weights: tuple[Score, Comparison] | None = None


@dataclass(frozen=True)
class _Reweighting:
    """One folder is another with its acoustic costs scaled and a penalty added for each word."""

    acoustic_scale: float
    word_penalty: float

    def forward(self, point: Point) -> Point:
        """Where the second folder has the best paths that the first has at `point`."""
        penalty = round(point.word_penalty - self.word_penalty, 6) + 0.0
        return Point(point.lmwt * self.acoustic_scale, penalty)

    def backward(self, point: Point) -> Point:
        scale = 1 / self.acoustic_scale
        return _Reweighting(scale, -self.word_penalty).forward(point)


def _reweighting(first: Candidates, second: Candidates, probe: Point) -> _Reweighting | None:
    """How `second` was made from `first`, if by nothing more than a scoring script could do."""
    if sorted(first.keys) != sorted(second.keys):
        return None

    def totals(side: Candidates, costs: Doubles, *columns: Doubles) -> list[Doubles]:
        paths, order = side.graphs.best_paths(costs), np.argsort(np.array(side.keys))
        return [paths.sum_of(column)[order] for column in columns]

    # Neither change moves the path that is best by acoustic cost alone.
    (acoustic, graph, words), (new_acoustic, new_graph, _) = (
        totals(s, s.column(ACOUSTIC), s.column(ACOUSTIC), s.graph_cost, s.column(WORD_PENALTY))
        for s in (first, second)
    )
    usable = (words > 0) & (acoustic != 0)
    if not usable.any():
        return None
    scale = float(f"{np.median(new_acoustic[usable] / acoustic[usable]):.5g}")
    penalty = round(float(np.median((new_graph - graph)[usable] / words[usable])), 5)
    if scale <= 0:
        return None
    found = _Reweighting(scale, penalty)
    least = []
    for side, point in ((first, probe), (second, found.forward(probe))):
        costs = side.costs(side.vector_at(point))
        least += totals(side, costs, costs)
    return found if np.allclose(least[0], least[1], rtol=1e-5, atol=1e-3) else None


def baseline_point(candidates: Candidates, limits: SearchRange, source: PathLike) -> Point:
    """The fair baseline within `limits`, with a warning if they hold it back."""
    point = fair_point(candidates, limits)
    if limits == SearchRange():
        return point
    free = fair_point(candidates, SearchRange())
    held, least = (int(errors.sum()) for errors in candidates.errors_at([point, free]))
    if clearly_fewer(least, held):
        log.warning(
            "%s: the baseline has %d errors in the range that you fixed, but %d at %s; "
            "that much of any gain is not real",
            source,
            held,
            least,
            free,
        )
    return point


def holding(limits: SearchRange, lmwt: float) -> SearchRange:
    """Limits that allow `lmwt`, or else a better LM weight would pass for a gain."""
    return replace(
        limits,
        min_lmwt=limits.min_lmwt and (min(limits.min_lmwt, math.floor(lmwt)) or None),
        max_lmwt=limits.max_lmwt and max(limits.max_lmwt, math.ceil(lmwt)),
    )


def _warn_if_learned_from(decode_dir: PathLike, scored: Candidates) -> None:
    record = read_record(decode_dir)
    model = record.find_model() if record and record.weights.active else None
    if model and (caution := model.learned_from.caution(scored.keys)):
        log.warning("%s: %s", decode_dir, caution)


def _own_point(decode_dir: PathLike) -> Point | None:
    """Where a rescored folder is meant to be scored, if an LM weight was chosen for it."""
    record = read_record(decode_dir)
    if record is None:
        return None
    if record.weights.lmwt == DEFAULT_LMWT and not ((m := record.find_model()) and m.weights):
        return None
    # Its word penalty is already in the lattices.
    return Point(record.weights.lmwt, 0.0)


def compare_folders(
    lang: Lang | PathLike,
    text: PathLike,
    decode_dir: PathLike,
    baseline: PathLike,
    *,
    dev_text: PathLike | None = None,
    dev_dir: PathLike | None = None,
    dev_baseline: PathLike | None = None,
    at: tuple[float, float] | None = None,
    grid: Grid | SearchRange | None = None,
    word_filter: WordFilter | None = None,
    speakers: Mapping[str, str] | PathLike | None = None,
    mbr: bool = False,
) -> FolderComparison:
    """Score two decodes of one set, each at an LM weight and word penalty searched alike.

    A side with no dev folder gets its best point on the scored set itself. If the system does,
    so does the baseline, whatever `dev_baseline` says.

    Args:
        lang: The lang folder that the lattices were decoded with.
        text: The reference transcripts of the scored set.
        decode_dir: The system's lattices.
        baseline: The lattices that the change is relative to.
        dev_text: The dev set's transcripts.
        dev_dir: The system's lattices of the dev set, which choose its point.
        dev_baseline: The same for the baseline.
        at: The system's (LM weight, word penalty), if tuning has chosen them already.
        grid: Limits on the search, for both sides. By default there are none.
        word_filter: How words are edited before they are compared.
        speakers: Each utterance's speaker, or a `utt2spk` file, to resample whole speakers.
        mbr: Count the words with the fewest expected errors, as `transcribe` gives them, in place
            of the best path's.
    """
    if bool(dev_text) != bool(dev_dir or dev_baseline):
        raise InputError("--dev-text goes with --dev-dir or --dev-baseline")
    if at and dev_dir:
        raise InputError("give the system's point or a dev folder to choose it, not both")
    if dev_baseline and not (dev_dir or at):
        log.warning(
            "only the baseline has a dev folder, so both points are chosen on the scored set; "
            "pass --dev-dir or --config to choose both on dev"
        )
        dev_text = dev_baseline = None
    lang, limits = as_lang(lang), SearchRange.of(grid)
    references = References(text, lang, word_filter)
    dev_references = References(dev_text, lang, word_filter) if dev_text else references
    before, after = (read_candidates(folder, references, mbr) for folder in (baseline, decode_dir))
    check_against_recipe(best_paths_of(before), baseline)
    _warn_if_learned_from(decode_dir, after)

    def chooser(dev: PathLike | None, scored: Candidates) -> Candidates:
        return read_candidates(dev, dev_references, mbr) if dev else scored

    old_limits = holding(limits, at[0]) if at else limits
    old = baseline_point(chooser(dev_baseline, before), old_limits, dev_baseline or baseline)
    # Two searches of the same paths can end a little apart, and that noise is no change.
    if same := _reweighting(before, after, old):
        log.info("the two folders differ at most by an acoustic scale and a word penalty")
    if same and not (at or (dev_dir and not dev_baseline)):
        new = same.forward(old)
    else:
        new = Point(*at) if at else fair_point(chooser(dev_dir, after), limits)
        old = same.backward(new) if same else old
    if not lang.vosk:
        warn_if_unusual(old.lmwt, "the baseline's")
        warn_if_unusual(new.lmwt, "the system's")

    old_score, new_score = score_at(before, old), score_at(after, new)
    own_weights = None
    if not (at or dev_dir or same) and (own := _own_point(decode_dir)):
        own_score = score_at(after, own)
        own_weights = own_score, compare(old_score.errors, own_score.errors, speakers)
    return FolderComparison(
        baseline=old_score,
        system=new_score,
        comparison=compare(old_score.errors, new_score.errors, speakers),
        baseline_from_dev=bool(dev_baseline or (same and (at or dev_dir))),
        system_on_grid=None if at or dev_dir else best_of_grid(after, limits.grid.points),
        own_weights=own_weights,
    )
