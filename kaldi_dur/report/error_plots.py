"""Plots of word errors and speaking rates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kaldi_dur.costs.weights import Weights
from kaldi_dur.ctm.reliability import Reliability
from kaldi_dur.evaluation.significance import wer_interval
from kaldi_dur.kaldi.io.options import option_name
from kaldi_dur.report.breakdown import SpeakerErrors
from kaldi_dur.report.drawing import ACCENT, AFTER, BEFORE, PALE, panels, say_only
from kaldi_dur.report.outcome import Outcome, Surface
from kaldi_dur.report.rates import RateBand, Speaker
from kaldi_dur.report.text import readable

_MAX_SPEAKERS = 40
_MAX_DOTS = 300
_RATE_LABEL = "speaking rate (above 1 is fast)"


def _estimate(
    axes: Axes, row: float, value: float, interval: tuple[float, float], colour: str, label: str
) -> None:
    axes.plot(interval, [row, row], color=colour, marker="|", markersize=9)
    axes.plot(value, row, "o", color=colour)
    axes.annotate(label, (value, row), (0, 8), textcoords="offset points", ha="center")


def draw_wer(figure: Figure, outcome: Outcome) -> None:
    figure.set_layout_engine("constrained", wspace=0.08)
    left, right = panels(figure, 1.9, columns=2)
    for row, side, colour in ((1, outcome.before, BEFORE), (0, outcome.after, AFTER)):
        _estimate(left, row, side.errors.wer, side.interval, colour, f"{side.errors.wer:.2f}")
    left.set_yticks([1, 0], ["before", "after"])
    left.set(xlabel=f"{outcome.after.errors.name} (%)", ylim=(-0.6, 1.8))
    left.margins(x=0.1)
    if not outcome.before.errors.total.errors:
        right.set_axis_off()
        return
    change, interval = outcome.comparison.change, outcome.comparison.interval
    right.axvline(0, color=BEFORE, linestyle=":")
    _estimate(right, 0, change, interval, AFTER, f"{change:+.1f}%")
    reach = 1.15 * max(abs(change), *map(abs, interval), 1)
    right.set(xlabel="relative change in errors (%); below 0 is better", yticks=[], ylim=(-1, 1))
    right.set_xlim(-reach, reach)
    right.spines["left"].set_visible(False)


def draw_speaker_errors(figure: Figure, speakers: Sequence[SpeakerErrors], measure: str) -> None:
    total, half = len(speakers), _MAX_SPEAKERS // 2
    if total > _MAX_SPEAKERS:
        speakers = [*speakers[:half], *speakers[-half:]]
        figure.suptitle(f"the {half} most and the {half} least helped of {total:,} speakers")
    left, right = panels(figure, 1.2 + 0.22 * len(speakers), columns=2)
    rows = np.arange(len(speakers))
    before = [100 * speaker.before / speaker.words for speaker in speakers]
    after = [100 * speaker.after / speaker.words for speaker in speakers]
    left.hlines(rows, before, after, color=PALE)
    left.plot(before, rows, "s", color=BEFORE, markersize=5, label="before")
    left.plot(after, rows, "o", color=AFTER, markersize=5, label="after")
    left.set_yticks(rows, [readable(speaker.name, 36) for speaker in speakers])
    left.set_xlabel(f"{measure} (%)")
    left.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)

    points = [speaker.points for speaker in speakers]
    bars = right.barh(rows, points, color=[AFTER if change < 0 else ACCENT for change in points])
    right.bar_label(bars, [f"{each.before:,} → {each.after:,}" for each in speakers], padding=4)
    right.axvline(0, color=BEFORE, linewidth=1)
    reach = 1.7 * max(*map(abs, points), 0.1)
    right.set(xlabel=f"change in {measure} (points), and errors", xlim=(-reach, reach), yticks=[])
    right.spines["left"].set_visible(False)
    for axes in (left, right):
        axes.set_ylim(len(speakers) - 0.4, -0.6)
        if total > _MAX_SPEAKERS:
            axes.axhline(half - 0.5, color=PALE)


def draw_reliability(figure: Figure, reliability: Reliability) -> None:
    left, right = panels(figure, 3.6, columns=2)
    confidence = reliability.confidence
    left.plot([0, 1], [0, 1], color=BEFORE, linestyle=":")
    left.plot(confidence, reliability.accuracy, marker="o", color=AFTER, clip_on=False)
    left.set(xlabel="confidence", ylabel="share of words that are right", xlim=(0, 1), ylim=(0, 1))
    bars = right.bar(confidence, reliability.words, width=0.04, color=PALE)
    right.bar_label(bars, [f"{count:,}" for count in reliability.words])
    right.set(xlabel="confidence", ylabel="words", xlim=(0, 1.03))


def draw_surfaces(
    figure: Figure, surfaces: Sequence[Surface], weights: Weights, measure: str
) -> None:
    rows = (len(surfaces) + 1) // 2
    grid = panels(figure, 3.3 * rows, rows, 2)
    low = min(surface.wer.min() for surface in surfaces)
    # The far corners would use up the colours that tell the valley's points apart.
    high = max(float(np.quantile([surface.wer for surface in surfaces], 0.9)), low + 0.1)
    for axes, surface in zip(grid, surfaces, strict=False):
        mesh = axes.pcolormesh(
            surface.scales, surface.values, surface.wer, cmap="viridis_r", vmin=low, vmax=high
        )
        mesh.set_edgecolor("face")
        used = (weights.dur_scale, getattr(weights, surface.other))
        axes.plot(*used, "o", markersize=9, markerfacecolor="white", markeredgecolor="black")
        axes.set(xlabel=option_name("dur_scale"), ylabel=option_name(surface.other))
    for axes in grid[len(surfaces) :]:
        axes.set_axis_off()
    figure.colorbar(mesh, ax=grid, label=f"{measure} (%)", extend="max", aspect=20 * rows, pad=0.02)


def draw_speakers(figure: Figure, speakers: Sequence[Speaker]) -> None:
    if not speakers:
        return say_only(figure, "No utterance holds speech.")
    total, half = len(speakers), _MAX_SPEAKERS // 2
    if total > _MAX_SPEAKERS:
        speakers = [*speakers[:half], *speakers[-half:]]
    (axes,) = panels(figure, 1.2 + 0.22 * len(speakers))
    axes.axvline(1, color=BEFORE, linestyle=":")
    rng = np.random.default_rng(0)
    for row, speaker in enumerate(speakers):
        rates = rng.permutation(speaker.utterances)[:_MAX_DOTS]
        rows = row + rng.uniform(-0.25, 0.25, len(rates))
        axes.plot(rates, rows, ".", color=AFTER, alpha=0.35, markeredgewidth=0)
    overall = [speaker.rate for speaker in speakers]
    axes.plot(overall, range(len(speakers)), "D", color=ACCENT, markersize=5)
    axes.set_yticks(range(len(speakers)), [readable(speaker.name, 36) for speaker in speakers])
    axes.set(xlabel=_RATE_LABEL, ylim=(len(speakers) - 0.4, -0.6))
    if total > _MAX_SPEAKERS:
        axes.axhline(half - 0.5, color=PALE)
        axes.set_title(f"the {half} slowest and the {half} fastest of {total:,} speakers")


def draw_wer_by_rate(figure: Figure, bands: Sequence[RateBand]) -> None:
    if not bands:
        return say_only(figure, "No utterance holds speech.")
    (axes,) = panels(figure, 3)
    rates = np.array([band.rate for band in bands])
    apart = 0.004 * np.ptp(rates)
    for label, colour, marker, places, errors in (
        ("before", BEFORE, "s", rates - apart, [band.before for band in bands]),
        ("after", AFTER, "o", rates + apart, [band.after for band in bands]),
    ):
        low, high = np.array([wer_interval(each) for each in errors]).T
        axes.vlines(places, low, high, color=colour, alpha=0.5, linewidth=1)
        axes.plot(places, [each.wer for each in errors], marker=marker, color=colour, label=label)
    axes.set(xlabel=_RATE_LABEL, ylabel=f"{bands[0].after.name} (%)")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
