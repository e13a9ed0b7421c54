"""The HTML of the utterances that were fixed or broken."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from kaldi_dur.ctm.timing import TimedUnit
from kaldi_dur.rate.estimation import SpeakingRate
from kaldi_dur.report.changes import Change, ShownWord, Stretch
from kaldi_dur.report.text import as_html, counted, reads_right_to_left

_OPEN = 4
_PIXELS_A_SECOND = 160
_MAX_PIXELS = 240
_NOTHING = '<span class="aside">(nothing)</span>'


def _bar(timing: TimedUnit) -> str:
    longer = max(timing.duration, timing.expected)
    scale = min(_PIXELS_A_SECOND, _MAX_PIXELS / longer)
    return (
        f'<span class="bar" style="width:{longer * scale:.0f}px">'
        f'<i style="width:{timing.duration * scale:.0f}px"></i>'
        f'<u style="left:{timing.expected * scale:.0f}px"></u></span>'
        f'<small dir="ltr" title="starts at {timing.start:.2f} s; '
        f'log probability {timing.log_prob:.1f}">'
        f"{1000 * timing.duration:.0f} / {1000 * timing.expected:.0f} ms</small>"
    )


def _heard(words: Sequence[ShownWord]) -> str:
    spans = (
        f'<span class="word {"right" if word.correct else "wrong"}">'
        f"{as_html(word.text)}{_bar(word.timing) if word.timing else ''}</span>"
        for word in words
    )
    return " ".join(spans) or _NOTHING


def _row(stretch: Stretch) -> str:
    left, middle, right = (
        " ".join(map(as_html, words)) for words in (stretch.left, stretch.reference, stretch.right)
    )
    reference = (
        f'<span class="aside">{left}</span> {f"<b>{middle}</b>" if middle else _NOTHING} '
        f'<span class="aside">{right}</span>'
    )
    cells = (reference, _heard(stretch.before), _heard(stretch.after))
    said = " ".join([*stretch.left, *stretch.reference, *stretch.right])
    opening = '<td dir="rtl">' if reads_right_to_left(said) else "<td>"
    return f"<tr>{''.join(f'{opening}{cell}</td>' for cell in cells)}</tr>"


def _table(changes: Sequence[Change], rates: Mapping[str, SpeakingRate]) -> str:
    bodies = []
    for change in changes:
        rate = f", rate {rates[change.key].rate:.2f}" if change.key in rates else ""
        bodies.append(
            f'<tbody><tr><th colspan="3"><b>{as_html(change.key)}</b> '
            f"errors {change.errors_before} → {change.errors_after}{rate}</th></tr>"
            f"{''.join(map(_row, change.stretches))}</tbody>\n"
        )
    head = "<thead><tr><th>reference</th><th>before</th><th>after</th></tr></thead>"
    return f'<table class="changes">{head}\n{"".join(bodies)}</table>'


def change_tables(changes: Sequence[Change], total: int, rates: Mapping[str, SpeakingRate]) -> str:
    """The first few are in view, and the rest are folded away."""
    if not changes:
        return ""
    page = _table(changes[:_OPEN], rates)
    if rest := changes[_OPEN:]:
        cut = f", of {total - _OPEN:,}" if total > len(changes) else ""
        summary = f"<summary>Show {counted(len(rest), 'more utterance')}{cut}</summary>"
        page += f"<details>{summary}{_table(rest, rates)}</details>"
    return page
