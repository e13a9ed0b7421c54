"""The words and tables of the page of a speaker or a class."""

from __future__ import annotations

import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from urllib.parse import quote

import numpy as np

from kaldi_dur import __version__
from kaldi_dur.profile.scorer import Scorer
from kaldi_dur.report.profile_groups import Group, held_longest
from kaldi_dur.report.profile_sentences import sentences
from kaldi_dur.report.template import PAGE
from kaldi_dur.report.text import as_html, counted, readable

# The columns of the table of speakers: their headings and decimals.
_COLUMNS = {
    "rating": ("rating", 1),
    "words_correct_per_minute": ("correct/min", 0),
    "words_skipped": ("skipped", 0),
    "words_added": ("added", 0),
    "seconds": ("seconds", 0),
    "speech_rate": ("syllables/s", 2),
    "pauses_per_minute": ("pauses/min", 1),
    "percent_v": ("%V", 1),
    "npvi_v": ("nPVI-V", 1),
}
_MOST_PHONES, _MOST_WORDS = 4, 10
_COARSE_FRAMES = 0.02


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "".join(
        f"<tr><th>{first}</th>{''.join(f'<td>{cell}</td>' for cell in rest)}</tr>\n"
        for first, *rest in rows
    )
    return f'<div class="wide"><table class="totals"><tr>{head}</tr>\n{body}</table></div>'


def _amount(group: Group) -> str:
    speakers = counted(len(group.rows), "speaker")
    utterances = counted(int(group.values("utterances").sum()), "utterance")
    minutes = group.values("seconds").sum() / 60
    path = as_html(group.source.path)
    return f"{speakers}, {utterances} and {minutes:.1f} minutes of speech from <code>{path}</code>"


def _verdict(shown: Group, reference: Group | None) -> str:
    facts = []
    for name, phrase in (
        ("rating", "is rated <b>{:.1f}</b>"),
        ("words_correct_per_minute", "reads <b>{:.1f}</b> words correct a minute"),
        ("speech_rate", "says <b>{:.1f}</b> syllables a second"),
        ("pauses_per_minute", "pauses <b>{:.1f}</b> times a minute"),
    ):
        if len(ours := shown.values(name)):
            theirs = reference.values(name) if reference else ()
            beside = (
                f" ({reference.label}: {np.median(theirs):.1f})"
                if reference and len(theirs)
                else ""
            )
            facts.append(phrase.format(np.median(ours)) + beside)
    who = "The median speaker" if len(shown.rows) > 1 else as_html(shown.rows[0]["speaker"])
    listed = " and ".join(filter(None, (", ".join(facts[:-1]), facts[-1])))
    held = held_longest(shown.lengths("phone"))[:_MOST_PHONES]
    sounds = f" The sounds held longest are {', '.join(map(as_html, held))}." if held else ""
    return f'<p class="verdict">{who} {listed}.{sounds}</p>'


def _summary(shown: Group, reference: Group | None, scorer: Scorer | None) -> str:
    source = shown.source
    notes = [f"{_amount(shown)}."]
    if reference:
        notes.append(f"Beside them, as “{reference.label}”: {_amount(reference)}.")
    if source.model:
        notes.append(f"Expected lengths are those of <code>{as_html(source.model.source)}</code>.")
    if source.is_recognised:
        notes.append("The words are a recogniser's, so some are wrong.")
    if source.readings:
        notes.append("A recogniser judged which words were read, and it can be wrong.")
    if source.frame_shift > _COARSE_FRAMES:
        notes.append(f"Frames of {1000 * source.frame_shift:g} ms blur the measures of rhythm.")
    if shown.speech.is_vowel is None:
        notes.append("The vowels are not known, so syllables and rhythm are left out.")
    about = f'<p class="aside">The rating: {as_html(scorer.about)}.</p>' if scorer else ""
    return f'<p class="aside">{" ".join(notes)}</p>\n{_verdict(shown, reference)}\n{about}'


def _speakers(shown: Group, pages: Mapping[str, str]) -> str:
    columns = {name: form for name, form in _COLUMNS.items() if len(shown.values(name))}
    headings, rows = ["speaker", *(heading for heading, _ in columns.values())], []
    has_model = shown.source.model is not None
    for row in shown.rows:
        who, page = as_html(row["speaker"]), pages.get(row["speaker"])
        cells = [f'<a href="{quote(page)}">{who}</a>' if page else who]
        for name, (_, decimals) in columns.items():
            cells.append("" if row[name] is None else f"{row[name]:.{decimals}f}")
        if has_model:
            held = held_longest(shown.lengths("phone", row["speaker"]))[:_MOST_PHONES]
            cells.append(" ".join(map(as_html, held)))
        rows.append(cells)
    return _table(headings + ["held longest"] * has_model, rows)


def _words(shown: Group) -> str | None:
    lengths, rows = shown.lengths("word"), []
    for word in held_longest(lengths)[:_MOST_WORDS]:
        row = lengths[word]
        times = (f"{1000 * row[name]:.0f}" for name in ("observed", "expected"))
        ratio = f"{row['ratio']:.2f} ({row['ratio_low']:.2f} to {row['ratio_high']:.2f})"
        rows.append([as_html(word), str(row["count"]), *times, ratio, str(row["pauses_before"])])
    headings = ("word", "count", "length (ms)", "expected", "ratio (95% interval)", "pauses before")
    return _table(headings, rows) if rows else None


def _figures(shown: Group, plots: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    def figure(name: str, caption: str) -> str:
        return (
            f'<figure><div class="wide">{plots[name]}</div>'
            f"<figcaption>{caption}</figcaption></figure>"
        )

    caption = (
        "Each dot is a speaker; on a class's page, point at it for the name, and click for "
        "their page. A black line is a group's median. Rhythm depends on the text too, so compare "
        "readings of the same sentences."
    )
    yield "Measures", figure("measures", caption)
    caption = f"A pause is a silence of at least {shown.min_pause:g} s inside an utterance."
    yield "Pauses", figure("pauses", caption)
    if "phones" in plots:
        caption = "The commonest sounds, longest first."
        if shown.source.model:
            caption += (
                " Lines are 95% intervals. A slow speaker is above 1 throughout, so a sound is "
                "called held only if its whole interval lies above the speaker's overall ratio."
            )
        yield "Sounds", figure("phones", caption)


def _sections(
    shown: Group, plots: Mapping[str, str], pages: Mapping[str, str]
) -> Iterator[tuple[str, str]]:
    if len(shown.rows) == 1 and (
        said := sentences(shown.source, shown.rows[0]["speaker"], shown.min_pause)
    ):
        yield "Sentences", said
    if plots:
        yield from _figures(shown, plots)
    if words := _words(shown):
        yield "Words held longest", words
    table = _speakers(shown, pages)
    if len(shown.rows) > 1:
        yield "Speakers", table
    elif reasons := shown.rows[0].get("reasons"):
        yield "Figures", f"{table}<p>What moved the rating most: <code>{reasons}</code>.</p>"
    else:
        yield "Figures", table


def render_profile_page(
    shown: Group,
    reference: Group | None,
    scorer: Scorer | None,
    plots: Mapping[str, str],
    pages: Mapping[str, str],
    class_page: str | None = None,
) -> str:
    """`pages` has the file of each speaker who has one. Those link back to `class_page`."""
    sections = list(enumerate(_sections(shown, plots, pages), 1))
    back = f'<a href="{class_page}">The class</a>' if class_page else ""
    who = "a class" if len(shown.rows) > 1 else shown.rows[0]["speaker"]
    title = f"Timing profile of {html.escape(readable(who))}"
    return PAGE.substitute(
        title=title,
        heading=title,
        summary=_summary(shown, reference, scorer),
        links=back + "".join(f'<a href="#part{n}">{heading}</a>' for n, (heading, _) in sections),
        sections="\n".join(f'<h2 id="part{n}">{head}</h2>\n{body}' for n, (head, body) in sections),
        version=__version__,
    )
