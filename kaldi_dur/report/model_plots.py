"""Plots of what a model has learned."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from kaldi_dur.report.drawing import AFTER, BEFORE, PALE, panels, say_only
from kaldi_dur.report.text import counted, readable
from kaldi_dur.report.trees import Branch, Histogram, by_subject
from kaldi_dur.util.arrays import Doubles, Seconds

_MAX_BARS = 15
_NAMED_PHONEMES = 4


def draw_importances(figure: Figure, shares: Mapping[str, float]) -> None:
    if not shares:
        return say_only(figure, "The tree is a single leaf, so it asks no question.")
    grid = panels(figure, 1.1 + 0.2 * min(len(shares), _MAX_BARS), columns=2)
    views = {"the leading questions": shares, "all questions, by subject": by_subject(shares)}
    for axes, (title, view) in zip(grid, views.items(), strict=True):
        names = list(view)[:_MAX_BARS]
        bars = axes.barh(range(len(names)), [100 * view[name] for name in names], color=AFTER)
        axes.bar_label(bars, fmt="%.1f", padding=3)
        axes.set_yticks(range(len(names)), [readable(name, 40) for name in names])
        axes.set(title=title, xlabel="share of the explained variance (%)")
        axes.set_ylim(min(len(shares), _MAX_BARS) - 0.4, -0.6)
        axes.margins(x=0.12)


def _tips(branch: Branch) -> int:
    return sum(map(_tips, branch.children)) or 1


def draw_tree(figure: Figure, root: Branch) -> None:
    (axes,) = panels(figure, 0.2 + 0.6 * _tips(root))
    rows = itertools.count()

    def place(branch: Branch, depth: int) -> float:
        below = [place(child, depth + 1) for child in branch.children]
        row = float(np.mean(below)) if below else next(rows)
        for answer, child in zip(("yes", "no"), below, strict=False):
            axes.plot([depth, depth, depth + 1], [row, child, child], color=BEFORE, linewidth=1)
            style = {"ha": "center", "va": "center", "color": BEFORE, "backgroundcolor": "white"}
            axes.text(depth + 0.47, child, answer, style, fontsize=8)
        question = f"{readable(branch.question, 34)}?" if branch.question else "a leaf"
        axes.text(
            depth,
            row,
            f"{question}\n{1000 * branch.mean:.0f} ms, {counted(branch.phones, 'phone')}",
            ha="center",
            va="center",
            fontsize=8,
            bbox={"boxstyle": "round,pad=0.4", "facecolor": "#eaf2fa", "edgecolor": AFTER},
        )
        return row

    place(root, 0)
    axes.set(xlim=(-0.5, 3.5), ylim=(_tips(root) - 0.5, -0.5))
    axes.set_axis_off()


def draw_clusters(figure: Figure, histograms: Sequence[Histogram], frame_shift: Seconds) -> None:
    if not histograms:
        return say_only(figure, "There is no phone of speech to count.")
    rows, step = (len(histograms) + 2) // 3, 1000 * frame_shift
    grid = panels(figure, 0.3 + 2.2 * rows, rows, 3)
    for axes, cluster in zip(grid, histograms, strict=False):
        lengths = step * np.arange(1, len(cluster.observed) + 1)
        axes.bar(lengths, 100 * cluster.observed, 0.9 * step, color=PALE, label="observed")
        axes.plot(lengths, 100 * cluster.fitted, ".-", color=AFTER, label="fitted to the leaf")
        names = readable(" ".join(cluster.phonemes[:_NAMED_PHONEMES]), 30)
        more = " …" * (len(cluster.phonemes) > _NAMED_PHONEMES)
        axes.set_title(f"leaf {cluster.leaf}, {counted(cluster.phones, 'phone')}\n{names}{more}")
        axes.set(xlabel="duration (ms)", xlim=(0, None))
    for axes in grid[::3]:
        axes.set_ylabel("phones (%)")
    for axes in grid[len(histograms) :]:
        axes.set_axis_off()
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)


def draw_skips(figure: Figure, probabilities: Doubles) -> None:
    from kaldi_dur.papers.deletion.skips import DEFAULT_PRUNE

    likely = probabilities[probabilities >= DEFAULT_PRUNE]
    if not len(likely):
        return say_only(figure, f"Every probability is under {DEFAULT_PRUNE:g}.")
    (axes,) = panels(figure, 2.8)
    hundredths = np.arange(max(int(100 * likely.max()) + 2, 11)) / 100
    axes.hist(likely, hundredths.tolist(), color=AFTER, rwidth=0.9, log=True)
    axes.set(xlabel="probability of skipping the phone", ylabel="skip arcs", xlim=(0, None))
    axes.set_ylim(0.5, max(axes.get_ylim()[1], 10))
    # The default labels of a logarithmic axis are formulas, which are turned off.
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.minorticks_off()
