"""The HTML of the words most helped and harmed, and of the largest penalties."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from kaldi_dur.pipeline.listing import PhonePenalty, WordPenalty
from kaldi_dur.report.breakdown import WordChange
from kaldi_dur.report.penalties import LargestPenalties
from kaldi_dur.report.text import as_html

_SHOWN_WORDS = 10

Row = Sequence[str]


def _table(title: str, header: Row, rows: Sequence[Row]) -> str:
    head = "".join(f"<th>{name}</th>" for name in header)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>\n" for row in rows)
    body = body or f'<tr><td class="aside" colspan="{len(header)}">none</td></tr>'
    return f'<table class="ranking"><caption>{title}</caption><tr>{head}</tr>\n{body}</table>'


def _side_by_side(tables: Iterable[str]) -> str:
    return f'<div class="pair">{"".join(f"<div>{table}</div>" for table in tables)}</div>'


def _change_row(row: WordChange) -> Row:
    counts = (f"{before:,} → {after:,}" for before, after in (row.missed, row.spurious))
    change = f'<b class="{"right" if row.change < 0 else "wrong"}">{row.change:+,}</b>'
    return as_html(row.word), f"{row.said:,}", *counts, change


def word_tables(changes: Sequence[WordChange], unit: str) -> str:
    """`unit` is what errors are counted in: `word` or `character`."""
    helped = [row for row in changes if row.change < 0]
    harmed = sorted((row for row in changes if row.change > 0), key=lambda row: -row.change)
    header = (unit, "said", "missed", "spurious", "change")
    return _side_by_side(
        _table(f"{title}, of {len(rows):,}", header, [*map(_change_row, rows[:_SHOWN_WORDS])])
        for title, rows in (("Most helped", helped), ("Most harmed", harmed))
    )


def _faint(phones: Sequence[str]) -> str:
    return f'<span class="aside">{" ".join(map(as_html, phones))}</span>'


def _word_row(row: WordPenalty) -> Row:
    return f"{as_html(row.word)} <small>{_faint(row.phones)}</small>", f"{row.cost:+.2f}"


def _phone_row(row: PhonePenalty) -> Row:
    length = ""
    if row.shortest is not None:
        length = f"{1000 * row.shortest:g}"
        if row.longest is None:
            length += " or more"
        elif row.longest > row.shortest:
            length += f" to {1000 * row.longest:g}"
    context = f"{_faint(row.left)} <b>{as_html(row.phone)}</b> {_faint(row.right)}"
    return context, length or "any", f"{row.cost:+.2f}"


def penalty_tables(largest: LargestPenalties) -> str:
    kinds = (
        ("words", ("word", "cost"), [[*map(_word_row, rows)] for rows in largest.words]),
        (
            "phones",
            ("phone in context", "ms", "cost"),
            [[*map(_phone_row, rows)] for rows in largest.phones],
        ),
    )
    return "".join(
        _side_by_side(
            _table(f"{way} {name}", header, rows)
            for way, rows in zip(("Penalised", "Favoured"), sides, strict=True)
        )
        for name, header, sides in kinds
        if any(sides)
    )
