"""The plots of a speaker or a class, beside the reference. Importing this needs matplotlib."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from urllib.parse import quote

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from kaldi_dur.rate.measures import are_pauses
from kaldi_dur.report.drawing import AFTER, BEFORE, as_svg, panels
from kaldi_dur.report.profile_groups import LABELS, Group
from kaldi_dur.report.text import readable

_COLUMNS = 3
_MOST_PHONES = 48
_PAUSE_BOUNDS = (0.5, 1.0, 2.0)
_DOT = re.compile(r'<a [^>]*"dot:(?P<level>\d):(?P<place>\d+)"[^>]*>(?P<mark>.*?)</a>', re.DOTALL)


def _coloured(shown: Group, reference: Group | None) -> list[tuple[Group, str]]:
    return [(shown, AFTER), *([(reference, BEFORE)] if reference else [])]


def _draw_measures(figure: Figure, shown: Group, reference: Group | None) -> None:
    groups = _coloured(shown, reference)
    names = [name for name in LABELS if len(shown.values(name))]
    rows = math.ceil(len(names) / _COLUMNS)
    all_axes = panels(figure, rows * (0.75 + 0.25 * len(groups)), rows, _COLUMNS)
    for number, (name, axes) in enumerate(zip(names, all_axes, strict=False)):
        for level, (group, colour) in enumerate(groups):
            values = group.values(name)
            is_one = len(values) == 1
            # Dots of equal value would hide each other.
            heights = -level + (0 if is_one else 0.12) * (np.arange(len(values)) % 3 - 1)
            size, alpha = (50, 1.0) if is_one else (22, 0.6)
            dots = axes.scatter(values, heights, size, colour, alpha=alpha)
            places = [n for n, row in enumerate(group.rows) if row.get(name) is not None]
            dots.set_urls([f"dot:{level}:{place}" for place in places])
            if is_one and not level:
                axes.axvline(values[0], color=colour, linewidth=0.8)
            elif len(values):
                axes.vlines(np.median(values), -level - 0.35, -level + 0.35, "black", linewidth=1)
        labels = [readable(group.label, 14) * (number % _COLUMNS == 0) for group, _ in groups]
        axes.set_yticks(-np.arange(len(groups)), labels)
        axes.set_ylim(0.5 - len(groups), 0.5)
        axes.set_title(LABELS[name], loc="left")
        axes.tick_params(left=False)
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    for unused in all_axes[len(names) :]:
        unused.remove()


def _draw_pauses(figure: Figure, shown: Group, reference: Group | None) -> None:
    groups = _coloured(shown, reference)
    bounds = [shown.min_pause, *(bound for bound in _PAUSE_BOUNDS if bound > shown.min_pause)]
    by_length, by_place = panels(figure, 2.4, 1, 2)
    places, width = ("early", "middle", "late"), 0.8 / len(groups)
    for number, (group, colour) in enumerate(groups):
        reaching = [are_pauses(group.speech.silence, bound).sum() for bound in bounds]
        lengths = -np.diff([*reaching, 0])
        placed = np.array([group.values(f"{place}_pauses").sum() for place in places])
        minutes = group.values("seconds").sum() / 60
        for axes, counts in ((by_length, lengths), (by_place, placed)):
            centres = np.arange(len(counts)) + (number - (len(groups) - 1) / 2) * width
            label = readable(group.label, 24)
            bars = axes.bar(centres, counts / minutes, width, color=colour, label=label)
            axes.bar_label(bars, fmt="%.1f", fontsize=8)
    ends = [*(f"to {bound:g}" for bound in bounds[1:]), "or more"]
    ranges = [f"{start:g} {end}" for start, end in zip(bounds, ends, strict=True)]
    by_length.set_xticks(range(len(bounds)), ranges)
    by_length.set(xlabel="length (s)", ylabel="pauses a minute", ylim=(0, None))
    by_place.set_xticks(range(len(places)), places)
    by_place.set(xlabel="third of the utterance", ylim=(0, None))
    figure.legend(*by_length.get_legend_handles_labels(), loc="outside right upper")


def _draw_phones(figure: Figure, shown: Group, reference: Group | None) -> None:
    ours = shown.lengths("phone")
    theirs = reference.lengths("phone") if reference else {}
    commonest = sorted(ours, key=lambda name: -ours[name]["count"])[:_MOST_PHONES]
    has_model = shown.source.model is not None
    column = "ratio" if has_model else "observed"
    names = sorted(commonest, key=lambda name: -ours[name][column])
    (axes,) = panels(figure, 3.2)
    places = np.arange(len(names))
    if has_model:
        low, high = ([ours[name][end] for name in names] for end in ("ratio_low", "ratio_high"))
        axes.vlines(places, low, high, color=AFTER, linewidth=1)
        axes.axhline(1, color="black", linewidth=0.8)
    for (group, colour), found in zip(_coloured(shown, reference), (ours, theirs), strict=False):
        values = [found[name][column] if name in found else np.nan for name in names]
        style = "o" if group is shown else "x"
        axes.plot(places, values, style, color=colour, ms=4, label=readable(group.label, 24))
    axes.set_xticks(places, [readable(name, 10) for name in names], rotation=90)
    axes.set_ylabel("length over expected length" if has_model else "mean length (s)")
    axes.set_xlim(-1, len(names))
    axes.legend(loc="upper right")


def _name_dots(svg: str, groups: Sequence[Group], pages: Mapping[str, str]) -> str:
    """matplotlib can give a dot an address, but no title; so the address says whose dot it is."""

    def named(dot: re.Match[str]) -> str:
        level = int(dot["level"])
        speaker = groups[level].rows[int(dot["place"])]["speaker"]
        # A speaker's own page may be handed to them, so it names no classmate.
        if level and groups[level].source is groups[0].source:
            return dot["mark"]
        body = f"<title>{html.escape(readable(speaker))}</title>{dot['mark']}"
        page = None if level else pages.get(speaker)
        return f'<a href="{quote(page)}">{body}</a>' if page else f"<g>{body}</g>"

    return _DOT.sub(named, svg)


def draw_profile_plots(
    shown: Group, reference: Group | None, pages: Mapping[str, str]
) -> dict[str, str]:
    """Each dot of a speaker in `pages` links to that file."""
    plots: dict[str, Callable[..., None]] = {"measures": _draw_measures, "pauses": _draw_pauses}
    if shown.lengths("phone"):
        plots["phones"] = _draw_phones
    drawn = {
        name: as_svg(name, partial(draw, shown=shown, reference=reference))
        for name, draw in plots.items()
    }
    groups = [group for group, _ in _coloured(shown, reference)]
    return drawn | {"measures": _name_dots(drawn["measures"], groups, pages)}
